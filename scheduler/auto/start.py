"""The first schedule: the warm start repaired, one built at the relaxed prices, or a greedy one."""

import numpy as np

from scheduler.auto.driver import ChainDriver
from scheduler.auto.greedy import greedy_windows
from scheduler.flow.evaluator import Evaluator
from scheduler.flow.network import VALID_VIOLATION, Network
from scheduler.flow.windows import Windows
from scheduler.search.budget import Budget

# What the best responses of a start may take, however small the budget.
_MOVES = 100


def start(driver: ChainDriver, warm: Windows, relaxed: Evaluator | None, budget: Budget) -> None:
    """`relaxed` is the flow of the same jobs without their minimums."""
    network, jobs = driver.network, driver.network.jobs
    latest_starts = jobs["deadline"] - jobs["energy"] / jobs["max_power"]
    by_slack = np.argsort((latest_starts - jobs["release"]) * ~jobs["started"], kind="stable")
    new = by_slack[np.diff(warm.offsets)[by_slack] == 0]
    if len(new) < len(jobs):
        driver.move_to(warm)
        driver.respond(new, _MOVES)
        if driver.present.valid:
            return
    is_served = False
    if relaxed and driver.responds:
        driver.build(relaxed, by_slack, _MOVES)
        faulty = np.flatnonzero(driver.present.flow.runs["violation"] > VALID_VIOLATION)
        driver.respond(faulty[:_MOVES], _MOVES)
        is_served = driver.present.valid and _lacking(driver.present) <= _lacking(relaxed) + 1e-6
    if not is_served:
        built, cost = driver.windows, driver.strict_cost
        driver.move_to(_opened_up(network, greedy_windows(network, latest_starts)))
        if relaxed and driver.responds and cost < driver.strict_cost:
            driver.move_to(built)
    driver.polish(_MOVES, budget)


def _lacking(evaluator: Evaluator) -> float:
    return float(evaluator.flow.runs["missing"].sum())


def _opened_up(network: Network, windows: Windows) -> Windows:
    """Greedy windows end as early as they can. A job with no minimum loses nothing by more room."""
    jobs = network.jobs
    free = (jobs["min_power"] == 0) & ~jobs["timed"]
    return Windows.between(
        np.where(free, jobs["release"], windows.starts),
        np.where(free, jobs["deadline"], windows.completions),
    )
