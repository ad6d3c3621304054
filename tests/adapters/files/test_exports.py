"""Habits of real exporters that would otherwise shift, merge or lose values."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from adapters.files.errors import InputError
from adapters.files.hints import Hints
from adapters.files.prices import read_prices
from adapters.files.series import read_power
from adapters.files.sessions import read_sessions

START = datetime(2024, 5, 16, 23, tzinfo=UTC)
MINUTE, HOUR = timedelta(minutes=1), timedelta(hours=1)
IN_UTC = Hints(zone=UTC)


def table(header, row, count=4, step=HOUR):
    times = (START + n * step for n in range(count))
    return "\n".join([header, *(row.format(a=time, b=time + step) for time in times)])


def steady(kw, count=4, step=HOUR):
    return tuple((START + n * step, START + (n + 1) * step, kw) for n in range(count))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("start,end,Wh", "{a},{a},50"),
        ("date,start time,end time,Wh", "{a:%F},{a:%R},{a:%R},50"),
        ("period,Wh", "{a:%F %R} to {a:%R},50"),
    ],
)
def test_a_minute_with_an_inclusive_end_ends_as_it_starts(saved, header, row):
    read = read_power(saved(table(header, row, 90, MINUTE)), IN_UTC)
    assert [(a, b, round(kw, 9)) for a, b, kw in read.spans] == list(steady(3, 90, MINUTE))


def test_an_empty_interval_among_real_ones_is_skipped(saved):
    read = read_power(saved(table("start,end,kW", "{a},{b},2") + f"\n{START},{START},9"))
    assert (read.spans, len(read.skipped)) == (steady(2), 1)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Period ending;kWh", "{b};2"),
        ("Interval End;kWh", "{b};2"),
        ("Read Date and End Time;kWh", "{b};2"),
        ("_start;_stop;_time;kW", "2024-05-01T00:00Z;2024-06-01T00:00Z;{a};2"),
        ("Van (datum);Van (tijd);Tot (datum);Tot (tijd);kWh", "{a:%F};{a:%T};{b:%F};{b:%T};2"),
        ("Date and time;Energy | Roof\n[dd.MM.yyyy HH:mm];[Wh]", "{a:%d.%m.%Y %R};2000"),
        *(
            ("period;kWh", f"{spelling};2")
            for spelling in (
                "{a:%Y%m%d%H%M}",
                "{a:%d%b%Y:%T}",
                "{a:%F_%R}",
                "{a:%FT%H}",
                "{a:%Y:%m:%d %T}",
                "{a:%Y. %m. %d. %R}",
                "{a:%Y}年{a:%m}月{a:%d}日 {a:%R}",
                "{a:%d.%m.%Y - %R}",
                "{a:%b %d, %Y @ %T}.000",
                "{a:%F %T}:000",
                "{a:%F %T} +0000 +0000",
                "{a:%d} mei {a:%Y %R}",
                "{a:%d.%m.%Y} von {a:%R} bis {b:%R}",
                "{a:%F %R} -> {b:%F %R}",
                "{a:%F %R}-{b:%F %R}",
                "{a:%F %R} up to {b:%F %R}",
                "{a:%F %I%p} to {b:%I%p}",
            )
        ),
    ],
)
def test_each_way_to_give_the_hours_gives_the_same_hours(saved, header, row):
    assert read_power(saved(table(header, row)), IN_UTC).spans == steady(2)


def test_utc_after_a_range_holds_for_its_start(saved):
    path = saved(table("period,kWh", "{a:%F %R} to {b:%F %R} UTC,2"))
    assert read_power(path, Hints(zone=ZoneInfo("Europe/Oslo"))).spans == steady(2)


def test_a_date_holds_for_the_rows_below_it(saved):
    path = saved("date,time,kW\n2024-05-16,23:00,2\n2024-05-17,0:00,2\n,1:00,2\n,2:00,2\n,3:00,2")
    assert read_power(path, IN_UTC).spans == steady(2, 5)


def test_a_state_that_did_not_change_leaves_no_gap(saved):
    rows = (f"{START + n * MINUTE},2" for n in (0, 1, 2, 3, 60, 61))
    spans = read_power(saved("\n".join(["last_changed,kW", *rows]))).spans
    assert spans[3] == (START + 3 * MINUTE, START + HOUR, 2)


@pytest.mark.parametrize(
    ("name", "readings"),
    [
        ("kWh", [700, 702, 0, 706, 0, 710, 0, 714, 716]),
        ("kWh", range(60, 78, 2)),
        ("Import T1 (kWh)", range(0, 18, 2)),
    ],
)
def test_a_short_counter_is_recognised(saved, name, readings):
    rows = (f"{START + n * HOUR},{kwh}" for n, kwh in enumerate(readings))
    spans = read_power(saved("\n".join([f"time,{name}", *rows]))).spans
    assert ({kw for _, _, kw in spans}, spans[-1].end) == ({2}, START + 8 * HOUR)


@pytest.mark.parametrize(
    ("name", "energies"),
    [
        ("kWh", [25] * 5 + [25.1] * 4),
        ("kWh", [0, 0, 1, 2.7, 2.75, 2.76, 2.77, 0, 0]),
        ("Total kWh", [0, 0.1, 0.4, 0.9, 1.5, 2, 2.2]),
    ],
    ids=["one change", "one charge", "a morning"],
)
def test_energies_that_happen_to_rise_are_not_taken_for_a_counter(saved, name, energies):
    rows = (f"{START + n * HOUR},{kwh}" for n, kwh in enumerate(energies))
    with pytest.raises(InputError, match="--load-energy interval"):
        read_power(saved("\n".join([f"time,{name}", *rows])))


@pytest.mark.parametrize(
    "rows",
    [
        "{a:%FT%R}:00Z,1,2\n{a:%FT%R}:03Z,2,5",
        "{a:%FT%R}:00Z,x,2\n{a:%FT%R}:03Z,y,5",
        "{a},x,2\n{a},y,2",
    ],
    ids=["numbered", "hours apart", "equal"],
)
def test_two_meters_are_never_merged(saved, rows):
    with pytest.raises(InputError, match="--load-where feeder="):
        read_power(saved(table("time,feeder,kW", rows, step=2 * HOUR)))


def test_units_may_take_turns_in_one_series(saved):
    path = saved(table("time,value,unit", "{a},2,kW\n{a:%FT%H}:30Z,2000,W"))
    assert read_power(path).spans == steady(2, 8, HOUR / 2)


def test_cents_in_a_column_of_currencies_count(saved):
    assert read_prices(saved(table("start,price,currency,unit", "{a},8,ct,kWh"))).spans == steady(
        0.08
    )


def test_a_unit_column_may_name_any_currency(saved):
    assert read_prices(saved(table("start,price,unit", "{a},80,RON/MWH"))).spans == steady(0.08)


def test_a_column_of_zones_wins_over_the_flag(saved):
    header = "Start Date,Start Time Zone,End Date,End Time Zone,kWh"
    (session,) = read_sessions(
        saved(f"{header}\n5/16/2024 16:00,PDT,5/17/2024 1:00,UTC,9"), IN_UTC
    ).sessions
    assert (session.arrival, session.departure) == (START, START + 2 * HOUR)


def test_states_of_charge_are_no_meter_readings(saved):
    path = saved(table("arrival,departure,Start (%),End (%)", "{a},{b},20,80"))
    with pytest.raises(InputError, match="no column is known as the energy"):
        read_sessions(path, Hints(unit="kWh"))


NAMES = ["start", "end", "kwh"]
ROWS = [[str(START), str(START + HOUR), kwh] for kwh in (4, 7)]


@pytest.mark.parametrize(
    "document",
    [
        {"columns": NAMES, "data": ROWS},
        {name: {"0": ROWS[0][i], "1": ROWS[1][i]} for i, name in enumerate(NAMES)},
        {"sessions": {f"id{row[2]}": dict(zip(NAMES, row, strict=True)) for row in ROWS}},
    ],
    ids=["split", "columns", "keyed"],
)
def test_json_tables_without_a_list_of_records(saved, document):
    log = read_sessions(saved(json.dumps(document)))
    assert [session.energy_kwh for session in log.sessions] == [4, 7]
