"""The units of a network, in which an instance's numbers are near 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.model.instance import Instance


@dataclass(frozen=True)
class Units:
    """Powers of two and a round origin, so that converting loses no digits."""

    origin: float
    time: float
    power: float

    @classmethod
    def of(cls, instance: Instance) -> "Units":
        time = 2.0 ** math.floor(math.log2(instance.time_unit))
        power = 2.0 ** math.floor(math.log2(instance.power_unit))
        return cls(math.trunc(instance.origin / (1024 * time)) * 1024 * time, time, power)

    @property
    def energy(self) -> float:
        return self.time * self.power

    def to_network(self, times: Sequence[float] | Floats) -> Floats:
        return (np.asarray(times, dtype=np.float64) - self.origin) / self.time

    def to_instance(self, times: Floats) -> Floats:
        return times * self.time + self.origin
