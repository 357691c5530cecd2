"""Pairs of variables, brought together by SWAPs.

An adjacent pair costs 2 CNOTs, and 3 together with its SWAP. This suits few pairs on many wires.
Parities of more variables are visited first, by whatever suits them.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

from cirq_diag.networks import elimination
from cirq_diag.networks.graph import Edge, Graph
from cirq_diag.networks.network import Gates, Goal, Network, Problem, Variant, run
from cirq_diag.networks.parities import combine, identity, mask_of, members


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
        for a, b in _in_layers(due.get(time, [])):
            ladder = elimination.fold(graph, mask_of((a, b)), b)
            gates += ladder + ladder[::-1]
        if swap:
            gates += [swap, swap[::-1], swap]
    return gates


def _in_layers(pairs: Sequence[Edge]) -> list[Edge]:
    """Orders pairs by a greedy edge colouring, so that disjoint ones run side by side."""
    colours: dict[int, set[int]] = {}
    coloured = []
    for pair in sorted(pairs, key=lambda pair: (abs(pair[0] - pair[1]) > 1, sorted(pair))):
        first, second = (colours.setdefault(wire, set()) for wire in pair)
        colour = next(c for c in itertools.count() if c not in first and c not in second)
        first.add(colour)
        second.add(colour)
        coloured.append((colour, pair))
    return [pair for _, pair in sorted(coloured)]


def _plan(problem: Problem, pairs: Sequence[Edge]) -> tuple[list[int], list[Edge]]:
    graph, goal = problem.graph, problem.goal
    if all(graph.adjacency[pair] for pair in pairs):
        return list(range(graph.size)), []
    from cirq_diag.networks.search import annealing

    single, double, swap = goal.block_gates
    undoing = swap if goal.variant is Variant.NPA else 0
    layer = graph.size // 2 if goal.by_depth else 0
    return annealing.anneal(
        graph,
        dict.fromkeys(pairs, 1),
        prices=annealing.Prices(4 * single, swap + undoing, double - single + undoing, layer),
        most_swaps=min(graph.size**2, len(pairs) * int(graph.distances.max())),
        movable=problem.movable,
        budget=goal.work * min(2e9, 1.2e5 * len(pairs) ** 2),
        seed=goal.seed,
    )


def _undoing(graph: Graph, swaps: Sequence[Edge], goal: Goal) -> Gates:
    backwards = [gate for swap in swaps[::-1] for gate in (swap, swap[::-1], swap)]
    if not swaps or graph.size > 128:
        return backwards
    wires = run(backwards[::-1], identity(graph.size))
    return min(backwards, elimination.close(graph, wires, goal.variant), key=len)


def build(problem: Problem, bound: float) -> Iterator[Network]:
    from cirq_diag.networks import synthesis  # It builds on this module.

    graph, goal, parities = problem.graph, problem.goal, problem.parities or ()
    pairs = [(bits[0], bits[1]) for bits in map(members, parities) if len(bits) == 2]
    if not pairs or 2 * len(pairs) < len(parities) or 2 * len(pairs) > bound:
        return
    if graph.size > 6 and 3 * len(pairs) > graph.size**2 and not graph.is_complete:
        return  # With most pairs present, twine is shorter.
    layout, swaps = _plan(problem, pairs)
    gates = _schedule(graph, pairs, layout, swaps)
    if goal.variant is Variant.NPA:
        gates += _undoing(graph, swaps, goal)
    bits = [1 << wire for wire in layout]
    if others := tuple(combine(parity, bits) for parity in parities if parity.bit_count() > 2):
        exact = dataclasses.replace(goal, variant=Variant.NPA, work=goal.work / 2)
        gates = synthesis.solve(Problem(graph, others, exact)).gates + gates
    yield Network(gates, "routing", tuple(layout))
