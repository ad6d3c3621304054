"""A meter's running total, in a series and beside a session."""

import math
import random
from datetime import UTC, datetime, timedelta
from itertools import accumulate

import pytest

from adapters.files.errors import InputError
from adapters.files.hints import Hints
from adapters.files.series import read_power
from adapters.files.sessions import read_sessions

START = datetime(2024, 5, 6, tzinfo=UTC)
QUARTER = timedelta(minutes=15)


def series(values, name="Import (kWh)", step=QUARTER):
    rows = (f"{START + n * step},{value}" for n, value in enumerate(values) if value is not None)
    return "\n".join([f"time,{name}", *rows])


def powers(path, **hints):
    return [span.value for span in read_power(path, Hints(**hints)).spans]


def energy_kwh(path):
    return sum(
        kw * (end - start).total_seconds() / 3600 for start, end, kw in read_power(path).spans
    )


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        ([731, 731.25, 731.75, 731.75, 732], [1, 2, 0, 1]),
        ([731, 731.25, None, None, 732.75, 733], [1, 2, 1]),
        ([731, 731.25, "unavailable", 732.25, 732.5], [1, 2, 1]),
        ([731, 731.25, 731.75, 0.5, 0.75], [1, 2, 2, 1]),
        ([731, 731.25, 0, 0, 732.75, 733], [1, 2, 1]),
        ([731, 731.25, 9000, 732.25, 732.5], [1, 2, 1]),
        ([731, 731.25, 731.75, 200, 200.25], [1, 2, 1]),
        ([731, 731.5, 731.499, 732, 732.5], [2, 1, 2]),
    ],
    ids=["plain", "gap", "unknown", "reset", "dropout", "spike", "another meter", "rounding"],
)
def test_a_counter_becomes_the_power_between_its_readings(saved, readings, expected):
    notes = []
    assert powers(saved(series(readings)), notify=notes.append) == expected
    assert "was read as a counter" in notes[0]


def test_a_counter_in_watt_hours_and_newest_first(saved):
    header, *rows = series([731000, 731250, 731750], "Wh").splitlines()
    assert powers(saved("\n".join([header, *reversed(rows)]))) == [1, 2]


def house(rng):
    return [round(rng.choice([0.05, 0.1, 0.6]) * rng.uniform(0.8, 1.2), 3) for _ in range(200)]


def boiler(rng):
    return [kwh for _ in range(30) for kwh in (0, 0, round(rng.uniform(0.1, 0.4), 3), 0.5, 0.5)]


def sun(rng):
    return [round(max(-math.cos(n * math.pi / 48), 0), 3) for n in range(rng.randint(90, 300))]


def steady(rng):
    return [round(rng.gauss(100, 0.1), 2) for _ in range(50)]


def staircase(rng):
    steps = rng.randint(3, 24)
    return [0.25 * (1 + n % steps) for n in range(200)]


@pytest.mark.parametrize("profile", [house, boiler, sun, steady, staircase])
@pytest.mark.parametrize("seed", range(3))
def test_one_load_gives_one_energy_however_it_is_metered(saved, profile, seed):
    energies = profile(random.Random(seed))
    total = pytest.approx(sum(energies))
    assert energy_kwh(saved(series(energies))) == total
    for first in (0, 48_000):
        assert energy_kwh(saved(series(accumulate(energies, initial=first)))) == total
    days = (accumulate(energies[day : day + 96]) for day in range(0, len(energies), 96))
    assert energy_kwh(saved(series([0, *(kwh for day in days for kwh in day)]))) == total


def test_a_short_rise_could_be_either_so_the_user_is_asked(saved):
    path = saved(series([0, 0.25, 0.5, 1, 1.25, 1.5]))
    with pytest.raises(InputError, match="--load-energy counter or --load-energy interval"):
        read_power(path)
    assert powers(path, is_counter=True) == [1, 1, 2, 1, 1]
    assert powers(path, is_counter=False) == [0, 1, 2, 4, 5, 6]
    assert powers(saved(series([0, 0.25, 0.75], "Zählerstand (kWh)"))) == [1, 2]
    assert powers(saved(series([30, 30.25, 30.75], "Total (kWh)"))) == [1, 2]


def sessions(names, readings):
    stays = (f"2024-05-{day:02}T08:00Z,2024-05-{day:02}T12:00Z" for day in range(1, 28))
    rows = (f"{stay},{start},{stop}" for stay, (start, stop) in zip(stays, readings, strict=False))
    return "\n".join([f"start,end,{names}", *rows])


READINGS = [(4000, 11500), (11500, 12000), (12000, 32000), (32000, 33000), (33000, 39000)]


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        ("meterStart,meterStop", {}),
        ("start_value,stop_value", {"energy": "stop_value"}),
        ("Start (Wh),End (Wh)", {}),
        ("Anfangszählerstand,Endzählerstand", {}),
        ("vor,nach", {"meter-start": "vor", "meter-stop": "nach"}),
        ("vor,nach", {"energy": "nach"}),
        ("vor,nach", {"energy": "vor"}),
    ],
)
def test_a_sessions_energy_is_the_difference_of_its_readings(saved, names, columns):
    log = read_sessions(saved(sessions(names, READINGS)), Hints(unit="Wh", columns=columns))
    assert [session.energy_kwh for session in log.sessions] == [7.5, 0.5, 20, 1, 6]


def test_a_session_in_which_the_meter_was_reset_is_skipped(saved):
    log = read_sessions(saved(sessions("start kWh,stop kWh", [(900, 910), (910, 4), (4, 9)])))
    assert [session.energy_kwh for session in log.sessions] == [10, 5]
    assert "line 3: its meter fell from 910 to 4 kWh" in log.skipped[0].reason


def test_readings_under_unknown_names_are_asked_for(saved):
    with pytest.raises(InputError, match="--column meter-start=NAME"):
        read_sessions(saved(sessions("vor,nach", READINGS)))
