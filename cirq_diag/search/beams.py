"""What the beam searches share: choosing children, telling them apart, and finding the way back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from cirq_diag.search.kernels import called_kernel, inlined
from cirq_diag.search.primitives import fill_sorted, record

REJECTED = 1 << 62
# In a search by layers, the mask of busy wires of a state that has closed its layer.
CLOSED = -1
# More buckets sort the scores more finely, and take longer to clear.
_FEWEST_BUCKETS = 1 << 8
_BUCKETS = 1 << 12
_PROBES = 16
# A move, and the place of the note before it, or -1.
NOTE = record("before", "move")
_ALL = slice(None)
# A named tuple of arrays, each with a row for each state.
AnyBeam = TypeVar("AnyBeam", bound=tuple)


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


@inlined
def contains(table: np.ndarray, key: int) -> bool:
    key |= 1
    slot = (key >> 8) & (len(table) - 1)
    for _ in range(_PROBES):
        if table[slot] == key or table[slot] == 0:
            break
        slot = (slot + 1) & (len(table) - 1)
    return table[slot] == key


class Ranking(NamedTuple):
    """Room to find the lowest of some scores. The result is in `order`."""

    scores: np.ndarray
    order: np.ndarray
    keys: np.ndarray
    ranks: np.ndarray
    spare: np.ndarray
    starts: np.ndarray


def ranking_for(count: int) -> Ranking:
    scores, order, keys, ranks, spare = np.empty((5, count), np.int64)
    return Ranking(scores, order, keys, ranks, spare, np.empty(_BUCKETS + 1, np.int64))


@called_kernel
def rank_roughly(ranking: Ranking, count: int, wanted: int) -> int:
    """Orders the `wanted` lowest of `count` scores, or more, by fine buckets. Counts them."""
    scores = ranking.scores
    starts = ranking.starts
    low = REJECTED
    high = -REJECTED
    for index in range(count):
        if scores[index] != REJECTED:
            low = min(low, scores[index])
            high = max(high, scores[index])
    buckets = min(_BUCKETS, max(_FEWEST_BUCKETS, 4 * count))
    shift = 0
    while (high - low) >> shift >= buckets:
        shift += 1
    for bucket in range(buckets + 1):
        starts[bucket] = 0
    for index in range(count):
        if scores[index] != REJECTED:
            starts[((scores[index] - low) >> shift) + 1] += 1
    used = 0
    while used < buckets and starts[used] < wanted:
        starts[used + 1] += starts[used]
        used += 1
    chosen = starts[used]
    for index in range(count):
        bucket = (scores[index] - low) >> shift
        if scores[index] != REJECTED and bucket < used:
            ranking.order[starts[bucket]] = index
            starts[bucket] += 1
    return chosen


@called_kernel
def rank(ranking: Ranking, count: int, wanted: int) -> int:
    """As `rank_roughly`, in the exact order."""
    chosen = rank_roughly(ranking, count, wanted)
    for index in range(chosen):
        ranking.keys[index] = ranking.scores[ranking.order[index]]
    fill_sorted(ranking.keys, chosen, ranking.ranks, ranking.spare)
    for index in range(chosen):
        ranking.spare[index] = ranking.order[ranking.ranks[index]]
    for index in range(chosen):
        ranking.order[index] = ranking.spare[index]
    return chosen


@called_kernel
def keep_best(
    ranking: Ranking, slots: np.ndarray, spare: np.ndarray, count: int, width: int
) -> int:
    """Moves up to `width` of `count` scored slots to the front, the best first, and counts them.

    `ranking.order` then says where each was.
    """
    kept = end = min(width, rank(ranking, count, width))
    for place in range(kept):
        spare[place] = slots[ranking.order[place]]
        slots[ranking.order[place]] = -1
    for index in range(count):
        if slots[index] >= 0:
            spare[end] = slots[index]
            end = end + 1
    for index in range(count):
        slots[index] = spare[index]
    return kept


@inlined
def clock_totals(clocks: np.ndarray, state: int) -> tuple[int, int]:
    """Returns the latest of a state's clocks, and their sum."""
    latest = total = 0
    for wire in range(clocks.shape[1]):
        latest = max(latest, clocks[state, wire])
        total = total + clocks[state, wire]
    return latest, total


@inlined
def lateness(clocks: np.ndarray, state: int, a: int, b: int, latest: int, total: int) -> int:
    """Returns 2n times the mean of the depth and the average wire's, after a gate on a and b."""
    after = max(clocks[state, a], clocks[state, b]) + 1
    total += 2 * after - clocks[state, a] - clocks[state, b]
    return total + clocks.shape[1] * max(latest, after)


@inlined
def copy_row(old: np.ndarray, parent: int, new: np.ndarray, child: int) -> None:
    """Assigning a whole row would take seconds to compile."""
    for column in range(old.shape[1]):
        new[child, column] = old[parent, column]


def hash_set(capacity: int) -> np.ndarray:
    return np.zeros(1 << (2 * capacity).bit_length(), np.int64)


def with_room(beam: AnyBeam, width: int, states: slice | np.ndarray = _ALL) -> AnyBeam:
    """Returns a beam with room for `width` states, which starts with some of this one's."""
    parts = []
    for old in (part[states] for part in beam):
        parts.append(np.zeros((width, *old.shape[1:]), old.dtype))
        parts[-1][: len(old)] = old[:width]
    return type(beam)(*parts)


def moves_to(history: Sequence[np.ndarray], state: int, moves: int) -> list[int]:
    """Returns the moves to a state of the last layer, given each one's `parent * moves + move`."""
    taken = []
    for layer in reversed(history):
        state, move = divmod(int(layer[state]), moves)
        taken.append(move)
    return taken[::-1]


def noted_moves(notes: np.ndarray, last: int) -> list[int]:
    """Returns the moves that lead to a note, where the notes count through all the rows."""
    flat = notes.ravel()
    before = flat["before"]
    path = []
    while last >= 0:
        path.append(last)
        last = before[last]
    return flat["move"][path[::-1]].tolist()
