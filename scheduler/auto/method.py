"""The default method: who does what, on which thread."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from scheduler.auto.feasibility import meet
from scheduler.auto.prover import can_prove, prove
from scheduler.auto.rounds import improve, new_walker, try_priority_lists
from scheduler.auto.walker import FlowWalker
from scheduler.bounds.pricing import raise_priced_bound
from scheduler.bounds.relaxation import Relaxation
from scheduler.flow.extraction import schedule_of
from scheduler.flow.problem import FlowProblem
from scheduler.search.run import Run

Step = Callable[[Run], None]

# With fewer moves than this to spend, the caller wants a quick repair and no proof.
_MOVES_WORTH_A_PROOF = 10_000
_MOVES_PER_JOB_TO_ANY_SCHEDULE = 100
# A second chain needs so many times what the first one's start took.
_STARTS_LEFT = 3


def search_with_flow(
    run: Run, problem: FlowProblem, relaxation: Relaxation, last_resort: Step | None = None
) -> None:
    """For a plain flow. `last_resort` gets a turn if no schedule is easy to find."""
    make_walker = partial(new_walker, run, problem, relaxation.flow_cost, relaxation.evaluator)
    walker = make_walker(0)
    if not problem.network.jobs["min_power"].any():
        run.incumbent.offer(schedule_of(problem, relaxation.evaluator))
    if run.incumbent.schedule is None and can_prove(problem):
        with run.budget.part(0.3) as budget:
            deadlines = problem.network.jobs["deadline"]
            meet(replace(run, budget=budget), problem, deadlines, _MOVES_PER_JOB_TO_ANY_SCHEDULE)
        if last_resort and run.incumbent.schedule is None and not run.budget.exhausted():
            last_resort(run)
    # Due dates have something to prove only if they have a cost, or if none can be met.
    has_doubts = problem.network.jobs["timed"].any() or run.incumbent.schedule is None
    proof = partial(prove, problem=problem, flow_cost=relaxation.flow_cost)
    anneal_and_prove(run, walker, make_walker, proof if can_prove(problem) and has_doubts else None)


def anneal_and_prove(
    run: Run, walker: FlowWalker, make_walker: Callable[[int], FlowWalker], proof: Step | None
) -> None:
    """Use the rest of the budget. `make_walker` starts another chain, given its number."""
    if run.budget.exhausted():
        return
    if run.threads > 1:
        _side_by_side(run, walker, make_walker, proof)
    else:
        _in_turn(run, walker, proof)


def _in_turn(run: Run, walker: FlowWalker, proof: Step | None) -> None:
    if run.budget.iterations >= _MOVES_WORTH_A_PROOF:
        raise_priced_bound(run)
    if proof and run.budget.iterations >= _MOVES_WORTH_A_PROOF:
        with run.budget.part(0.1, iterations=100 * len(run.instance.jobs)) as budget:
            improve(walker, budget)
        with run.budget.part(0.5) as budget:
            proof(replace(run, budget=budget))
        try_priority_lists(walker, run, stream=0)
    improve(walker, run.budget)


def _side_by_side(
    run: Run, walker: FlowWalker, make_walker: Callable[[int], FlowWalker], proof: Step | None
) -> None:
    def assist(stream: int) -> None:
        try:
            if stream == 1:
                raise_priced_bound(run)
            if stream == 1 and proof:
                with run.budget.part(0.85) as budget:
                    proof(replace(run, budget=budget))
            has_time = run.budget.seconds_left > _STARTS_LEFT * walker.start_seconds
            if has_time and not run.budget.exhausted():
                own = make_walker(stream)
                try_priority_lists(own, run, stream)
                improve(own, run.budget)
        except BaseException:
            run.budget.abandon()
            raise

    with ThreadPoolExecutor(run.threads - 1, thread_name_prefix="wattloom-solve") as pool:
        assistants = [pool.submit(assist, stream) for stream in range(1, run.threads)]
        try:
            improve(walker, run.budget)
        finally:
            run.budget.abandon()
        for assistant in assistants:
            assistant.result()
