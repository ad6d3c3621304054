"""Workbooks, JSON and XML, and the formats that are only named."""

import io
import json
import zipfile
from datetime import UTC, date, datetime, time, timedelta

import pytest
from openpyxl import Workbook

from adapters.files import workbook
from adapters.files.errors import InputError
from adapters.files.hints import Hints
from adapters.files.prices import read_prices
from adapters.files.series import read_power
from adapters.files.sessions import read_sessions
from tests.support.markets import entsoe_document, entsoe_series

IN_UTC = Hints(zone=UTC)
DAY, EIGHT = date(2024, 5, 6), datetime(2024, 5, 6, 8, tzinfo=UTC)
HOUR = timedelta(hours=1)


def book(**sheets):
    made, stream = Workbook(), io.BytesIO()
    made.remove(made.active)
    for name, rows in sheets.items():
        sheet = made.create_sheet(name)
        for row in rows:
            sheet.append(row)
    made.save(stream)
    return stream.getvalue()


def stays(log):
    return [(each.arrival, each.departure - each.arrival, each.energy_kwh) for each in log.sessions]


def test_a_workbook_keeps_its_numbers_and_times_whatever_the_hints(saved):
    rows = [
        ["Charging report"],
        [],
        [None, "Date", "Start", "End", "Energy (kWh)"],
        [None, DAY, time(8), time(9, 59, 59, 999_000), 4.216],
        [None, DAY, time(22), timedelta(days=1), 7],
        [None, DAY, time(23), time(6), "#DIV/0!"],
        ["Total", None, None, None, 11.216],
    ]
    path = saved(book(About=[["Made by", "us"], ["For", "you"]], Log=rows), "a.xlsx")
    log = read_sessions(path, Hints(zone=UTC, decimal=","))
    assert stays(log) == [(EIGHT, 2 * HOUR, 4.216), (EIGHT + 14 * HOUR, 2 * HOUR, 7)]
    assert log.skipped[0].reason.startswith("row 6: ")


def test_like_sheets_are_refused_until_one_is_picked(saved):
    def sheet(price):
        times = (EIGHT.replace(tzinfo=None) + n * HOUR for n in range(2))
        return [["time", "ct/kWh"], *([each, price] for each in times)]

    path = saved(book(Home=sheet(30), Shop=sheet(20)), "misnamed.csv")
    with pytest.raises(InputError, match="'Home', 'Shop'; pick one with --prices-where sheet=Home"):
        read_prices(path, IN_UTC)
    assert read_prices(path, Hints(UTC, where=("Sheet", "shop"))).spans[0] == (
        EIGHT,
        EIGHT + HOUR,
        0.2,
    )


def rewritten(data, change):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml[:-40], "damaged workbook"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "damaged workbook"),
        (lambda xml: xml.replace(b'r="2"', b'r="99999999999"'), "beyond the most cells"),
        (lambda xml: xml + b" " * 2**20, "larger than the limit of 1 MiB"),
    ],
)
def test_a_workbook_that_is_damaged_or_swells_is_refused(saved, monkeypatch, change, message):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 2**20)
    monkeypatch.setattr(workbook, "_MAX_CELLS", 1000)
    with pytest.raises(InputError, match=message):
        read_power(saved(rewritten(book(A=[["time", "kW"], [1, 2]]), change)))


FLAT = {"start": "2024-05-06T08:00Z", "end": "2024-05-06T10:00Z", "energy_kwh": "4.216"}
NESTED = {
    "start": {"time": {"$date": "2024-05-06T08:00Z"}, "meter": {"value": 1000, "unit": "Wh"}},
    "stop": {"time": "2024-05-06T10:00Z", "meter": {"value": 5216, "unit": "Wh"}},
}


@pytest.mark.parametrize(
    "text",
    [
        json.dumps([FLAT, FLAT]),
        json.dumps({"sites": [{"name": "A", "opened": "2020-01-01", "log": 1}], "log": [FLAT] * 2}),
        json.dumps({"sites": [{"opened": "2020-01-01", "name": "A", "log": [FLAT, FLAT]}]}),
        json.dumps({key: [value, value] for key, value in FLAT.items()}),
        json.dumps([NESTED, NESTED]),
        f"{json.dumps(FLAT)}\n{json.dumps(FLAT)}\n",
    ],
    ids=["list", "beside another", "inside another", "columns", "nested", "lines"],
)
def test_sessions_as_json(saved, text):
    assert stays(read_sessions(saved(text), Hints(decimal=","))) == [(EIGHT, 2 * HOUR, 4.216)] * 2


