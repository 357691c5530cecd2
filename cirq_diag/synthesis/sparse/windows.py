"""Wide operators whose terms are local: an exact network for each small window of wires."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence

from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search.parities import are_pairs, mask_of, members
from cirq_diag.search.parity.network import Network, ParityProblem, Variant, renamed, restricted
from cirq_diag.support import progress
from cirq_diag.synthesis.construction import Construction, Solver, near_the_bound
from cirq_diag.synthesis.sparse import beam_work, folding

# Wider windows share more CNOTs between parities, and take longer to search.
_WINDOW = 12
_FEWEST_PARITIES = 3
# On fewer wires, the dense methods take what the beam search does not.
_FEWEST_WIRES = 17
# A window's share of the work: at most this, and less once there are many parities in all.
_MOST_SHARE = 0.25
_PARITIES_AT_FULL_WORK = 50


def _grouped(graph: Graph, parities: Sequence[int]) -> Iterator[tuple[list[int], list[int]]]:
    """Yields connected wires with the parities that lie within them, where there are several."""
    reach = {}
    for parity in parities:
        if parity.bit_count() <= _WINDOW:
            root, *others = members(parity)
            wires = mask_of([root, *graph.steiner_tree(root, others)])
            if wires.bit_count() <= _WINDOW:
                reach[parity] = wires
    while reach:
        window = reach[min(reach)]
        near = [wires for wires in reach.values() if (wires | window).bit_count() <= _WINDOW]
        while grown := [w | window for w in near if w & window and w & ~window]:
            window = min(grown, key=int.bit_count)
            near = [wires for wires in near if (wires | window).bit_count() <= _WINDOW]
        inside = [parity for parity in reach if parity & window == parity]
        for parity in inside:
            del reach[parity]
        if len(inside) >= _FEWEST_PARITIES:
            yield members(window), inside
        progress.advance("grouping terms")


def build(problem: ParityProblem, bound: float, solve: Solver) -> Iterator[Network]:
    graph = problem.graph
    parities = problem.parities or ()
    windows = list(_grouped(graph, parities))
    rest = set(parities).difference(*(inside for _, inside in windows))
    if 2 * len(rest) > len(parities):
        return
    gates = folding.ladders(graph, rest)
    if len(gates) + sum(len(wires) + len(inside) for wires, inside in windows) > bound:
        return
    share = problem.goal.work * min(_MOST_SHARE, _PARITIES_AT_FULL_WORK / len(parities))
    goal = dataclasses.replace(problem.goal, variant=Variant.NPA, work=share)
    for wires, inside in windows:
        network = solve(ParityProblem(graph.induced(wires), restricted(inside, wires), goal))
        gates += renamed(network.gates, wires)
    yield Network(gates, "windows")


def _applies(problem: ParityProblem) -> bool:
    return (
        problem.graph.size >= _FEWEST_WIRES
        and not are_pairs(problem.parities or ())
        and not beam_work.is_affordable(problem)
    )


CONSTRUCTION = Construction(_applies, near_the_bound, build)
