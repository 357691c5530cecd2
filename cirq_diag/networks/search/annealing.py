"""Simulated annealing of where variables start, and of the SWAPs that bring pairs together.

Every state is a valid plan: a pair that never becomes adjacent is charged for a bridge over its
least distance. So the annealer can move freely between placing and routing.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from cirq_diag import progress
from cirq_diag.networks.graph import Edge, Graph
from cirq_diag.networks.search.kernels import inlined, leaf_kernel
from cirq_diag.networks.search.primitives import mix

_STAGES = 40
# Layers are priced only from this stage on. Any earlier, they freeze a poor plan.
_FIRST_TIMED = 30
# Temperatures, in the price of a bridge. Routing starts cooler than placing alone.
_HOTTEST_PLACING, _HOTTEST_ROUTING, _COLDEST = 1.0, 0.3, 0.06
# What a step costs beyond its pairs and SWAPs.
_STEP_OVERHEAD = 20
_QUANTILES = 4096
FINE = 32
# Energies count this many units for a gate, so that each late wire can have a share of a layer.
_UNITS = 16
_SWAPS, _ENERGY, _RANDOM = range(3)


@dataclasses.dataclass(frozen=True)
class Prices:
    """Costs in gates, beyond those of an adjacent pair.

    Attributes:
        bridge: For each wire between a pair.
        swap: For a SWAP.
        merged_swap: For a SWAP of a pair whose parity is needed anyway.
        pair: The gates of an adjacent pair, which only count towards the depth.
        layer: For each layer of gates.
    """

    bridge: int = 4
    swap: int = 3
    merged_swap: int = 1
    layer: int = 0
    pair: int = 2


@inlined
def _below(counters: np.ndarray, limit: int) -> int:
    counters[_RANDOM] += 1
    return ((mix(0, counters[_RANDOM]) & 0x7FFFFFFF) * limit) >> 31


@inlined
def _log2(value: int) -> int:
    """Returns about 256 times the logarithm, in integers."""
    whole = 0
    while value >> (whole + 1):
        whole += 1
    return 256 * (whole - 1) + (256 * value >> whole)


@leaf_kernel
def _energy(
    plan: np.ndarray, swaps: int, model: tuple[np.ndarray, ...], scratch: np.ndarray
) -> int:
    """`plan` is the variable on each wire, then the edge of each SWAP."""
    edges, distances, pairs, starts, partners, prices = model
    size = len(distances)
    held, wire_of, clocks, gaps = scratch[0], scratch[1], scratch[2], scratch[3]
    is_timed, is_visited = prices[3] > 0, scratch[4]
    for wire in range(size):
        held[wire], wire_of[plan[wire]], clocks[wire] = plan[wire], wire, 0
    for pair in range(len(pairs)):
        gaps[pair], is_visited[pair] = (
            distances[wire_of[pairs[pair, 0]], wire_of[pairs[pair, 1]]],
            0,
        )
    energy = 0
    for index in range(size, size + swaps):
        a, b = edges[plan[index], 0], edges[plan[index], 1]
        held[a], held[b] = held[b], held[a]
        wire_of[held[a]], wire_of[held[b]] = a, b
        energy += prices[1]
        for wire in (a, b):
            before = a + b - wire
            for slot in range(starts[held[wire]], starts[held[wire] + 1]):
                other, pair = wire_of[partners[slot, 0]], partners[slot, 1]
                if other == before and gaps[pair]:
                    energy += prices[2] - prices[1]
                    gaps[pair], is_visited[pair] = 0, 1
                # A pair is visited as late as it can be: before the SWAP that parts it.
                if is_timed and not is_visited[pair] and distances[before, other] == 1:
                    clocks[before] = clocks[other] = max(clocks[before], clocks[other]) + prices[4]
                    is_visited[pair] = 1
                gaps[pair] = min(gaps[pair], distances[wire, other])
        clocks[a] = clocks[b] = max(clocks[a], clocks[b]) + prices[1]
    for pair in range(len(pairs)):
        energy += prices[0] * pairs[pair, 2] * max(0, gaps[pair] - 1)
    if not is_timed:
        return _UNITS * energy
    ends = scratch[5]
    for wire in range(size):
        ends[wire] = clocks[wire]
    for pair in range(len(pairs)):
        if not is_visited[pair]:
            a, b = wire_of[pairs[pair, 0]], wire_of[pairs[pair, 1]]
            length = prices[4] + prices[0] * max(0, gaps[pair] - 1)
            ends[a], ends[b] = max(ends[a], clocks[b]) + length, max(ends[b], clocks[a]) + length
    # The depth alone would be flat almost everywhere, so every wire that ends late counts too.
    depth = late = 0
    for wire in range(size):
        depth = max(depth, ends[wire])
    for wire in range(size):
        late += 256 >> min(8, depth - ends[wire])
    return _UNITS * energy + prices[3] * (_UNITS * depth + (_UNITS * _log2(late) >> 8) - 8 * _UNITS)


@inlined
def _origin(plan: np.ndarray, size: int, edges: np.ndarray, wire: int, time: int) -> int:
    """Returns where the variable that is on `wire` after `time` SWAPs started."""
    for index in range(size + time - 1, size - 1, -1):
        a, b = edges[plan[index], 0], edges[plan[index], 1]
        if wire in (a, b):
            wire = a + b - wire
    return wire


@leaf_kernel
def _anneal(
    plans: np.ndarray,
    counters: np.ndarray,
    model: tuple[np.ndarray, ...],
    scratch: np.ndarray,
    thresholds: np.ndarray,
    movable: bool,
    steps: int,
) -> None:
    """Rows 0, 1 and 2 of `plans` and `counters` are the current plan, the best and a trial."""
    edges, size = model[0], len(model[1])
    current, best, trial, now = plans[0], plans[1], plans[2], counters[0]
    room = plans.shape[1] - size
    for _ in range(steps):
        swaps = now[_SWAPS]
        for index in range(size + swaps):
            trial[index] = current[index]
        kind = _below(now, 8) if room else 0
        edge = _below(now, len(edges))
        a, b = edges[edge, 0], edges[edge, 1]
        time = _below(now, swaps + 1)
        exchange = movable and (kind < 3 or _below(now, 2) == 0)
        if kind < 3 and movable:
            if _below(now, 2):
                a, b = _below(now, size), _below(now, size)
        else:
            if kind >= 5 and swaps:
                time = min(time, swaps - 1)
                old = trial[size + time]
                swaps -= 1
                for index in range(size + time, size + swaps):
                    trial[index] = trial[index + 1]
                if kind == 7:
                    edge, time, exchange = old, _below(now, swaps + 1), False
                a, b = edges[old, 0], edges[old, 1]
            if (kind < 5 or kind == 7) and swaps < room:
                time = min(time, swaps)
                for index in range(size + swaps, size + time, -1):
                    trial[index] = trial[index - 1]
                trial[size + time] = edge
                swaps += 1
        # After adding or removing a SWAP, this keeps the future as it was instead of the past.
        if exchange:
            a, b = _origin(trial, size, edges, a, time), _origin(trial, size, edges, b, time)
            trial[a], trial[b] = trial[b], trial[a]
        energy = _energy(trial, swaps, model, scratch)
        if energy - now[_ENERGY] <= thresholds[_below(now, len(thresholds))]:
            now[_SWAPS], now[_ENERGY] = swaps, energy
            for index in range(size + swaps):
                current[index] = trial[index]
            if energy < counters[1, _ENERGY]:
                counters[1, _SWAPS], counters[1, _ENERGY] = swaps, energy
                for index in range(size + swaps):
                    best[index] = trial[index]


def anneal(
    graph: Graph,
    weights: Mapping[Edge, int],
    *,
    prices: Prices,
    most_swaps: int,
    movable: bool,
    budget: float,
    seed: int,
    distances: np.ndarray | None = None,
) -> tuple[list[int], list[Edge]]:
    """Returns the wire that each variable starts on, and the SWAPs.

    Args:
        graph: The wires. Variable i starts on wire i unless `movable`.
        weights: The pairs of variables to bring together, and how much each matters.
        prices: What is minimized.
        most_swaps: The longest list of SWAPs. With 0, this only places.
        movable: Whether the start may change.
        budget: About how many pairs and SWAPs to price in all.
        seed: Seeds the moves.
        distances: For placing alone: what each two wires cost as a pair, in `FINE` steps.
    """
    size = graph.size
    pairs = np.array([(a, b, weight) for (a, b), weight in weights.items()], np.int32)
    ends = sorted(
        (own, other, i) for i, (a, b) in enumerate(weights) for own, other in ((a, b), (b, a))
    )
    model = (
        np.array(graph.edges, np.int32),
        (graph.distances if distances is None else distances).astype(np.int32),
        pairs,
        np.searchsorted([end[0] for end in ends], np.arange(size + 1)).astype(np.int32),
        np.array([end[1:] for end in ends], np.int32),
        np.array(dataclasses.astuple(dataclasses.replace(prices, layer=0)), np.int32),
    )
    scratch = np.zeros((6, max(size, len(pairs))), np.int32)
    plans = np.zeros((3, size + most_swaps), np.int32)
    plans[:, :size] = np.arange(size)
    counters = np.array([[0, _energy(plans[0], 0, model, scratch), seed << 40]] * 2, np.int64)
    # Quantiles of the exponential distribution, by sums so that every machine gets the same.
    quantiles = np.cumsum(1 / np.arange(_QUANTILES, 0, -1))
    scale = _UNITS * prices.bridge * int(pairs[:, 2].sum()) / len(pairs)
    scale *= 1 if distances is None else FINE
    for stage in range(_STAGES):
        if counters[1, _ENERGY] == 0:
            break
        if stage == _FIRST_TIMED and prices.layer:
            model[-1][3] = prices.layer
            plans[0], counters[0, _SWAPS] = plans[1], counters[1, _SWAPS]
            counters[:, _ENERGY] = _energy(plans[0], counters[0, _SWAPS], model, scratch)
        cooled = stage / (_STAGES - 1)
        hottest = _HOTTEST_ROUTING if most_swaps else _HOTTEST_PLACING
        temperature = scale / (1 / hottest + cooled * (1 / _COLDEST - 1 / hottest))
        step_cost = (
            size + len(pairs) + 2 * int(counters[0, _SWAPS]) * len(ends) // size + _STEP_OVERHEAD
        )
        steps = int(budget / (_STAGES * step_cost)) + 1
        thresholds = (temperature * quantiles).astype(np.int64)
        _anneal(plans, counters, model, scratch, thresholds, movable, steps)
        progress.advance("placing and routing")
    swaps = plans[1, size : size + counters[1, _SWAPS]]
    return plans[1, :size].argsort().tolist(), [graph.edges[edge] for edge in swaps]
