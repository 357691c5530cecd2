"""Beam search at compile time, for small graphs that the catalogue does not hold."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

from cirq_diag.search.graphs import embedding
from cirq_diag.search.parity.network import Network, ParityProblem
from cirq_diag.synthesis.construction import Construction, Solver, near_the_bound
from cirq_diag.synthesis.dense import catalogue
from cirq_diag.synthesis.sparse import beam

# What it usually reaches: in CNOTs over the lower bound, and in layers for each parity.
_USUAL_EXCESS = 1.15
_USUAL_LAYERS = 0.5


def _applies(problem: ParityProblem) -> bool:
    graph = problem.graph
    if problem.goal.work < 1 or not 2 < graph.size <= catalogue.SEARCHED_UP_TO:
        return False
    return not any(
        len(entry.graph.edges) == len(graph.edges) and embedding.find(entry.graph, graph)
        for entry in catalogue.entries(graph.size, problem.goal.variant)
    )


def _good_enough(problem: ParityProblem) -> float:
    """Returns the bound at which a search of this effort would not beat what is already there."""
    size = problem.graph.size
    goal = problem.goal
    if goal.work > 1:
        return problem.lower_bound
    if goal.objective.values_depth:
        return _USUAL_LAYERS * 2**size * (size // 2) * goal.block_gates[0]
    return _USUAL_EXCESS * problem.lower_bound * goal.block_gates[0]


def build(problem: ParityProblem, bound: float, solve: Solver) -> Iterator[Network]:
    if bound > _good_enough(problem):
        every = tuple(mask for mask in range(2**problem.graph.size) if mask.bit_count() > 1)
        for network in beam.build(dataclasses.replace(problem, parities=every), bound, solve):
            # It visits every parity, so any variable may start on any wire.
            yield Network(network.gates, network.method)


CONSTRUCTION = Construction(_applies, near_the_bound, build, challenges=lambda _: True)
