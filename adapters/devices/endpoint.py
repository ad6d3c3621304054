"""A profile applied to one device's topics: payloads in, readings out."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from string import Template
from typing import NamedTuple

from paho.mqtt.client import topic_matches_sub

from adapters.devices.profile import UNITS, Message, Profile, Quantity, Source
from scheduler.model.errors import require

MAX_PAYLOAD_BYTES = 64 * 1024


class Reading(NamedTuple):
    """A value in kW, kWh or A; or true or false."""

    quantity: Quantity
    value: float


class Endpoint:
    """One device on the broker.

    Args:
        topic: The device's base topic.
        variables: Values that replace the defaults of the profile's variables.
    """

    def __init__(
        self, profile: Profile, topic: str, variables: Mapping[str, str | int] | None = None
    ) -> None:
        self.profile = profile
        self.topic = topic
        for name, value in (variables or {}).items():
            rule = f"the profile's variables are: {', '.join(profile.variables) or 'none'}"
            require(name in profile.variables, f"variables.{name}", value, rule)
        chosen = {
            name: str(value) for name, value in {**profile.variables, **(variables or {})}.items()
        }
        numbers = {f"{name}_number": _last_digits(value) for name, value in chosen.items()}
        self._names = {**numbers, **chosen, "topic": topic}
        _check_topic(topic)
        for message in profile.messages:
            _check_topic(self._fill(message.topic))
        self._sources: dict[str, list[Source]] = {}
        for source in profile.read:
            for template in source.topics:
                _check_topic(self._fill(template.replace("/+", "/id")))
                self._sources.setdefault(self._fill(template), []).append(source)
        self._wildcards = [name for name in self._sources if "+" in name]
        self._own_topics: dict[str, str] = {}
        self._differences: dict[Source, Difference] = defaultdict(Difference)

    @property
    def topics(self) -> list[str]:
        """The topics to subscribe to, in the profile's order."""
        return list(self._sources)

    def landmark(self) -> tuple[str, str]:
        """What stands before and after the base topic in the first topic that is read under it."""
        templates = (source.topic for source in self.profile.read if "$topic" in source.topic)
        before, _, after = next(templates, "").partition("$topic")
        return self._fill(before), self._fill(after)

    def messages(self, templates: Iterable[Message], **setpoint: int) -> list[tuple[str, str]]:
        return [(self._fill(m.topic), self._fill(m.payload, **setpoint)) for m in templates]

    def decode(self, topic: str, payload: bytes) -> list[Reading]:
        """What a message says. What is missing, unknown or malformed is left out, never 0."""
        document = _parse(payload)
        sources = self._sources_on(topic, document)
        found = [(source, _find(document, source.path)) for source in sources]
        has_channels = any(source.channel and isinstance(raw, list) for source, raw in found)
        readings = []
        for source, raw in found:
            value = _value(source, self._channel_of(raw, source, has_channels))
            if source.minus_topic:
                is_first = topic == self._fill(source.topic)
                value = self._differences[source].hear(value, is_minuend=is_first)
            if value is not None:
                readings.append(Reading(source.quantity, value))
        return readings

    def driver(self, topic: str, payload: bytes) -> str | None:
        """The card that a message names, as the device wrote it."""
        for source in self._sources.get(topic, ()):
            if source.quantity == "driver":
                # A bare card such as 12e4 or 0012 is no number.
                text = payload[:MAX_PAYLOAD_BYTES].decode(errors="replace").strip().strip('"')
                raw = _find(_parse(payload), source.path) if source.path else text
                is_card = isinstance(raw, str | int) and raw not in (*source.no, "", "null")
                return str(raw) if is_card else None
        return None

    def would_read(self, topic: str, payload: bytes) -> bool:
        """Whether the payload has the shape that is expected on the topic."""
        document, sources = _parse(payload), self._sources.get(topic, ())
        return any(_value(source, _find(document, source.path)) is not None for source in sources)

    def _sources_on(self, topic: str, document: object) -> list[Source]:
        for wildcard in self._wildcards:
            if topic_matches_sub(wildcard, topic):
                device_id = topic.split("/")[wildcard.split("/").index("+")]
                is_named = isinstance(document, dict) and self.topic in document.values()
                if is_named or self.topic.endswith((f"-{device_id}", f"/{device_id}")):
                    self._own_topics[wildcard] = topic
                return self._sources[wildcard] if self._own_topics.get(wildcard) == topic else []
        return self._sources.get(topic, [])

    def _channel_of(self, raw: object, source: Source, has_channels: bool) -> object:
        """A single value from a device with several channels is their sum, and so no use."""
        if source.channel is None:
            return raw
        number = int(_last_digits(self._fill(source.channel)))
        if isinstance(raw, list):
            return _find(raw, str(number - 1))
        return None if has_channels or number > 1 else raw

    def _fill(self, text: str, **setpoint: int) -> str:
        return Template(text).substitute(self._names, **setpoint)


class Difference:
    """Subtracts within one pair of messages. Of an older half, only a 0 is used."""

    def __init__(self) -> None:
        self._minuend: float | None = None
        self._subtrahend: float | None = None
        self._is_paired = True

    def hear(self, value: float | None, *, is_minuend: bool) -> float | None:
        """A sender may hold back a value that has not changed, and one half is mostly 0."""
        was_paired, minuend = self._is_paired, self._minuend
        if is_minuend:
            self._minuend, self._is_paired = value, False
            is_alone = self._subtrahend == 0 or (self._subtrahend is None and not was_paired)
            return value if is_alone else None
        self._is_paired = True
        if value is None or minuend is None:
            return None
        self._subtrahend = value
        return minuend - value if not was_paired or minuend == 0 else None


def _last_digits(text: str) -> str:
    return found[0] if (found := re.search(r"[0-9]{1,3}$", text)) else "1"


def _check_topic(topic: str) -> None:
    fits = topic.isprintable() and topic[-1:] not in {"", "/"} and not set(topic) & set('+#"\\')
    rule = 'it must be printable, not empty, free of + # " and \\, and not end with /'
    require(fits, "topic", topic, rule)


def _parse(payload: bytes) -> object:
    """JSON if it is that, and otherwise text such as ON."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        return None
    text = payload.decode(errors="replace").strip()
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def _find(document: object, path: str) -> object:
    for key in path.split(".") if path else ():
        if isinstance(document, dict):
            document = document.get(key)
        elif isinstance(document, list) and key.isdecimal() and int(key) < len(document):
            document = document[int(key)]
        else:
            return None
    return document


def _value(source: Source, raw: object) -> float | None:
    if source.quantity not in UNITS:
        return True if raw in source.yes else False if raw in source.no else None
    if isinstance(raw, bool) or not isinstance(raw, int | float | str):
        return None
    try:
        value = float(raw) * UNITS[source.quantity][source.unit or ""]
    except (ValueError, OverflowError):
        return None
    if not math.isfinite(value):
        return None
    return -value if source.invert else value
