"""Rebuilds each block of gates on one pair, where that takes fewer two-qubit gates."""

from __future__ import annotations

from cirq_diag.hardware.gatesets import GateSet
from cirq_diag.ir.program import Program
from cirq_diag.lowering import blocks


def merge_blocks(program: Program, gateset: GateSet) -> Program:
    """Keeps the unitary. Any numeric block takes at most three CZ."""
    return program.with_nodes(blocks.merged(program.nodes, gateset))
