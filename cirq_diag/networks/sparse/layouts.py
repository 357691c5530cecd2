"""Starting positions that keep the variables of each parity close together."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Sequence

from cirq_diag.networks.graph import Edge, Graph
from cirq_diag.networks.network import Goal
from cirq_diag.networks.parities import members

_HEAVIEST = 8


def affinities(parities: Sequence[int]) -> dict[Edge, int]:
    """Returns how much each pair of variables gains by being close. Heavy parities say little."""
    weights: collections.Counter[Edge] = collections.Counter()
    for parity in parities:
        if parity.bit_count() <= _HEAVIEST:
            variables = members(parity)
            for pair in itertools.combinations(variables, 2):
                weights[pair] += 24 // len(variables)
    return dict(weights)


def annealed(graph: Graph, parities: Sequence[int], goal: Goal) -> list[int]:
    """Returns a wire for each variable. The graph may have wires to spare."""
    weights = affinities(parities)
    if not weights or graph.is_complete:
        return list(range(graph.size))
    from cirq_diag.networks.search import annealing

    budget = goal.work * min(5e8, 2e4 * graph.size * (graph.size + len(weights)) // 4)
    return annealing.anneal(
        graph,
        weights,
        prices=annealing.Prices(),
        most_swaps=0,
        movable=True,
        budget=budget,
        seed=goal.seed,
    )[0]
