"""Rebuilds each block of gates on one pair, where that takes fewer two-qubit gates."""

from __future__ import annotations

from cirq_diag.devices.gatesets import blocks
from cirq_diag.devices.gatesets.gateset import GateSet
from cirq_diag.inputs.circuits import eigenbases
from cirq_diag.ir.nodes import Node, TwoQubitGate
from cirq_diag.ir.program import Program
from cirq_diag.lowering.pauli_networks import Stretch
from cirq_diag.search.pauli import two_wires
from cirq_diag.search.pauli.pauli_network import Start

# A block with symbols rarely shrinks once it needs more CZs than this.
_MOST_MOVES = 8


def _as_pauli_network(block: list[Node], most: int) -> list[Node] | None:
    """Returns the block with at most `most` CZs. That works for any angles, and so for symbols."""
    wires = block[0].wires
    parts = list[Node]()
    for node in (node.moved({wires[0]: 0, wires[1]: 1}) for node in block):
        is_general = isinstance(node, TwoQubitGate) and node.name is None
        parts += eigenbases.diagonalized(node) if is_general else [node]
    stretch = Stretch(parts, 2, Start.PERMUTATION)
    axes = (two_wires.as_string(*r.pauli[:2]) for r in reversed(stretch.form.rotations.values()))
    rows = (two_wires.as_string(x, z) for x, z, _ in stretch.form.tableau.rows)
    moves = two_wires.shortest(tuple(axes), tuple(rows), min(most, _MOST_MOVES))
    return None if moves is None else [node.moved(wires) for node in stretch.nodes(moves)[0]]


def merge_blocks(program: Program, gateset: GateSet, has_formulas: bool = False) -> Program:
    """Keeps the unitary. Any numeric block takes at most three CZs, and so do XX, YY and ZZ**t."""
    body: list[Node] = []
    for block in blocks.grouped(program.nodes):
        if len(block) == 1 or not any(map(blocks.is_symbolic, block)):
            body += blocks.shortest(block, gateset)
            continue
        merged = list(blocks.merged(block, gateset))
        count = blocks.gates_in(merged, gateset, has_formulas)
        shorter = _as_pauli_network(block, (count - 1) // gateset.block_gates[0])
        body += merged if shorter is None else blocks.merged(shorter, gateset)
    return program.with_nodes(body)
