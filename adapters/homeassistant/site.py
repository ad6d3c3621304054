"""What Home Assistant shows of the site and of a battery."""

import math
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from adapters.homeassistant.entity import ENERGY, NOTE, POWER, Entity, money, sentence
from adapters.ledger import Account
from adapters.mqtt.outbound import StorageStatus
from adapters.wording import battery_outlook
from scheduler import online

# Home Assistant's recorder drops attributes beyond 16 kB.
_MAX_PLANNED = 80
_SHARE = {"unit_of_measurement": "%", "state_class": "measurement"}


class Site(NamedTuple):
    now: online.Decision
    so_far: Account


class Battery(NamedTuple):
    id: str
    site: online.Site
    now: online.Decision

    @property
    def status(self) -> StorageStatus:
        return StorageStatus.of(self.now.storage[self.id], self.site.storage[self.id])


@cache
def site_entities(currency: str) -> Mapping[str, Entity[Site]]:
    cost = money(currency)
    total = cost | {"state_class": "total"}
    price = {"state_class": "measurement", "unit_of_measurement": f"{currency}/kWh"}
    return {
        "setpoints": Entity("sensor", "Setpoints", lambda site: site.now.total_kw, POWER),
        "limit": Entity("sensor", "Limit", lambda site: site.now.limit_kw, POWER),
        "available": Entity("sensor", "Available", lambda site: site.now.available_kw, POWER),
        "grid": Entity("sensor", "Grid power", _grid_kw, POWER),
        "peak": Entity("sensor", "Billing peak", lambda site: site.now.peak_kw, POWER),
        "price": Entity("sensor", "Price", lambda site: site.now.price_per_kwh, price),
        "cost": Entity("sensor", "Planned cost", lambda site: round(site.now.plan.cost, 2), cost),
        "saving": Entity("sensor", "Planned saving", _saving, cost),
        "shortfall": Entity("sensor", "Shortfall", _total_shortfall_kwh, ENERGY),
        "spent": Entity("sensor", "Cost so far", lambda site: round(site.so_far.cost, 2), total),
        "saved": Entity("sensor", "Saved so far", lambda site: round(site.so_far.saving, 2), total),
        "solar_share": Entity("sensor", "Solar share", _solar_percent, _SHARE),
        "forget": Entity(
            "text",
            "Delete a driver's history",
            None,
            {"entity_category": "config", "icon": "mdi:account-remove"},
            lambda driver, _site: ("forget", {"driver": driver}),
        ),
    }


def _grid_kw(site: Site) -> float | None:
    return None if site.now.grid_stale else site.now.grid_kw


def _total_shortfall_kwh(site: Site) -> float:
    jobs = (job for job in site.now.statuses.values() if job.state != online.DeviceState.DEPARTED)
    return math.fsum(job.shortfall_kwh for job in jobs)


def _saving(site: Site) -> float:
    return round(site.now.plan.cost_at_once - site.now.plan.cost, 2)


def _solar_percent(site: Site) -> float | None:
    share = site.so_far.sun_share
    return None if share is None else round(100 * share, 1)


def _outlook(battery: Battery) -> str | None:
    plan = battery.now.plan.storage.get(battery.id)
    return battery_outlook(plan, battery.now.time, battery.site.zone) if plan else None


def _schedule(battery: Battery) -> dict[str, object]:
    plan = battery.now.plan
    charges = dict(plan.charges.get(battery.id, ()))
    spans = [
        {
            "start": start.isoformat(timespec="seconds"),
            "end": end.isoformat(timespec="seconds"),
            "power_kw": round(power_kw, 2),
            "end_charge_kwh": round(charges[end], 2) if end in charges else None,
        }
        for start, end, power_kw in plan.storage.get(battery.id, ())[:_MAX_PLANNED]
    ]
    return {"schedule": spans}


_STORED = ENERGY | {"device_class": "energy_storage", "state_class": "measurement"}
BATTERY_ENTITIES: Mapping[str, Entity[Battery]] = {
    "soc": Entity(
        "sensor", "Charge", lambda it: it.status.soc_percent, _SHARE | {"device_class": "battery"}
    ),
    "stored": Entity("sensor", "Stored energy", lambda it: it.status.charge_kwh, _STORED),
    "setpoint": Entity("sensor", "Setpoint", lambda it: it.status.setpoint_kw, POWER),
    "power": Entity("sensor", "Power", lambda it: it.status.measured_kw, POWER),
    "reason": Entity("sensor", "Reason", lambda it: sentence(it.status.reason), NOTE),
    "plan": Entity("sensor", "Plan", _outlook, {"icon": "mdi:battery-clock"}, attributes=_schedule),
}
