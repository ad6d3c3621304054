"""Scores of a folder of instances, against reference values and across seeds."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, median_high
from typing import NamedTuple

from scheduler import Status
from sim.benchmarks import published
from sim.benchmarks.trials import Record

References = dict[str, dict[str, float]]
"""By column, each instance's value."""

VALUES_TO_BEAT = ("paper_best", "published_best", "best_found")
REFERENCE_COLUMNS = (*VALUES_TO_BEAT, "paper_sa_lp_seconds")
# Two runs whose gaps differ by no more than this did equally well.
SAME_GAP = 1e-6

# Reference values are rounded to four decimals or fewer.
_SAME_WITHIN = 1e-4
_BEST_STATUS_FIRST = [Status.OPTIMAL, Status.INFEASIBLE, Status.FEASIBLE, Status.UNKNOWN]


class Score(NamedTuple):
    """What is missing is infinite, so that a failed run counts against a median."""

    status: Status
    objective: float
    gap_to_bound: float
    first_feasible_seconds: float
    seconds: float
    moves_per_second: float


class Comparison(NamedTuple):
    """An instance without a schedule counts as worse. The gaps cover those with one."""

    better: int
    equal: int
    worse: int
    mean_gap: float
    worst_gap: float


def gap(value: float, reference: float) -> float:
    """How far the value lies above the reference, as a share of the reference."""
    if value == reference:
        return 0.0
    if reference == 0 or math.isinf(reference):
        return math.inf if value > reference else -math.inf
    return (value - reference) / abs(reference)


def finite_mean(values: Sequence[float]) -> float:
    finite = [value for value in values if math.isfinite(value)]
    return fmean(finite) if finite else math.nan


def references_for(names: Sequence[str], given: References) -> References:
    """The paper's figures and the given ones, in the columns that cover some of the instances."""
    shipped = {"paper_best": published.BEST, "paper_sa_lp_seconds": published.SA_LP_SECONDS}
    merged = {name: shipped.get(name, {}) | given.get(name, {}) for name in REFERENCE_COLUMNS}
    return {name: values for name, values in merged.items() if values.keys() & names}


def median_scores(records: Sequence[Record]) -> dict[str, Score]:
    """By instance, the median of each figure over its seeds; of two middle values, the worse."""
    runs: dict[str, list[Score]] = {}
    for record in records:
        runs.setdefault(record.trial.name, []).append(_score(record))
    return {name: _median(scores) for name, scores in runs.items()}


def compare(scores: Mapping[str, Score], reference: Mapping[str, float]) -> Comparison:
    pairs = [(scores[name].objective, reference[name]) for name in scores if name in reference]
    better = sum(value < target - _SAME_WITHIN for value, target in pairs)
    worse = sum(value > target + _SAME_WITHIN for value, target in pairs)
    gaps = [gap(value, target) for value, target in pairs if math.isfinite(value)]
    equal = len(pairs) - better - worse
    return Comparison(better, equal, worse, finite_mean(gaps), max(gaps, default=math.nan))


def worst_overrun(records: Sequence[Record]) -> float:
    """The most seconds by which any run passed its time limit."""
    return max([0.0, *(record.seconds - record.trial.time_limit for record in records)])


def _score(record: Record) -> Score:
    result = record.result
    first = math.inf if result.first_feasible_seconds is None else result.first_feasible_seconds
    above = math.inf if result.bound is None else gap(record.objective, result.bound)
    speed = result.iterations / record.seconds
    return Score(result.status, record.objective, above, first, record.seconds, speed)


def _median(scores: Sequence[Score]) -> Score:
    statuses, *figures = zip(*scores, strict=True)
    status = sorted(statuses, key=_BEST_STATUS_FIRST.index)[len(scores) // 2]
    return Score(status, *map(median_high, figures))
