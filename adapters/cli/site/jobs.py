"""Turns the settings of vehicles and of jobs into what the daemon takes."""

from collections.abc import Mapping
from datetime import time, timedelta

from adapters.devices import Endpoint
from adapters.devices.profile import Profile, Source
from adapters.files.errors import InputError, located
from adapters.mqtt.topics import check_device_id
from adapters.validation import suggestion
from adapters.wishes import JobDefaults, Vehicle, Wish
from adapters.wishes.defaults import CAR_KWH
from adapters.wishes.ready import Week, week_of
from config.devices import DeviceSettings
from config.jobs import VehicleSettings
from config.settings import Settings
from scheduler.online import DeviceSpec, Site


def job_defaults(
    device: DeviceSettings, settings: Settings, *, is_plug: bool = False
) -> JobDefaults:
    if is_plug:
        min_kw = max_kw = device.power_kw or 0
    else:
        wiring = DeviceSpec(**device.model_dump(include={"phases", "voltage_v", "between_lines"}))
        kw_per_amp = Site(1, voltage_v=settings.site.voltage_v).kw_per_amp(wiring) or 0
        currents_a = device.min_current_a, device.max_current_a or 0
        min_kw, max_kw = (round(amps * kw_per_amp, 9) for amps in currents_a)
        if device.amounts not in ([], ["energy_kwh"]):
            raise InputError(f"{device.amounts[0]} is only for a plug")
    plain = device.model_dump(
        include={"priority", "max_pauses", "until_full", "mode", "reserve_kwh"}
    )
    within_h = device.ready_within_h
    return JobDefaults(
        energy_kwh=device.energy_kwh or device.daily_kwh or CAR_KWH,
        duration_h=device.duration_h or device.daily_hours,
        daily=bool(device.daily_kwh or device.daily_hours),
        ready_by=timedelta(hours=within_h) if within_h else _ready_by(device.ready_by),
        min_power_kw=min_kw,
        max_power_kw=max_kw,
        is_plug=is_plug,
        **plain,
    )


def vehicles(settings: Settings) -> dict[str, Vehicle]:
    for key, device in settings.devices.items():
        if (name := device.vehicle) is not None and name not in settings.vehicles:
            advice = suggestion(name, settings.vehicles)
            raise InputError(f"devices.{key}: there is no vehicle {name!r}{advice}")
    found: dict[str, Vehicle] = {}
    for name, vehicle in settings.vehicles.items():
        with located(f"vehicles.{name}"):
            check_device_id(name)
            _refuse_shared_cards(vehicle, found)
            devices = [key for key, each in settings.devices.items() if each.vehicle == name]
            found[name] = _vehicle(vehicle, devices)
    return found


def vehicle_feeds(settings: Settings) -> dict[str, Endpoint]:
    feeds = {}
    for name, vehicle in settings.vehicles.items():
        if vehicle.soc_topic is not None:
            source = Source(quantity="soc", topic="$topic", path=vehicle.soc_path, unit="%")
            with located(f"vehicles.{name}"):
                feeds[name] = Endpoint(Profile.of_one("Vehicle", source), vehicle.soc_topic)
    return feeds


def _refuse_shared_cards(vehicle: VehicleSettings, earlier: Mapping[str, Vehicle]) -> None:
    for name, other in earlier.items():
        for card in filter(other.has_card, vehicle.cards):
            raise InputError(f"the card {card!r} belongs to vehicles.{name} already")


def _vehicle(vehicle: VehicleSettings, devices: list[str]) -> Vehicle:
    preferences = Wish(
        target_percent=vehicle.target_percent,
        reserve_percent=vehicle.reserve_percent,
        ready_by=None if vehicle.ready_by is None else _ready_by(vehicle.ready_by),
        mode=vehicle.mode,
    )
    plain = vehicle.model_dump(include={"name", "battery_kwh", "cards", "efficiency"})
    return Vehicle(preferences=preferences, devices=devices, **plain)


def _ready_by(times: time | Mapping[str, time]) -> time | Week:
    return times if isinstance(times, time) else week_of(times)
