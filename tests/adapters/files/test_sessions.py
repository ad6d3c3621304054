from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from adapters.files.errors import InputError
from adapters.files.hints import Hints
from adapters.files.sessions import read_sessions

OSLO = Hints(zone=ZoneInfo("Europe/Oslo"))
STAY = "2024-03-14 08:00,2024-03-14 10:00"


def test_all_columns_are_found_and_converted(saved):
    header = "Plug-in,Plug-out,Energy (Wh),kWhRequested,Estimated Departure,Pmax (W),EVSE ID"
    path = saved(f"{header}\n{STAY},9632,20,2024-03-14 12:00,7400,'=A")
    (session,) = read_sessions(path, OSLO).sessions
    assert session.arrival.isoformat() == "2024-03-14T08:00:00+01:00"
    assert session.estimated_departure - session.departure == timedelta(hours=2)
    assert (session.energy_kwh, session.requested_kwh, session.max_power_kw) == (9.632, 20, 7.4)
    assert session.station == "=A"


def test_skipped_rows_keep_their_line_and_the_others_their_number(saved):
    rows = [f"{STAY},0", "", "2024-03-14 08:00,NA,3", f"{STAY},3,5", f"{STAY},7"]
    log = read_sessions(saved("\n".join(["Report", "start,end,kWh", *rows])), OSLO)
    assert [(session.row, session.energy_kwh) for session in log.sessions] == [(3, 7)]
    assert [row.reason for row in log.skipped] == [
        "line 3: energy_kwh is 0.0, but it must be positive and finite",
        "line 5: 'end' is missing",
        "line 6: it has 4 cells for 3 columns",
    ]


@pytest.mark.parametrize(
    ("content", "flag", "hint"),
    [
        (f"start,end,kwh\n{STAY},5", "--time-zone", {"zone": ZoneInfo("UTC")}),
        (f"start_utc,end_utc,energy\n{STAY},5000", "--energy-unit", {"unit": "Wh"}),
        (f'start_utc,end_utc,Wh\n{STAY},"5,000"', "--decimal", {"decimal": "."}),
        (
            f"start_utc,end_utc,got_kwh\n{STAY},5",
            "--column energy=",
            {"columns": {"energy": "got"}},
        ),
        (
            "start,end,kwh\n03/04/2024 08:00Z,03/04/2024 10:00Z,5",
            "--date-order",
            {"day_first": True},
        ),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(saved, content, flag, hint):
    with pytest.raises(InputError, match=flag):
        read_sessions(saved(content))
    (session,) = read_sessions(saved(content), Hints(**hint)).sessions
    assert (session.energy_kwh, session.departure - session.arrival) == (5, timedelta(hours=2))


@pytest.mark.parametrize("money", ["Total (EUR)", "€", "ct/kWh"])
def test_a_column_of_money_is_not_taken_for_the_energy(saved, money):
    (session,) = read_sessions(saved(f"start,end,{money},kWh\n{STAY},3,12"), OSLO).sessions
    assert session.energy_kwh == 12
    with pytest.raises(InputError, match="--column energy="):
        read_sessions(saved(f"start,end,{money},Ladung\n{STAY},3,12"), OSLO)


def test_a_stay_across_a_clock_change_has_its_true_length(saved):
    rows = "30.03.2024 22:00;31.03.2024 06:00;1\n27.10.2024 02:50;27.10.2024 02:10;1"
    notes = []
    log = read_sessions(saved(f"start;end;kWh\n{rows}"), Hints(OSLO.zone, notify=notes.append))
    stays = [session.departure - session.arrival for session in log.sessions]
    assert stays == [timedelta(hours=7), timedelta(minutes=20)]
    assert notes == ["line 3: the clocks showed 02:50 twice, and the first was taken"]


def test_dates_and_times_may_have_columns_of_their_own(saved):
    header = "Start Date,End Date,Start Time,End Time,Energy\n,,,,kWh"
    log = read_sessions(saved(f"{header}\n3/14/2024,3/15/2024,10:00 PM,6:00 AM,8"), OSLO)
    assert log.sessions[0].departure - log.sessions[0].arrival == timedelta(hours=8)


@pytest.mark.parametrize(
    ("header", "stay"),
    [
        (
            "Start Date,Start Time,End Date,End Time",
            "2024-03-14T00:00:00Z,22:00,2024-03-15T00:00:00Z,06:00",
        ),
        ("Date,Start,End", "14.03.2024,22:00,06:00"),
        ("Date,Start,End", "45365,22:00,06:00"),
        ("Stay", "2024-03-14 22:00 to 2024-03-15 06:00"),
        ("Date,Stay", "2024-03-14,22:00 - 06:00"),
    ],
)
def test_spellings_of_a_night(saved, header, stay):
    (session,) = read_sessions(saved(f"{header},kWh\n{stay},8"), OSLO).sessions
    assert session.arrival.isoformat() == "2024-03-14T22:00:00+01:00"
    assert session.departure - session.arrival == timedelta(hours=8)


def test_the_driver_comes_from_a_column_that_is_filled(saved):
    path = saved(f"start,end,kWh,User ID,RFID,id_tag\n{STAY},1,,A7,a\n{STAY},2,,NA,b")
    assert [session.driver for session in read_sessions(path, OSLO).sessions] == ["A7", None]


def test_rows_can_be_selected_by_a_column(saved):
    path = saved(f"start,end,kwh,garage\n{STAY},1,North\n{STAY},2,South")
    log = read_sessions(path, Hints(OSLO.zone, where=("Garage", "south")))
    assert [(session.row, session.energy_kwh) for session in log.sessions] == [(1, 2)]


def test_an_open_quote_does_not_swallow_the_rows_below(saved):
    with pytest.raises(InputError, match="line 2 opens a quote"):
        read_sessions(saved(f'start,end,kwh,note\n{STAY},1,"oops\n{STAY},2,fine'), OSLO)


@pytest.mark.parametrize(
    ("name", "usable", "skipped", "first_kwh"),
    [
        ("acn_caltech_2019-03", 954, 0, 4.216),
        ("acn_caltech_2019-05", 964, 0, 44.069),
        ("acn_jpl_2019-07", 1489, 0, 0.923),
        ("acn_jpl_2019-10", 1672, 0, 4.449),
        ("epfl_desl_level3", 1878, 0, 9.632),
        ("norway_sorensen", 6827, 51, 0.3),
    ],
)
def test_published_logs_load(shared, name, usable, skipped, first_kwh):
    log = read_sessions(shared / "data" / "sessions" / f"{name}.csv", OSLO)
    assert (len(log.sessions), len(log.skipped)) == (usable, skipped)
    assert log.sessions[0].energy_kwh == first_kwh
