"""Real chargers, plugs and grid meters, behind a profile or a transport of their own."""

from adapters.devices.catalogue import load_profile
from adapters.devices.delivery import Transport
from adapters.devices.endpoint import Endpoint
from adapters.devices.equipment import Equipment
from adapters.devices.grid_limit import GridLimit
from adapters.devices.options import DeviceOptions
from adapters.devices.outlet import Outlet, supervise
from adapters.wishes import Car, JobDefaults

__all__ = [
    "Car",
    "DeviceOptions",
    "Endpoint",
    "Equipment",
    "GridLimit",
    "JobDefaults",
    "Outlet",
    "Transport",
    "load_profile",
    "supervise",
]
