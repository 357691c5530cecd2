"""Takes the gates of some pairs across a spare qubit, so that the two need not be neighbours."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_diag.graphs.graph import Edge
from cirq_diag.ir import nodes
from cirq_diag.ir.angle import NEGLIGIBLE
from cirq_diag.ir.nodes import Node, Rzz, TwoQubitGate
from cirq_diag.ir.program import Program


def control_of(node: Node) -> int | None:
    """Returns a wire whose bit a two-qubit gate only reads, if it has one."""
    if isinstance(node, Rzz):
        return None if node.swaps else node.wires[0]
    if not isinstance(node, TwoQubitGate) or node.varying:
        return None
    entries = np.abs(node.matrix).reshape(2, 2, 2, 2)
    flips = entries[0, :, 1, :].max(), entries[:, 0, :, 1].max()
    kept = (wire for wire, flip in zip(node.wires, flips, strict=True) if flip < NEGLIGIBLE)
    return next(kept, None)


def bridge_pairs(program: Program, pairs: Sequence[Edge]) -> Program:
    """Keeps the state from |0…0⟩. The k-th pair gets the k-th wire after the program's own.

    A CNOT copies the control's bit onto the spare qubit, the gate reads it there, and another CNOT
    takes it back. Every gate on the pairs must have a `control_of`.
    """
    spare_of = {frozenset(pair): spare for spare, pair in enumerate(pairs, program.size)}
    found: list[Node] = []
    for node in program.nodes:
        spare = spare_of.get(frozenset(node.wires))
        if spare is None or (control := control_of(node)) is None:
            found.append(node)
            continue
        across = node.moved({wire: spare if wire == control else wire for wire in node.wires})
        found += [nodes.cnot(control, spare), across, nodes.cnot(control, spare)]
    return program.with_nodes(found)
