"""A profile: what one kind of device says over MQTT, and how it is commanded.

Topics and payloads are templates. `$topic` is the device's base topic, `$amps` and `$watts` are
its setpoint, and `$grid_watts` is the import that gives a battery its setpoint. Any other name is
one of the profile's `variables`; with `_number` after it, the digits that end that, or else 1.
"""

from collections.abc import Mapping
from string import Template
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from scheduler.model.errors import require

Kind = Literal["charger", "plug", "meter", "battery"]
Quantity = Literal[
    "online",
    "plugged",
    "enabled",
    "released",
    "power",
    "energy",
    "session_energy",
    "current",
    "current_l1",
    "current_l2",
    "current_l3",
    "min_current",
    "soc",
    "driver",
    "grid_l1",
    "grid_l2",
    "grid_l3",
]
PHASE_CURRENTS: tuple[Quantity, ...] = ("current_l1", "current_l2", "current_l3")
GRID_POWERS: tuple[Quantity, ...] = ("grid_l1", "grid_l2", "grid_l3")

_TO_KW = {"mW": 1e-6, "W": 1e-3, "kW": 1.0}
_TO_AMPS = {"mA": 1e-3, "A": 1.0}
_TO_KWH = {"Wh": 1e-3, "kWh": 1.0}
# For each quantity that is a number: its units, with their factors to kW, kWh or A.
UNITS: Mapping[Quantity, Mapping[str, float]] = {
    **dict.fromkeys(("power", *GRID_POWERS), _TO_KW),
    "energy": _TO_KWH,
    "session_energy": _TO_KWH,
    "current": _TO_AMPS,
    "min_current": _TO_AMPS,
    "soc": {"%": 1.0},
    **dict.fromkeys(PHASE_CURRENTS, _TO_AMPS),
}
_ESSENTIAL: Mapping[Kind, Quantity] = {
    "charger": "plugged",
    "plug": "enabled",
    "meter": "power",
    "battery": "power",
}
_SETPOINT_NAMES = {"amps", "watts"}


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Source(_Part):
    """Where one quantity is found.

    Attributes:
        topic: A level that is `+` stands for the device's id. A topic is this device's if the base
            topic ends with that id, or if a payload on it has named the base topic.
        path: Keys and list positions in a JSON payload, joined by dots. Empty for a bare value.
        yes: With `no`, the values of a quantity that is true or false. Any other is unknown.
        minus_topic: Carries a value to subtract, and is published after `topic`.
        channel: Which entry to take, from 1, where a device with several channels gives a list.
        invert: The device counts with the opposite sign.
    """

    quantity: Quantity
    topic: str
    path: str = ""
    unit: str | None = None
    yes: tuple[bool | int | str, ...] = ()
    no: tuple[bool | int | str, ...] = ()
    minus_topic: str | None = None
    channel: str | None = None
    invert: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if units := UNITS.get(self.quantity):
            rule = f"it must be one of {', '.join(units)}"
            require(self.unit in units, f"the unit of {self.quantity}", self.unit, rule)
        elif self.minus_topic or not (self.quantity == "driver" or (self.yes and self.no)):
            raise ValueError(f"{self.quantity} needs the lists yes and no, and has no minus_topic")
        return self

    @property
    def topics(self) -> tuple[str, ...]:
        return (self.topic, self.minus_topic) if self.minus_topic else (self.topic,)


class Message(_Part):
    topic: str
    payload: str = ""


class Profile(_Part):
    """The contents of a profile's file.

    Attributes:
        setup: What the owner must switch on in the device, in one sentence.
        settle_s: How long the device may take to follow a command.
        on: Sent in order for a setpoint above 0; `off` for 0. A battery gets `on` for any
            setpoint, and `off` to hand it back to its own control.
        charge: For a battery that has only modes: charge at full power. `hold` is not to discharge.
        repeat_s: Send `on` again this often, to feed a dead-man timer.
        ask: Queries that make the device report, and change nothing in it.
        turn_s: Devices of this kind are served one after another, each for this long.
        silent_s: A device that draws power and says nothing for this long is offline.
        forgets_limit: After a restart it charges at full current.
        forgets_session: After a restart its `session_energy` begins again, with the same car.
        measures_one_phase: On three phases it reports three times what it measures on one.
    """

    version: Literal[1]
    title: str
    kind: Kind
    example_topic: str = ""
    setup: str = ""
    settle_s: float = Field(default=30, gt=0, le=3600)
    variables: Mapping[str, str] = {}
    read: tuple[Source, ...]
    on: tuple[Message, ...] = ()
    off: tuple[Message, ...] = ()
    charge: tuple[Message, ...] = ()
    hold: tuple[Message, ...] = ()
    repeat_s: float | None = Field(default=None, ge=1)
    ask: tuple[Message, ...] = ()
    ask_every_s: float = Field(default=30, ge=1)
    turn_s: float = Field(default=0, ge=0, le=3600)
    silent_s: float | None = Field(default=None, gt=0)
    forgets_limit: bool = False
    forgets_session: bool = False
    measures_one_phase: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.reads(_ESSENTIAL[self.kind]):
            raise ValueError(f"a {self.kind} must read the quantity {_ESSENTIAL[self.kind]!r}")
        if self.kind == "meter" and (self.on or self.off):
            raise ValueError("a meter takes no commands, so it has neither on nor off")
        if self.kind != "meter" and not (self.on and self.off):
            raise ValueError(f"a {self.kind} needs the commands on and off")
        self._check_templates()
        return self

    def _check_templates(self) -> None:
        fixed = self.off + self.charge + self.hold + self.ask
        known = {"topic", *self.variables, *(f"{name}_number" for name in self.variables)}
        for source in self.read:
            _check_names(source.channel or "", known)
        for text in (*self.topics, *(message.payload for message in fixed)):
            _check_names(text, known)
        known |= {"watts", "grid_watts"} if self.kind == "battery" else _SETPOINT_NAMES
        used = {name for message in self.on for name in _check_names(message.payload, known)}
        if self.kind == "charger" and not used & _SETPOINT_NAMES:
            raise ValueError("a charger's on must use $amps or $watts, or it cannot be limited")

    @classmethod
    def of_one(cls, title: str, source: Source) -> "Profile":
        """For a single value on any topic."""
        return cls.model_construct(version=1, title=title, kind="meter", read=(source,))

    def reads(self, quantity: Quantity) -> bool:
        return any(source.quantity == quantity for source in self.read)

    def uses(self, name: str) -> bool:
        return any(name in Template(message.payload).get_identifiers() for message in self.on)

    @property
    def messages(self) -> tuple[Message, ...]:
        return self.on + self.off + self.charge + self.hold + self.ask

    @property
    def topics(self) -> list[str]:
        """Every topic that is read or written."""
        read = [topic for source in self.read for topic in source.topics]
        return read + [message.topic for message in self.messages]


def _check_names(text: str, known: set[str]) -> list[str]:
    template = Template(text)
    require(template.is_valid(), "a template", text, "a plain $ must be written $$")
    names = template.get_identifiers()
    rule = f"here it may use only {', '.join('$' + name for name in sorted(known))}"
    require(known.issuperset(names), "a template", text, rule)
    return names
