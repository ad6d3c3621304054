"""What the parts that serve one connector all know of it."""

from dataclasses import dataclass

from adapters.devices.outlet import DEFAULT_SETTLE_S
from adapters.ocpp.commons import Commons
from adapters.ocpp.forms import Hints, Supply
from adapters.ocpp.options import ConnectorOptions, StationOptions
from adapters.ocpp.record import ConnectorRecord, Flaw, StationRecord, station_key
from adapters.ocpp.station_clock import StationClock


@dataclass(eq=False)
class Place:
    """A connector's settings, its stored record and its station's clock."""

    commons: Commons
    station: StationOptions
    station_record: StationRecord
    clock: StationClock
    options: ConnectorOptions

    def __post_init__(self) -> None:
        self.device, self.number = self.options.id, self.options.number
        self.record = self.station_record.connectors.setdefault(self.number, ConnectorRecord())
        self.spec = self.commons.daemon.options.site.spec(self.device)
        self.settle_s = self.spec.settle_s or DEFAULT_SETTLE_S
        # To its station, a supply between two lines is a single phase.
        phases = (
            1 if self.spec.between_lines and len(self.spec.phases) == 2 else len(self.spec.phases)
        )
        self.supply = Supply(self.commons.fuses.kw_per_amp[self.device], phases)
        self.max_kw = self.options.defaults.max_power_kw
        self._note_default()

    @property
    def hints(self) -> Hints:
        record, is_alone = self.station_record, len(self.station.connectors) == 1
        return Hints(self.options, record.unit, record.top_level, is_alone)

    @property
    def default_a(self) -> float:
        return self.record.default.current_a if self.record.default else 0.0

    @property
    def flaws(self) -> set[Flaw]:
        """Why it cannot be made safe. What the settings say wins over what was seen."""
        flaws = set(self.record.flaws)
        if self.options.keeps_profiles is not None:
            (flaws.discard if self.options.keeps_profiles else flaws.add)("drops profiles")
        return flaws

    @property
    def stores_setpoints(self) -> bool:
        return self.record.form is not None and self.record.form.is_stored

    def mark(self, flaw: Flaw, is_present: bool = True) -> None:
        if is_present != (flaw in self.record.flaws):
            (self.record.flaws.append if is_present else self.record.flaws.remove)(flaw)
            self.save()

    def save(self, *, at_once: bool = True) -> None:
        self._note_default()
        self.commons.keep(station_key(self.station.name), self.station_record, at_once=at_once)

    def _note_default(self) -> None:
        is_unsafe = bool(self.flaws) or self.stores_setpoints
        self.commons.note_default(self.device, self.default_a, is_unsafe)
