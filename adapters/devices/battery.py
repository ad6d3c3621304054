"""A battery behind a profile: its readings, and a setpoint in the terms that it takes."""

import math
from datetime import datetime

from adapters.daemon import Daemon
from adapters.devices.driver import Driver
from adapters.devices.endpoint import Endpoint, Reading
from adapters.devices.profile import GRID_POWERS, Message, Quantity
from adapters.devices.reporter import Reporter
from adapters.devices.thinning import Thinner
from scheduler.online import Setpoint, StorageReading

# A grid setpoint is not rewritten for less, as the readings that it comes from are no better.
_GRID_STEP_KW = 0.1
# A mode that charges at full power is used only where nearly all of that is allowed.
_FULL_SHARE = 0.95


class Battery(Driver):
    """It is left to its own control while it is silent, and after the daemon stops."""

    def __init__(self, daemon: Daemon, name: str, endpoint: Endpoint) -> None:
        super().__init__(daemon, endpoint)
        self._name = name
        self._spec = daemon.options.site.storage[name]
        self._reporter = Reporter(daemon, f"battery {name}")
        self._thinner = Thinner(step=0.1, every_s=min(10, self._spec.timeout_s / 4))
        self._latest: dict[Quantity, tuple[float, float]] = {}
        self._setpoint_kw = 0.0
        self._valid_until: datetime | None = None
        self._grid_kw = 0.0
        self._written: list[tuple[str, str]] = []
        self._written_s = -math.inf
        if self._spec.is_controlled:
            daemon.drive(name, self._follow, over_broker=True)

    def _hear(self, readings: list[Reading], retained: bool) -> None:
        if retained:
            return
        self._latest |= {quantity: (value, self._now_s) for quantity, value in readings}
        heard = dict(readings)
        power_kw, percent = heard.get("power"), heard.get("soc")
        if power_kw is not None and not self._thinner.passes([power_kw], self._now_s):
            power_kw = None
        charge_kwh = None if percent is None else percent / 100 * self._spec.capacity_kwh
        if (charge_kwh, power_kw) != (None, None):
            self._reporter.apply(lambda: StorageReading(self._name, charge_kwh, power_kw))

    def _follow(self, setpoint: Setpoint, valid_until: datetime) -> None:
        is_new = setpoint.power_kw != self._setpoint_kw
        self._setpoint_kw, self._valid_until = setpoint.power_kw, valid_until
        self._write(may_adjust=is_new)

    def _tick(self) -> None:
        if self._valid_until is not None:
            # The readings of a battery that is still ramping do not belong together.
            self._write(may_adjust=self._now_s - self._written_s >= self._spec.settle_s)

    def _resume(self) -> None:
        super()._resume()
        self._written = []

    def _write(self, may_adjust: bool) -> None:
        profile, rest_kw = self._endpoint.profile, self._rest_of_site_kw()
        is_valid = self._valid_until is not None and self._daemon.clock.now() < self._valid_until
        is_blind = self._fresh("power") is None or (rest_kw is None and profile.uses("grid_watts"))
        if rest_kw is not None and (may_adjust or not self._is_in_charge):
            self._adjust_grid(rest_kw)
        templates = self._command() if is_valid and not is_blind else profile.off
        watts, grid_watts = round(1000 * self._setpoint_kw), round(1000 * self._grid_kw)
        messages = self._endpoint.messages(templates, watts=watts, grid_watts=grid_watts)
        is_due = self._now_s - self._written_s >= (profile.repeat_s or math.inf)
        if messages != self._written or (is_due and templates is not profile.off):
            self._written, self._written_s = messages, self._now_s
            for message in messages:
                self._publish(*message)

    @property
    def _is_in_charge(self) -> bool:
        return self._written not in ([], self._endpoint.messages(self._endpoint.profile.off))

    def _adjust_grid(self, rest_kw: float) -> None:
        """The battery holds the grid at this until the next write, so it stays within the limit."""
        decision = self._daemon.view.decision
        limit_kw = decision.limit_kw if decision else self._daemon.options.site.capacity_kw
        grid_kw = min(rest_kw + self._setpoint_kw, limit_kw)
        if abs(grid_kw - self._grid_kw) >= _GRID_STEP_KW:
            self._grid_kw = grid_kw

    def _command(self) -> tuple[Message, ...]:
        """With modes alone, the nearest that takes no more from the grid than the setpoint."""
        profile, spec, setpoint_kw = self._endpoint.profile, self._spec, self._setpoint_kw
        is_full = setpoint_kw > 0 and setpoint_kw >= _FULL_SHARE * spec.max_charge_kw
        if profile.charge and is_full and spec.may_charge_from_grid:
            return profile.charge
        decision = self._daemon.view.decision
        would_feed_devices = not spec.may_feed_devices and decision and decision.total_kw > 0
        if profile.hold and (setpoint_kw >= 0 or would_feed_devices):
            return profile.hold
        return profile.on

    def _rest_of_site_kw(self) -> float | None:
        """What the connection would carry with the battery at rest."""
        lines_kw = [kw for kw in map(self._fresh, GRID_POWERS) if kw is not None]
        decision = self._daemon.view.decision
        metered_kw = decision.grid_kw if decision and not decision.grid_stale else None
        grid_kw, power_kw = sum(lines_kw) if lines_kw else metered_kw, self._fresh("power")
        return None if grid_kw is None or power_kw is None else grid_kw - power_kw

    def _fresh(self, quantity: Quantity) -> float | None:
        value, heard_s = self._latest.get(quantity, (None, -math.inf))
        return value if self._now_s - heard_s <= self._spec.timeout_s else None
