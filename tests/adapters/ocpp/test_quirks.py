"""Each test is one thing that real chargers do."""

from datetime import timedelta

import pytest

from tests.support.probe import until
from tests.support.stations import ENERGY, POWER

LATER = timedelta(hours=3)


async def lower(park, station, amps=7):
    park.limit(amps * 0.69 + 0.1)
    await park.until(lambda: station.amps() == amps)


def amps_later(station):
    """The limit after Wattloom has been gone for a while."""
    return station.limit_at(
        1, station.clock.now() + timedelta(seconds=station.quirks.skew_s) + LATER
    )


@pytest.mark.parametrize(
    ("version", "quirks", "later_a"),
    [
        ("1.6", {"purposes": ("TxProfile", "TxDefaultProfile")}, 6),
        ("1.6", {"purposes": ("TxDefaultProfile",)}, 0),
        ("2.0.1", {"purposes": ("TxDefaultProfile",), "top_level": 0}, 0),
        ("2.0.1", {"purposes": ("MaxProfile",)}, 0),
        ("1.6", {"purposes": ("TxProfile",)}, 0),
        ("1.6", {"top_level": 0, "tells_settings": False}, 6),
        ("1.6", {"units": ("W",)}, 6),
        ("2.0.1", {"units": ("W",), "tells_settings": False}, 6),
        ("1.6", {"kinds": ("Relative",)}, 6),
        ("2.0.1", {"kinds": ("Absolute",)}, 0),
        ("1.6", {"most_periods": 1}, 0),
        ("1.6", {"only_connector_0": True}, 6),
        ("1.6", {"skew_s": -1800, "stamps": "none"}, 6),
        ("1.6", {"skew_s": -7200}, 6),
        ("2.0.1", {"skew_s": 7200}, 6),
        ("1.6", {"stamps": "local"}, 6),
        ("2.0.1", {"stamps": "1970"}, 6),
        ("1.6", {"stamps": "1970", "skew_s": -60 * 365 * 86_400}, 6),
    ],
    ids=str,
)
async def test_a_choosy_station_follows_a_setpoint_that_ends(open_park, version, quirks, later_a):
    park = await open_park()
    station = await park.charging(version, **quirks)
    await lower(park, station)
    await park.until(lambda: amps_later(station) == later_a, step_s=60)
    assert station.amps() == 7
    takes_a_default = "TxDefaultProfile" in station.quirks.purposes
    assert ("cannot be made safe" in park.problem()) != takes_a_default


async def test_stamps_that_run_ahead_of_the_clock_do_not_hold_a_car_back(open_park):
    park = await open_park()
    station = await park.ready("2.0.1", stamps="local with a Z")
    station.plug_in()
    await until(lambda: station.amps() == 16)


@pytest.mark.parametrize("stamps", ["local with a Z", "western with a Z"])
async def test_local_time_called_utc_does_not_change_a_setpoints_life(open_park, version, stamps):
    park = await open_park()
    station = await park.charging(version, stamps=stamps)
    await park.wait(30)
    await lower(park, station)
    validity = timedelta(seconds=park.options.setpoint_validity_s * park.clock.speed)
    assert station.limit_at(1, park.clock.time + validity / 4) == 7
    assert station.limit_at(1, park.clock.time + validity + timedelta(seconds=5)) in (0, 6)
    assert not park.problem()


@pytest.mark.parametrize("stamps", ["western with a Z", "local"])
async def test_a_charge_goes_on_through_the_hour_that_local_time_repeats(open_park, stamps):
    park = await open_park()
    station = await park.charging(stamps=stamps)
    await park.wait(1200, step_s=200)
    station.quirks.stamp_shift_s = -3600
    await park.wait(90, step_s=30)
    await lower(park, station)
    await park.wait(600, step_s=100)
    assert station.amps() == 7
    socket = station.sockets[1]
    true_kwh = (socket.wh - socket.session.start_wh) / 1000
    assert park.job().delivered_kwh == pytest.approx(true_kwh, abs=0.2)
    assert park.job().measured_kw == pytest.approx(station.kw)


async def test_stamps_that_run_ahead_are_named_if_only_the_clock_can_end_a_setpoint(open_park):
    park = await open_park()
    station = await park.charging(stamps="local with a Z", kinds=("Absolute",))
    await park.until(lambda: "cannot be made safe: it stamps times ahead" in park.problem())
    station.quirks.stamps = "utc"
    await park.until(lambda: not park.problem(), step_s=10)


