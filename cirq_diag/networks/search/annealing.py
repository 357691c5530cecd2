"""Simulated annealing of a timetable: rounds of SWAPs, and a round for each pair's phase.

Each variable has a track, its wire before each round. A move exchanges parts of a few tracks, and
books only their pairs anew. Every state is a valid plan: a pair that stays apart pays for a bridge,
and one that finds its variables busy pays for the delay. The first and the last round have no
SWAPs. With no others, this only places the variables.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from cirq_diag import progress
from cirq_diag.networks.graph import Edge, Graph
from cirq_diag.networks.search.beams import REJECTED
from cirq_diag.networks.search.kernels import inlined, leaf_kernel
from cirq_diag.networks.search.primitives import mix

# Energies count this many units for a gate.
_UNITS = 32
_STAGES = 40
# Temperatures, in the price of a bridge. A cooler start freezes a poor layout.
_HOTTEST, _COLDEST = 0.6, 0.15
# The last stages only settle what is there, on the better edges.
_QUENCH = (0.08, 0.06, 0.04, 0.02)
# Quantiles of the exponential distribution, by sums so that every machine gets the same.
_QUANTILES = np.cumsum(1 / np.arange(4096, 0, -1))
# What a step costs, beyond one for each round of each pair of a variable.
_STEP_OVERHEAD = 12
# Of 16 moves, so many exchange two whole tracks. The others add, move or remove a SWAP.
_EXCHANGES = 5
# A brief placement, with this share of the work, shows the detours of a variable's pairs. The usual
# number of rounds follows from those. More rounds only slow the search.
_PILOT_SHARE, _FEWEST_ROUNDS, _ROUNDS_A_DETOUR = 0.04, 1.8, 1.4
# How much of the differences between edges counts. All of it would trade away too many layers.
_WEIGHING = 0.5
# A variable meets about this many new partners in a round.
_MET_A_ROUND = 2
# Layers are priced only from this stage on. Any earlier, they freeze a poor plan.
_FIRST_TIMED = 24
# If every wire ends last, that counts as this many more layers.
_LATE_LAYERS = 4
_ENERGY, _BEST, _RANDOM, _DELAY, _LAYER, _MOVABLE, _USUAL = range(7)
# Tables for two wires. The length in layers is that of a pair, or on the diagonal of a SWAP.
_PAIR, _MERGED, _SWAP, _LENGTH = range(4)
_ROUND, _PAID = range(2)
_UNBOOKED = -1
_Arrays = tuple[np.ndarray, ...]


@dataclasses.dataclass(frozen=True)
class Prices:
    """Costs in gates on a usual edge.

    Attributes:
        pair: For the phase of an adjacent pair.
        bridge: For each wire between a pair.
        swap: For a SWAP.
        merged: For the phase of a pair within its own SWAP.
        delay: For two things that a variable has to do in one round.
        layer: For each layer of gates.
    """

    pair: float
    bridge: float
    swap: float
    merged: float
    delay: float = 0
    layer: float = 0


@dataclasses.dataclass(frozen=True)
class Timetable:
    """Each variable's first wire, and for each round the wires of its phases and then its SWAPs."""

    layout: list[int]
    phases: list[list[Edge]]
    swaps: list[list[Edge]]

    @property
    def moves(self) -> list[Edge]:
        return [swap for swaps in self.swaps for swap in swaps]


@inlined
def _below(counters: np.ndarray, limit: int) -> int:
    counters[_RANDOM] += 1
    return ((mix(0, counters[_RANDOM]) & 0x7FFFFFFF) * limit) >> 31


@inlined
def _exchange(tracks: np.ndarray, held: np.ndarray, changes: np.ndarray, index: int) -> None:
    """A change is two variables, and the start and the end of the parts of their tracks."""
    u, v = changes[index, 0], changes[index, 1]
    for time in range(changes[index, 2], changes[index, 3]):
        tracks[u, time], tracks[v, time] = tracks[v, time], tracks[u, time]
        held[tracks[u, time], time], held[tracks[v, time], time] = u, v


