"""Starting positions that keep the variables of each parity close together."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Sequence

from cirq_diag.networks.graph import Edge, Graph
from cirq_diag.networks.network import Goal
from cirq_diag.networks.parities import members
from cirq_diag.networks.search import annealing

_HEAVIEST = 8
# A parity's pull, which its variables share.
_PULL = 24
# The annealer's work for each wire and pair, and in all. More gives slightly closer layouts.
_WORK, _MOST_WORK = 5e3, 5e8
# With more pairs than this for each variable, no shape fits better than a compact one.
_LOOSE = 4


def affinities(parities: Sequence[int]) -> dict[Edge, int]:
    """Returns how much each pair of variables gains by being close. Heavy parities say little."""
    weights: collections.Counter[Edge] = collections.Counter()
    for parity in parities:
        if parity.bit_count() <= _HEAVIEST:
            variables = members(parity)
            for pair in itertools.combinations(variables, 2):
                weights[pair] += _PULL // len(variables)
    return dict(weights)


def is_loose(size: int, parities: Sequence[int]) -> bool:
    return 0 < len(affinities(parities)) <= _LOOSE * size


def annealed(graph: Graph, parities: Sequence[int], goal: Goal) -> list[int]:
    """Returns a wire for each variable. The graph may have wires to spare."""
    weights = affinities(parities)
    if not weights or graph.is_complete:
        return list(range(graph.size))

    budget = goal.work * min(_MOST_WORK, _WORK * graph.size * (graph.size + len(weights)))
    return annealing.anneal(
        graph,
        weights,
        prices=annealing.Prices(),
        most_swaps=0,
        movable=True,
        budget=budget,
        seed=goal.seed,
    )[0]
