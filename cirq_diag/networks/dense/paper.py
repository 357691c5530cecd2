"""The paper's choice of construction: the complete graph, else a ring, else a line."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

from cirq_diag.networks import elimination, embedding
from cirq_diag.networks.dense import complete, hubs, ring
from cirq_diag.networks.dense.trinomials import Trinomial, trinomials
from cirq_diag.networks.graph import Graph
from cirq_diag.networks.network import Goal, Network, Problem, Variant, renamed, run
from cirq_diag.networks.parities import identity


def irreducible_trinomial(size: int) -> Trinomial | None:
    """Returns the one with the fewest orbits, and among those the shallowest circuit."""
    irreducible = [trinomial for trinomial in trinomials(size) if len(trinomial.factors) == 1]
    return max(irreducible, key=lambda trinomial: trinomial.order, default=None)


def _recursion(graph: Graph, variant: Variant, method: str) -> Network:
    gates = hubs.around(graph, [0], [], Goal(Variant.SPA))
    return Network(
        gates + elimination.close(graph, run(gates, identity(graph.size)), variant), method
    )


def build(problem: Problem, bound: float) -> Iterator[Network]:
    graph, size, variant = problem.graph, problem.graph.size, problem.goal.variant
    if graph.is_complete:
        yield from complete.build(problem, bound)
    elif (cycle := embedding.find_ring(graph, size)) and (trinomial := irreducible_trinomial(size)):
        for network in ring.walk(dataclasses.replace(problem, graph=Graph.ring(size)), trinomial):
            yield Network(renamed(network.gates, cycle), network.method)
    elif path := embedding.find_line(graph, size):
        yield Network(renamed(_recursion(Graph.line(size), variant, "line").gates, path), "line")
    else:
        yield _recursion(graph, variant, "tree")
