"""Drops the resets of qubits that nothing has touched yet."""

from __future__ import annotations

import cirq

from cirq_diag.ir.nodes import Opaque
from cirq_diag.ir.program import Program


def drop_leading_resets(program: Program) -> Program:
    """Keeps the state from |0…0⟩. For any other start it does nothing."""
    if not program.contract.from_zero:
        return program
    found, touched = [], set[int]()
    for node in program.nodes:
        if isinstance(node, Opaque):
            fresh = {qubit for qubit, wire in node.wire_of.items() if wire not in touched}
            kept = [
                op
                for op in node.operations
                if op.gate != cirq.ResetChannel() or not fresh.issuperset(op.qubits)
            ]
            if not kept:
                continue
            node = node.part(kept) if len(kept) < len(node.operations) else node
        touched.update(node.wires)
        found.append(node)
    return program.with_nodes(found)
