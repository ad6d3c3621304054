"""A few days of `tests.measurements.solar_home`, at the longest step that its meter allows."""

from datetime import timedelta

import pytest

from tests.support.home import MONDAY, day_at_home, home_from_init
from tests.support.services import at


@pytest.mark.parametrize(("days", "hour"), [(4, 7), (5, 10)])
async def test_the_car_is_at_its_target_by_a_weekdays_and_a_weekends_time(tmp_path, days, hour):
    day = MONDAY + timedelta(days)
    async with home_from_init(tmp_path, at(day, hour - 3), step_s=60) as home:
        await home.live_until(at(day, hour - 2.9))
        home.plug_in(55)
        await home.live_until(at(day, hour))
    assert home.state.jobs["garage"].request.deadline == at(day, hour)
    assert 80 <= home.percent < 81
    assert home.state.ledger.of("garage").energy_kwh == pytest.approx(home.tally.car_kwh, rel=0.02)


@pytest.mark.parametrize(
    ("percent", "wish", "least"), [(35, {}, 0.9), (5, {"mode": "solar"}, 0.98)]
)
async def test_a_clear_day_charges_from_the_sun_and_the_ledger_knows(
    tmp_path, percent, wish, least
):
    async with home_from_init(tmp_path, at(MONDAY, 7.4), step_s=60) as home:
        tally = await day_at_home(home, percent, hours=9, **wish)
    assert tally.car_kwh > 29
    assert tally.sun_share > least
    assert home.state.ledger.of("garage").sun_share == pytest.approx(tally.sun_share, abs=0.02)
