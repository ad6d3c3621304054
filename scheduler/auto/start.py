"""The first schedule: the warm start repaired, one built at the relaxed prices, or a greedy one."""

import numpy as np

from scheduler.auto.driver import ChainDriver, buckets_for
from scheduler.auto.greedy import greedy_windows
from scheduler.flow.evaluator import Evaluator
from scheduler.flow.extraction import segments_of
from scheduler.flow.network import VALID_VIOLATION, Network
from scheduler.flow.state import windows_of
from scheduler.flow.windows import Windows
from scheduler.model.arrays import Floats, Ints
from scheduler.search.budget import Budget

# What the best responses of a start may take, however small the budget.
_MOVES = 100
_REBUILDS, _LEARNING_RATE, _MOVES_PER_JOB_TO_REBUILD = 5, 0.3, 100


def start(driver: ChainDriver, warm: Windows, relaxed: Evaluator | None, budget: Budget) -> None:
    """`relaxed` is the flow of the same jobs without their minimums."""
    network, jobs = driver.network, driver.network.jobs
    by_slack = _by_slack(network)
    new = by_slack[np.diff(warm.offsets)[by_slack] == 0]
    if len(new) < len(jobs):
        driver.move_to(warm)
        _place(driver, new)
        if driver.present.valid:
            return
    is_served = False
    if relaxed and driver.responds:
        driver.build(driver.period_prices(relaxed), by_slack)
        faulty = np.flatnonzero(driver.present.flow.runs["violation"] > VALID_VIOLATION)
        _place(driver, faulty[:_MOVES])
        is_served = driver.present.valid and _lacking(driver.present) <= _lacking(relaxed) + 1e-6
    if not is_served:
        built, cost = driver.windows, driver.strict_cost
        driver.move_to(_opened_up(network, greedy_windows(network, _latest_starts(network))))
        if relaxed and driver.responds and cost < driver.strict_cost:
            driver.move_to(built)
    driver.polish(_MOVES, budget)


def rebuild(driver: ChainDriver, relaxed: Evaluator, budget: Budget, seconds: float) -> None:
    """Build again at prices that have learnt of the minimums. One build takes about `seconds`.

    With thousands of jobs this gains more than all the moves for which there is time.
    """
    jobs, builds = _by_slack(driver.network), 0
    if not driver.responds or budget.iterations < _MOVES_PER_JOB_TO_REBUILD * len(jobs):
        return
    prices = driver.period_prices(relaxed)
    while builds < _REBUILDS and budget.seconds_left > 2 * seconds and not budget.interrupted():
        learnt = np.minimum(driver.period_prices(driver.present), prices.max())
        prices, builds = prices + _LEARNING_RATE * (learnt - prices), builds + 1
        driver.build(prices, jobs)
    if builds > 0 and driver.tally["best_cost"] < driver.strict_cost:
        driver.move_to(windows_of(driver.best.flow), segments_of(driver.best))


def _latest_starts(network: Network) -> Floats:
    jobs = network.jobs
    return np.asarray(jobs["deadline"] - jobs["energy"] / jobs["max_power"])


def _by_slack(network: Network) -> Ints:
    """The jobs that are running, and then those with the least choice."""
    jobs = network.jobs
    return np.argsort((_latest_starts(network) - jobs["release"]) * ~jobs["started"], kind="stable")


def _place(driver: ChainDriver, jobs: Ints) -> None:
    if len(jobs) > 0:
        driver.respond(jobs, buckets_for(_MOVES, len(jobs)))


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
