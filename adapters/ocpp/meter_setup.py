"""Asks a station, once, to report its power and to do so often."""

from datetime import datetime, timedelta

from adapters.logs import get_logger
from adapters.ocpp.link import Link
from adapters.ocpp.place import Place
from adapters.ocpp.record import MeasurandChange, StationRecord
from adapters.ocpp.wire import fields
from adapters.ocpp.wire.samples import ENERGY, POWER
from adapters.ocpp.wire.version import Key

log = get_logger(__name__)

_INTERVAL_S = 10
_LONGEST_INTERVAL_S = 30
# One boot may be needed for the change. More, this soon after it, are a crash that it causes.
_SUSPECT_FOR = timedelta(minutes=15)
_SUSPECT_BOOTS = 2


def note_boot(record: StationRecord, now: datetime) -> None:
    change = record.measurand_change
    if change and now - change.at < _SUSPECT_FOR:
        change.boots += 1


async def set_up_meter(place: Place, link: Link) -> None:
    """Some stations accept any measurand and then crash, so only the two vital ones are added."""
    record, version = place.station_record, link.version
    change = record.measurand_change
    if change and change.boots >= _SUSPECT_BOOTS:
        log.warning("a station keeps booting: undoing its measurands", station=place.station.name)
        if await link.ask(version.change(Key.MEASURANDS, change.before)):
            record.measurand_change = None
            place.save()
    if record.is_meter_configured or not place.station.configure_meter:
        return
    keys = [Key.MEASURANDS, Key.SAMPLE_INTERVAL]
    values = version.read_values(await link.ask(version.ask_for(keys)))
    if not 0 < (fields.number(values.get(Key.SAMPLE_INTERVAL)) or 0) <= _LONGEST_INTERVAL_S:
        await link.ask(version.change(Key.SAMPLE_INTERVAL, str(_INTERVAL_S)))
    listed = [
        name for each in values.get(Key.MEASURANDS, "").split(",") if (name := fields.text(each))
    ]
    missing = [name for name in (ENERGY, POWER) if not any(e.startswith(name) for e in listed)]
    record.is_meter_configured = True
    if missing:
        before = ",".join(listed) or ENERGY
        record.measurand_change = MeasurandChange(before=before, at=place.commons.now)
    place.save()
    if missing:
        await place.commons.daemon.stored()
        await link.ask(version.change(Key.MEASURANDS, ",".join([*listed, *missing])))
