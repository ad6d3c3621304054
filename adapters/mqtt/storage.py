"""What a battery says of itself."""

from dataclasses import dataclass

from adapters.validation import shorten, suggestion
from scheduler.model.errors import ModelError
from scheduler.online import Site, StorageReading


@dataclass(frozen=True)
class StorageState:
    """A reading whose charge may be in percent, which only the site can turn into kWh."""

    storage: str
    charge_kwh: float | None
    soc_percent: float | None
    power_kw: float | None

    def reading(self, site: Site) -> StorageReading:
        if (spec := site.storage.get(name := self.storage)) is None:
            raise ModelError(
                f"there is no battery {shorten(name)!r}{suggestion(name, site.storage)}"
            )
        charge_kwh = self.charge_kwh
        if charge_kwh is None and self.soc_percent is not None:
            charge_kwh = self.soc_percent / 100 * spec.capacity_kwh
        return StorageReading(name, charge_kwh, self.power_kw)
