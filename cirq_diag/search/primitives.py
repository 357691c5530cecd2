"""Compiled pieces that the searches share. All are integer code, the same on every machine."""

from __future__ import annotations

import numpy as np

from cirq_diag.search.kernels import called_kernel, inlined, popcount, wrapped

# Scores are integers, in which one parity still to visit is worth about this much.
UNIT = 1 << 12


@inlined
def lowest_bit(word: int) -> int:
    return popcount((word & -word) - 1)


@inlined
def mix(state: int, word: int) -> int:
    """Folds `word` into a 64-bit hash."""
    state = wrapped((state ^ word) * 0x2545F4914F6CDD1D)
    state = wrapped((state ^ ((state >> 32) & 0xFFFFFFFF)) * 0x5851F42D4C957F2D)
    return state ^ ((state >> 29) & 0x7FFFFFFFF)


@inlined
def added(mask: int, source: int, to: int) -> int:
    """Returns `mask` with bit `source` added to bit `to`."""
    return mask ^ (((mask >> source) & 1) << to)


@inlined
def random_below(counter: np.ndarray, limit: int) -> int:
    """Returns the next number of the stream whose place is `counter[0]`, from 0 to `limit` - 1."""
    counter[0] += 1
    return ((mix(0, counter[0]) & 0x7FFFFFFF) * limit) >> 31


@called_kernel
def fill_sorted(keys: np.ndarray, count: int, order: np.ndarray, spare: np.ndarray) -> None:
    """Fills `order` with the indices of the first `count` keys, lowest first and ties in order.

    This is a merge sort. numba's own takes seconds to compile.
    """
    for index in range(count):
        order[index] = index
    length = 1
    while length < count:
        for start in range(0, count, 2 * length):
            middle = min(start + length, count)
            end = min(start + 2 * length, count)
            left = start
            right = middle
            for index in range(start, end):
                if right == end or (left < middle and keys[order[left]] <= keys[order[right]]):
                    spare[index] = order[left]
                    left = left + 1
                else:
                    spare[index] = order[right]
                    right = right + 1
        for index in range(count):
            order[index] = spare[index]
        length *= 2


def record(*fields: str) -> np.dtype:
    """Returns the type of an array whose items have these integers as attributes, in a kernel."""
    return np.dtype([(name, np.int64) for name in fields])
