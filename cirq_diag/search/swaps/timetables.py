"""A timetable while it is annealed: its tracks, the moves on them, and the booking of its pairs.

Each variable has a track, its wire before each round. A SWAP in round t shows as two tracks that
exchange their wires between t and t + 1. Each pair of variables is booked for one round, in which
it gets its phase. Every state is valid: a pair that stays apart pays for a bridge, and one that
finds its variables busy pays for the delay.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cirq_diag.search.kernels import inlined, leaf_kernel, word
from cirq_diag.search.primitives import random_below

# Of 16 moves, so many exchange two whole tracks. The others add, move or remove a SWAP.
_EXCHANGES = 5
_UNBOOKED = -1
_DEAREST = 1 << 40
# Variables u and v exchange their tracks from `start` to `end`.
CHANGE = np.dtype([(name, np.int32) for name in ("u", "v", "start", "end")])
PAIR = np.dtype([(name, np.int32) for name in ("u", "v", "weight")])
BOOKING = np.dtype([(name, np.int32) for name in ("pair", "round", "paid")])


class Model(NamedTuple):
    """What does not change. The prices and the lengths in layers are tables for two wires."""

    edges: np.ndarray
    pairs: np.ndarray
    # The pairs of variable v are pairs_of[starts[v] : starts[v + 1]].
    starts: np.ndarray
    pairs_of: np.ndarray
    pair_price: np.ndarray
    merged_price: np.ndarray
    swap_price: np.ndarray
    # The length of a pair's phase or, on the diagonal, of a SWAP.
    lengths: np.ndarray
    usual_pair_price: int
    delay_price: int
    is_movable: bool


class State(NamedTuple):
    """A timetable, and what it takes to undo the last move."""

    tracks: np.ndarray
    # The variable on each wire, before each round.
    held: np.ndarray
    # How many pairs each variable has in each round.
    loads: np.ndarray
    bookings: np.ndarray
    changes: np.ndarray
    former_bookings: np.ndarray
    random: np.ndarray


@inlined
def _exchange(tracks: np.ndarray, held: np.ndarray, u: int, v: int, start: int, end: int) -> None:
    for time in range(start, end):
        tracks[u, time], tracks[v, time] = tracks[v, time], tracks[u, time]
        held[tracks[u, time], time] = u
        held[tracks[v, time], time] = v


@leaf_kernel
def _change(state: State, index: int, u: int, v: int, start: int, end: int) -> None:
    change = state.changes[index]
    change.u = u
    change.v = v
    change.start = start
    change.end = end
    _exchange(state.tracks, state.held, change.u, change.v, change.start, change.end)


@leaf_kernel
def move(state: State, model: Model) -> tuple[int, int]:
    """Changes some tracks. Returns the number of changes, and how the SWAPs' price has changed."""
    tracks = state.tracks
    held = state.held
    random = state.random
    starts = model.starts
    edge = random_below(random, len(model.edges))
    times = tracks.shape[1]
    a = model.edges[edge, 0]
    b = model.edges[edge, 1]
    zero = word(0)  # A literal would have `_change` compiled twice.
    if model.is_movable and (times == 2 or random_below(random, 16) < _EXCHANGES):
        time = random_below(random, times)
        u = held[a, time]
        v = held[b, time]
        if random_below(random, 2) and starts[u] < starts[u + 1]:
            # One of its partners comes to its side.
            slot = starts[u] + random_below(random, starts[u + 1] - starts[u])
            pair = model.pairs[model.pairs_of[slot]]
            u = pair.u + pair.v - u
        _change(state, zero, u, v, zero, times)
        return 1, 0
    time = 1 + random_below(random, times - 3)
    count = 0
    delta = 0
    is_there = tracks[held[a, time], time + 1] == b
    other = time + 2 * random_below(random, 2) - 1
    is_free = held[a, other] == held[a, other + 1] and held[b, other] == held[b, other + 1]
    if is_there and is_free and 0 < other < times - 2 and random_below(random, 2):
        # The SWAP moves to the round beside its own.
        _change(state, zero, held[a, time], held[b, time], max(time, other), max(time, other) + 1)
        return 1, 0
    # Before a SWAP is added, those in its way go. Each keeps the past or the future as it was.
    for part in range(1 if is_there else 3):
        near = b if part == 1 else a
        far = b if part == 2 else tracks[held[near, time], time + 1]
        if near != far:
            delta += model.swap_price[near, far] * (1 if part == 2 else -1)
            keeps_future = model.is_movable and random_below(random, 2) == 1
            start, end = (zero, time + 1) if keeps_future else (time + 1, times)
            _change(state, zero + count, held[near, time], held[far, time], start, end)
            count += 1
    return count, delta


