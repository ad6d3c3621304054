"""What health says about a connector."""

from adapters.ocpp.connector import Connector
from adapters.ocpp.record import Flaw

_FLAWS: dict[Flaw, str] = {
    "no default": "takes no default profile",
    "drops profiles": "drops its profiles when it loses its link",
    "ignores zero": "goes on charging at a limit of 0",
    "clock ahead": "stamps times ahead of UTC, so its setpoints may end late (set its clock)",
}


def problem_of(connector: Connector, is_connected: bool, is_overdue: bool) -> str | None:
    """`is_overdue` says that a station which is set up right would have connected by now."""
    place, limiter = connector.place, connector.limiter
    flaws = [_FLAWS[flaw] for flaw in sorted(place.flaws)]
    if place.record.form and place.record.form.ending == "holds":
        flaws.append("takes no setpoint that ends")
    problems = [f"cannot be made safe: it {' and '.join(flaws)}"] if flaws else []
    if place.station_record.subprotocol is None and is_overdue:
        problems.append("has never connected, so nothing limits it")
    if is_connected and limiter.is_failing:
        problems.append("accepts no setpoint, so the power that it may be drawing is kept free")
    if is_connected and limiter.watch.is_hopeless:
        problems.append("draws more than its limit: check its phases, and who else controls it")
    if not is_connected and place.record.transaction:
        problems.append("is offline, so the power that it may be drawing is kept free")
    if connector.starter.is_stuck:
        problems.append(
            "was stopped to save a fuse, and does not start again: plug the car in anew"
        )
    return f"station {place.station.name} {', and '.join(problems)}" if problems else None
