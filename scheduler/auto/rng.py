"""Random numbers for kernels: SplitMix64, whose whole state is one word of the caller's."""

import numpy as np
from numpy.typing import NDArray

from scheduler.flow.compiled import inlined

Rng = NDArray[np.uint64]


def new_rng(seed: int, stream: int) -> Rng:
    return np.random.SeedSequence([seed, stream]).generate_state(1, np.uint64).astype(np.uint64)


@inlined
def uniform(rng: Rng) -> float:
    """From 0 up to, but not including, 1."""
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    word = (rng[0] ^ (rng[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(word >> np.uint64(11)) * 2.0**-53


@inlined
def below(rng: Rng, count: int) -> int:
    return int(uniform(rng) * count)


@inlined
def coin(rng: Rng) -> bool:
    return uniform(rng) < 0.5
