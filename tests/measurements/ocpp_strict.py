"""Two stations built on npm's `ocpp-rpc`, whose strict mode checks every message both ways.

npm install --prefix FOLDER ocpp-rpc
python -m tests.measurements.ocpp_strict FOLDER
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.brokers import Mosquitto, free_port
from tests.support.car_park import settings_text
from tests.support.process import ServeProcess


def main(modules):
    port, environment = free_port(), os.environ | {"NODE_PATH": f"{modules}/node_modules"}
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:
        text = settings_text(port, 2, device="energy_kwh = 5\nsettle_s = 1")
        (folder / "wattloom.toml").write_text(text)
        with ServeProcess(broker, folder, 30):
            command = ["node", Path(__file__).with_suffix(".js"), f"ws://127.0.0.1:{port}/ocpp"]
            return subprocess.run(command, env=environment, timeout=300).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
