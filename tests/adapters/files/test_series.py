from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from adapters.files.errors import InputError
from adapters.files.hints import Hints
from adapters.files.series import read_power

KILOWATTS = Hints(zone=UTC, unit="kW")


def minutes(series):
    return [(span.end - span.start) / timedelta(minutes=1) for span in series.spans]


def readings(offsets):
    start = datetime(2024, 1, 1, tzinfo=UTC)
    return "\n".join(f"{start + timedelta(minutes=offset)},1" for offset in offsets)


@pytest.mark.parametrize(
    "times", [("2024-03-14 00:00", "2024-03-14 06:00"), (1710374400, 1710396000), (45365, 45365.25)]
)
def test_a_file_without_a_header_needs_only_its_unit(saved, times):
    path = saved("{},5.5\n{},7".format(*times))
    with pytest.raises(InputError, match="--pv-unit"):
        read_power(path, Hints(zone=UTC), "pv")
    first, _ = read_power(path, KILOWATTS).spans
    assert first == (datetime(2024, 3, 14, tzinfo=UTC), datetime(2024, 3, 14, 6, tzinfo=UTC), 5.5)


@pytest.mark.parametrize(
    ("offsets", "lengths"),
    [
        ([0, 15, 30, 45, 600, 615], [15] * 6),
        ([0, 60, 120, 180, 195, 210, 225, 240], [60] * 3 + [15] * 5),
        ([0, 420, 1020, 1440], [420, 600, 420, 420]),
    ],
    ids=["missing rows", "a change of resolution", "changes only"],
)
def test_how_long_a_value_holds(saved, offsets, lengths):
    assert minutes(read_power(saved(readings(offsets)), KILOWATTS)) == lengths


def test_a_smart_meters_energy_becomes_power(saved):
    rows = "14.03.2024;23:30;23:45;0,5\n14.03.2024;23:45;00:00;0,25"
    series = read_power(saved(f"Datum;Von;Bis;Verbrauch (kWh)\n{rows}"), Hints(zone=UTC))
    assert ([span.value for span in series.spans], minutes(series)) == ([2, 1], [15, 15])


def test_load_and_pv_come_from_their_own_columns(saved):
    path = saved("time (UTC),Load (kW),PV (W)\n2024-03-14 10:00,3,500\n2024-03-14 11:00,4,600")
    assert [read_power(path, kind=kind).spans[0].value for kind in ("load", "pv")] == [3, 0.5]


def test_the_repeated_hour_is_two_hours(saved):
    path = saved("\n".join(f"2024-10-27 0{hour}:00,{n}" for n, hour in enumerate([1, 2, 2, 3])))
    series = read_power(path, Hints(zone=ZoneInfo("Europe/Oslo"), unit="kW"))
    assert ([span.value for span in series.spans], minutes(series)) == ([0, 1, 2, 3], [60] * 4)


def test_published_series_load(shared):
    zone, folder = ZoneInfo("America/Los_Angeles"), shared / "data" / "site"
    load = read_power(folder / "lbnl_building_kw_2013.csv", Hints(zone, unit="kW"))
    pv = read_power(folder / "nrel_serf_east_pv_2016.csv", Hints(unit="W"), "pv")
    assert (len(load.spans), len(load.skipped), load.spans[0].value) == (4729, 743, 5.168)
    assert (len(pv.spans), pv.spans[0].value) == (10_000, -0.0028601)
    assert set(minutes(load) + minutes(pv)) == {15}


@pytest.mark.parametrize(
    "times",
    [
        "2024-03-14,{start:%H:%M},{last:%H:%M}",
        "{start:%F %T},{last:%F %T}",
        "{start:%F %T},{last:%F %T}.999",
        "2024-03-14T00:00:00,{start:%H:%M},{end:%H:%M}",
        "3/14/2024 12:00:00 AM,1899-12-30 {start:%T},1899-12-30 {end:%T}",
        "{start:%F %T} to {end:%F %T}",
        "from {start:%F %R} until {last:%F %R}",
        "von {start:%d.%m.%Y %R} bis {end:%R}",
        "{start:%d.%m.%Y %R} Uhr bis {end:%R} Uhr",
        "{start:%d.%m.%Y %R}-{end:%R}",
        "14.03.2024,{start:%R}-{end:%R}",
        "{start:%FT%RZ}/{end:%FT%RZ}",
    ],
)
def test_spellings_of_a_quarter_hour(saved, times):
    starts = [datetime(2024, 3, 14, 23, minute, tzinfo=UTC) for minute in (0, 15, 45)]
    ends = [start + timedelta(minutes=15) for start in starts]
    rows = [
        times.format(start=start, end=end, last=end - timedelta(seconds=1)) + ",0.5"
        for start, end in zip(starts, ends, strict=True)
    ]
    header = ["period", "start,end", "date,start,end"][times.count(",")]
    header = "date,period" if times.startswith("14.") else header
    read = read_power(saved("\n".join([f"{header},kWh", *rows])), Hints(zone=UTC))
    assert read.spans == tuple(zip(starts, ends, [2, 2, 2], strict=True))


def test_a_billing_period_includes_its_last_day(saved):
    path = saved("from,to,kWh\n2024-04-01,2024-04-10,480\n2024-04-11,2024-04-30,480")
    assert [span.value for span in read_power(path, Hints(zone=UTC)).spans] == [2, 1]


def test_a_row_of_units_is_not_taken_for_the_header(saved):
    path = saved("when,drawn,fed\n-,kW,kW\n2024-03-14T10:00Z,3,0\n2024-03-14T11:00Z,4,0")
    assert read_power(path, Hints(columns={"load": "drawn"})).spans[0].value == 3
