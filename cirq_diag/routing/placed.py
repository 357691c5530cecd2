"""What placing gives: a program on the device's real qubits."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

import cirq

from cirq_diag.devices import costs
from cirq_diag.devices.gatesets.cnot import CNOT
from cirq_diag.devices.topology import Topology
from cirq_diag.ir.nodes import Node, Rzz, TwoQubitGate
from cirq_diag.ir.program import Program
from cirq_diag.lowering import whole
from cirq_diag.routing.checks.insertion import Checks
from cirq_diag.routing.routers import prices


@dataclasses.dataclass(frozen=True, eq=False)
class Placed:
    """A routed program whose wires are the sites on which it runs.

    Attributes:
        program: Its nodes, and where each qubit starts and ends.
        topology: The device.
        method: The constructions, for people to read.
        has_formulas: Whether exponents need not be linear in the symbols, as for the sampler.
        has_ancillas: Whether it needs other qubits to be in |0⟩.
        checks: Its checks, if any were looked for.
    """

    program: Program
    topology: Topology
    method: str
    has_formulas: bool
    has_ancillas: bool
    checks: Checks | None = None

    def with_nodes(self, nodes: Iterable[Node]) -> Placed:
        return dataclasses.replace(self, program=self.program.with_nodes(nodes))

    @property
    def read_on(self) -> dict[cirq.Qid, cirq.Qid]:
        """The device qubit of each of the user's that is measured at the end."""
        ends = [self.topology.qubits[site] for site in self.program.outputs]
        return {q: ends[k] for node in self.program.readout for q, k in node.wire_of.items()}

    @property
    def count_and_depth(self) -> tuple[int, int]:
        gates = prices.two_qubit_gates(self.program, self.topology.gateset, self.has_formulas)
        return costs.count_and_depth(gates)

    @property
    def cnots(self) -> int:
        """The CNOTs that the route stands for, before it is lowered."""
        if not self.topology.gateset.entangler.zz_gates(is_computed=True):
            return self.count_and_depth[0]
        count = 0
        for node in self.program.nodes:
            if isinstance(node, TwoQubitGate):
                count += CNOT.gate_count(node.matrix)
            elif isinstance(node, Rzz):
                count += 3 if node.swaps else 2
        return count

    def circuit(self) -> cirq.Circuit:
        """Returns it in native gates, with the user's own symbols."""
        topology = self.topology
        lowered = whole.lower_program(self.program, topology, self.has_formulas)
        return lowered.circuit(topology.qubits)
