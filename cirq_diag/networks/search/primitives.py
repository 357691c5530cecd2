"""Compiled pieces that the searches share. All are integer code, the same on every machine."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic


def _compiler(**options: Any) -> Callable[[Any], Any]:
    def compiled(function: Any) -> Any:
        try:
            return numba.njit(cache=True, error_model="numpy", **options)(function)
        except RuntimeError:  # There is no folder to write the cache to.
            return numba.njit(error_model="numpy", **options)(function)

    return compiled


kernel = _compiler(nogil=True)
# Kernels that allocate nothing skip reference counting, which would dominate their inner loops.
leaf_kernel = _compiler(nogil=True, _nrt=False)
inlined = _compiler(inline="always")

# Scores are integers, in which one parity still to visit is worth about this much.
UNIT = 1 << 12
REJECTED = 1 << 62
_BUCKETS = 1 << 12


@intrinsic
def _popcount(_context: Any, word: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return numba.int64(numba.int64), generate


popcount: Any = _popcount


@inlined
def lowest_bit(word: int) -> int:
    return popcount((word & -word) - 1)


@inlined
def mix(state: int, word: int) -> int:
    """Folds `word` into a 64-bit hash."""
    state = (state ^ word) * 0x2545F4914F6CDD1D
    state = (state ^ ((state >> 32) & 0xFFFFFFFF)) * 0x5851F42D4C957F2D
    return state ^ ((state >> 29) & 0x7FFFFFFFF)


@inlined
def add_if_new(table: np.ndarray, key: int) -> bool:
    """Adds `key` to an open-addressed set. A crowded set forgets instead of growing."""
    key |= 1
    last = len(table) - 1
    slot = (key >> 8) & last
    for _ in range(16):
        if table[slot] == key:
            return False
        if table[slot] == 0:
            break
        slot = (slot + 1) & last
    table[slot] = key
    return True


@kernel
def lowest_first(scores: np.ndarray, wanted: int) -> np.ndarray:
    """Returns the indices of at least `wanted` lowest scores, sorted to within a fine bucket."""
    low, high = REJECTED, -REJECTED
    for score in scores:
        if score != REJECTED:
            low, high = min(low, score), max(high, score)
    buckets = min(_BUCKETS, max(256, 4 * len(scores)))
    shift = 0
    while (high - low) >> shift >= buckets:
        shift += 1
    starts = np.zeros(buckets + 1, np.int64)
    for score in scores:
        if score != REJECTED:
            starts[((score - low) >> shift) + 1] += 1
    used = 0
    while used < buckets and starts[used] < wanted:
        starts[used + 1] += starts[used]
        used += 1
    order = np.empty(starts[used], np.int64)
    for index, score in enumerate(scores):
        bucket = (score - low) >> shift
        if score != REJECTED and bucket < used:
            order[starts[bucket]] = index
            starts[bucket] += 1
    return order


@inlined
def lateness(clocks: np.ndarray, state: int, a: int, b: int, latest: int, total: int) -> int:
    """Returns 2n times the mean of the depth and the average wire's, after a gate on a and b."""
    after = max(clocks[state, a], clocks[state, b]) + 1
    total += 2 * after - clocks[state, a] - clocks[state, b]
    return total + clocks.shape[1] * max(latest, after)


@inlined
def copy_clocks(old: np.ndarray, parent: int, new: np.ndarray, child: int, a: int, b: int) -> None:
    for wire in range(old.shape[1]):
        new[child, wire] = old[parent, wire]
    new[child, a] = new[child, b] = max(old[parent, a], old[parent, b]) + 1


@inlined
def added(mask: int, source: int, to: int) -> int:
    """Returns `mask` with bit `source` added to bit `to`."""
    return mask ^ (((mask >> source) & 1) << to)


def hash_set(capacity: int) -> np.ndarray:
    return np.zeros(1 << (2 * capacity).bit_length(), np.int64)


def trace_back(history: list[np.ndarray], state: int, moves: int) -> list[int]:
    """Returns the moves that led to `state`, given each layer's `parent * moves + move`."""
    taken = []
    for layer in reversed(history):
        state, move = divmod(int(layer[state]), moves)
        taken.append(move)
    return taken[::-1]
