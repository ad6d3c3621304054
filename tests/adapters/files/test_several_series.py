"""Several series in one file are never merged, and a label within one series is harmless."""

import random
from datetime import UTC, datetime, timedelta

import pytest

from adapters.files.errors import InputError
from adapters.files.hints import Hints
from adapters.files.prices import read_prices
from adapters.files.series import read_power

START = datetime(2024, 5, 6, tzinfo=UTC)


def table(label, rows, value="kW"):
    lines = (f"{name},{START + timedelta(seconds=at)},{number}" for at, name, number in rows)
    return "\n".join([f"{label},time,{value}", *lines])


def every(step_s, name, value, first_s=0, until_s=7200):
    return [(second, name, value) for second in range(first_s, until_s, step_s)]


HOUSE = every(900, "house", 2)
PAIRS = {
    "the same times": HOUSE + every(900, "roof", 5),
    "seconds apart": HOUSE + every(900, "roof", 5, first_s=6),
    "half a step apart": HOUSE + every(900, "roof", 5, first_s=450),
    "another rate": HOUSE + every(70, "roof", 5, first_s=1),
}


@pytest.mark.parametrize("order", [list, sorted])
@pytest.mark.parametrize("label", ["entity_id", "Quelle"])
@pytest.mark.parametrize("pair", PAIRS)
def test_two_series_are_refused_until_one_is_picked(saved, pair, label, order):
    path = saved(table(label, order(PAIRS[pair])))
    message = f"'{label}' has 'house', 'roof'; pick one with --pv-where {label}=house"
    with pytest.raises(InputError, match=message):
        read_power(path, kind="pv")
    picked = read_power(path, Hints(where=(label, "house")))
    assert [(end - start, kw) for start, end, kw in picked.spans] == [
        (timedelta(minutes=15), 2)
    ] * 8


def test_two_meters_one_after_the_other_are_joined_only_on_request(saved):
    path = saved(table("Meter", every(900, 17, 2) + every(900, 18, 3, 7200, 14400)))
    with pytest.raises(InputError, match="--load-where Meter=17"):
        read_power(path)
    assert len(read_power(path, Hints(where=[("meter", "17"), ("meter", "18")])).spans) == 16


def test_two_counters_are_not_taken_for_one(saved):
    rows = [
        (at, name, first + at / 900)
        for name, first in (("in", 5000), ("out", 900))
        for at in range(0, 3600, 900)
    ]
    with pytest.raises(InputError, match="'flow' has 'in', 'out'"):
        read_power(saved(table("flow", rows, "kWh")))


def test_prices_of_two_zones_name_their_flag_and_a_wrong_pick_lists_the_values(saved):
    path = saved(table("zone", every(3600, "AT", 80) + every(3600, "DE", 70), "EUR/MWh"))
    with pytest.raises(InputError, match="--prices-where zone=AT"):
        read_prices(path)
    with pytest.raises(InputError, match="no row has 'FR' under 'zone', which has 'AT', 'DE'"):
        read_prices(path, Hints(where=("zone", "FR")))


@pytest.mark.parametrize("seed", range(5))
def test_labels_that_take_turns_in_one_series_change_nothing(saved, seed):
    rng = random.Random(seed)
    flagged = [(at, rng.choice(["measured", "estimated"]), at % 7) for at in range(0, 86400, 900)]
    changes = [
        (day * 86400 + at, name, 1)
        for day in range(5)
        for at, name in ((0, "low"), (25200, "high"))
    ]
    for rows in (flagged, sorted(flagged, key=lambda row: row[1]), changes):
        plain = [(at, "", value) for at, _, value in sorted(rows)]
        assert read_power(saved(table("kind", rows))) == read_power(saved(table("kind", plain)))


def test_a_unit_column_is_used_row_by_row(saved):
    rows = [(0, "W", 500), (900, "kW", 2), (1800, "Wh", 750), (2700, "°C", 21)]
    read = read_power(saved(table("Unit", rows, "value")), Hints(unit="MW"))
    assert [span.value for span in read.spans] == [0.5, 2, 3]
    assert "its unit is '°C'" in read.skipped[0].reason
