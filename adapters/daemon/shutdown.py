"""What devices and batteries are told at a clean stop, after the last decision."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from adapters.daemon.options import DaemonOptions
from adapters.daemon.publisher import Publisher
from adapters.daemon.saver import Saver
from adapters.daemon.setpoints import lowered
from adapters.daemon.state import SiteState
from adapters.mqtt.connection import Connection
from scheduler.online import Decision, Override, Setpoint

VALIDITY = timedelta(days=1)


@dataclass(frozen=True)
class Shutdown:
    options: DaemonOptions
    state: SiteState
    saver: Saver
    publisher: Publisher

    async def lower_devices(self, connection: Connection | None, decision: Decision) -> None:
        most_kw, state = self.options.shutdown_power_kw, self.state
        if most_kw is None:
            return
        only = None if connection else self.publisher.direct
        safe = [
            lowered(status, self.options.site.spec(device), most_kw)
            for device, status in decision.statuses.items()
            if only is None or device in only
        ]
        now = state.now()
        state.scheduler.apply(Override({each.device: each.power_kw for each in safe}), now)
        batch = state.setpoints.batch(safe, now, VALIDITY, only)
        await self.saver.save()
        self.publisher.setpoints(connection, batch.harmless, now + VALIDITY)
        if connection:
            await connection.confirmed()
            state.setpoints.confirm()

    async def hand_back(self, connection: Connection | None, batteries: Sequence[Setpoint]) -> None:
        """A setpoint that has run out already returns a battery to its own control."""
        if connection and batteries:
            resting = [each._replace(power_kw=0.0) for each in batteries]
            self.publisher.setpoints(connection, resting, self.state.now())
            await connection.confirmed()
