"""Stations that follow the standard, from plug-in to done."""

from dataclasses import replace
from datetime import timedelta

import pytest

from tests.support.probe import listening, until
from tests.support.site import PREFIX, setpoint

URGENT = "ready_within_h = 2\nmax_pauses = 5\n"


async def test_a_car_goes_from_plug_in_to_done_and_its_energy_is_logged(open_park, version):
    park = await open_park(device="energy_kwh = 0.5")
    station = await park.charging(version)
    assert park.job().request.driver == "CARD-1"
    await park.until(lambda: park.job().state == "done" and station.amps() == 0, step_s=10)
    station.unplug()
    await park.until(lambda: park.job() is None)
    (session,) = station.sockets[1].sessions
    assert await park.sessions_kwh() == [session.kwh]
    assert 0.5 <= session.kwh < 0.7
    assert park.daemon.view.health.ok


async def test_two_connectors_of_one_station_share_the_fuse(open_park, version):
    park = await open_park(device=f"connectors = 2\n{URGENT}[devices.bay1-2]\npriority = 1")
    station = await park.ready(version, connectors=2)
    station.plug_in("A", 1)
    await park.until(lambda: station.amps(1) == 16)
    station.plug_in("B", 2)
    await park.until(lambda: station.amps(2))
    station.unplug(1)
    await park.until(lambda: station.amps(2) == 16 and park.job("bay1-1") is None)
    assert park.job("bay1-2").request.driver == "B"
    assert park.highest_kw <= 11.1


async def test_the_cars_own_energy_and_departure_are_used(open_park):
    park = await open_park()
    station = await park.charging("2.0.1")
    departure = park.clock.time + timedelta(hours=3)
    amounts = {"evMaxCurrent": 16, "evMaxVoltage": 400, "stateOfCharge": 50, "fullSoC": 80}
    needs = {
        "requestedEnergyTransfer": "DC",
        "departureTime": departure.isoformat(),
        "dcChargingParameters": amounts | {"evEnergyCapacity": 40_000},
    }
    station.calls.clear()
    await station.call("NotifyEVChargingNeeds", {"evseId": 1, "chargingNeeds": needs})
    await until(lambda: station.received("SetChargingProfile"))
    await until(lambda: park.job().request.deadline == departure)
    assert park.job().request.energy_kwh == pytest.approx(12, abs=0.1)


async def test_the_state_of_charge_sets_the_energy_of_a_known_vehicle(open_park):
    vehicle = '[vehicles.van]\nbattery_kwh = 50\nefficiency = 1\ncards = ["CARD-1"]'
    park = await open_park(device=vehicle)
    station = await park.charging()
    values = [{"sampledValue": [{"measurand": "SoC", "value": "70", "unit": "Percent"}]}]
    await station.call("MeterValues", {"connectorId": 1, "meterValue": values})
    await until(lambda: park.job().remaining_kwh == pytest.approx(5, abs=0.1))


async def test_a_start_tells_its_own_cars_charge_and_not_the_last_cars_needs(open_park):
    park = await open_park(device='vehicle = "van"\n[vehicles.van]\nbattery_kwh = 45')
    station = await park.ready("2.0.1")
    needs = {"evseId": 1, "chargingNeeds": {"acChargingParameters": {"energyAmount": 1000}}}
    await station.call("NotifyEVChargingNeeds", needs)
    await station.call("StatusNotification", {"evseId": 1, "connectorStatus": "Available"})
    values = [{"sampledValue": [{"measurand": "SoC", "value": 70}]}]
    start = {"eventType": "Started", "evse": {"id": 1}, "transactionInfo": {"transactionId": "t"}}
    await station.call("TransactionEvent", start | {"meterValue": values})
    assert (await until(park.job)).request.energy_kwh == pytest.approx(5)


async def test_power_is_not_handed_on_while_a_reduction_is_refused(open_park):
    park = await open_park(count=2, device=f"{URGENT}[devices.bay2]\npriority = 1")
    first, second = await park.charging(), await park.ready()
    first.quirks.purposes = ()
    second.plug_in()
    await park.until(lambda: "accepts no setpoint" in park.problem())
    assert (first.amps(), second.amps()) == (16, 0)
    first.quirks.purposes = ("TxProfile",)
    await park.until(lambda: second.amps() and not park.problem())
    assert park.highest_kw <= 11.1


async def test_stations_stay_controlled_while_the_broker_is_down(open_park, broker):
    park = await open_park()
    station = await park.ready()
    broker.stop()
    await until(lambda: not park.daemon.view.health.broker_connected)
    station.plug_in()
    await park.until(lambda: station.amps() == 16)
    park.limit(5)
    await park.until(lambda: station.amps() == 7)


async def test_a_hung_broker_is_not_waited_for_and_misses_nothing(mosquitto, open_park):
    """The link itself would give the broker up only after an hour."""
    park = await open_park()
    await park.stop()
    park.options = replace(park.options, broker=replace(mosquitto.options, timeout_s=3600))
    await park.start()
    station = await park.ready()
    van = {"energy_kwh": 12, "max_power_kw": 4, "deadline": park.clock.time + timedelta(hours=3)}
    park.daemon.submit("device/van/arrive", van)
    await until(lambda: park.job("van") and park.job("van").setpoint.power_kw == 4)
    mosquitto.stall()
    park.daemon.submit("device/van/depart", {})
    station.plug_in()
    await park.until(lambda: station.amps() == 10)  # The van may not have heard.
    assert "not answering" in park.problem("broker")
    mosquitto.resume()
    await park.until(lambda: station.amps() == 16 and park.daemon.view.health.ok)
    async with listening(mosquitto.options, PREFIX) as probe:
        assert (await setpoint(probe, "van"))["power_kw"] == 0
        await setpoint(probe, "bay1", lambda power_kw: power_kw == 11.04)


async def test_a_dry_run_sends_a_station_nothing(open_park):
    park = await open_park()
    await park.stop()
    park.options = replace(park.options, dry_run=True)
    await park.start()
    station = park.station()
    station.plug_in()
    await park.until(park.job)
    await park.wait(30)
    assert station.calls == []
