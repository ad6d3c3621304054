"""The chargers' phases and the main fuse, where a replay has them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from scheduler.model.errors import require
from scheduler.online import DeviceSpec
from scheduler.online.site import PHASES
from sim.replay.session import Session


@dataclass(frozen=True)
class Wiring:
    """With no `phases`, chargers take any power, and only the site's total is limited.

    Args:
        phases: Of each charger: 1 or 3. One-phase chargers take the three lines in turn.
        phase_limit_a: The main fuse. The building's load is spread evenly over its lines.
    """

    phases: int | None = None
    phase_limit_a: float | None = None
    voltage_v: float = 230.0

    def __post_init__(self) -> None:
        require(self.phases in (None, 1, 3), "phases", self.phases, "it must be 1 or 3")
        require(0 < self.voltage_v < math.inf, "voltage_v", self.voltage_v, "it must be positive")
        if (limit_a := self.phase_limit_a) is not None:
            require(0 < limit_a < math.inf, "phase_limit_a", limit_a, "it must be positive")
            require(self.phases is not None, "phase_limit_a", limit_a, "it needs phases, 1 or 3")

    @property
    def line_kw(self) -> float:
        return (self.phase_limit_a or math.inf) * self.voltage_v / 1000

    def lines(self, sessions: Iterable[Session]) -> dict[int, tuple[int, ...]]:
        """By row. A session with no station has a charger of its own."""
        chargers: dict[object, int] = {}
        lines: dict[int, tuple[int, ...]] = {}
        for session in sorted(sessions, key=lambda session: session.arrival.timestamp()):
            number = chargers.setdefault(session.station or session.row, len(chargers))
            lines[session.row] = (PHASES[number % len(PHASES)],) if self.phases == 1 else PHASES
        return lines

    def spec(
        self, lines: tuple[int, ...], min_kw: float, max_kw: float, lag_s: float
    ) -> DeviceSpec:
        """Whole amps, unless the car's range is narrower than one."""
        has_steps = max_kw - min_kw >= len(lines) * self.voltage_v / 1000
        return DeviceSpec(phases=lines, current_step_a=has_steps, min_current_a=0, settle_s=lag_s)
