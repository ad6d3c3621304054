"""Spellings of numbers, times and units, and the text of whole files."""

import csv
import io
from datetime import UTC, datetime

import pytest

from adapters.files import text, units
from adapters.files.errors import InputError, RowError
from adapters.files.numbers import parse_number
from adapters.files.times import day_comes_first, parse_time
from adapters.files.writing import unescape, write_csv


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("12,5", 12.5),
        ("0,786", 0.786),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1 234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1.234.567", 1234567),
        ("1.250E+03", 1250),
        ("\u22123.5", -3.5),
        ("(3.5)", -3.5),
        ("3.5-", -3.5),
        ("-€0.25", -0.25),
        ("4.2 kWh", 4.2),
    ],
)
def test_numbers_that_can_mean_only_one_thing(cell, value):
    assert parse_number(cell, None).value == value


@pytest.mark.parametrize(
    "cell", ["", "nan", "inf", "1e999", "#DIV/0!", "about 3", "21.12.2018", "1 2"]
)
def test_what_is_no_number_never_becomes_one(cell):
    with pytest.raises(RowError):
        parse_number(cell, ".")


def test_three_digits_after_a_mark_need_the_files_convention():
    assert parse_number("1,234", ",").value == 1.234
    assert parse_number("1,234", ".").value == 1234
    with pytest.raises(InputError, match="--decimal"):
        parse_number("1,234", None, usual=".")


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-14T13:05:00Z",
        "2024-03-14 14:05:00.000+0100",
        "2024/03/14 18:35 +05:30",
        "14.03.24 14:05 (CET)",
        "Thu, 14 Mar 2024 13:05:00 GMT",
        "March 14, 2024 1:05 PM UTC",
        "14-Mar-2024 14:05 UTC+1",
        "1710421500",
        "1710421500000",
        "1710421500000000000",
        "/Date(1710421500000+0100)/",
        "Thu Mar 14 2024 14:05:00 GMT+0100 (Mitteleuropäische Normalzeit)",
        "Thu Mar 14 14:05:00 CET 2024",
        "Thu Mar 14 01:05:00 PM UTC 2024",
        "Thu Mar 14 13:05:00 +0000 2024",
        "Thu Mar 14 14:05:00 2024 +0100",
        "2024-03-14 14:05:00.000000001 +0100 CET m=+0.5",
        "2024-03-14T14:05+01:00[Europe/Berlin]",
        "2024-03-14 14:05:00 Europe/Berlin",
        "2024-03-14 14:05:00+01",
        "14/Mar/2024:14:05:00 +0100",
        "20240314T130500Z",
        "Thursday, March 14th, 2024 at 9:05 AM EDT",
        "Do., 14. März 2024 um 14:05 Uhr MEZ",
    ],
)
def test_spellings_of_one_instant(cell):
    assert parse_time(cell, None) == datetime(2024, 3, 14, 13, 5, tzinfo=UTC)


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-13 24:00", "14.03.2024 12:00 AM", "45365", "2024-03-14", "20240314000000"),
        *(
            "Thu Mar 14 00:00:00 2024",
            "2024-03-14_00-00-00",
            "Mar 14 2024 12 AM CST",
            "0:00 14.3.2024",
        ),
    ],
)
def test_spellings_of_a_local_midnight(cell):
    assert parse_time(cell, None).isoformat() == "2024-03-14T00:00:00"


@pytest.mark.parametrize(
    "cell", ["2024-02-30 10:00", "2024-03-14 10:61", "1970-01-01", "17", "now", "202413140800"]
)
def test_impossible_times_are_refused(cell):
    with pytest.raises(RowError):
        parse_time(cell, None)


def test_dates_in_both_orders_are_refused():
    with pytest.raises(InputError, match=r"13/01/2024.*01/13/2024"):
        day_comes_first(["13/01/2024", "01/13/2024"])


@pytest.mark.parametrize(
    "name", ["El_kWh", "kWhDelivered", "Energy (K Wh)", "energy [kW·h]", "in kilowatt-hours"]
)
def test_a_kilowatt_hour_is_never_taken_for_a_watt_hour_or_a_kilowatt(name):
    assert (units.kilowatt_hours(name), units.kilowatts(name)) == (1, None)


def test_a_legacy_code_page_is_noted_and_can_be_named(saved):
    path, notes = saved("a\nŁódź".encode("cp1250")), []
    text.read_text(path, notify=notes.append)
    assert notes[0].startswith("line 2 is not UTF-8")
    assert text.read_text(path, "cp1250") == "a\nŁódź"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04rest", "workbook"),
        (b"\x1f\x8brest", "compressed"),
        (b"abcd\0" * 99, "not a text"),
    ],
)
def test_files_that_are_not_text_say_what_they_are(saved, content, message):
    with pytest.raises(InputError, match=message):
        text.read_text(saved(content))


def test_an_oversized_file_is_refused(saved, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        text.read_text(saved("x" * 11))


def test_json_may_have_comments_and_trailing_commas_outside_its_strings():
    assert text.parse_json('// note\n{"a": ["http://x,]", 1,],}') == {"a": ["http://x,]", 1]}
    with pytest.raises(InputError, match="nested too deeply"):
        text.parse_json("[" * 100_000)


def test_a_repeated_key_does_not_replace_the_first():
    with pytest.raises(InputError, match="'constraints' is given twice"):
        text.parse_json('{"constraints": [1], "constraints": []}')


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", "-2", " +x", "'=kept", "a\r=b"])
def test_written_text_is_no_formula_and_reads_back(name):
    stream = io.StringIO()
    write_csv(stream, ["name", "kw"], [[name, -1.5]])
    _, (cell, number) = csv.reader(io.StringIO(stream.getvalue(), newline=""))
    assert cell.strip()[0] not in "=+-@"
    assert (unescape(cell), number) == (name, "-1.5")
