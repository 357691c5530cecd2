"""Turns each SWAP into a renaming of the wires that follow it."""

from __future__ import annotations

import dataclasses

from cirq_diag.ir.nodes import is_gate
from cirq_diag.ir.program import Program


def absorb_swaps(program: Program) -> Program:
    """Keeps the unitary up to where the qubits end. In place, it does nothing."""
    if program.contract.is_in_place:
        return program
    renamed = list(range(program.size))
    body = []
    is_moved = False
    for node in program.nodes:
        if is_gate(node, "SWAP"):
            a, b = node.wires
            renamed[a], renamed[b], is_moved = renamed[b], renamed[a], True
        else:
            body.append(node.moved(renamed) if is_moved else node)
    return dataclasses.replace(program, nodes=body, outputs=[renamed[w] for w in program.outputs])