@inlined
def _note(changes: np.ndarray, index: int, u: int, v: int, start: int, end: int) -> None:
    changes[index, 0], changes[index, 1], changes[index, 2], changes[index, 3] = u, v, start, end


@leaf_kernel
def _move(state: _Arrays, model: _Arrays, changes: np.ndarray) -> tuple[int, int]:
    """Changes some tracks. Returns the number of changes, and how the SWAPs' price has changed."""
    tracks, held, _, _, counters = state
    edges, pairs, starts, pairs_of, prices = model
    edge, times, movable = _below(counters, len(edges)), tracks.shape[1], counters[_MOVABLE]
    a, b = edges[edge, 0], edges[edge, 1]
    if movable and (times == 2 or _below(counters, 16) < _EXCHANGES):
        time = _below(counters, times)
        u, v = held[a, time], held[b, time]
        if _below(counters, 2) and starts[u] < starts[u + 1]:
            # One of its partners comes to its side.
            pair = pairs_of[starts[u] + _below(counters, starts[u + 1] - starts[u])]
            u = pairs[pair, 0] + pairs[pair, 1] - u
        _note(changes, 0, u, v, 0, times)
        _exchange(tracks, held, changes, 0)
        return 1, 0
    time, count, delta = 1 + _below(counters, times - 3), 0, 0
    is_there, other = tracks[held[a, time], time + 1] == b, time + 2 * _below(counters, 2) - 1
    is_free = held[a, other] == held[a, other + 1] and held[b, other] == held[b, other + 1]
    if is_there and is_free and 0 < other < times - 2 and _below(counters, 2):
        # The SWAP moves to the round beside its own.
        _note(changes, 0, held[a, time], held[b, time], max(time, other), max(time, other) + 1)
        _exchange(tracks, held, changes, 0)
        return 1, 0
    # Before a SWAP is added, those in its way go. Each keeps the past or the future as it was.
    for part in range(1 if is_there else 3):
        near = b if part == 1 else a
        far = b if part == 2 else tracks[held[near, time], time + 1]
        if near != far:
            delta += prices[_SWAP, near, far] * (1 if part == 2 else -1)
            if movable and _below(counters, 2):
                _note(changes, count, held[near, time], held[far, time], 0, time + 1)
            else:
                _note(changes, count, held[near, time], held[far, time], time + 1, times)
            _exchange(tracks, held, changes, count)
            count += 1
    return count, delta


@inlined
def _load(loads: np.ndarray, pairs: np.ndarray, pair: int, time: int, change: int) -> int:
    """Returns how many other pairs the two variables have in that round."""
    u, v = pairs[pair, 0], pairs[pair, 1]
    loads[u, time] += change
    loads[v, time] += change
    return loads[u, time] + loads[v, time] - 1 - change


@inlined
def _cheapest(
    tracks: np.ndarray,
    loads: np.ndarray,
    prices: np.ndarray,
    delay: int,
    u: int,
    v: int,
    weight: int,
) -> tuple[int, int]:
    """Returns the best round for a pair, and its price there with the delays."""
    best, least = 0, 1 << 40
    for time in range(loads.shape[1]):
        a, b, onward = tracks[u, time], tracks[v, time], tracks[u, time + 1]
        waits = loads[u, time] + loads[v, time]
        if onward == b:
            price = prices[_MERGED, a, b] + delay * waits
        else:
            waits += (onward != a) + (tracks[v, time + 1] != b)
            price = weight * prices[_PAIR, a, b] + delay * waits
        if price < least:
            best, least = time, price
    return best, least


