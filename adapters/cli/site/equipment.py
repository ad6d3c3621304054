"""Turns the settings of devices into the site's wiring and the daemon's equipment."""

from collections import Counter

from adapters.cli.site.jobs import job_defaults, vehicle_feeds
from adapters.cli.site.storage import battery_endpoints, grid_limits
from adapters.daemon import Extension
from adapters.devices import DeviceOptions, Endpoint, Equipment, load_profile
from adapters.devices.profile import Profile, Source
from adapters.files.errors import InputError, located
from adapters.homeassistant import HomeAssistant
from adapters.mqtt.topics import check_device_id
from config.devices import DeviceSettings, GridMeterSettings
from config.settings import Settings
from config.site import WiringSettings
from scheduler.online import DeviceSpec

_SECTIONS = {"meter": "grid_meter", "battery": "storage.<id>"}
_ESSENTIAL = {"charger": ("phases", "max_current_a"), "plug": ("power_kw", "energy_kwh")}


def device_specs(settings: Settings) -> dict[str, DeviceSpec]:
    specs, count = {}, Counter(device.profile for device in settings.devices.values())
    for device_id, device in settings.devices.items():
        with located(f"devices.{device_id}"):
            check_device_id(device_id)
            specs[device_id] = _spec(device, _profile(device), count[device.profile])
    return specs


def extensions(settings: Settings) -> list[Extension]:
    found: list[Extension] = [equipment(settings)]
    if settings.home_assistant.enabled:
        found.append(HomeAssistant(settings.home_assistant.discovery_prefix, names(settings)))
    return found


def names(settings: Settings) -> dict[str, str]:
    """Of the devices and batteries that have one, by id."""
    devices = {key: each.name for key, each in settings.devices.items() if each.name}
    return devices | {key: each.name for key, each in settings.storage.items() if each.name}


def equipment(settings: Settings) -> Equipment:
    devices: list[DeviceOptions] = []
    for device_id, device in settings.devices.items():
        with located(f"devices.{device_id}"):
            if profile := _profile(device):
                devices.append(_options(device_id, device, profile, settings))
                _refuse_twins(devices)
    with located("grid_meter"):
        meter = _grid_meter(settings.grid_meter) if settings.grid_meter else None
    return Equipment(
        devices, meter, vehicle_feeds(settings), battery_endpoints(settings), grid_limits(settings)
    )


def _profile(device: DeviceSettings) -> Profile | None:
    if device.profile is None or device.is_ocpp:
        return None
    profile = load_profile(device.profile)
    if profile.kind not in _ESSENTIAL:
        raise _misplaced(device.profile, profile)
    given = dict(device) | {"energy_kwh": device.amounts}
    if missing := [name for name in _ESSENTIAL[profile.kind] if not given[name]]:
        raise InputError(f"a {profile.kind} needs {' and '.join(missing)}")
    return profile


def _spec(device: DeviceSettings, profile: Profile | None, of_its_kind: int) -> DeviceSpec:
    wiring = device.model_dump(include=set(WiringSettings.model_fields))
    wiring["confirms"] = device.profile is not None
    if profile and device.settle_s is None:
        wiring["settle_s"] = min(profile.settle_s + profile.turn_s * (of_its_kind - 1), 3600)
    if profile and profile.kind == "plug":
        wiring |= {"current_step_a": 0, "min_current_a": 0, "max_current_a": None}
    return DeviceSpec(**wiring)


def _options(
    device_id: str, device: DeviceSettings, profile: Profile, settings: Settings
) -> DeviceOptions:
    max_amps = (
        {"max_amps": int(device.max_current_a or 0)} if "max_amps" in profile.variables else {}
    )
    return DeviceOptions(
        id=device_id,
        endpoint=Endpoint(profile, device.topic or "", {**max_amps, **device.variables}),
        defaults=job_defaults(device, settings, is_plug=profile.kind == "plug"),
        idle_stop_s=60 * device.idle_stop_min,
        keeps_limit=device.keeps_limit,
        car_phases=device.car_phases,
    )


def _refuse_twins(devices: list[DeviceOptions]) -> None:
    def stop_command(device: DeviceOptions) -> list[tuple[str, str]]:
        off = device.endpoint.profile.off
        return device.endpoint.messages(each for each in off if "$max_amps" not in each.payload)

    *earlier, last = devices
    for other in earlier:
        if stop_command(other) == stop_command(last):
            raise InputError(f"topic is {last.endpoint.topic!r}, but that is devices.{other.id}")


def _grid_meter(meter: GridMeterSettings) -> Endpoint:
    if meter.profile is None:
        power = Source(
            quantity="power", topic="$topic", path=meter.path, unit=meter.unit, invert=meter.invert
        )
        return Endpoint(Profile.of_one("Meter", power), meter.topic, meter.variables)
    profile = load_profile(meter.profile)
    if profile.kind != "meter":
        raise _misplaced(meter.profile, profile)
    return Endpoint(profile, meter.topic, meter.variables)


def _misplaced(name: str, profile: Profile) -> InputError:
    section = _SECTIONS.get(profile.kind, "devices.<id>")
    return InputError(f"{name!r} is a {profile.kind}, so it belongs in [{section}]")