async def test_the_settings_override_what_would_be_found_out(open_park):
    overrides = 'rate_unit = "W"\nprofile_kind = "Relative"\nstack_level = 3'
    park = await open_park(device=overrides, phases=[1])
    station = await park.charging(phases=1)
    profile = station.profiles[-1]
    assert (profile["chargingProfileKind"], profile["stackLevel"]) == ("Relative", 3)
    period = {"startPeriod": 0, "limit": 3680, "numberPhases": 1}
    assert profile["schedule"]["chargingSchedulePeriod"] == [period]


async def test_a_kind_that_is_accepted_and_ignored_is_given_up(open_park):
    park = await open_park()
    station = await park.ready(ignored_kinds=("Absolute",), top_level=0)
    station.plug_in()
    await park.until(lambda: station.amps() == 16, step_s=20)


def stale_profile(purpose):
    periods = [{"startPeriod": 0, "limit": 16}]
    return {
        "id": 1,
        "connector": 1,
        "purpose": purpose,
        "stackLevel": 99,
        "chargingProfileKind": "Relative",
        "schedule": {"chargingRateUnit": "A", "chargingSchedulePeriod": periods},
    }


async def test_a_stale_profile_of_a_higher_level_is_cleared_at_first_and_when_it_wins(open_park):
    park = await open_park(capacity_kw=5)
    station = park.station(highest_level_wins=True)
    station.profiles += [stale_profile("TxDefaultProfile"), stale_profile("TxProfile")]
    await until(lambda: station.received("TriggerMessage"))
    station.plug_in()
    await park.until(lambda: station.amps() == 7)
    assert park.highest_kw < 5
    station.profiles.append(stale_profile("TxProfile"))
    assert station.amps() == 16
    await park.until(lambda: station.amps() == 7)


@pytest.mark.parametrize("at_zero", ["goes on", "refuses"])
async def test_a_station_that_cannot_take_0_is_held_at_its_least_current(open_park, at_zero):
    park = await open_park(count=2)
    first, second = await park.charging(at_zero=at_zero), await park.ready()
    park.daemon.submit("device/bay1/depart", {})
    await park.until(lambda: first.amps() == 6)
    second.plug_in()
    await park.until(lambda: second.amps() == 10)
    await park.wait(30)
    assert (first.amps(), second.amps()) == (6, 10)
    assert "cannot be made safe" in park.problem()


async def test_one_that_overloads_a_fuse_is_stopped_and_resumes_its_job(open_park, version):
    park = await open_park(device="max_pauses = 5")
    station = await park.charging(version, at_zero="goes on")
    park.limit(0)
    await park.until(lambda: station.sockets[1].session is None)
    await park.wait(30)
    park.limit(11.1)
    await park.until(lambda: station.amps() == 16, step_s=10)
    await park.wait(30)
    station.unplug()
    await park.until(lambda: park.job() is None)
    first, second = station.sockets[1].sessions
    assert (second.card, await park.sessions_kwh()) == (
        "CARD-1",
        [round(first.kwh + second.kwh, 3)],
    )


async def test_one_that_stays_finishing_after_a_remote_stop_is_named_and_freed(open_park):
    park = await open_park(device="max_pauses = 5")
    station = await park.charging(ignores_limits=True, starts_when_finishing=False)
    park.limit(5)
    await park.until(lambda: "plug the car in anew" in park.problem(), step_s=5)
    station.unplug()
    await park.until(lambda: park.job() is None and not park.problem())


async def test_one_that_waits_for_a_remote_start_gets_one_but_not_after_a_stop(open_park, version):
    park = await open_park()
    station = await park.charging(version, waits_for_start=True)
    assert park.job().request.driver is None
    station.stop()
    await park.wait(60)
    assert (park.job(), len(station.sockets[1].sessions)) == (None, 1)


async def test_measurands_that_make_it_reboot_are_taken_back_for_good(open_park):
    park = await open_park()
    station = park.station(crashes_on=(POWER,))
    await until(lambda: station.boots == 4)
    station.plug_in()
    await park.until(lambda: station.amps() == 16)
    values = [each["value"] for each in station.received("ChangeConfiguration")]
    assert values == ["10", f"{ENERGY},{POWER}", ENERGY]


@pytest.mark.parametrize(
    ("version", "meter"), [("1.6", "per phase"), ("2.0.1", "kilo"), ("1.6", "per session")]
)
async def test_power_and_energy_are_read_in_any_shape_and_order(open_park, version, meter):
    park = await open_park()
    station = await park.charging(version, meter=meter)
    await park.wait(20)
    await park.flush()
    station.sample()
    overtaken = station.queue.pop()
    await lower(park, station)
    await park.wait(20)
    station.queue.append(overtaken)
    station.sample()
    station.queue.reverse()
    await park.flush()
    socket = station.sockets[1]
    await until(lambda: park.job().measured_kw == pytest.approx(4.83))
    kwh = (socket.wh - socket.session.start_wh) / 1000
    await until(lambda: park.job().delivered_kwh == pytest.approx(kwh, abs=0.002))


