"""Leaves the last CNOTs of a program to be done on the measured bits."""

from __future__ import annotations

import collections
import dataclasses

import cirq

from cirq_diag.graphs.graph import Edge
from cirq_diag.ir.nodes import CZ, Node, OneQubitGate, Opaque, Phase, Rotation, Rzz, TwoQubitGate
from cirq_diag.ir.program import Bit, Program
from cirq_diag.search.parity.network import Variant

_ZERO = 1e-12


def plain_bits(program: Program) -> dict[int, Bit]:
    """Returns the bit of each wire that ends in one exact measurement, with a key of its own."""
    opaque = [node for node in (*program.nodes, *program.readout) if isinstance(node, Opaque)]
    keys = collections.Counter(
        key for node in opaque for op in node.operations for key in cirq.measurement_key_names(op)
    )
    uses = collections.Counter(qubit for node in program.readout for qubit in node.wires)
    return {
        program.outputs[qubit]: Bit(gate.key, position, gate.full_invert_mask()[position])
        for node in program.readout
        if isinstance(gate := node.operations[0].gate, cirq.MeasurementGate)
        and not gate.confusion_map
        and keys[gate.key] == 1
        for position, qubit in enumerate(node.wires)
        if uses[qubit] == 1
    }


def _on_bits(node: Node) -> list[Edge] | None:
    """Returns the CNOTs that a node does to basis states, or None if it does anything else."""
    if isinstance(node, TwoQubitGate):
        return node.cnots or ([] if node.matrix is CZ else None)
    if isinstance(node, Rzz):
        return [node.wires, node.wires[::-1], node.wires] if node.swaps else []
    if isinstance(node, OneQubitGate):
        return [] if abs(node.matrix[0, 1]) < _ZERO else None
    is_diagonal = isinstance(node, Phase) or (isinstance(node, Rotation) and node.axis == "Z")
    return [] if is_diagonal else None


def defer_cnots(program: Program) -> Program:
    """Keeps the measured bits, once `bit_cnots` are done on them. It needs the ending SPA.

    The phases that only CNOTs and a measurement follow have no effect, and are dropped.
    """
    if program.contract.ending is not Variant.SPA:
        return program
    bits = plain_bits(program)
    free = set(bits)
    kept = []
    deferred = list[tuple[Bit, Bit]]()
    for node in reversed(program.nodes):
        if free.issuperset(node.wires) and (cnots := _on_bits(node)) is not None:
            deferred += [(bits[control], bits[target]) for control, target in cnots[::-1]]
        else:
            kept.append(node)
            free.difference_update(node.wires)
    bit_cnots = [*deferred[::-1], *program.bit_cnots]
    return dataclasses.replace(program, nodes=kept[::-1], bit_cnots=bit_cnots)