def test_a_drivers_last_request_counts_and_only_numbers_are_energies(saved):
    asked = {"userInputs": [{"kWhRequested": 9, "userID": 7}, {"kWhRequested": 12, "userID": 7}]}
    wrong = [FLAT | {"energy_kwh": value} for value in ("unavailable", "", True)]
    log = read_sessions(saved(json.dumps([FLAT | asked, *wrong])))
    assert [(each.requested_kwh, each.driver) for each in log.sessions] == [(12, "7")]
    assert len(log.skipped) == 3


def test_a_series_as_json(saved):
    states = [
        {"state": "500", "last_changed": str(EIGHT + n * HOUR), "attributes": {"unit": "W"}}
        for n in range(2)
    ]
    assert read_power(saved(json.dumps([states]))).spans[0] == (EIGHT, EIGHT + HOUR, 0.5)


def hours_and_prices(path, **hints):
    spans = read_prices(path, Hints(**hints)).spans
    return [((start - EIGHT) / HOUR, (end - EIGHT) / HOUR, value) for start, end, value in spans]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_omitted_position_repeats_the_price_before_it(saved, encoding):
    text = entsoe_document(entsoe_series(EIGHT, 60, [10, 10, -1.234, 30, 30]))
    assert text.count("<Point>") == 3
    expected = [(0, 2, 0.01), (2, 3, -0.001234), (3, 5, 0.03)]
    assert hours_and_prices(saved(text.encode(encoding)), decimal=",") == expected


def test_the_main_auction_counts_at_its_finest(saved):
    other = entsoe_series(EIGHT, 15, [90] * 16, sequence=2)
    series = entsoe_series(EIGHT, 60, [10] * 3), entsoe_series(EIGHT + HOUR, 30, [20, 40])
    path, notes = saved(entsoe_document(other, *series)), []
    main_auction = [(0, 1, 0.01), (1, 1.5, 0.02), (1.5, 2, 0.04), (2, 3, 0.01)]
    assert hours_and_prices(path, notify=notes.append) == main_auction
    assert "--prices-where sequence=2" in notes[0]
    assert hours_and_prices(path, where=("sequence", "2")) == [(0, 4, 0.09)]


ONE_HOUR = entsoe_document(entsoe_series(EIGHT, 60, [10]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ONE_HOUR.replace("?>", '?><!DOCTYPE a [<!ENTITY b "cc">]>'), "entities"),
        (ONE_HOUR.replace("<Point>", "<a>" * 5000), "nested more than"),
        (ONE_HOUR[:-9], "not valid XML"),
        (ONE_HOUR.replace("<position>1<", "<position>99999999999<"), "not in its period"),
        (ONE_HOUR.replace("PT60M", "PT0M"), "the resolution is 'PT0M'"),
        (entsoe_document(*(entsoe_series(EIGHT, 60, [1], area=a) for a in "XY")), "area=X"),
    ],
)
def test_faulty_xml_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_prices(saved(text))


def archive(member):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as made:
        made.writestr(member, "text")
    return stream.getvalue()


@pytest.mark.parametrize("read", [read_sessions, read_prices, read_power])
@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"%PDF-1.7\n1 0 obj", "PDF"),
        (b"PAR1\x15\x04", "Parquet"),
        (b"\xd0\xcf\x11\xe0\xa1", "xls"),
        (archive("Index/Document.iwa"), "Numbers"),
        (archive("log.csv"), "zip"),
        ("<!DOCTYPE html><html><body>Sign in<br></body></html>", "web page"),
        ('<?xml version="1.0"?><feed><entry/></feed>', "XML"),
        ("FI:\n  - start: 2024-05-06\n    price: 3\n", "YAML"),
    ],
)
def test_a_format_that_is_not_supported_is_named(saved, read, content, name):
    with pytest.raises(InputError, match=f"{name}.*not supported"):
        read(saved(content))