async def test_queued_transactions_count_once_though_their_stops_are_repeated(open_park, version):
    park = await open_park()
    station = await park.charging(version)
    await station.drop()
    for _ in range(2):
        await park.wait(12 * 3600, step_s=4 * 3600)
        station.unplug()
        stop = station.queue[-1]
        station.plug_in()
        station.queue.append(stop)
    station.may_connect = True
    await park.until(lambda: station.amps() == 16 and not station.queue)
    assert await park.sessions_kwh() == [each.kwh for each in station.sockets[1].sessions[:2]]
    assert park.job().state == "running"


async def test_a_faulty_message_of_a_transaction_gets_no_error(open_park):
    park = await open_park()
    station = await park.charging()
    odd = [{"value": 3, "measurand": "Vendor.Thing"}, {"value": "NaN"}, None, {"value": [1]}]
    for action, payload in [
        ("MeterValues", {"connectorId": "1", "meterValue": [{"sampledValue": odd}], "extra": 1}),
        ("MeterValues", {"meterValue": 7}),
        ("StopTransaction", {"transactionId": 12345, "meterStop": "x", "timestamp": 5}),
        (
            "StatusNotification",
            {"connectorId": 9, "status": {}, "timestamp": "0001-01-01T00:00+14"},
        ),
        ("FirmwareStatusNotification", {"status": "\ud800"}),
    ]:
        assert await station.call(action, payload) == {}
    await lower(park, station)


async def test_a_transaction_that_began_elsewhere_is_taken_up_without_a_boot(open_park, version):
    park = await open_park(capacity_kw=5)
    station = park.station(version)
    station.must_boot = False
    station.plug_in()
    station.queue.clear()
    station.sockets[1].session.id = 77 if version == "1.6" else "theirs"
    await park.until(lambda: station.amps() == 7 and park.job())
    station.unplug()
    await park.until(lambda: park.job() is None)
    assert len(await park.sessions_kwh()) == 1


async def test_a_transaction_whose_stop_is_lost_ends_when_the_connector_stays_free(open_park):
    park = await open_park()
    station = await park.charging()
    await park.flush()
    station.unplug()
    station.queue.popleft()
    await park.until(lambda: park.job() is None, step_s=10)


@pytest.mark.parametrize("tells_schedule", [True, False])
async def test_the_default_goes_to_flash_once(open_park, tells_schedule):
    park = await open_park()
    station = await park.charging(tells_schedule=tells_schedule)
    await lower(park, station)
    await park.stop()
    await park.start()
    await lower(park, station, 9)
    station.unplug()
    station.plug_in()
    await lower(park, station, 8)
    assert station.flash_writes == 1
    await station.reboot()
    await park.until(lambda: station.boots == 2 and station.amps() == 8)
    assert station.flash_writes == (1 if tells_schedule else 2)


async def test_a_flaky_link_costs_a_station_that_cannot_be_asked_one_write(open_park):
    park = await open_park()
    station = await park.charging(tells_schedule=False)
    for _ in range(3):
        await station.drop()
        station.calls.clear()
        station.may_connect = True
        await until(lambda: station.received("TriggerMessage"))
    assert station.flash_writes == 2


async def test_a_default_that_a_reboot_wiped_is_written_again(open_park):
    park = await open_park()
    station = await park.ready(forgets_at_boot=True)
    await station.reboot()
    await park.until(lambda: amps_later(station) == 6 and not park.problem())


@pytest.mark.parametrize("tells_schedule", [True, False])
async def test_one_that_drops_its_profiles_has_its_full_power_kept_free(open_park, tells_schedule):
    park = await open_park(count=2, capacity_kw=16)
    first = await park.charging(drops_profiles=True, tells_schedule=tells_schedule)
    second = await park.ready()
    second.plug_in()
    park.daemon.submit("device/bay1/update", {"max_power_kw": 4.2})
    await park.until(lambda: (first.amps(), second.amps()) == (6, 16))
    await park.wait(20)
    await first.drop()
    await park.until(lambda: (first.amps(), second.amps()) == (16, 7))
    await park.wait(20)
    first.may_connect = True
    await park.until(lambda: (first.amps(), second.amps()) == (6, 16))
    await park.until(lambda: "drops its profiles" in park.problem() and amps_later(first) == 0)