@leaf_kernel
def _is_hopeless(
    state: _Arrays, model: _Arrays, changes: np.ndarray, count: int, limit: int
) -> bool:
    """Most moves part several pairs. This sees that without booking any."""
    tracks, _, loads, bookings, counters = state
    _, pairs, starts, pairs_of, prices = model
    # One pair may get cheaper than usual, within a SWAP.
    slack = limit + counters[_USUAL] * (tracks.shape[1] > 2)
    for index in range(2 * count):
        variable = changes[index >> 1, index & 1]
        for slot in range(starts[variable], starts[variable + 1]):
            pair = pairs_of[slot]
            time, usual = bookings[pair, _ROUND], pairs[pair, 2] * counters[_USUAL]
            slack += max(0, bookings[pair, _PAID] - usual)
            slack += counters[_DELAY] * (
                loads[pairs[pair, 0], time] + loads[pairs[pair, 1], time] - 2
            )
    for index in range(2 * count):
        variable = changes[index >> 1, index & 1]
        for slot in range(starts[variable], starts[variable + 1]):
            pair = pairs_of[slot]
            u, v, least = pairs[pair, 0], pairs[pair, 1], 1 << 40
            for time in range(tracks.shape[1] - 1):
                a, b = tracks[u, time], tracks[v, time]
                least = min(least, prices[_MERGED if tracks[u, time + 1] == b else _PAIR, a, b])
            slack -= pairs[pair, 2] * least - min(
                bookings[pair, _PAID], pairs[pair, 2] * counters[_USUAL]
            )
            if slack < 0:
                return True
    return False


@leaf_kernel
def _rebook(
    state: _Arrays, model: _Arrays, scratch: _Arrays, count: int, limit: int
) -> tuple[int, int, int]:
    """Books the changed variables' pairs anew, until the rise in price passes `limit`.

    Returns the rise, and how many pairs were freed and booked.
    """
    tracks, _, loads, bookings, counters = state
    _, pairs, starts, pairs_of, prices = model
    changes, saved, _ = scratch
    delay = counters[_DELAY]
    freed = booked = rise = 0
    for index in range(2 * count):
        variable = changes[index >> 1, index & 1]
        for pair in pairs_of[starts[variable] : starts[variable + 1]]:
            time, paid = bookings[pair, _ROUND], bookings[pair, _PAID]
            if time != _UNBOOKED:
                rise -= paid + delay * _load(loads, pairs, pair, time, -1)
                saved[freed, 0], saved[freed, 1], saved[freed, 2] = pair, time, paid
                bookings[pair, _ROUND], freed = _UNBOOKED, freed + 1
    while booked < freed and rise <= limit:
        pair = saved[booked, 0]
        u, v, weight = pairs[pair, 0], pairs[pair, 1], pairs[pair, 2]
        time, price = _cheapest(tracks, loads, prices, delay, u, v, weight)
        bookings[pair, _ROUND] = time
        bookings[pair, _PAID] = price - delay * _load(loads, pairs, pair, time, 1)
        rise, booked = rise + price, booked + 1
    return rise, freed, booked


@leaf_kernel
def _undo(
    state: _Arrays, pairs: np.ndarray, scratch: _Arrays, count: int, freed: int, booked: int
) -> None:
    tracks, held, loads, bookings, _ = state
    changes, saved, _ = scratch
    for index in range(freed):
        pair = saved[index, 0]
        if index < booked:
            _load(loads, pairs, pair, bookings[pair, _ROUND], -1)
        _load(loads, pairs, pair, saved[index, 1], 1)
        bookings[pair, _ROUND], bookings[pair, _PAID] = saved[index, 1], saved[index, 2]
    for index in range(count - 1, -1, -1):
        _exchange(tracks, held, changes, index)


