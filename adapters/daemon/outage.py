"""Control without the broker: the devices behind it hold what they had, and the rest go on."""

from collections.abc import Container, Sequence

from adapters.daemon.state import SiteState
from scheduler.online import Confirmation, Override, Reservation, Setpoint


class Outage:
    """Keeps the scheduler from counting on setpoints that cannot be delivered.

    Args:
        direct: The devices that are reached without the broker.
    """

    def __init__(self, state: SiteState, direct: Container[str]) -> None:
        self._state = state
        self._direct = direct
        self._reserved_kw: dict[str, float] | None = None

    def begin(self) -> bool:
        """Reserve what each device behind the broker may hold. False if that was done before."""
        if self._reserved_kw is not None:
            return False
        self._reserved_kw = {
            device: power_kw
            for device, power_kw in self._state.setpoints.most_held_kw().items()
            if device not in self._direct
        }
        for device, power_kw in self._reserved_kw.items():
            self._state.apply(Reservation(device, power_kw))
        return True

    def take_back(self, setpoints: Sequence[Setpoint]) -> None:
        """Undo a decision for the devices that will not hear of it."""
        book = self._state.setpoints
        held_kw = {
            setpoint.device: book.held_kw(setpoint.device)
            for setpoint in setpoints
            if setpoint.device not in self._direct and setpoint.device in self._state.jobs
        }
        if held_kw:
            self._state.apply(Override(held_kw))
        for device, power_kw in held_kw.items():
            self._state.apply(Confirmation(device, power_kw))

    def end(self) -> bool:
        """Lift the reservations, once the broker has every setpoint. False if there are none."""
        reserved_kw, self._reserved_kw = self._reserved_kw or {}, None
        for device in reserved_kw:
            self._state.apply(Reservation(device, 0))
        return bool(reserved_kw)
