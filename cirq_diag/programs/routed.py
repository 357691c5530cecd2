"""Cirq's own router, as a rival for programs that have little diagonal in them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import cirq
import networkx as nx

from cirq_diag.hardware.topology import Topology
from cirq_diag.operators.pieces import Cnot, Held, Pair, Piece, Swap
from cirq_diag.programs.agenda import Stage
from cirq_diag.programs.execution import Outcome
from cirq_diag.programs.in_place import InPlace
from cirq_diag.programs.reading import Program

# It is tried where this share of the gates on several qubits is not diagonal, or where runs have
# fewer terms than this for each qubit. Elsewhere it would take long and lose.
_OTHER_SHARE, _TERMS_A_QUBIT = 0.2, 0.5


def is_promising(body: Sequence[Piece], stages: Sequence[Stage], size: int) -> bool:
    """The router keeps neither the timing nor the order of held operations, so it gets none."""
    joint = [piece for piece in body if len(piece.wires) > 1]
    if not joint or any(isinstance(piece, Held) or len(piece.wires) > 2 for piece in body):
        return False
    others = sum(isinstance(piece, Cnot | Pair | Swap) for piece in joint)
    terms = sum(len(stage.parities) for stage in stages)
    return others >= _OTHER_SHARE * len(joint) or terms < _TERMS_A_QUBIT * size * len(stages)


def _graph(topology: Topology) -> nx.Graph:
    """The router's choices depend on the order of the nodes, so it gets the device's own graph."""
    edges = [(topology.qubits[a], topology.qubits[b]) for a, b in topology.graph.edges]
    own = getattr(getattr(topology.device, "metadata", None), "nx_graph", None)
    if (
        isinstance(own, nx.Graph)
        and not own.is_directed()
        and set(map(frozenset, own.edges)) == set(map(frozenset, edges))
    ):
        return own.copy()
    largest = [topology.qubits[site] for site in topology.graph.components()[0]]
    return nx.Graph(edges).subgraph(largest).copy()


def outcomes(
    circuit: cirq.AbstractCircuit,
    program: Program,
    qubits: Sequence[cirq.Qid],
    variable_on: Sequence[int],
    lowering: InPlace,
) -> Iterator[Outcome]:
    """Yields the routed circuit less its readout. `variable_on` is each qubit's last variable."""
    final = {id(operation) for group in program.readout for operation in group.operations}
    moments = (
        cirq.Moment(op for op in moment if op.qubits and id(op) not in final) for moment in circuit
    )
    body = cirq.Circuit.from_moments(*moments, cirq.Moment(cirq.I.on_each(qubits)))
    if any(len(operation.qubits) > 2 for operation in body.all_operations()):
        return
    try:
        routed, first, swapped = cirq.RouteCQC(_graph(lowering.topology)).route_circuit(body)
    except (ValueError, nx.NetworkXException):  # Its first layout may be in pieces.
        return
    starts = lowering.topology.sites([first[qubit] for qubit in qubits])
    last = lowering.topology.sites([swapped[first[qubit]] for qubit in qubits])
    ends = [site for _, site in sorted(zip(variable_on, last, strict=True))]
    within = InPlace(
        lowering.topology.within(starts), lowering.options, lowering.context, routes=True
    )
    for steps in within.ways(routed)[0]:
        yield Outcome(steps, starts, ends, "RouteCQC")
