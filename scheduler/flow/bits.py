"""Sets of small integers, as arrays of 64-bit words."""

import numpy as np

from scheduler.flow.compiled import inlined, trailing_zeros
from scheduler.model.arrays import Flags, Ints

NONE = -1


def empty_sets(*shape: int, size: int) -> Ints:
    return np.zeros((*shape, size // 64 + 1), dtype=np.int64)


def members_of(bits: Ints, size: int) -> Flags:
    """The same sets as one flag for each possible member."""
    octets = bits.astype("<i8").view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=size, bitorder="little").astype(np.bool_)


@inlined
def contains(bits: Ints, member: int) -> bool:
    return bool(bits[member >> 6] >> (member & 63) & 1)


@inlined
def is_subset(bits: Ints, others: Ints) -> bool:
    outside = 0
    for word in range(len(bits)):
        outside |= bits[word] & ~others[word]
    return outside == 0


@inlined
def include(bits: Ints, member: int) -> None:
    bits[member >> 6] |= 1 << (member & 63)


@inlined
def include_all(bits: Ints, others: Ints) -> None:
    for word in range(len(bits)):
        bits[word] |= others[word]


@inlined
def assign(bits: Ints, member: int, present: bool) -> None:
    others = bits[member >> 6] & ~(1 << (member & 63))
    bits[member >> 6] = others | present << (member & 63)


@inlined
def clear(bits: Ints) -> None:
    for word in range(len(bits)):
        bits[word] = 0


@inlined
def following(bits: Ints, member: int) -> int:
    """The next member, or NONE."""
    word = (member + 1) >> 6
    rest = bits[word] & (-1 << ((member + 1) & 63))
    while rest == 0:
        word += 1
        if word == len(bits):
            return NONE
        rest = bits[word]
    return 64 * word + int(trailing_zeros(rest))


@inlined
def first(bits: Ints) -> int:
    return following(bits, NONE)


@inlined
def visit_next(bits: Ints, among: Ints, seen: Ints) -> int:
    """Add to `seen` the first member of both sets that it lacks, and return it, or NONE."""
    for word in range(len(bits)):
        fresh = bits[word] & among[word] & ~seen[word]
        if fresh:
            seen[word] |= fresh & -fresh
            return 64 * word + int(trailing_zeros(fresh))
    return NONE
