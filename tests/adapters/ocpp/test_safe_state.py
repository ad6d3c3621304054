"""No fuse is overloaded while Wattloom is gone, or a station is."""

import random
from datetime import timedelta

import pytest

from adapters.devices import JobDefaults
from adapters.ocpp import ConnectorOptions
from adapters.ocpp.fallback import Fuses
from scheduler.model.errors import ModelError
from scheduler.online import DeviceSpec, Site, SiteCircuit
from tests.measurements.ocpp_kills import run_kills
from tests.support.probe import until


async def test_all_falls_come_before_any_rise_when_the_daemon_stays_dead(open_park, version):
    park = await open_park(count=3, capacity_kw=12.5)
    fast = await park.charging(version)
    waiting, empty = await park.ready(version), await park.ready(version)
    waiting.plug_in()
    await park.until(lambda: park.job("bay2"))
    park.daemon.submit("device/bay2/update", {"earliest_start": "2030-01-08T03:00:00Z"})
    # It waits beyond the default's hold. Its setpoint is then renewed well before the fast one's.
    await park.wait(3600, step_s=300)
    await until(lambda: waiting.limit_at(1, park.clock.time + timedelta(seconds=590)) == 0)
    await park.wait(200, step_s=200)
    park.daemon.submit("device/bay1/update", {"max_power_kw": 10.4})
    await park.until(lambda: (fast.amps(), waiting.amps()) == (15, 0))
    await park.stop()
    empty.plug_in()
    await park.wait(3600)
    assert [each.amps() for each in park.stations] == [6, 6, 6]
    assert park.highest_kw <= 12.5


async def test_a_default_is_reserved_for_an_idle_station_that_is_offline(open_park):
    park = await open_park(count=2)
    first, second = await park.charging(), await park.ready()
    await second.drop()
    await park.until(lambda: first.amps() == 10)
    assert "offline" in park.problem("device bay2")
    second.plug_in()
    await park.wait(3600, step_s=200)
    assert (first.amps(), second.amps()) == (10, 6)
    second.may_connect = True
    await park.until(lambda: park.job("bay2"))
    second.unplug()
    await park.until(lambda: first.amps() == 16 and park.daemon.view.health.ok)
    assert park.highest_kw <= 11.1


async def test_a_station_that_has_kept_its_profiles_once_is_trusted_to(open_park):
    park = await open_park(count=2, capacity_kw=16)
    first, second = await park.charging(), await park.ready()
    park.daemon.submit("device/bay1/update", {"max_power_kw": 4.2})
    await first.drop()
    first.may_connect = True
    second.plug_in()
    await park.until(lambda: (first.amps(), second.amps()) == (6, 16) and not park.problem())
    await first.drop()
    await park.wait(60)
    assert "offline" in park.problem()
    assert (first.amps(), second.amps()) == (6, 16)


async def test_a_second_connection_replaces_one_that_is_half_open(open_park):
    park = await open_park()
    old = await park.ready()
    old.may_connect = False
    park.stations.clear()
    await park.charging()
    await until(lambda: old.link is None and not park.problem())


async def test_a_station_that_never_connects_holds_no_power_and_is_named_in_time(open_park):
    park = await open_park(count=2)
    await park.charging()
    assert park.daemon.view.health.ok
    await park.until(lambda: "never connected" in park.problem("device bay2"), step_s=200)


async def test_killing_the_daemon_overloads_no_fuse_and_loses_no_energy(broker, tmp_path):
    outcome = await run_kills(broker, tmp_path, kills=1, seed=1)
    assert outcome.sessions > 0
    assert 0.5 < outcome.highest_share <= 1
    assert outcome.wrong_sessions == outcome.faults == []


def fuses_of(site, others_kw=None, **wishes_a):
    def connector(name, spec):
        kw = spec.max_current_a * len(spec.phases) * 0.23
        job = JobDefaults(energy_kwh=1, ready_by=timedelta(1), min_power_kw=0, max_power_kw=kw)
        return ConnectorOptions(id=name, defaults=job, fallback_current_a=wishes_a.get(name))

    return Fuses(site, [connector(*each) for each in site.devices.items()], others_kw or {})


def four_bays(capacity_kw, **changes):
    spec = DeviceSpec(phases=(1, 2, 3), max_current_a=16)
    return Site(capacity_kw, devices=dict.fromkeys("abcd", spec), **changes)


def test_defaults_leave_room_for_the_building_and_for_chargers_that_hold_their_current():
    assert list(fuses_of(four_bays(17)).check().values()) == [6, 6, 6, 6]
    assert list(fuses_of(four_bays(17, has_grid_meter=True)).check().values()) == [6, 6, 0, 0]
    assert list(fuses_of(four_bays(17, safe_capacity_kw=5)).check().values()) == [6, 0, 0, 0]
    assert list(fuses_of(four_bays(17), {"mqtt": 11}).check().values()) == [6, 0, 0, 0]
    assert list(fuses_of(four_bays(17), d=12).check().values()) == [6, 6, 0, 12]
    with pytest.raises(ModelError, match=r"devices\.d\.fallback_current_a is 16.*every fuse"):
        fuses_of(four_bays(17), c=16, d=16).check()


@pytest.mark.parametrize("seed", range(30))
def test_defaults_fit_every_fuse_in_whatever_order_they_replace_the_old_ones(seed):
    rng = random.Random(seed)
    specs = {
        f"bay{n}": DeviceSpec(
            rng.choice([None, "row"]), rng.choice([(1,), (2,), (3,), (1, 2, 3)]), max_current_a=16
        )
        for n in range(12)
    }
    kw, main_a, row_a = rng.uniform(5, 40), rng.uniform(16, 50), rng.uniform(10, 32)
    site = Site(kw, phase_limit_a=main_a, circuits=[SiteCircuit("row", None, row_a)], devices=specs)
    written = fuses_of(site).fallbacks_a({}, ())
    changed = fuses_of(site, **{name: rng.choice([0, 8, 10]) for name in rng.sample([*specs], 6)})
    assert any(written.values())
    for name in rng.choices([*specs], k=40):
        written[name] = changed.fallbacks_a(written, ())[name]
        assert sum(a * len(specs[n].phases) * 0.23 for n, a in written.items()) <= kw
        for phase in (1, 2, 3):
            on_phase = {n: a for n, a in written.items() if phase in specs[n].phases}
            assert sum(on_phase.values()) <= main_a
            assert sum(a for n, a in on_phase.items() if specs[n].circuit) <= row_a