@inlined
def _changed_variable(changes: np.ndarray, index: int) -> int:
    """Counts through the two variables of each change."""
    return changes[index >> 1].v if index & 1 else changes[index >> 1].u


@inlined
def _load(loads: np.ndarray, u: int, v: int, time: int, change: int) -> int:
    """Books or frees a pair, and returns how many other pairs its variables have in that round."""
    loads[u, time] += change
    loads[v, time] += change
    return loads[u, time] + loads[v, time] - 1 - change


@leaf_kernel
def _cheapest(state: State, model: Model, u: int, v: int, weight: int) -> tuple[int, int]:
    """Returns the best round for a pair, and its price there with the delays."""
    tracks = state.tracks
    loads = state.loads
    best = 0
    least = _DEAREST
    for time in range(loads.shape[1]):
        a = tracks[u, time]
        b = tracks[v, time]
        onward = tracks[u, time + 1]
        waits = loads[u, time] + loads[v, time]
        if onward == b:
            price = model.merged_price[a, b] + model.delay_price * waits
        else:
            waits += (onward != a) + (tracks[v, time + 1] != b)
            price = weight * model.pair_price[a, b] + model.delay_price * waits
        if price < least:
            best = time
            least = price
    return best, least


@leaf_kernel
def is_hopeless(state: State, model: Model, count: int, limit: int) -> bool:
    """Returns whether the move plainly costs more than `limit`, without booking any pair.

    Most moves part several pairs. The slack is the limit, and all that the changed variables'
    pairs could save. Each pair then uses up what it must pay at the least.
    """
    tracks = state.tracks
    loads = state.loads
    starts = model.starts
    usual = model.usual_pair_price
    # One pair may get cheaper than usual, within a SWAP.
    slack = limit + usual if tracks.shape[1] > 2 else limit
    for index in range(2 * count):
        variable = _changed_variable(state.changes, index)
        for slot in range(starts[variable], starts[variable + 1]):
            pair = model.pairs[model.pairs_of[slot]]
            booking = state.bookings[model.pairs_of[slot]]
            slack += max(0, booking.paid - pair.weight * usual)
            others = loads[pair.u, booking.round] + loads[pair.v, booking.round] - 2
            slack += model.delay_price * others
    for index in range(2 * count):
        variable = _changed_variable(state.changes, index)
        for slot in range(starts[variable], starts[variable + 1]):
            pair = model.pairs[model.pairs_of[slot]]
            booking = state.bookings[model.pairs_of[slot]]
            least = _DEAREST
            for time in range(tracks.shape[1] - 1):
                a = tracks[pair.u, time]
                b = tracks[pair.v, time]
                is_merged = tracks[pair.u, time + 1] == b
                least = min(
                    least, model.merged_price[a, b] if is_merged else model.pair_price[a, b]
                )
            slack -= pair.weight * least - min(booking.paid, pair.weight * usual)
            if slack < 0:
                return True
    return False


@leaf_kernel
def rebook(state: State, model: Model, count: int, limit: int) -> tuple[int, int, int]:
    """Books the changed variables' pairs anew, until the rise in price passes `limit`.

    Returns the rise, and how many pairs were freed and booked.
    """
    loads = state.loads
    delay = model.delay_price
    freed = booked = rise = 0
    for index in range(2 * count):
        variable = _changed_variable(state.changes, index)
        for number in model.pairs_of[model.starts[variable] : model.starts[variable + 1]]:
            pair = model.pairs[number]
            booking = state.bookings[number]
            if booking.round != _UNBOOKED:
                rise -= booking.paid + delay * _load(loads, pair.u, pair.v, booking.round, -1)
                state.former_bookings[freed] = booking
                booking.round = _UNBOOKED
                freed = freed + 1
    while booked < freed and rise <= limit:
        number = state.former_bookings[booked].pair
        pair = model.pairs[number]
        booking = state.bookings[number]
        time, price = _cheapest(state, model, pair.u, pair.v, pair.weight)
        booking.round = time
        booking.paid = price - delay * _load(loads, pair.u, pair.v, time, 1)
        rise = rise + price
        booked = booked + 1
    return rise, freed, booked


@leaf_kernel
def undo(state: State, model: Model, count: int, freed: int, booked: int) -> None:
    """Takes back a move of `count` changes, and what `rebook` did after it."""
    for index in range(freed):
        former = state.former_bookings[index]
        pair = model.pairs[former.pair]
        if index < booked:
            _load(state.loads, pair.u, pair.v, state.bookings[former.pair].round, -1)
        _load(state.loads, pair.u, pair.v, former.round, 1)
        state.bookings[former.pair] = former
    for index in range(count - 1, -1, -1):
        change = state.changes[index]
        _exchange(state.tracks, state.held, change.u, change.v, change.start, change.end)
