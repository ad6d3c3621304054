"""Many like chargers take one section."""

import tomllib

import pytest
from pydantic import ValidationError

from adapters.validation import explain
from config.settings import Settings

BAYS = '[ocpp]\n[devices.bay]\nprofile = "ocpp"\nphases = [1]\nmax_current_a = 16\n'


def devices(text):
    return Settings(**tomllib.loads(text)).devices


def test_twenty_chargers_are_numbered_and_spread_over_the_phases():
    found = devices(BAYS + 'count = 20\nstation = "CP{n:02}"\nrotate_phases = true')
    assert list(found) == [f"bay{n}" for n in range(1, 21)]
    assert (found["bay1"].station, found["bay20"].station) == ("CP01", "CP20")
    assert [found[f"bay{n}"].phases for n in range(1, 5)] == [(1,), (2,), (3,), (1,)]


def test_listed_stations_have_several_connectors_and_one_may_differ():
    found = devices(
        BAYS + 'stations = ["X9", "Y7"]\nconnectors = 2\n[devices.bay2-1]\npriority = 3'
    )
    assert {name: (d.station, d.connector, d.priority) for name, d in found.items()} == {
        "bay1-1": ("X9", 1, 0),
        "bay1-2": ("X9", 2, 0),
        "bay2-1": ("Y7", 1, 3),
        "bay2-2": ("Y7", 2, 0),
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BAYS + 'count = 0\nstation = "CP{n}"', "bay.count is 0"),
        (BAYS + 'count = 2\nstation = "CP"', "'CP' needs a number"),
        (BAYS + 'count = 2\nstations = ["A"]', "stations or count"),
        (BAYS, "needs station"),
        (BAYS + 'station = "A"\ntopic = "a"', "topic has no effect"),
        (BAYS.removeprefix("[ocpp]") + 'station = "A"', "add an [ocpp] section"),
        ('[devices.a]\nstation = "A"', 'station has no effect without profile = "ocpp"'),
        ('[ocpp]\nupstream = "http://127.0.0.1"', "ws:// or wss://"),
        ('[ocpp]\nupstream = "ws://me:secret@127.0.0.1"', "no login"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(ValidationError) as caught:
        devices(text)
    said = explain(caught.value, Settings, "setting")
    assert message in said
    assert "secret" not in said
