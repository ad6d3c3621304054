"""Turns the settings of batteries and of a grid operator's signals into what the daemon takes."""

from adapters.devices import Endpoint, GridLimit, load_profile
from adapters.devices.profile import Profile, Source
from adapters.files.errors import InputError, located
from adapters.mqtt.topics import check_device_id
from config.grid_limits import GridLimitSettings
from config.settings import Settings
from config.storage import StorageSettings
from scheduler.online import StorageSpec

_SAME = {
    *("capacity_kwh", "max_charge_kw", "max_discharge_kw", "efficiency", "reserve_kwh"),
    *("wear_per_kwh", "phases", "settle_s", "timeout_s"),
}


def storage_specs(settings: Settings) -> dict[str, StorageSpec]:
    specs = {}
    for name, battery in settings.storage.items():
        with located(f"storage.{name}"):
            check_device_id(name)
            specs[name] = _spec(battery)
    return specs


def battery_endpoints(settings: Settings) -> dict[str, Endpoint]:
    endpoints = {}
    for name, battery in settings.storage.items():
        with located(f"storage.{name}"):
            if battery.topic is not None:
                endpoints[name] = Endpoint(_profile(battery), battery.topic, battery.variables)
    return endpoints


def grid_limits(settings: Settings) -> dict[str, GridLimit]:
    limits = {}
    for name, limit in settings.grid_limits.items():
        with located(f"grid_limits.{name}"):
            endpoint = Endpoint(_signal(limit), limit.topic, limit.variables)
            limits[name] = GridLimit(limit.capacity_kw, endpoint, limit.invert)
    return limits


def _spec(battery: StorageSettings) -> StorageSpec:
    values = battery.model_dump(include=_SAME, exclude_none=True)
    if battery.profile is not None:
        profile = _profile(battery)
        values.setdefault("settle_s", profile.settle_s)
        if profile.silent_s:
            values.setdefault("timeout_s", profile.silent_s)
    return StorageSpec(
        is_controlled=battery.controlled,
        may_charge_from_grid=battery.charge_from_grid,
        may_export=battery.export,
        may_feed_devices=battery.feed_devices,
        **values,
    )


def _profile(battery: StorageSettings) -> Profile:
    if battery.profile is None:
        where = battery.model_dump(include={"path", "unit", "invert"})
        return Profile.of_one("Battery", Source(quantity="power", topic="$topic", **where))
    profile = load_profile(battery.profile)
    if profile.kind != "battery":
        raise InputError(f"{battery.profile!r} is a {profile.kind}, not a battery")
    return profile


def _signal(limit: GridLimitSettings) -> Profile:
    if limit.profile is None:
        # A bare 1 is read as a number, and one in JSON may be text.
        yes, no = ((*values, *map(_as_number, values)) for values in (limit.on, limit.off))
        source = Source(quantity="enabled", topic="$topic", path=limit.path, yes=yes, no=no)
        return Profile.of_one("Signal", source)
    profile = load_profile(limit.profile)
    if profile.kind != "plug":
        raise InputError(
            f"{limit.profile!r} is a {profile.kind}, but a signal needs a plug's relay"
        )
    return profile


def _as_number(value: int | str) -> int | str:
    return int(value) if isinstance(value, str) and value.isdecimal() else value
