"""A transaction's energy and a station's clock, from what stations really send."""

from datetime import timedelta

import pytest

from adapters.ocpp.session_meter import SessionMeter
from adapters.ocpp.station_clock import StationClock
from tests.support.configured import EVENING


@pytest.mark.parametrize(
    ("start", "counts", "stop", "energy"),
    [
        pytest.param(900, [901, 903], 905, 5, id="for life"),
        pytest.param(900, [1, 3], 905, 5, id="samples for the session"),
        pytest.param(900, [1, 3], 5, 5, id="the stop too"),
        pytest.param(0, [901, 903], 5, 5, id="start and stop for the session"),
        pytest.param(0, [901, 903], 905, 4, id="only the start is 0"),
        pytest.param(0, [41, 43], 45, 4, id="and the counter is young"),
        pytest.param(0, [21, 51], 31, 31, id="young, and the stop is for the session"),
        pytest.param(0, [11, 43], 45, 45, id="all for the session"),
        pytest.param(0, [1, 3, 65535, 5, 7], 8, 8, id="for the session, with a spike"),
        pytest.param(0, [4e6, 2, 3, 4], 5, 5, id="the first sample is a spike"),
        pytest.param(0, [2, 6, 0.1, 2, 4], 10, 10, id="only the samples begin anew"),
        pytest.param(900, [903, 902, 0, 904], 905, 5, id="late, and a glitch"),
        pytest.param(900, [903, 0, 1], 2, 5, id="reset"),
        pytest.param(900, [903, 4e6, 4e6 + 1], 4e6 + 2, 5, id="leap"),
        pytest.param(900, [903, 4e6, 904], 905, 5, id="leap and back"),
        pytest.param(900, [903], 0, 3, id="a stop of 0"),
        pytest.param(None, [901, 903], 905, 4, id="found running"),
    ],
)
def test_a_sessions_energy(start, counts, stop, energy):
    meter = SessionMeter(start_kwh=start)
    for count in counts:
        meter.count(count, 100, rated_kwh=12)
    meter.stop(stop, 100)
    assert meter.delivered_kwh == pytest.approx(energy)


@pytest.mark.parametrize(
    ("heard", "offset_s"),
    [
        pytest.param([(0, 600)], 600, id="fast"),
        pytest.param([(0, -600), (10, -590)], -600, id="slow"),
        pytest.param([(0, -600), (1, -590), (6, -300), (7, -290)], 0, id="a queue"),
        pytest.param([(0, 600), (10, 10), (20, 20)], 0, id="set right"),
    ],
)
def test_a_clocks_offset(heard, offset_s):
    clock = StationClock()
    for now_s, stamp_s in heard:
        clock.hear(EVENING + timedelta(seconds=stamp_s), EVENING + timedelta(seconds=now_s))
    assert clock.offset == timedelta(seconds=offset_s)
