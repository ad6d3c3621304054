"""What a flow costs, and what one more or one less unit of energy would."""

import math

from scheduler.flow.bits import NONE, first, following
from scheduler.flow.compiled import inlined, kernel
from scheduler.flow.couplings import score_couplings
from scheduler.flow.network import NO_POWER, ON_TIME, Network, Records
from scheduler.flow.slots import room_on_circuit
from scheduler.flow.state import Flow


@inlined
def tier_at(tiers: Records, amount: float) -> int:
    tier = 0
    while tiers[tier + 1].level <= amount:
        tier += 1
    return tier


@inlined
def area(tiers: Records, amount: float) -> float:
    area, tier = 0.0, 0
    while tiers[tier].level < amount:
        area += tiers[tier].price * (min(amount, tiers[tier + 1].level) - tiers[tier].level)
        tier += 1
    return area


@inlined
def completion_cost(network: Network, job: int, completion: float) -> float:
    cost, jump = network.jobs[job].weight * completion, 0
    while completion > network.jumps[job, jump].time + ON_TIME:
        passed = network.jumps[job, jump]
        cost += passed.cost
        if passed.slope != 0:
            cost += passed.slope * (completion - passed.time) ** passed.exponent
        jump += 1
    return float(cost)


@inlined
def timing_cost(network: Network, job: int, start: float, completion: float) -> float:
    return float(network.jobs[job].start_weight * start + completion_cost(network, job, completion))


@inlined
def flat_price(network: Network, flow: Flow, job: int) -> float:
    """The price of all that the job misses, or 0 if its tiers apply."""
    limits, run = network.jobs[job], flow.runs[job]
    if not limits.optional:
        return math.inf
    ran = limits.started or run.completion > run.start
    stays = limits.has_deadline and run.completion >= limits.deadline - ON_TIME
    return limits.interruption_price if ran and not stays else 0.0


@kernel
def update_totals(network: Network, flow: Flow) -> None:
    """Score the dirty jobs and slots again. A violation is energy lacked or overdrawn."""
    job = first(flow.dirty_jobs)
    while job != NONE:
        cost, violation = _score_job(network, flow, job)
        _replace_score(flow.totals[0], flow.runs[job], cost, violation)
        job = following(flow.dirty_jobs, job)
    slot = first(flow.dirty_slots)
    while slot != NONE:
        cost, violation = _score_slot(network, flow, slot)
        _replace_score(flow.totals[0], flow.slots[slot], cost, violation)
        slot = following(flow.dirty_slots, slot)
    if len(network.links) > 0 or len(network.lateness) > 0 or network.parallel_weight > 0:
        totals = flow.totals[0]
        cost, violation, totals.guide = score_couplings(network, flow)
        totals.cost += cost - totals.coupled_cost
        totals.violation += violation - totals.coupled_violation
        totals.coupled_cost, totals.coupled_violation = cost, violation


@inlined
def _replace_score(totals: Records, part: Records, cost: float, violation: float) -> None:
    totals.cost += cost - part.cost
    totals.violation += violation - part.violation
    part.cost, part.violation = cost, violation


@inlined
def _score_job(network: Network, flow: Flow, job: int) -> tuple[float, float]:
    run, price = flow.runs[job], flat_price(network, flow, job)
    cost = timing_cost(network, job, run.start, run.completion) + run.bill
    if price == math.inf or run.missing < 0:
        return cost, abs(run.missing)
    if price > 0:
        return cost + price * run.missing, 0.0
    return cost + area(network.shortfall[job], run.missing), 0.0


@inlined
def _score_slot(network: Network, flow: Flow, slot: int) -> tuple[float, float]:
    length, overload = flow.slots[slot].length, 0.0
    for limit in range(flow.load.shape[1]):
        overload += max(-room_on_circuit(network, flow, slot, limit) - NO_POWER, 0.0)
    rate = area(network.tariff[flow.slots[slot].period], flow.load[slot, 0])
    return rate * length, overload * length
