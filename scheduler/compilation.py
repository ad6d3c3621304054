"""Compiles the kernels ahead of the first solve."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import typeof
from numba.extending import is_jitted

from scheduler.auto.cells import price_slots
from scheduler.auto.chain import begin, metropolis, new_chain
from scheduler.auto.greedy import new_sweep, run_forward
from scheduler.auto.labels import new_table
from scheduler.auto.lists import new_lists, reorder
from scheduler.auto.responding import respond
from scheduler.bounds.cheapest_runs import find_cheapest_runs, new_runs
from scheduler.flow.evaluator import Evaluator, Given, route_all
from scheduler.flow.network import SEGMENT
from scheduler.flow.problem import FlowProblem
from scheduler.flow.state import windows_of
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.job import Job

_ENTRY_POINTS: tuple[Any, ...] = (
    route_all,
    run_forward,
    begin,
    respond,
    metropolis,
    reorder,
    find_cheapest_runs,
    price_slots,
)


def compile_kernels() -> None:
    """Compile the inner loops, or load them from the cache.

    `solve` does this before its clock starts. Call it sooner to choose when the wait happens.
    """
    if not kernels_are_loaded():
        for entry_point, signature in _signatures():
            entry_point.compile(signature)


def kernels_are_cached() -> bool:
    """Load the kernels if they are cached. If not, `compile_kernels` will take half a minute."""
    if not kernels_are_loaded() and all(_is_at_hand(*entry) for entry in _signatures()):
        compile_kernels()
    return kernels_are_loaded()


def kernels_are_loaded() -> bool:
    """Whether a solve would start at once. This never waits for a thread that is compiling."""
    # With NUMBA_DISABLE_JIT, the kernels are plain functions.
    return all(not is_jitted(each) or each.overloads for each in _ENTRY_POINTS)


def _is_at_hand(entry_point: Any, signature: tuple[Any, ...]) -> bool:
    context = getattr(entry_point, "targetctx", None)
    return signature in entry_point.overloads or entry_point._cache.holds(signature, context)


def _signatures() -> Iterator[tuple[Any, tuple[Any, ...]]]:
    network = FlowProblem(Instance([Job("sample", 1.0)], 1.0), FlowForm()).network
    evaluator, jobs = Evaluator(network), np.arange(1)
    chain = new_chain(evaluator, evaluator.flow, seed=0, stream=0)
    given = Given(windows_of(evaluator.flow), np.zeros(0, SEGMENT), jobs, jobs)
    samples = (
        (network, evaluator.flow, evaluator.search, given, network.edges),
        (network, new_sweep(network), jobs),
        (network, chain),
        (network, chain, new_table(network, evaluator.flow), jobs, 1, 0),
        (network, chain, 1.0, 1),
        (network, new_lists(network, network.edges, seed=0, stream=0), 1.0, 1.0, 1),
        (new_runs(1, 1), 0, 1),
        (network, evaluator.flow, 1.0, network.edges),
    )
    for entry_point, arguments in zip(_ENTRY_POINTS, samples, strict=True):
        yield entry_point, tuple(typeof(argument) for argument in arguments)
