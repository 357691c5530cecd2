"""Replaces each matrix on three or four qubits with gates on one and two."""

from __future__ import annotations

from cirq_diag.ir.nodes import Multiplexer, Node
from cirq_diag.ir.program import Program
from cirq_diag.synthesis import matrices
from cirq_diag.synthesis.search import Setting


def synthesize_matrices(program: Program, setting: Setting) -> Program:
    """Keeps the unitary to the setting's tolerance. It must follow `share_eigenbases`."""
    found: list[Node] = []
    for node in program.nodes:
        if isinstance(node, Multiplexer):
            gates = matrices.synthesized(node.blocks[()], setting.part(node.targets))
            found += (gate.moved(node.targets) for gate in gates)
        else:
            found.append(node)
    return program.with_nodes(found)
