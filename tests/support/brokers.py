"""Real brokers on free loopback ports."""

import asyncio
import contextlib
import getpass
import os
import shutil
import signal
import socket
import subprocess
import threading
import time

from adapters.mqtt.options import BrokerOptions

HOST = "127.0.0.1"
MOSQUITTO = shutil.which(
    "mosquitto", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"])
)


def free_port():
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


class Broker:
    """A broker that runs for the length of a `with` block."""

    host = HOST
    port = 0
    mqtt5 = True

    @property
    def options(self):
        return BrokerOptions(host=self.host, port=self.port, mqtt5=self.mqtt5)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class Mosquitto(Broker):
    """Keeps its sessions and retained messages in `folder` over a restart."""

    def __init__(self, folder, settings=("allow_anonymous true",)):
        self.port = free_port()
        self._process = None
        self._log = folder / "mosquitto.log"
        self._config = folder / "mosquitto.conf"
        lines = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {folder}/",
            "set_tcp_nodelay true",
            f"listener {self.port} {HOST}",
            *settings,
        ]
        self._config.write_text("\n".join(lines) + "\n")

    def start(self):
        with self._log.open("w") as log:
            self._process = subprocess.Popen([MOSQUITTO, "-c", self._config], stderr=log)
        deadline = time.monotonic() + 30
        while " running" not in self._log.read_text():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise RuntimeError(f"Mosquitto did not start:\n{self._log.read_text()}")
            time.sleep(0.01)

    def stop(self):
        # Mosquitto can miss a signal that comes just as it starts, so ask until it has gone.
        while self._process is not None and self._process.poll() is None:
            self.resume()
            self._process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(1)

    def __exit__(self, *_):
        """Nothing needs to be saved, and a clean stop takes a tenth of a second."""
        self._process.kill()
        self._process.wait()

    def restart(self):
        self.stop()
        self.start()

    def stall(self):
        self._process.send_signal(signal.SIGSTOP)

    def resume(self):
        self._process.send_signal(signal.SIGCONT)


class Embedded(Broker):
    """The product's own broker, on a thread so that blocking tests can use it too."""

    mqtt5 = False

    def start(self):
        started = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run(started)))
        self._thread.start()
        if not started.wait(60):
            raise RuntimeError("the embedded broker did not start")

    def stop(self):
        self._loop.call_soon_threadsafe(self._stopping.set)
        self._thread.join()

    async def _run(self, started):
        from adapters.mqtt.embedded import embedded_broker

        self._loop, self._stopping = asyncio.get_running_loop(), asyncio.Event()
        async with embedded_broker(BrokerOptions(port=self.port)) as options:
            self.port = options.port
            started.set()
            await self._stopping.wait()
