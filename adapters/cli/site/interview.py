"""The questions that `wattloom init` asks on a terminal. What a flag gave is not asked again."""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any
from zoneinfo import available_timezones

import typer

from adapters.devices import Endpoint
from adapters.devices.catalogue import shipped_profiles
from adapters.validation import shorten, suggestion
from config.mqtt import MAX_PORT, is_bare_host
from config.ocpp import OCPP
from scheduler.online import DeviceSpec

Answers = dict[str, Any]


def ask_about_site(site: Answers) -> None:
    _ask(site, "capacity_kw", "The most that may be drawn from the grid, in kW", _positive)
    guess, site["time_zone"] = site["time_zone"] or "UTC", None
    _ask(site, "time_zone", "Time zone", _one_of(available_timezones()), guess)


def ask_about_broker(mqtt: Answers) -> str | None:
    """Returns the password, which does not belong in the settings."""
    _ask(mqtt, "host", "The broker's host (empty for one of Wattloom's own)", _host, "")
    if mqtt["host"]:
        _ask(mqtt, "port", "Its port", _port, "1883")
        _ask(mqtt, "username", "Your user name there (empty for none)", str, "")
    if not mqtt["username"]:
        return None
    question = "Your password (empty to give it in the environment)"
    return typer.prompt(question, "", hide_input=True, show_default=False, err=True) or None


def ask_about_charger(device: Answers) -> None:
    chargers = {name: each for name, each in shipped_profiles().items() if each.kind == "charger"}
    question = f"Your charger: {', '.join([OCPP, *chargers])} (empty for none)"
    _ask(device, "profile", question, _one_of([OCPP, *chargers]), "")
    if device["profile"] == OCPP:
        _ask(device, "station", "The name with which it connects, such as CP1", _station)
    if profile := chargers.get(device["profile"]):
        question = f"Its base topic, such as {profile.example_topic}"
        _ask(device, "topic", question, lambda text: Endpoint(profile, text).topic)
    if profile or device["profile"] == OCPP:
        _ask(device, "phases", "How many phases it has, 1 or 3", lambda n: int(_one_of("123")(n)))
        _ask(device, "max_current_a", "Its highest current, in A", _current, "16")


def ask_about_ocpp(device: Answers, ocpp: Answers) -> None:
    if device["profile"] == OCPP:
        question = "The address to listen on (127.0.0.1 for this machine only)"
        _ask(ocpp, "host", question, _host, "0.0.0.0")


def _ask(
    answers: Answers,
    key: str,
    question: str,
    read: Callable[[str], object],
    default: str | None = None,
) -> None:
    """Ask until the answer can be read, so that a slip does not cost the earlier answers."""
    while answers[key] is None:
        text = typer.prompt(question, default, show_default=bool(default), err=True).strip()
        if not text and default == "":
            return
        try:
            answers[key] = read(text)
        except ValueError as error:
            typer.echo(f"Please try again: {error}", err=True)


def _positive(text: str) -> float:
    with suppress(ValueError):
        if 0 < (number := float(text.replace(",", "."))) < math.inf:
            return number
    raise ValueError("it must be a number above 0, without a unit")


def _current(text: str) -> float | None:
    return DeviceSpec(max_current_a=_positive(text)).max_current_a


def _port(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) <= MAX_PORT):
        raise ValueError(f"it must be a whole number from 1 to {MAX_PORT}")
    return int(text)


def _host(text: str) -> str:
    if not is_bare_host(text):
        raise ValueError("give only the name or address; the port and the login come next")
    return text


def _station(text: str) -> str:
    if "/" in text or not (text and text.isprintable()):
        raise ValueError("give only the name, which is the last part of its URL")
    return text


def _one_of(names: Collection[str]) -> Callable[[str], str]:
    by_lower_case = {name.lower(): name for name in names}

    def read(text: str) -> str:
        if text.lower() not in by_lower_case:
            hint = shorten(suggestion(text, by_lower_case))
            raise ValueError(f"{text!r} is not known{hint}")
        return by_lower_case[text.lower()]

    return read
