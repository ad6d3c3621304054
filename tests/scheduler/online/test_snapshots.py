"""Stored snapshots open whole."""

import json
from dataclasses import fields
from pathlib import Path

import pytest

from scheduler.online import Arrival, DeviceSpec, RollingScheduler, Site
from scheduler.online.estimation.battery import Battery
from scheduler.online.estimation.draw import Draw
from scheduler.online.tracking.session import Progress
from tests.scheduler.online.building import Building, Car, HomeBattery
from tests.scheduler.online.driver import Driver, at
from tests.scheduler.online.test_batteries import site_with

RELEASED = Path(__file__).parents[2] / "released/d8aa544/snapshot.json"
VERSION_2 = Path(__file__).with_name("snapshot-2.json")


def test_a_snapshot_of_version_1_resumes_and_finishes_every_job():
    garage = DeviceSpec(phases=(1, 2, 3), max_current_a=16, settle_s=15)
    stored = json.loads(RELEASED.read_text())
    site = Driver(Site(22, phase_limit_a=32, devices={"garage": garage}, demand_charge_per_kw=4))
    site.scheduler, site.now = RollingScheduler.restore(site.site, stored), at(18.505)
    decision = site.decide()
    assert {
        device: each.delivered_kwh for device, each in decision.statuses.items()
    } == pytest.approx(
        {device: visit["progress"]["delivered_kwh"] for device, visit in stored["visits"].items()}
    )
    assert set(decision.statuses) == {"garage", "van", "boiler", "bike"}
    assert (site["van"].request.late_costs, decision.price_per_kwh) == (((at(30), 5),), 0.3)
    assert decision.peak_kw == stored["billing"]["peak_kw"]
    assert [each.request.device for each in site.scheduler.take_finished()] == ["guest", "visitor"]
    site.run_until(32)
    assert {each.state for each in site.decision.statuses.values()} == {"done"}


def test_a_snapshot_of_version_2_keeps_its_jobs_its_battery_and_its_history():
    stored = json.loads(VERSION_2.read_text())
    written = RollingScheduler.restore(site_with(), stored).snapshot()
    changed = {key for key in stored | written if stored.get(key) != written.get(key)}
    assert changed == {"version", "envelope", "peak_holds"}
    assert [each["held_kw"] for each in written["peak_holds"]] == stored["grid"]["other_kw"] * 2


def test_a_snapshot_holds_all_that_is_known_of_a_job_and_a_battery():
    building = Building(site_with(), [Car("car", 9, 0, 1)], battery=HomeBattery(5)).run(0, 0.3)
    stored = json.loads(json.dumps(building.scheduler.snapshot(), allow_nan=False))
    visit, configured = stored["visits"]["car"], {"id", "spec", "shares", "lag_s"}
    parts = {Arrival: visit["request"], Progress: visit["progress"], Draw: visit["draw"]}
    for kind, part in (parts | {Battery: stored["batteries"]["battery"]}).items():
        assert len(part) == len({each.name for each in fields(kind)} - configured)
    assert RollingScheduler.restore(site_with(), stored).snapshot() == stored
