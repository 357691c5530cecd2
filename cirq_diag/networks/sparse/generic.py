"""The network for every parity, or for every parity in the span of the required ones."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

from cirq_diag.networks import elimination
from cirq_diag.networks.dense import subspace
from cirq_diag.networks.network import Network, Problem, generic_may_win, run
from cirq_diag.networks.parities import identity, reduced_basis


def build(problem: Problem, bound: float) -> Iterator[Network]:
    from cirq_diag.networks import synthesis  # It builds on this module.

    graph, goal = problem.graph, problem.goal
    if problem.parities is None:
        return

    # More than half of all parities span everything.
    if len(problem.parities) < 2 ** (graph.size - 1):
        span = list(reduced_basis(problem.parities).values())
        if len(span) < graph.size and generic_may_win(len(span), bound):
            start = identity(graph.size)
            gates = subspace.cover(graph, start, span, goal)
            gates += elimination.close(graph, run(gates, start), goal.variant)
            yield Network(gates, "subspace")
            bound = min(bound, len(gates) * (graph.size if goal.by_depth or goal.paired else 1))
    if generic_may_win(graph.size, bound):
        yield synthesis.solve(dataclasses.replace(problem, parities=None))
