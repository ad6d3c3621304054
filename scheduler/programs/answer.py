"""What a program with fixed times says of all that is no job."""

from typing import NamedTuple

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.model.instance import Instance
from scheduler.model.schedule import Segment, StorageSchedule
from scheduler.programs.reading import merged


class Answer(NamedTuple):
    """Tables are by storage and slot.

    Attributes:
        edges: The times between which the slots lie.
        powers: What each storage draws.
        worths: What one more unit of its charge would save.
        peak: The highest import.
    """

    edges: Floats
    powers: Floats
    worths: Floats
    peak: float

    @classmethod
    def at_rest(cls, instance: Instance) -> "Answer":
        """Without a program: storage charges steadily to what it must, and the load is level."""
        origin, grid = instance.origin, instance.grid
        energy = sum(job.energy for job in instance.jobs)
        if grid is None:
            starts = np.union1d([t for t in instance.fixed_times if t > origin], origin)
            span = max(job.deadline for job in instance.jobs) - origin
            nothing = np.empty((0, len(starts)))
            return cls(
                np.append(starts, starts[-1] + instance.time_unit), nothing, nothing, energy / span
            )
        edges = np.array(instance.meter_times)
        powers = np.zeros((len(instance.storage), len(edges) - 1))
        for power, store in zip(powers, instance.storage, strict=True):
            start, end = store.window(grid)
            needed = max(store.final - store.initial, 0) / store.charge_efficiency
            power[:] = needed / (end - start) * store.presence(grid, edges[:-1])
        energy += (grid.other_load(edges[:-1]) + powers.sum(axis=0)) @ np.diff(edges)
        return cls(edges, powers, np.zeros_like(powers), max(energy / (grid.end - origin), 0.0))

    def storage(self, instance: Instance) -> tuple[StorageSchedule, ...]:
        plans, starts = [], self.edges[:-1]
        for store, power in zip(instance.storage, self.powers, strict=True):
            assert instance.grid is not None
            # Adding 0 turns -0.0 into 0.0.
            clipped = np.clip(power, -store.max_discharge, store.max_charge) + 0.0
            table = np.column_stack([starts, self.edges[1:], clipped])
            rows = table[store.presence(instance.grid, starts) > 0]
            segments = merged(Segment(*row) for row in rows.tolist())
            plans.append(StorageSchedule(store.id, segments, store.charges(segments)))
        return tuple(plans)
