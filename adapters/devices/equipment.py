"""The daemon's extension that drives real devices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from adapters.daemon import Daemon
from adapters.devices.battery import Battery
from adapters.devices.charger import Charger
from adapters.devices.driver import Driver
from adapters.devices.endpoint import Endpoint
from adapters.devices.grid_limit import GridLimit, GridLimits
from adapters.devices.grid_meter import GridMeter
from adapters.devices.load import Load
from adapters.devices.options import DeviceOptions
from adapters.devices.outlet import supervise
from adapters.devices.plug import Plug
from adapters.devices.vehicle_feed import VehicleFeed


@dataclass(frozen=True)
class Equipment:
    """A site's chargers, plugs and grid meter. Pass it to `Daemon` among its `extensions`.

    Attributes:
        vehicles: By vehicle, where its state of charge is published.
        batteries: By the id that each has in `Site.storage`.
    """

    devices: Sequence[DeviceOptions] = ()
    grid_meter: Endpoint | None = None
    vehicles: Mapping[str, Endpoint] = field(default_factory=dict)
    batteries: Mapping[str, Endpoint] = field(default_factory=dict)
    grid_limits: Mapping[str, GridLimit] = field(default_factory=dict)

    async def __call__(self, daemon: Daemon) -> None:
        drivers: list[Driver] = [_load(daemon, options) for options in self.devices]
        if self.grid_meter:
            drivers.append(GridMeter(daemon, self.grid_meter))
        drivers += [VehicleFeed(daemon, *each) for each in self.vehicles.items()]
        drivers += [Battery(daemon, *each) for each in self.batteries.items()]
        drivers += GridLimits(daemon, self.grid_limits).signals
        for driver in drivers:
            driver.attach()
        await supervise(daemon, drivers)


def _load(daemon: Daemon, options: DeviceOptions) -> Load:
    is_charger = options.endpoint.profile.kind == "charger"
    return Charger(daemon, options) if is_charger else Plug(daemon, options)
