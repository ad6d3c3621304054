"""The site as plain lines, for a pipe or a log file."""

from datetime import tzinfo

from adapters.demo.site import SimulatedSite
from scheduler.online import DeviceState, DeviceStatus


async def write_journal(site: SimulatedSite) -> None:
    """Print a line whenever a device's state changes, until cancelled."""
    zone = site.scenario.zone
    states: dict[str, DeviceState] = {}
    async for view in site.daemon.changes():
        if (decision := view.decision) is None:
            continue
        totals = f"{decision.total_kw:5.1f} of {decision.available_kw:.1f} kW"
        for device, status in decision.statuses.items():
            if states.get(device) is not status.state:
                moment = f"{decision.time.astimezone(zone):%a %H:%M}"
                print(f"{moment}  {totals}  {device} {_describe(status, zone)}", flush=True)
        states = {device: status.state for device, status in decision.statuses.items()}


def _describe(status: DeviceStatus, zone: tzinfo) -> str:
    if status.state in (DeviceState.DONE, DeviceState.DEPARTED):
        return f"{status.state} with {status.delivered_kwh:.1f} kWh"
    power = f" at {status.setpoint.power_kw:.1f} kW" if status.setpoint.power_kw else ""
    need = f"{status.remaining_kwh:.1f} kWh by {status.request.deadline.astimezone(zone):%H:%M}"
    return f"{status.state}{power}, needs {need}. {status.reason}".rstrip()
