"""Finds how many phases a car uses, behind a charger that measures one and multiplies by three."""

from scheduler.online import Decision

# Soon after a start, other load has had little time to change.
_WINDOW_S = 180.0
# How far from a whole number of phases the grid meter's step may lie.
_TOLERANCE = 0.3
# Below this, a kettle's worth of noise would decide.
_LEAST_KW = 3.0


class PhaseCount:
    """Compares the step on the grid meter at a start with the power that the charger claims.

    Attributes:
        phases: None while it is not known.
    """

    def __init__(self, device: str, configured: int | None) -> None:
        self.phases = self._configured = configured
        self._device = device
        self._before: tuple[float, float] | None = None

    @property
    def share(self) -> float:
        """The part of the charger's figures that is real; for an unknown car, all of it."""
        return (self.phases or 3) / 3

    def forget(self) -> None:
        self.phases, self._before = self._configured, None

    def start(self, decision: Decision | None, now_s: float) -> None:
        grid_kw = self._grid_kw(decision)
        self._before = None if grid_kw is None else (grid_kw, now_s)

    def compare(self, claimed_kw: float, decision: Decision | None, now_s: float) -> None:
        grid_kw = self._grid_kw(decision)
        if self.phases or self._before is None or grid_kw is None or claimed_kw < _LEAST_KW:
            return
        before_kw, started_s = self._before
        phases = 3 * (grid_kw - before_kw) / claimed_kw
        is_clear = round(phases) in (1, 2, 3) and abs(phases - round(phases)) < _TOLERANCE
        if is_clear and now_s - started_s < _WINDOW_S:
            self.phases = round(phases)

    def _grid_kw(self, decision: Decision | None) -> float | None:
        """The grid meter's reading without the other devices."""
        if decision is None or decision.grid_kw is None or decision.grid_stale:
            return None
        others = (each for device, each in decision.statuses.items() if device != self._device)
        return decision.grid_kw - sum(
            each.setpoint.power_kw if each.measured_kw is None else each.measured_kw
            for each in others
        )
