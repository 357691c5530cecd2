"""Writes light products of literals as parities."""

from __future__ import annotations

from cirq_diag.ir import polynomial
from cirq_diag.ir.nodes import Phase
from cirq_diag.ir.program import Program


def expand_products(program: Program, heaviest: int) -> Program:
    """Keeps the unitary. A product of k ≤ `heaviest` literals becomes 2^k - 1 parities."""
    return program.with_nodes(
        Phase(polynomial.of(node.terms.items(), heaviest))
        if isinstance(node, Phase) and polynomial.has_products(node.terms)
        else node
        for node in program.nodes
    )
