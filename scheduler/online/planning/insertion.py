"""Arrivals that need not wait for a repair, because they have nothing to wait for."""

import numpy as np

from scheduler.online.planning.timetable import Timetable
from scheduler.online.tracking.session import Session
from scheduler.online.tracking.state import ControllerState


def immediate_starts(timetable: Timetable, state: ControllerState) -> set[Session]:
    """The plan must leave room for all new jobs throughout, and no price may fall in their time."""
    problem, now, active = timetable.problem, state.now, state.sessions.active.values()
    new = [each for each in active if each.key not in timetable.rows and each.is_planned(now)]
    if not new or state.revision != problem.revision or problem.peak_price or problem.batteries:
        return set()
    forecast = problem.forecast
    free_kw = (timetable.free_kw[:-2] - timetable.powers.expected_kw).min(axis=1)
    free_kw = np.minimum(free_kw, forecast.room_kw.min(axis=1))
    for session in new:
        for fuse, share in session.rating.shares:
            free_kw[fuse] -= session.rating.max_kw * share
    index = forecast.interval(now)
    prices = np.where(forecast.other_kw < 0, forecast.export_prices, forecast.prices)[index:]
    falls = np.diff(prices, prepend=forecast.prices[index]) < 0
    cheaper_at = forecast.edges[index:][np.append(falls, True)][0]
    starts = {each for each in new if each.deadline <= cheaper_at and each.request.mode != "solar"}
    return starts if free_kw.min() >= 0 else set()
