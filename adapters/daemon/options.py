"""What a daemon is told when it is made."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path

from adapters.mqtt.options import BrokerOptions
from adapters.mqtt.topics import check_site_id
from adapters.state.store import state_path
from adapters.wishes import Vehicle
from scheduler.online import Site
from scheduler.online.checks import MAX_POWER_KW, check_positive, check_range


@dataclass(frozen=True)
class DaemonOptions:
    """Durations in seconds are real ones, also on an accelerated clock.

    Args:
        site: The connection, its wiring and its contract.
        site_id: Stands in every topic, and names the state file.
        broker: The default is an embedded one on 127.0.0.1:1883.
        state_dir: Without one, nothing outlives the daemon.
        time_limit_s: The budget of one search for a better plan. With 0 there is none.
        dry_run: Plan and report, but send no setpoint.
        currency: Shown beside costs.
        setpoint_validity_s: How far ahead `valid_until` lies. It is renewed at half time.
        status_interval_s: How often a status is refreshed when only its progress changes.
        clear_after_s: How long a departed device's topics stay.
        shutdown_power_kw: On a clean stop, lower every device to at most this.
        keep_sessions_days: How long a finished session stays in the state file.
        messages_per_s: Accepted on one topic, after a burst of ten times as many.
        vehicles: By id.
        learn_habits: Where a driver says nothing, take departure and energy from earlier visits.
    """

    site: Site
    _: KW_ONLY
    site_id: str = "default"
    broker: BrokerOptions = field(default_factory=BrokerOptions)
    state_dir: Path | None = None
    time_limit_s: float = 1.0
    dry_run: bool = False
    currency: str = ""
    setpoint_validity_s: float = 120.0
    status_interval_s: float = 5.0
    clear_after_s: float = 60.0
    shutdown_power_kw: float | None = None
    keep_sessions_days: float = 400.0
    messages_per_s: float = 50.0
    vehicles: Mapping[str, Vehicle] = field(default_factory=dict)
    learn_habits: bool = False

    def __post_init__(self) -> None:
        check_site_id(self.site_id)
        for name in ("setpoint_validity_s", "status_interval_s", "messages_per_s"):
            check_positive(name, getattr(self, name), 1e6)
        for name in ("time_limit_s", "clear_after_s", "keep_sessions_days"):
            check_range(name, getattr(self, name), 0, 1e5)
        check_range("shutdown_power_kw", self.shutdown_power_kw, 0, MAX_POWER_KW)

    @property
    def state_path(self) -> Path | None:
        return state_path(self.state_dir, self.site_id, self.dry_run) if self.state_dir else None