@leaf_kernel
def _lateness(state: _Arrays, model: _Arrays, clocks: np.ndarray) -> int:
    """Prices the depth. That is flat almost everywhere, so each wire that ends late counts too."""
    tracks, _, _, bookings, counters = state
    pairs, lengths = model[1], model[4][_LENGTH]
    clocks[:] = 0
    for time in range(tracks.shape[1] - 1):
        for pair in range(len(pairs)):
            if bookings[pair, _ROUND] == time:
                a, b = tracks[pairs[pair, 0], time], tracks[pairs[pair, 1], time]
                if tracks[pairs[pair, 0], time + 1] != b:
                    clocks[a] = clocks[b] = max(clocks[a], clocks[b]) + lengths[a, b]
        for variable in range(len(tracks)):
            a, b = tracks[variable, time], tracks[variable, time + 1]
            if a < b:
                clocks[a] = clocks[b] = max(clocks[a], clocks[b]) + lengths[a, a]
    depth = late = 0
    for clock in clocks:
        depth = max(depth, clock)
    for clock in clocks:
        late += _UNITS >> min(_LATE_LAYERS, (depth - clock) // _UNITS)
    return counters[_LAYER] * (depth + late * _LATE_LAYERS // len(clocks)) // _UNITS


@leaf_kernel
def _anneal(
    state: _Arrays, best: _Arrays, model: _Arrays, scratch: _Arrays, limits: np.ndarray, steps: int
) -> None:
    tracks, _, _, bookings, counters = state
    lateness = _lateness(state, model, scratch[2]) if counters[_LAYER] else 0
    for _step in range(steps):
        count, delta = _move(state, model, scratch[0])
        limit = limits[_below(counters, len(limits))]
        rise, freed, booked = REJECTED, np.int64(0), np.int64(0)
        if not _is_hopeless(state, model, scratch[0], count, limit - delta):
            rise, freed, booked = _rebook(state, model, scratch, count, limit - delta)
        # The depth is slow to find, so only a move that is good otherwise is timed.
        is_timed = counters[_LAYER] and delta + rise <= limit
        later = _lateness(state, model, scratch[2]) if is_timed else lateness
        if delta + rise + later - lateness > limit:
            _undo(state, model[1], scratch, count, freed, booked)
            continue
        counters[_ENERGY], lateness = counters[_ENERGY] + delta + rise, later
        if counters[_ENERGY] + lateness < counters[_BEST]:
            counters[_BEST] = counters[_ENERGY] + lateness
            for variable in range(len(tracks)):
                for time in range(tracks.shape[1]):
                    best[0][variable, time] = tracks[variable, time]
            for pair in range(len(bookings)):
                best[1][pair] = bookings[pair, _ROUND]


def _best_tracks(
    graph: Graph,
    weights: Mapping[Edge, int],
    tables: np.ndarray,
    prices: Prices,
    *,
    slots: int = 1,
    movable: bool = True,
    budget: float,
    seed: int,
) -> _Arrays:
    """Returns the tracks through `slots` rounds, and each pair's round."""
    size, tables = graph.size, np.rint(_UNITS * tables).astype(np.int32)
    pairs = np.array([(u, v, weight) for (u, v), weight in weights.items()], np.int32)
    ends = pairs[:, :2].ravel()
    by_variable = ends.argsort(kind="stable")
    starts = np.searchsorted(ends[by_variable], np.arange(size + 1))
    model = np.array(graph.edges, np.int32), pairs, starts, by_variable // 2, tables
    tracks = np.repeat(np.arange(size, dtype=np.int32)[:, None], slots + 1, axis=1)
    loads, bookings = np.zeros((size, slots), np.int32), np.zeros((len(pairs), 2), np.int32)
    loads[:, 0] = np.diff(starts)
    bookings[:, _PAID] = pairs[:, 2] * tables[_PAIR, pairs[:, 0], pairs[:, 1]]
    usual, delay = np.median(tables[_PAIR][graph.adjacency]), round(_UNITS * prices.delay)
    counters = np.array([0, 0, seed << 40, delay, 0, movable, int(usual)], np.int64)
    state = tracks, tracks.copy(), loads, bookings, counters
    best = tracks.copy(), bookings[:, _ROUND].copy()
    scratch = (
        np.zeros((3, 4), np.int32),
        np.zeros((len(pairs), 3), np.int32),
        np.zeros(size, np.int32),
    )
    steps = int(budget / (_STAGES * (_STEP_OVERHEAD + (slots + 1) * len(ends) / size))) + 1
    scale = _UNITS * prices.bridge * sum(weights.values()) / len(weights)
    cooling = 1 / np.linspace(1 / _HOTTEST, 1 / _COLDEST, _STAGES - len(_QUENCH))
    for stage, warmth in enumerate([*cooling, *_QUENCH]):
        if stage == _FIRST_TIMED and prices.layer:
            counters[_LAYER], counters[_BEST] = round(_UNITS * prices.layer), np.iinfo(np.int64).max
        limits = (scale * warmth * _QUANTILES).astype(np.int64)
        _anneal(state, best, model, scratch, limits, steps)
        progress.advance("placing and routing")
    return best


def place(
    graph: Graph, weights: Mapping[Edge, int], distances: np.ndarray, *, budget: float, seed: int
) -> list[int]:
    """Returns a wire for each variable, such that the weighted distances of the pairs are short.

    `budget` is about how many bookings to price, and a usual step of `distances` is 1.
    """
    tracks, _ = _best_tracks(
        graph, weights, distances[None], Prices(0, 1, 0, 0), budget=budget, seed=seed
    )
    return tracks[:, 0].tolist()


def route(
    graph: Graph,
    pairs: Sequence[Edge],
    prices: Prices,
    *,
    pace: float,
    movable: bool,
    budget: float,
    seed: int,
) -> Timetable:
    """Returns the best timetable found.

    Args:
        graph: The wires, and what a gate on each edge costs.
        pairs: The variables to bring together.
        prices: What is minimized.
        pace: The share of the usual rounds of SWAPs. Fewer are shallower, if they suffice.
        movable: Whether variable i may start on another wire than i.
        budget: As for `place`.
        seed: Seeds the moves.
    """
    once, start = dict.fromkeys(pairs, 1), list(range(graph.size))
    if movable:
        start = place(graph, once, graph.distances, budget=_PILOT_SHARE * budget, seed=seed)
    detours = 2 * sum(int(graph.distances[start[u], start[v]]) - 1 for u, v in pairs) / graph.size
    busiest = int(np.bincount(np.ravel(pairs)).max())
    usual = max(_FEWEST_ROUNDS + _ROUNDS_A_DETOUR * detours ** (3 / 4), busiest / _MET_A_ROUND)
    rounds = max(1, round(pace * usual))
    edges = np.ones((graph.size, graph.size))
    edges[tuple(np.transpose(graph.arcs))] = [graph.weight_of[arc] for arc in graph.arcs]
    edges = 1 + _WEIGHING * (edges - 1)
    apart = prices.pair * edges + prices.bridge * (graph.distances - 1)
    lengths = prices.pair * (2 * graph.distances - 1.0)
    np.fill_diagonal(lengths, prices.swap)
    tracks, booked = _best_tracks(
        graph,
        once,
        np.array([apart, prices.merged * edges, prices.swap * edges, lengths]),
        prices,
        slots=rounds + 2,
        movable=movable,
        budget=budget,
        seed=seed,
    )
    wires = tracks.T.tolist()
    swaps = [
        [(a, b) for a, b in zip(now, later, strict=True) if a < b]
        for now, later in itertools.pairwise(wires)
    ]
    phases: list[list[Edge]] = [[] for _ in swaps]
    for (u, v), time in zip(pairs, booked.tolist(), strict=True):
        if wires[time + 1][u] != wires[time][v]:
            phases[time].append((wires[time][u], wires[time][v]))
    return Timetable(wires[0], phases, swaps)
