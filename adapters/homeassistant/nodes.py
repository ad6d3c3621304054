"""The things that appear as devices in Home Assistant: the site, devices, vehicles, batteries."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from adapters.daemon import Daemon
from adapters.homeassistant.devices import VEHICLE_ENTITIES, Device, Vehicle, device_entities
from adapters.homeassistant.entity import Entity
from adapters.homeassistant.site import BATTERY_ENTITIES, Battery, Site, site_entities
from scheduler.online import Decision, DeviceState

Document = dict[str, Any]

SITE = "site"
_STATE_DECIMALS = 4


class Node(NamedTuple):
    name: str
    model: str
    entities: Mapping[str, Entity[Any]]
    subject: object

    def state(self) -> Document:
        """Every key is always there, because a template warns of a missing one."""
        state: Document = {}
        for key, entity in self.entities.items():
            if entity.read:
                value = entity.read(self.subject)
                state[key] = round(value, _STATE_DECIMALS) if isinstance(value, float) else value
            if entity.attributes:
                state[f"{key}_attributes"] = entity.attributes(self.subject)
        if isinstance(self.subject, Device):
            state["arrived"] = self.subject.job.arrived.isoformat() if self.subject.job else ""
        return state


def node_of(identifier: str, kind: str = "device") -> str:
    """A thing's name in topics and unique ids. No two share one, and none is `SITE`."""
    return f"{kind}__{escaped(identifier)}"


def escaped(text: str) -> str:
    """Home Assistant allows only letters, digits, `-` and `_` in a discovery topic's id."""
    return re.sub(r"[^A-Za-z0-9-]", lambda other: "_" + other[0].encode().hex("_"), text)


def nodes(
    daemon: Daemon, decision: Decision, names: Mapping[str, str]
) -> dict[str, Callable[[], Node]]:
    """The site's own devices stay for good. Any other is there for as long as it has a job."""
    options, wishes = daemon.options, daemon.wishes
    jobs = {key: job for key, job in decision.statuses.items() if job.state != DeviceState.DEPARTED}

    def site() -> Node:
        name = "Wattloom" if options.site_id == "default" else f"Wattloom {options.site_id}"
        subject = Site(decision, daemon.ledger.total(decision.time))
        return Node(name, "Site", site_entities(options.currency), subject)

    def device(key: str) -> Node:
        summary, has_defaults = wishes.of(key), wishes.has_defaults(key)
        entities = device_entities(
            options.currency,
            tuple(wishes.vehicles),
            is_plug=summary.is_plug,
            has_defaults=has_defaults,
        )
        subject = Device(daemon, key, jobs.get(key), summary)
        return Node(names.get(key, key), "Device", entities, subject)

    def vehicle(key: str) -> Node:
        subject = Vehicle(key, wishes.of_vehicle(key))
        return Node(wishes.vehicles[key].name or key, "Vehicle", VEHICLE_ENTITIES, subject)

    def battery(key: str) -> Node:
        subject = Battery(key, options.site, decision)
        return Node(names.get(key, key), "Battery", BATTERY_ENTITIES, subject)

    return {
        SITE: site,
        **{node_of(key): partial(device, key) for key in (*wishes.devices, *jobs)},
        **{node_of(key, "vehicle"): partial(vehicle, key) for key in wishes.vehicles},
        **{node_of(key, "storage"): partial(battery, key) for key in decision.storage},
    }
