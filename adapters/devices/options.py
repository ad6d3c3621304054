"""What the owner says about a device, beyond its profile and its wiring."""

from dataclasses import dataclass

from adapters.devices.endpoint import Endpoint
from adapters.wishes import JobDefaults


@dataclass(frozen=True, kw_only=True)
class DeviceOptions:
    """A charger or a plug.

    Attributes:
        id: Its id at the site. A charger needs a `DeviceSpec` with phases under the same id.
        idle_stop_s: A plug's job ends when the plug is on and nothing draws for this long.
        keeps_limit: It is set to come up off, though its profile says that it forgets its limit.
        car_phases: How many phases its cars use, where its profile says that it cannot tell.
    """

    id: str
    endpoint: Endpoint
    defaults: JobDefaults
    idle_stop_s: float = 1800.0
    keeps_limit: bool = False
    car_phases: int | None = None
