"""The one entry point."""

import math
import os
import threading
from collections.abc import Callable

from scheduler.auto.method import search_with_flow
from scheduler.bounds.alone import conflict_alone
from scheduler.bounds.relaxation import Relaxation
from scheduler.compilation import compile_kernels
from scheduler.flow.problem import FlowProblem
from scheduler.metered.method import is_metered, solve_metered
from scheduler.model.errors import require
from scheduler.model.instance import Instance
from scheduler.model.order import EventOrder
from scheduler.model.penalties import Penalties
from scheduler.model.result import Result
from scheduler.model.schedule import Schedule
from scheduler.paper.methods import (
    milp,
    sa_lp,
    sa_lp_naive,
    sa_mix,
    sa_two_phase,
    settle_if_small,
)
from scheduler.search.budget import Budget
from scheduler.search.incumbent import Incumbent
from scheduler.search.run import Run
from scheduler.variants import has_few_pauses, search_variant

_METHODS: dict[str, Callable[[Run], None]] = {
    "auto": search_variant,
    "sa-lp": sa_lp,
    "sa-mix": sa_mix,
    "sa-2phase": sa_two_phase,
    "milp": milp,
    "sa-lp-naive": sa_lp_naive,
}
METHODS = tuple(_METHODS)


def solve(
    instance: Instance,
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    method: str = "auto",
    warm_start: EventOrder = (),
    on_improvement: Callable[[Result], object] | None = None,
    cancel: threading.Event | None = None,
    penalties: Penalties | None = None,
) -> Result:
    """Search until a limit is reached or the answer is proven, and return the best schedule.

    Args:
        instance: The problem.
        time_limit: In seconds. With neither limit it is 1.
        iterations: The most moves to try; 0 only repairs the warm start. The search then keeps to
            one thread, so that the same seed and iteration limit give the same result.
        seed: For the random moves.
        threads: How many the default method may use; by default two, given two cores.
        method: One of `METHODS`.
        warm_start: The order of an earlier result. Jobs may have come and gone since.
        on_improvement: Called with each better result, one at a time, from any solver thread.
        cancel: Set it from any thread to get the best result so far.
        penalties: For the paper's annealing methods, in place of those that they choose.

    Raises:
        ModelError: An argument is out of range, or the method cannot handle the instance.
    """
    _check(time_limit, iterations, seed, threads, method)
    rule = "only the methods that begin with sa- take penalties"
    require(penalties is None or method.startswith("sa-"), "method", method, rule)
    compile_kernels()
    if time_limit is None:
        time_limit = 1.0 if iterations is None else math.inf
    budget = Budget(time_limit, math.inf if iterations is None else iterations)
    incumbent = Incumbent(instance, budget, on_improvement)
    budget.stopped = lambda: incumbent.settled or (cancel is not None and cancel.is_set())
    threads = 1 if iterations is not None else threads or min(os.cpu_count() or 1, 2)
    _dispatch(Run(instance, budget, incumbent, seed, threads, warm_start, penalties), method)
    budget.abandon()  # It lets go of the incumbent, so all is freed with no garbage collection.
    return incumbent.result()


def _check(
    time_limit: float | None, iterations: int | None, seed: int, threads: int | None, method: str
) -> None:
    require(method in METHODS, "method", method, f"it must be one of {', '.join(METHODS)}")
    for name, value in (("time_limit", time_limit), ("iterations", iterations), ("seed", seed)):
        require(value is None or value >= 0, name, value, "it must be 0 or more")
    require(threads is None or threads >= 1, "threads", threads, "it must be 1 or more")


def _dispatch(run: Run, method: str) -> None:
    instance, incumbent = run.instance, run.incumbent
    if not instance.jobs and instance.grid is None:
        incumbent.offer(Schedule(()))
        incumbent.raise_bound(incumbent.objective)
        return
    if conflict := conflict_alone(instance):
        incumbent.prove_infeasible(conflict)
        return
    if is_metered(instance):
        solve_metered(run, lambda plain: _dispatch(plain, method))
        return
    problem = FlowProblem.of(instance) if method == "auto" and not has_few_pauses(run) else None
    if problem is None:
        _METHODS[method](run)
        return
    relaxation = Relaxation(problem)
    if conflict := relaxation.conflict():
        incumbent.prove_infeasible(conflict)
        return
    incumbent.raise_bound(relaxation.bound)
    search_with_flow(run, problem, relaxation, last_resort=settle_if_small)
