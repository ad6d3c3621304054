"""The first schedule: the warm start repaired, or else a greedy one."""

import numpy as np

from scheduler.auto.greedy import greedy_windows
from scheduler.auto.walker import FlowWalker
from scheduler.flow.network import Network
from scheduler.flow.windows import Windows
from scheduler.model.arrays import Floats

# What the first schedule may take beyond a greedy pass, however small the budget.
_MOVES = 100


def start_walker(walker: FlowWalker, warm: Windows) -> None:
    network = walker.network
    new = np.flatnonzero(np.diff(warm.offsets) == 0)
    is_cold = len(new) == len(network.jobs)
    if not is_cold:
        walker.move_to(warm)
        walker.respond(new[np.argsort(_latest_starts(network)[new], kind="stable")], _MOVES)
    if is_cold or not walker.valid:
        walker.move_to(_opened_up(network, greedy_windows(network, _latest_starts(network))))
        walker.polish(_MOVES)
    walker.offer_best()


def _latest_starts(network: Network) -> Floats:
    jobs = network.jobs
    return np.asarray(jobs["deadline"] - jobs["energy"] / jobs["max_power"])


def _opened_up(network: Network, windows: Windows) -> Windows:
    """Greedy windows end as early as they can. A job with no minimum loses nothing by more room."""
    jobs = network.jobs
    free = (jobs["min_power"] == 0) & (jobs["weight"] == 0) & (network.jumps["cost"].sum(1) == 0)
    return Windows.between(
        np.where(free, jobs["release"], windows.starts),
        np.where(free, jobs["deadline"], windows.completions),
    )
