"""One parity at a time: fold it onto a wire along a Steiner tree, then unfold it.

This always applies, and costs up to 2(2s - w - 1) CNOTs for w variables on a tree of s wires. It
shares nothing between parities beyond the gates that cancel, so a search beats it where one runs.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from cirq_diag import progress
from cirq_diag.networks import elimination
from cirq_diag.networks.graph import Graph
from cirq_diag.networks.network import MAX_DENSE_QUBITS, Gates, Network, Problem
from cirq_diag.networks.parities import members


def ladders(graph: Graph, parities: Iterable[int]) -> Gates:
    gates: Gates = []
    # Neighbours in this order share their high variables, which are the first to be folded.
    for parity in sorted(parities):
        ladder = elimination.fold(graph, parity, members(parity)[0])
        gates += ladder + ladder[::-1]
        progress.advance("folding parities")
    return gates


def build(problem: Problem, bound: float) -> Iterator[Network]:
    size, parities = problem.graph.size, problem.parities
    if parities is None or len(parities) > bound:
        return
    if size > MAX_DENSE_QUBITS or len(parities) <= max(16, 2**size // 16):
        yield Network(ladders(problem.graph, parities), "folding")
