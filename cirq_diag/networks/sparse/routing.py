"""Pairs of variables, brought together by SWAPs.

An adjacent pair costs 2 CNOTs, and 3 together with its SWAP. This suits few pairs on many wires.
Parities of more variables are visited first, by whatever suits them.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

from cirq_diag import parallel
from cirq_diag.networks import colouring, elimination, regions
from cirq_diag.networks.construction import (
    Construction,
    Shapes,
    Solver,
    Vacancy,
)
from cirq_diag.networks.graph import Edge, Graph
from cirq_diag.networks.network import MOST_SEARCHED_WIRES, Gates, Network, Problem, Variant
from cirq_diag.networks.parities import mask_of, members, moved
from cirq_diag.networks.search import annealing
from cirq_diag.networks.sparse import layouts
from cirq_diag.networks.swaps import as_cnots, undoing

# With more pairs than this share of n², on more than a few wires, twine is shorter.
_MOST_PAIRS, _FEW_WIRES = 1 / 3, 6
# The price of a layer, in gates for each wire. A higher one freezes the annealer too early.
_LAYER_PRICE = 0.2
# The annealer's work for each pair squared, and in all.
_WORK, _MOST_WORK = 9e4, 2e9
# A run settles after about this work for each wire cubed. A fresh start then gains more.
_SETTLING_WORK, _MOST_RUNS = 550, 40
# The share of the work for the parities of more than two variables.
_HEAVY_SHARE = 0.5
# A loose operator finds its own shape in a region of twice its size and this many sites.
_SPARE_SITES = 4


def _schedule(
    graph: Graph, pairs: Sequence[Edge], layout: Sequence[int], swaps: Sequence[Edge]
) -> Gates:
    """Visits each pair within its own SWAP if it has one, else when it is first at its closest."""
    distances = graph.distances.tolist()
    wire_of = list(layout)
    held = {wire: variable for variable, wire in enumerate(layout)}
    pairs_of: dict[int, list[Edge]] = {variable: [] for variable in range(graph.size)}
    closest = {}
    for pair in pairs:
        a, b = wire_of[pair[0]], wire_of[pair[1]]
        closest[pair] = (distances[a][b], 0, a, b)
        for variable in pair:
            pairs_of[variable].append(pair)
    for time, (u, v) in enumerate(swaps, 1):
        held[u], held[v] = held[v], held[u]
        wire_of[held[u]], wire_of[held[v]] = u, v
        for pair in pairs_of[held[u]] + pairs_of[held[v]]:
            a, b = wire_of[pair[0]], wire_of[pair[1]]
            gap = 0 if {a, b} == {u, v} else distances[a][b]
            closest[pair] = min(closest[pair], (gap, time, a, b))
    due: dict[int, list[Edge]] = {}
    for gap, time, a, b in closest.values():
        if gap:
            due.setdefault(time, []).append((a, b))
    gates: Gates = []
    for time, swap in enumerate([*swaps, None]):
        for a, b in colouring.in_layers(sorted(due.get(time, []))):
            ladder = elimination.fold(graph, mask_of((a, b)), b)
            gates += ladder + ladder[::-1]
        if swap:
            gates += as_cnots([swap])
    return gates


def _pairs(problem: Problem) -> list[Edge]:
    return [(bits[0], bits[1]) for bits in map(members, problem.parities or ()) if len(bits) == 2]


@functools.lru_cache(maxsize=16)
def plans(problem: Problem) -> list[tuple[list[int], list[Edge]]]:
    """Returns some starting wires with their SWAPs, or none if routing does not suit."""
    graph, goal, pairs = problem.graph, problem.goal, _pairs(problem)
    if not pairs or 2 * len(pairs) < len(problem.parities or ()):
        return []
    if len(pairs) < len(problem.parities or ()) and graph.size <= MOST_SEARCHED_WIRES:
        return []  # The beam search visits pairs on its way to the heavier parities.
    if all(graph.adjacency[pair] for pair in pairs):
        return [(list(range(graph.size)), [])]
    if graph.size > _FEW_WIRES and len(pairs) > graph.size**2 * _MOST_PAIRS:
        return []

    single, double, swap = goal.block_gates
    back = swap if goal.variant is Variant.NPA else 0
    layer = math.ceil(_LAYER_PRICE * graph.size) if goal.objective.values_depth else 0
    pair = goal.zz_gates or 2 * single
    merged = swap - pair if goal.zz_gates else double - single
    budget = goal.work * min(_MOST_WORK, _WORK * len(pairs) ** 2)
    runs = int(
        min(
            _MOST_RUNS,
            max(1, budget / (_SETTLING_WORK * graph.size**2 * (graph.size + len(pairs)))),
        )
    )
    anneal = functools.partial(
        annealing.anneal,
        graph,
        dict.fromkeys(pairs, 1),
        prices=annealing.Prices(4 * single, swap + back, merged + back, layer, pair),
        most_swaps=min(graph.size**2, len(pairs) * int(graph.distances.max())),
        movable=problem.movable,
        budget=budget / runs,
    )
    return parallel.each(lambda run: anneal(seed=goal.seed ^ run << 16), range(runs))


def build(problem: Problem, bound: float, solve: Solver) -> Iterator[Network]:
    graph, goal, pairs = problem.graph, problem.goal, _pairs(problem)
    is_exact = goal.variant is Variant.NPA
    routed = [
        Network(
            _schedule(graph, pairs, layout, swaps) + (undoing(graph, swaps) if is_exact else []),
            "routing",
            tuple(layout),
        )
        for layout, swaps in plans(problem)
    ]
    heavier = [parity for parity in problem.parities or () if parity.bit_count() > 2]
    if not heavier:
        yield from routed
    elif routed:
        best = min(routed, key=lambda network: len(network.gates))
        exact = goal.ending(Variant.NPA).scaled(_HEAVY_SHARE)
        first = solve(Problem(graph, moved(heavier, best.layout or ()), exact))
        yield Network(first.gates + best.gates, "routing", best.layout)


def _shapes(vacancy: Vacancy) -> Shapes:
    """A loosely knit operator may fit a shape of its own better than a compact one."""
    host, size, parities = vacancy.host, vacancy.size, vacancy.parities or ()
    if not layouts.is_loose(size, parities):
        return Shapes()
    region = regions.grown(host, regions.compact(host, size), 2 * size + _SPARE_SITES)
    sites = [
        region[w] for w in layouts.annealed(host.induced(region), parities, vacancy.goal)[:size]
    ]
    return Shapes([sites] * host.is_connected(sites))


CONSTRUCTION = Construction(
    applies=lambda problem: bool(_pairs(problem)),
    estimate=lambda problem: 2 * len(_pairs(problem)),
    build=build,
    shapes=_shapes,
)
