"""What the beam searches share: choosing children, telling them apart, and finding the way back."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_diag.networks.search.kernels import inlined, kernel

REJECTED = 1 << 62
# In a search by layers, the mask of busy wires of a state that has closed its layer.
CLOSED = -1
# More buckets sort the scores more finely, and take longer to clear.
_FEWEST_BUCKETS, _BUCKETS = 1 << 8, 1 << 12
_PROBES = 16


@inlined
def add_if_new(table: np.ndarray, key: int) -> bool:
    """Adds `key` to an open-addressed set. A crowded set forgets instead of growing."""
    key |= 1
    last = len(table) - 1
    slot = (key >> 8) & last
    for _ in range(_PROBES):
        if table[slot] == key:
            return False
        if table[slot] == 0:
            break
        slot = (slot + 1) & last
    table[slot] = key
    return True


@kernel
def fill_lowest_first(scores: np.ndarray, wanted: int, order: np.ndarray) -> int:
    """Fills `order` with the indices of at least `wanted` lowest scores, and counts them."""
    low, high = REJECTED, -REJECTED
    for score in scores:
        if score != REJECTED:
            low, high = min(low, score), max(high, score)
    buckets = min(_BUCKETS, max(_FEWEST_BUCKETS, 4 * len(scores)))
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
    count = starts[used]
    for index, score in enumerate(scores):
        bucket = (score - low) >> shift
        if score != REJECTED and bucket < used:
            order[starts[bucket]] = index
            starts[bucket] += 1
    return count


def lowest_first(scores: np.ndarray, wanted: int) -> np.ndarray:
    """Returns the indices of at least `wanted` lowest scores, sorted to within a fine bucket."""
    order = np.empty(len(scores), np.int64)
    return order[: fill_lowest_first(scores, wanted, order)]


@inlined
def clock_totals(clocks: np.ndarray, state: int) -> tuple[int, int]:
    """Returns the latest of a state's clocks, and their sum."""
    latest = total = 0
    for wire in range(clocks.shape[1]):
        latest, total = max(latest, clocks[state, wire]), total + clocks[state, wire]
    return latest, total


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


def hash_set(capacity: int) -> np.ndarray:
    return np.zeros(1 << (2 * capacity).bit_length(), np.int64)


def with_room(states: tuple[np.ndarray, ...], width: int) -> tuple[np.ndarray, ...]:
    """Returns arrays for `width` states, which start with these."""
    return tuple(np.resize(part, (width, *part.shape[1:])) for part in states)


def moves_to(history: Sequence[np.ndarray], state: int, moves: int) -> list[int]:
    """Returns the moves to a state of the last layer, given each one's `parent * moves + move`."""
    taken = []
    for layer in reversed(history):
        state, move = divmod(int(layer[state]), moves)
        taken.append(move)
    return taken[::-1]
