"""Turns the settings of devices into the site's wiring and the daemon's equipment."""

from datetime import timedelta

from adapters.daemon import Extension
from adapters.devices import DeviceOptions, Endpoint, Equipment, JobDefaults, load_profile
from adapters.devices.profile import Profile, Source
from adapters.files.errors import InputError, located
from adapters.homeassistant import HomeAssistant
from adapters.mqtt.topics import check_device_id
from config.devices import DeviceSettings, GridMeterSettings
from config.settings import Settings
from config.site import WiringSettings
from scheduler.online import DeviceSpec

_CAR_KWH = 20.0
_ESSENTIAL = {"charger": ("phases", "max_current_a"), "plug": ("power_kw", "energy_kwh")}


def device_specs(settings: Settings) -> dict[str, DeviceSpec]:
    specs = {}
    for device_id, device in settings.devices.items():
        with located(f"devices.{device_id}"):
            check_device_id(device_id)
            specs[device_id] = _spec(device, _profile(device))
    return specs


def extensions(settings: Settings) -> list[Extension]:
    found: list[Extension] = [equipment(settings)]
    if settings.home_assistant.enabled:
        names = {key: device.name for key, device in settings.devices.items() if device.name}
        found.append(HomeAssistant(settings.home_assistant.discovery_prefix, names))
    return found


def equipment(settings: Settings) -> Equipment:
    devices: list[DeviceOptions] = []
    for device_id, device in settings.devices.items():
        with located(f"devices.{device_id}"):
            if profile := _profile(device):
                devices.append(_options(device_id, device, profile, settings))
                _refuse_twins(devices)
    with located("grid_meter"):
        return Equipment(devices, _grid_meter(settings.grid_meter) if settings.grid_meter else None)


def _profile(device: DeviceSettings) -> Profile | None:
    if device.profile is None or device.is_ocpp:
        return None
    profile = load_profile(device.profile)
    if profile.kind == "meter":
        raise InputError(f"{device.profile!r} is a meter, so it belongs in [grid_meter]")
    if missing := [name for name in _ESSENTIAL[profile.kind] if not getattr(device, name)]:
        raise InputError(f"a {profile.kind} needs {' and '.join(missing)}")
    return profile


def _spec(device: DeviceSettings, profile: Profile | None) -> DeviceSpec:
    wiring = device.model_dump(include=set(WiringSettings.model_fields))
    wiring["confirms"] = device.profile is not None
    if profile and device.settle_s is None:
        wiring["settle_s"] = profile.settle_s
    if profile and profile.kind == "plug":
        wiring |= {"current_step_a": 0, "min_current_a": 0, "max_current_a": None}
    return DeviceSpec(**wiring)


def job_defaults(
    device: DeviceSettings, settings: Settings, *, is_plug: bool = False
) -> JobDefaults:
    if is_plug:
        min_kw = max_kw = device.power_kw or 0
    else:
        kw_per_amp = (device.voltage_v or settings.site.voltage_v) * len(device.phases) / 1000
        min_kw, max_kw = device.min_current_a * kw_per_amp, (device.max_current_a or 0) * kw_per_amp
    within_h = device.ready_within_h
    return JobDefaults(
        energy_kwh=device.energy_kwh or _CAR_KWH,
        ready_by=timedelta(hours=within_h) if within_h else device.ready_by,
        min_power_kw=min_kw,
        max_power_kw=max_kw,
        priority=device.priority,
        max_pauses=device.max_pauses,
        until_full=device.until_full,
    )


def _options(
    device_id: str, device: DeviceSettings, profile: Profile, settings: Settings
) -> DeviceOptions:
    return DeviceOptions(
        id=device_id,
        endpoint=_endpoint(profile, device),
        defaults=job_defaults(device, settings, is_plug=profile.kind == "plug"),
        idle_stop_s=60 * device.idle_stop_min,
    )


def _refuse_twins(devices: list[DeviceOptions]) -> None:
    def stop_command(device: DeviceOptions) -> list[tuple[str, str]]:
        return device.endpoint.messages(device.endpoint.profile.off)

    *earlier, last = devices
    for other in earlier:
        if stop_command(other) == stop_command(last):
            raise InputError(f"topic is {last.endpoint.topic!r}, but that is devices.{other.id}")


def _grid_meter(meter: GridMeterSettings) -> Endpoint:
    if meter.profile is None:
        power = Source(
            quantity="power", topic="$topic", path=meter.path, unit=meter.unit, invert=meter.invert
        )
        return _endpoint(Profile(version=1, title="Meter", kind="meter", read=(power,)), meter)
    profile = load_profile(meter.profile)
    if profile.kind != "meter":
        raise InputError(f"{meter.profile!r} is a {profile.kind}, so it belongs in [devices.<id>]")
    return _endpoint(profile, meter)


def _endpoint(profile: Profile, section: DeviceSettings | GridMeterSettings) -> Endpoint:
    variables = {name: str(value) for name, value in section.variables.items()}
    return Endpoint(profile, section.topic or "", variables)
