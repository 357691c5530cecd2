"""Terms on many wires: SWAP each one's variables together, then do it there.

A cluster of variables with most of their parities is routed as one term, and takes the network
for all of them. Any other parity is folded. The wires never hold more than one variable for long,
so the way home is only a permutation. That serves where the wires or the parities are too many for
the other searches.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

from cirq_diag.search import closeness
from cirq_diag.search.graphs.graph import Edge, Graph
from cirq_diag.search.parities import are_pairs, combine, members, suit_swap_routing
from cirq_diag.search.parity import cost, depth_reduction
from cirq_diag.search.parity.network import Gates, Goal, Network, ParityProblem, Variant, renamed
from cirq_diag.search.swaps import greedy_swaps
from cirq_diag.support import parallel
from cirq_diag.synthesis import swaps
from cirq_diag.synthesis.construction import Construction, Solver, near_the_bound
from cirq_diag.synthesis.sparse import beam_work, clusters, folding

# On so few wires, the dense methods take what the beam search does not.
_FEW_WIRES = 12
# On many wires the beam search may lose its way home, and with this many pairs for each wire the
# annealer may not settle.
_MANY_WIRES = 20
_CROWDED = 5
# With more pairs than this share of n², twine is shorter.
_MOST_PAIRS = 0.4
# The haste of each run by turns, by count and where depth counts.
_HASTES = (0.001, 0.0, 0.003)
_HASTES_BY_DEPTH = (0.05, 0.15, 0.02, 0.3)
# Runs route this many parities in all, at normal effort. More runs gain little.
_WORK = 12_000
_MOST_RUNS = 8


def _within(graph: Graph, wires: list[int], goal: Goal, solve: Solver) -> Gates:
    """Visits every parity of some wires. Where routing got stuck, they are still apart."""
    trips, wires = swaps.gather(graph, wires)
    inner = renamed(solve(ParityProblem(graph.induced(wires), None, goal)).gates, wires)
    return swaps.as_cnots(trips) + inner + swaps.as_cnots(trips[::-1])


def _routed(problem: ParityProblem, layout: Sequence[int], solve: Solver, run: int) -> Network:
    graph = problem.graph
    goal = problem.goal
    groups, lone = clusters.find(problem.parities or ())
    is_cluster = set(groups).__contains__
    unsearched = goal.ending(Variant.NPA).scaled(0)
    hastes = _HASTES_BY_DEPTH if goal.objective.values_depth else _HASTES
    haste = hastes[run % len(hastes)]
    seed = goal.reseeded(run).seed
    places = [1 << wire for wire in layout]
    held = sorted(range(graph.size), key=layout.__getitem__)
    gates: Gates = []
    moves: list[Edge] = []
    for due, swap in greedy_swaps.route(graph, groups + lone, layout, haste, seed):
        for cluster in filter(is_cluster, due):
            gates += _within(graph, members(combine(cluster, places)), unsearched, solve)
        gates += folding.ladders(graph, (combine(p, places) for p in due if not is_cluster(p)))
        if swap:
            a, b = swap
            held[a], held[b] = held[b], held[a]
            places[held[a]] = 1 << a
            places[held[b]] = 1 << b
            moves.append(swap)
            gates += swaps.as_cnots([swap])
    if goal.variant is Variant.NPA:
        gates += swaps.undo_swaps(graph, moves)
    network = cost.trimmed(problem, Network(gates, "greedy SWAPs", tuple(layout)))
    return depth_reduction.briefly(problem, network)


def build(problem: ParityProblem, _bound: float, solve: Solver) -> Iterator[Network]:
    graph = problem.graph
    goal = problem.goal
    parities = problem.parities or ()
    layout = closeness.close_layout(graph, parities, goal) if problem.movable else range(graph.size)
    runs = min(_MOST_RUNS, max(1, int(goal.work * _WORK / len(parities))))
    networks = parallel.each(functools.partial(_routed, problem, layout, solve), range(runs))
    yield min(networks, key=lambda network: cost.rank(problem, network))


def _applies(problem: ParityProblem) -> bool:
    size = problem.graph.size
    parities = problem.parities or ()
    if size <= _FEW_WIRES:
        return False
    groups, lone = clusters.find(parities)
    if not suit_swap_routing(lone):
        return False
    if are_pairs(parities):
        return size > _MANY_WIRES and _CROWDED * size < len(parities) < _MOST_PAIRS * size**2
    return size > _MANY_WIRES or bool(groups) or not beam_work.is_affordable(problem)


CONSTRUCTION = Construction(_applies, near_the_bound, build)
