"""Control without the broker: the devices behind it hold what they had, and the rest go on."""

from collections.abc import Container

from adapters.daemon.state import SiteState
from scheduler.online import Reservation


class Outage:
    """Keeps the scheduler from counting on setpoints that cannot be delivered.

    Args:
        direct: The devices that are reached without the broker.
    """

    def __init__(self, state: SiteState, direct: Container[str]) -> None:
        self._state = state
        self._direct = direct
        self._frozen: set[str] = set()
        self._has_begun = False

    def hold(self) -> bool:
        """Before each decision, freeze what is behind the broker. True at an outage's first."""
        held_kw = dict.fromkeys(self._state.jobs, 0.0) | self._state.setpoints.most_held_kw()
        for device, power_kw in held_kw.items():
            if device not in self._direct and device not in self._frozen:
                self._frozen.add(device)
                most_kw = max(power_kw, self._state.reserved_kw.get(device, 0.0))
                self._state.apply(Reservation(device, most_kw, frozen=True))
        is_first, self._has_begun = not self._has_begun, True
        return is_first

    def end(self) -> bool:
        """Thaw the devices, once the broker has every setpoint. False if there are none."""
        frozen, self._frozen, self._has_begun = self._frozen, set(), False
        for device in frozen:
            self._state.apply(Reservation(device, self._state.reserved_kw.get(device, 0.0)))
        return bool(frozen)
