"""A solver's result as JSON."""

import json
import math
from dataclasses import asdict

from scheduler import Conflict, Result, StorageSchedule

VERSION = 1


def result_json(result: Result) -> str:
    """Numbers are not rounded, so that a reader can check the schedule."""
    jobs = [
        {
            "id": job.id,
            "start": job.start,
            "completion": job.completion,
            "segments": [segment._asdict() for segment in job.segments],
        }
        for job in (result.schedule.jobs if result.schedule else ())
    ]
    document = {
        "version": VERSION,
        "status": result.status,
        "objective": result.objective,
        "bound": result.bound,
        "solve_seconds": result.solve_seconds,
        "first_feasible_seconds": result.first_feasible_seconds,
        "iterations": int(result.iterations),
        "conflict": _conflict(result.conflict) if result.conflict else None,
        "jobs": jobs,
    }
    if result.schedule and result.schedule.storage:
        document["storage"] = [_storage(plan) for plan in result.schedule.storage]
    return json.dumps(document, allow_nan=False)


def _storage(plan: StorageSchedule) -> dict[str, object]:
    """Each segment carries the charge at its end."""
    pairs = zip(plan.segments, plan.charges[1:], strict=True)
    segments = [segment._asdict() | {"charge": charge} for segment, charge in pairs]
    return {"id": plan.id, "initial": plan.charges[0], "segments": segments}


def _conflict(conflict: Conflict) -> dict[str, object]:
    # JSON has no infinity, so the span of a job without a deadline ends in null.
    return asdict(conflict) | {"end": conflict.end if conflict.end < math.inf else None}
