"""Wattloom between a station and the backend that bills for it."""

from datetime import timedelta

import pytest

from tests.support.backend import Backend
from tests.support.probe import until


@pytest.fixture
async def backend():
    running = Backend()
    await running.start()
    yield running
    await running.stop()


@pytest.fixture
def open_billed(open_park, backend):
    return lambda **settings: open_park(ocpp=f'upstream = "{backend.url}"', **settings)


def stops(backend):
    ended = [each for each in backend.received("TransactionEvent") if each["eventType"] == "Ended"]
    return len(backend.received("StopTransaction") + ended)


def profile(version, limit, purpose="TxDefaultProfile", **schedule):
    periods = [{"startPeriod": 0, "limit": limit}]
    schedule = {"chargingRateUnit": "A", "chargingSchedulePeriod": periods} | schedule
    body = {"stackLevel": 9, "chargingProfilePurpose": purpose, "chargingProfileKind": "Absolute"}
    if version == "1.6":
        body |= {"chargingProfileId": 5, "chargingSchedule": schedule}
        return {"connectorId": 1, "csChargingProfiles": body}
    return {"evseId": 1, "chargingProfile": body | {"id": 5, "chargingSchedule": [schedule]}}


async def test_the_backend_authorises_and_bills(open_billed, backend, version):
    backend.blocked.add("STOLEN")
    park = await open_billed(device='upstream_password = "secret"')
    station = await park.ready(version)
    assert station.answers[0][1]["interval"] == 77
    assert backend.logins == {"CP1": "Basic Q1AxOnNlY3JldA=="}
    station.plug_in("STOLEN")
    await park.wait(3000, step_s=200)
    assert (park.job(), station.amps()) == (None, 0)
    assert "Blocked" in str(station.answers)
    station.unplug()
    station.plug_in()
    await park.until(lambda: station.amps() == 16)
    await park.wait(30)
    station.unplug()
    await until(lambda: stops(backend) == 2)
    sessions = station.sockets[1].sessions
    assert backend.bills_kwh() == [0, sessions[1].kwh]
    assert version != "1.6" or [each.id for each in sessions] == [501, 502]
    assert backend.received("StatusNotification")


async def test_the_backends_profiles_can_only_lower_ours(open_billed, backend, version):
    park = await open_billed(capacity_kw=7)
    station = await park.charging(version, amps=10)
    accepted = {"status": "Accepted"}
    assert await backend.call("CP1", "SetChargingProfile", profile(version, 32)) == accepted
    await park.wait(20)
    assert park.highest_kw < 7
    lower = profile(version, 5000, "TxProfile", chargingRateUnit="W", duration=300)
    assert await backend.call("CP1", "SetChargingProfile", lower) == accepted
    await park.until(lambda: station.amps() == park.job().setpoint.current_a == 7)
    began = park.clock.time
    await park.until(lambda: station.amps() == 10, step_s=30)
    assert park.clock.time - began > timedelta(seconds=200)

    await backend.call("CP1", "SetChargingProfile", profile(version, 0))
    await park.until(lambda: station.amps() == 0)
    assert await backend.call("CP1", "ClearChargingProfile", {}) == accepted
    await park.until(lambda: station.amps() == 10, step_s=30)
    assert (station.flash_writes, len(station.received("ClearChargingProfile"))) == (1, 2)


async def test_a_remote_start_loses_its_profile_on_the_way_and_still_lowers(open_billed, backend):
    park = await open_billed()
    station = await park.ready(waits_for_start=True)
    station.plug_in()
    await park.wait(30)
    assert station.received("RemoteStartTransaction") == []
    start = {"idTag": "APP", "connectorId": 1}
    capped = start | {"chargingProfile": profile("1.6", 8, "TxProfile")["csChargingProfiles"]}
    await backend.call("CP1", "RemoteStartTransaction", capped)
    await park.until(station.amps)
    assert (station.received("RemoteStartTransaction"), station.amps()) == ([start], 8)


async def test_ten_minutes_of_outage_and_a_restart_lose_and_repeat_nothing(
    open_billed, backend, version
):
    park = await open_billed()
    station = await park.charging(version)
    await backend.stop()
    for restarts in (False, True, False):
        await park.wait(200, step_s=50)
        station.unplug()
        station.queue.append(next(each for each in station.queue if "Transaction" in each[0]))
        station.plug_in()
        await park.until(lambda: station.amps() == 16)
        if restarts:
            await park.flush()
            await park.stop()
            await park.start()
    assert "cannot be reached" in park.problem("backend of CP1")
    await backend.start()
    await until(lambda: stops(backend) == 3 and not park.problem("backend of CP1"))
    last = station.sockets[1].session
    if version == "1.6":
        await until(lambda: len(backend.given) == 4)
        await backend.call("CP1", "RemoteStopTransaction", {"transactionId": 504})
    else:
        await backend.call("CP1", "RequestStopTransaction", {"transactionId": last.id})
    await until(lambda: stops(backend) == 4)
    expected = [each.kwh for each in station.sockets[1].sessions]
    assert backend.bills_kwh() == await park.sessions_kwh() == expected


async def test_an_outbox_from_a_newer_release_is_named_and_left_alone(open_billed):
    park, newer = await open_billed(), {"version": 2, "waiting": {"a": 1}}
    park.daemon.keep("ocpp.outbox.CP1", newer)
    await park.stop()
    await park.start()
    assert "ocpp.outbox.CP1 in the state file" in park.problem("ocppserver")
    assert park.daemon.recall("ocpp.outbox.CP1") == newer


async def test_in_an_outage_a_card_keeps_its_last_verdict_until_the_next(open_billed, backend):
    backend.blocked.add("STOLEN")
    park = await open_billed()
    station = await park.ready()
    await station.call("Authorize", {"idTag": "STOLEN"})
    await backend.stop()
    verdicts = [await station.call("Authorize", {"idTag": card}) for card in ("STOLEN", "NEW")]
    assert [each["idTagInfo"]["status"] for each in verdicts] == ["Invalid", "Accepted"]
    backend.blocked.add("NEW")
    station.plug_in("NEW")
    await park.until(station.amps)
    await backend.start()
    await until(lambda: station.amps() == 0)


async def test_a_refused_message_holds_up_only_its_own_transaction(open_billed, backend):
    backend.refuse = lambda _, payload: payload.get("idTag") == "ODD" and "InternalError"
    park = await open_billed()
    station = await park.ready()
    for card in ("ODD", "PLAIN"):
        station.plug_in(card)
        await park.until(station.amps)
        station.unplug()
    await until(lambda: stops(backend) == 1)
    assert "refuses StartTransaction" in park.problem("backend of CP1")
    backend.refuse = lambda *_: None
    await station.drop()
    await until(lambda: stops(backend) == 2)
    assert sorted(backend.bills_kwh()) == sorted(each.kwh for each in station.sockets[1].sessions)
