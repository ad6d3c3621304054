from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from adapters.files.errors import InputError
from adapters.files.hints import Hints
from adapters.files.prices import prices_from_json, read_prices

HOUR = timedelta(hours=1)
TIMES = [datetime(2024, 3, 14, hour, tzinfo=UTC) for hour in range(3)]
EXPECTED = ((TIMES[0], TIMES[1], 0.25), (TIMES[1], TIMES[2], -0.01))


def entries(start, end, price, scale=1, spell=datetime.isoformat, **extra):
    return [
        {start: spell(since), price: value * scale, **({end: spell(until)} if end else {}), **extra}
        for since, until, value in EXPECTED
    ]


def tibber(today, tomorrow):
    info = {"current": today, "today": [today], "tomorrow": [tomorrow]}
    return {"data": {"viewer": {"homes": [{"currentSubscription": {"priceInfo": info}}]}}}


SHAPES = {
    "own": {"prices": entries("start", "end", "price_per_kwh")},
    "awattar": {
        "data": entries(
            *("start_timestamp", "end_timestamp", "marketprice", 1000),
            spell=lambda time: int(time.timestamp() * 1000),
            unit="Eur/MWh",
        )
    },
    "octopus": {
        "results": entries("valid_from", "valid_to", "value_inc_vat", 100, value_exc_vat=1)[::-1]
    },
    "tibber": tibber(*entries("startsAt", None, "total", energy=0.1, tax=0.05)),
    "evcc": entries("start", "end", "value"),
    "older evcc": {"result": {"rates": entries("start", "end", "price")}},
    "nordpool sensor": {
        "attributes": {
            "raw_today": entries("start", "end", "value", 100),
            "today": [25, -1],
            "unit": "kWh",
            "price_in_cents": True,
        }
    },
    "entso-e sensor": {
        "prices_today": entries("time", None, "price"),
        "prices": entries("time", None, "price"),
    },
    "nord pool action": {"SE3": entries("start", "end", "price", 1000)},
    "tibber action": {"prices": {"Main St. 1": entries("start_time", None, "price")}},
    "numbers in quotes": [
        each | {"value": str(each["value"])} for each in entries("start", "end", "value")
    ],
    "nord pool with a unit": {"FI": entries("start", "end", "price", 1000), "unit": "EUR/MWh"},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_json_shapes_give_prices_per_kwh(shape):
    assert prices_from_json(SHAPES[shape]).spans == EXPECTED


def test_an_unstated_unit_is_asked_for():
    document = {"slots": entries("start", "end", "price", 1000)}
    with pytest.raises(InputError, match="not stated; give --price-unit"):
        prices_from_json(document)
    assert prices_from_json(document, Hints(unit="EUR/MWh")).spans == EXPECTED


def test_a_sources_usual_unit_is_noted_and_not_applied_to_unlikely_prices():
    notes = []
    prices_from_json(SHAPES["evcc"], Hints(notify=notes.append))
    assert "evcc usually gives prices per kWh" in notes[0]
    with pytest.raises(InputError, match="too high"):
        prices_from_json({"prices_today": entries("time", None, "price", 1000)})
    with pytest.raises(InputError, match="too low"):
        prices_from_json({"FI": entries("start", "end", "price")})


@pytest.mark.parametrize("shape", ["own", "awattar", "octopus", "tibber", "nordpool sensor"])
def test_a_hint_does_not_overrule_a_unit_that_is_certain(shape):
    assert prices_from_json(SHAPES[shape], Hints(unit="EUR/Wh")).spans == EXPECTED


def test_two_market_areas_are_refused_until_one_is_chosen():
    areas = {"FI": entries("start", "end", "price"), "SE3": entries("start", "end", "price", 2)}
    with pytest.raises(InputError, match=r"FI\[0\] and SE3\[0\] give different values"):
        prices_from_json(areas, Hints(unit="kWh"))
    assert prices_from_json(areas, Hints(unit="kWh", where=("list", "FI"))).spans == EXPECTED


def test_an_unknown_price_is_a_gap_and_zero_is_a_price():
    listed = [{"start": str(t), "value": v} for t, v in zip(TIMES, [0, None, 2], strict=True)]
    prices = prices_from_json({"unit": "EUR/kWh", "prices": listed})
    assert prices.spans == ((TIMES[0], TIMES[1], 0), (TIMES[2], TIMES[2] + HOUR, 2))
    assert prices.skipped[0].reason == "prices[1]: 'value' is missing"


def old_export(day, rows):
    header = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|AT"\n'
    return header + "".join(
        f'"{day} 0{hour}:00 - {day} 0{hour + 1}:00","{price}","EUR"\n' for hour, price in rows
    )


NEW_EXPORT = """\
"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"
"26/10/2025 01:00:00 - 26/10/2025 02:00:00 (CEST)","BZN|AT","Without Sequence","10",""
"26/10/2025 02:00:00 (CEST) - 26/10/2025 02:00:00 (CET)","BZN|AT","Without Sequence","20",""
"26/10/2025 02:00:00 (CET) - 26/10/2025 03:00:00","BZN|AT","Without Sequence","30",""
"""


@pytest.mark.parametrize(
    "export",
    [
        old_export("31.03.2024", [(0, 10), (1, 20), (2, ""), (3, 30), (4, "-")]),
        old_export("27.10.2024", [(1, 10), (2, 20), (2, 30)]),
        old_export("27.10.2024", [(2, 30), (2, 20), (1, 10)]),
        NEW_EXPORT,
    ],
    ids=["spring", "autumn", "autumn, newest first", "newer export"],
)
def test_entsoe_exports_are_whole_across_clock_changes(saved, export):
    spans = read_prices(saved(export)).spans
    assert [(end - start, value) for start, end, value in spans] == [
        (HOUR, price) for price in (0.01, 0.02, 0.03)
    ]
    assert all(before.end == after.start for before, after in pairwise(spans))


def test_entsoe_exports_have_the_day_first(saved):
    export = NEW_EXPORT.replace("26/10", "01/02").replace("(CEST)", "").splitlines()[:2]
    (span,) = read_prices(saved("\n".join(export))).spans
    assert span.start.isoformat() == "2025-02-01T01:00:00+01:00"


@pytest.mark.parametrize(
    ("pattern", "unit", "count", "first"),
    [
        ("awattar*", None, 24, 0.01645),
        ("ha_entsoe*", None, 192, 0.02495),
        ("ha_nordpool_official*", None, 92, 0.01507),
        ("ha_nordpool_raw*", None, 48, 0.03284),
        ("octopus*", None, 96, 0.24696),
        ("sce*", None, 887, 0.06087),
        ("smard15*2025*json", None, 100, 0.10496),
        ("smard15*2026*json", None, 96, 0.12074),
    ],
)
def test_published_prices_load_without_gaps(shared, pattern, unit, count, first):
    (path,) = (shared / "data" / "prices").glob(pattern)
    spans = read_prices(path, Hints(unit=unit)).spans
    assert (len(spans), spans[0].value) == (count, first)
    assert all(before.end == after.start for before, after in pairwise(spans))


def test_cents_in_a_cell_count_where_the_header_names_only_the_energy(saved):
    path = saved("start,price per kWh\n2024-03-14T00:00Z,25 ct\n2024-03-14T01:00Z,-1p")
    assert read_prices(path).spans == EXPECTED
