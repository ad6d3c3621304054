"""A transaction's energy is logged once, whatever else happens to its job."""

from datetime import timedelta

import pytest

from tests.support.probe import until
from tests.support.stations import POWER


def arrival(park, **more):
    deadline = park.clock.time + timedelta(hours=5)
    return {"energy_kwh": 1, "deadline": deadline, "max_power_kw": 11.04} | more


def so_far_kwh(station):
    socket = station.sockets[1]
    return (round(socket.wh) - round(socket.session.start_wh)) / 1000


@pytest.mark.parametrize("next_car", [False, True])
async def test_a_restart_and_a_lost_stop_lose_no_energy(open_park, next_car):
    park = await open_park()
    station = await park.charging()
    await park.wait(200, step_s=100)
    await park.flush()
    sampled_kwh = so_far_kwh(station)
    await park.stop()
    await park.wait(5, step_s=5)
    station.unplug()
    station.queue.clear()
    if next_car:
        station.plug_in()
    await park.start()
    await park.until(lambda: park.daemon.ledger.sessions, step_s=60)
    expected_kwh = station.sockets[1].sessions[0].kwh if next_car else sampled_kwh
    assert await park.sessions_kwh() == [expected_kwh]


async def test_a_stop_that_is_sent_again_a_minute_later_is_still_billed(open_park):
    park = await open_park()
    station = await park.charging()
    await station.drop()
    await park.wait(300, step_s=300)
    station.unplug()
    stop = station.queue.pop()
    station.queue.clear()
    station.may_connect = True
    await until(lambda: station.link)
    await park.wait(75, step_s=25)
    station.queue.append(stop)
    await station.drop()
    station.may_connect = True
    await until(lambda: station.link and not station.queue)
    assert await park.sessions_kwh() == [station.sockets[1].sessions[0].kwh]


@pytest.mark.parametrize("topic", ["arrive", "wish"])
async def test_a_second_job_counts_only_its_own_energy_and_ends_with_the_car(open_park, topic):
    park = await open_park()
    station = await park.charging()
    await park.wait(400, step_s=200)
    await park.flush()
    first_kwh = so_far_kwh(station)
    assert first_kwh > 1
    park.daemon.submit("device/bay1/depart", {})
    own = {"session": "mine"} if topic == "arrive" else {}
    park.daemon.submit(f"device/bay1/{topic}", arrival(park, **own))
    await until(lambda: park.job() and park.job().request.energy_kwh == 1)
    await park.wait(40, step_s=20)
    assert station.amps() == 16
    station.unplug()
    await park.until(lambda: park.job() is None)
    total_kwh = station.sockets[1].sessions[0].kwh
    assert await park.sessions_kwh() == pytest.approx([first_kwh, total_kwh - first_kwh], abs=0.01)


@pytest.mark.parametrize("topic", ["arrive", "wish"])
async def test_a_job_that_awaits_its_car_counts_nothing_and_then_holds_for_it(open_park, topic):
    park = await open_park()
    station = await park.ready()
    park.daemon.submit(f"device/bay1/{topic}", arrival(park))
    await park.until(lambda: park.job() and "not taking power" in park.job().reason)
    await park.wait(600, step_s=100)
    station.plug_in()
    await park.until(lambda: station.amps() == 16)
    assert (park.job().request.energy_kwh, park.job().request.driver) == (1, "CARD-1")
    assert not any(await park.sessions_kwh())


async def test_a_young_counter_after_a_start_of_0_is_not_taken_for_energy(open_park):
    park = await open_park()
    station = await park.ready(meter="starts at 0")
    station.sockets[1].wh = 40_000
    station.plug_in()
    station.sample()
    await park.until(lambda: station.amps() == 16)
    await park.wait(600, step_s=200)
    assert park.job().state == "running"
    station.unplug()
    await park.until(lambda: park.job() is None)
    assert await park.sessions_kwh() == [station.sockets[1].sessions[0].kwh]


async def test_a_queued_session_from_0_keeps_all_that_its_stamps_allow(open_park):
    park = await open_park()
    station = await park.ready(meter="starts at 0", stamps="local")
    await station.drop()
    station.sockets[1].wh = 0
    station.plug_in()
    park.clock.time += timedelta(hours=1)
    station.advance()
    park.clock.time += timedelta(hours=8)
    station.sample()
    station.unplug()
    station.may_connect = True
    await until(lambda: not station.queue)
    assert await park.sessions_kwh() == [33.12]


async def test_a_station_without_a_counter_is_logged_by_its_power(open_park):
    park = await open_park()
    station = await park.ready("2.0.1")
    power = [{"sampledValue": [{"measurand": POWER, "value": 11_000}]}]
    event = {"evse": {"id": 1}, "transactionInfo": {"transactionId": "t"}}
    await station.call("TransactionEvent", event | {"eventType": "Started"})
    await until(park.job)
    await station.call("TransactionEvent", event | {"eventType": "Updated", "meterValue": power})
    park.clock.time += timedelta(minutes=6)
    await station.call("TransactionEvent", event | {"eventType": "Ended"})
    assert await park.sessions_kwh() == [1.1]


async def test_an_old_stop_without_an_id_does_not_end_the_next_car(open_park):
    park = await open_park()
    station = await park.charging()
    earlier = (park.clock.time - timedelta(hours=2)).isoformat()
    await station.call(
        "StopTransaction", {"transactionId": -1, "meterStop": 9, "timestamp": earlier}
    )
    assert "bay1" in park.daemon.jobs


async def test_the_free_plug_of_an_evse_does_not_end_the_transaction_on_the_other(open_park):
    park = await open_park()
    station = await park.charging("2.0.1")
    await park.flush()
    free = {"evseId": 1, "connectorId": 2, "connectorStatus": "Available"}
    await station.call("StatusNotification", free)
    assert park.daemon.wishes.of("bay1").is_plugged
