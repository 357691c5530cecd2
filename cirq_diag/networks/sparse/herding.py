"""Light parities on many wires: SWAP each one's variables together, then fold it.

The wires never hold more than one variable for long, so the way home is only a permutation. That
serves where the wires or the parities are too many for the other searches.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

from cirq_diag import parallel
from cirq_diag.networks import cost, swaps
from cirq_diag.networks.construction import Construction, Solver
from cirq_diag.networks.graph import Edge
from cirq_diag.networks.network import Gates, Network, Problem, Variant
from cirq_diag.networks.parities import are_pairs, can_be_gathered, combine
from cirq_diag.networks.search import gathering, shallowing
from cirq_diag.networks.sparse import beam, folding, layouts

# On so few wires, the dense methods take what the beam search does not.
_FEW_WIRES = 12
# On many wires the beam search may lose its way home, and with this many pairs for each wire the
# annealer may not settle.
_MANY_WIRES, _CROWDED = 20, 5
# With more pairs than this share of n², twine is shorter.
_MOST_PAIRS = 0.4
# The haste of each run by turns, by count and where depth counts.
_HASTES, _HASTES_BY_DEPTH = (0.001, 0.0, 0.003), (0.05, 0.15, 0.02, 0.3)
# Runs gather this many parities in all, at normal effort. More runs gain little.
_WORK, _MOST_RUNS = 12_000, 8


def _herded(problem: Problem, layout: Sequence[int], run: int) -> Network:
    graph, goal, parities = problem.graph, problem.goal, problem.parities or ()
    hastes = _HASTES_BY_DEPTH if goal.objective.values_depth else _HASTES
    haste, seed = hastes[run % len(hastes)], goal.seed ^ run << 16
    places, held = [1 << wire for wire in layout], sorted(range(graph.size), key=layout.__getitem__)
    gates: Gates = []
    moves: list[Edge] = []
    for due, swap in gathering.gather(graph, parities, layout, haste, seed):
        gates += folding.ladders(graph, (combine(parity, places) for parity in due))
        if swap:
            a, b = swap
            held[a], held[b] = held[b], held[a]
            places[held[a]], places[held[b]] = 1 << a, 1 << b
            moves.append(swap)
            gates += swaps.as_cnots([swap])
    if goal.variant is Variant.NPA:
        gates += swaps.undoing(graph, moves)
    network = cost.trimmed(problem, Network(gates, "herding", tuple(layout)))
    return shallowing.briefly(problem, network)


def build(problem: Problem, _bound: float, _solve: Solver) -> Iterator[Network]:
    graph, goal, parities = problem.graph, problem.goal, problem.parities or ()
    layout = layouts.annealed(graph, parities, goal) if problem.movable else range(graph.size)
    runs = min(_MOST_RUNS, max(1, int(goal.work * _WORK / len(parities))))
    networks = parallel.each(functools.partial(_herded, problem, layout), range(runs))
    yield min(networks, key=lambda network: cost.rank(problem, network))


def _applies(problem: Problem) -> bool:
    size, parities = problem.graph.size, problem.parities or ()
    if size <= _FEW_WIRES or not can_be_gathered(parities):
        return False
    if are_pairs(parities):
        return size > _MANY_WIRES and _CROWDED * size < len(parities) < _MOST_PAIRS * size**2
    return size > _MANY_WIRES or not beam.applies(problem)


CONSTRUCTION = Construction(_applies, lambda problem: 2 * len(problem.parities or ()), build)
