"""Discovery, the controls and the manual's automation, against Home Assistant itself.

    HOME_ASSISTANT_PYTHON=path/to/python pytest tests/adapters/homeassistant

That Python needs the packages `homeassistant`, `paho-mqtt` and `aiohasupervisor`.
"""

import asyncio
import json
import os
import re
from contextlib import asynccontextmanager
from datetime import timedelta
from pathlib import Path

import pytest

from tests.support.configured import EVENING, job_of, site_daemon
from tests.support.probe import until

PYTHON = os.environ.get("HOME_ASSISTANT_PYTHON")
MANUAL = Path(__file__).parents[3] / "docs" / "home-assistant.md"
SETTINGS = """
    site.capacity_kw = 11
    tariff.currency = "EUR"
    home_assistant.enabled = true
    devices.left_bay.name = "Garage"
"""
REQUEST = {"energy_kwh": 20, "deadline": EVENING + timedelta(hours=13), "max_power_kw": 10}

pytestmark = pytest.mark.skipif(not PYTHON, reason="HOME_ASSISTANT_PYTHON is not set")


class Instance:
    def __init__(self, process):
        self._process = process

    async def ask(self, **request):
        self._process.stdin.write(json.dumps(request, default=str).encode() + b"\n")
        answer = json.loads(await self._process.stdout.readline())
        assert not answer["warnings"]
        return answer["states"]

    async def shows(self, entity, state):
        for _ in range(600):
            states = await self.ask()
            if states.get(entity, {}).get("state") == state:
                return states
            await asyncio.sleep(0.1)
        raise AssertionError(f"{entity} never became {state}: {states}")


@asynccontextmanager
async def home_assistant(folder, broker):
    automation = re.search(r"```yaml\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    (folder / "automation.yaml").write_text(automation)
    command = (PYTHON, "-P", Path(__file__).with_name("instance.py"), folder, str(broker.port))
    pipes = {"stdin": asyncio.subprocess.PIPE, "stdout": asyncio.subprocess.PIPE}
    process = await asyncio.create_subprocess_exec(*command, **pipes)
    try:
        yield Instance(process)
    finally:
        process.kill()
        await process.wait()


async def test_home_assistant_shows_and_controls_a_site(mosquitto, tmp_path):
    async with home_assistant(tmp_path, mosquitto) as hass:
        async with site_daemon(mosquitto, SETTINGS) as site:
            await hass.shows("sensor.wattloom_limit", "11.0")
            await hass.shows("sensor.garage_state", "departed")
            await hass.shows("number.garage_energy", "unavailable")

            site.submit("device/left_bay/arrive", REQUEST)
            site.submit("device/Müller's <van>/arrive", REQUEST | {"max_power_kw": 1})
            await hass.shows("sensor.muller_s_van_state", "running")
            await hass.shows("datetime.garage_deadline", "2030-01-08T07:00:00+00:00")
            states = await hass.shows("number.garage_energy", "20.0")
            assert len([name for name in states if ".garage_" in name]) == 20
            assert len([name for name in states if ".wattloom_" in name]) == 13
            assert states["sensor.garage_delivered"]["last_reset"].startswith("2030-01-07T18")

            await use_the_controls(hass, site)
            await forward_prices(hass)

            site.submit("device/Müller's <van>/depart", {})
            site.submit("device/left_bay/depart", {})
            await hass.shows("sensor.muller_s_van_state", None)
            await hass.shows("button.garage_charge_now", "unavailable")
        await hass.shows("sensor.garage_state", "unavailable")


async def use_the_controls(hass, site):
    async def use(entity, service, **data):
        await hass.ask(call=[entity.split(".")[0], service, {"entity_id": entity, **data}])

    await use("number.garage_energy", "set_value", value=30.5)
    await hass.shows("number.garage_energy", "30.5")
    await use("datetime.garage_deadline", "set_value", datetime="2030-01-08T09:30:00+01:00")
    await hass.shows("datetime.garage_deadline", "2030-01-08T08:30:00+00:00")
    await use("button.garage_charge_now", "press")
    await until(lambda: job_of(site, "left_bay").request.deadline < EVENING + timedelta(hours=4))


async def forward_prices(hass):
    hour = timedelta(hours=1)
    today = [{"start": EVENING, "end": EVENING + hour, "value": -0.025}]
    tomorrow = [{"start": EVENING + 6 * hour, "end": EVENING + 7 * hour, "value": None}]
    await hass.ask(set=["sensor.nordpool", "unavailable", {}])
    await hass.ask(
        set=["sensor.nordpool", "-0.025", {"raw_today": today, "raw_tomorrow": tomorrow}]
    )
    await hass.shows("sensor.wattloom_price", "-0.025")
