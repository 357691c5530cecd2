"""Leaves the last CNOTs of a program to be done on the measured bits."""

from __future__ import annotations

import collections
import dataclasses

import cirq
import numpy as np

from cirq_diag.ir import kak
from cirq_diag.ir.nodes import (
    CZ,
    HADAMARD,
    Node,
    OneQubitGate,
    Opaque,
    Rotation,
    Rzz,
    TwoQubitGate,
    swap,
)
from cirq_diag.ir.program import Bit, Program
from cirq_diag.lowering import blocks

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


class _Tail:
    """The end of a program, from which all two-qubit gates have moved onto the bits.

    Attributes:
        cnots: The (control, target) of those on the bits, the last first.
    """

    def __init__(self, bits: dict[int, Bit]) -> None:
        self.cnots: list[tuple[Bit, Bit]] = []
        self._bits = bits
        # What each wire's bit reads here, for as long as that is a matrix on the wire alone.
        self._reads = dict.fromkeys(bits, kak.Z)

    def _cz(self, reads: dict[int, np.ndarray]) -> list[tuple[Bit, Bit]] | None:
        """Returns what a CZ does to bits that read these matrices, if it is a CNOT or nothing."""
        heights = {wire: read[0, 0].real for wire, read in reads.items()}
        controls = [wire for wire, read in reads.items() if abs(read[0, 1]) < _ZERO]
        targets = [wire for wire, height in heights.items() if abs(height) < _ZERO]
        if len(controls) == 2:
            return []
        if not controls or not targets:
            return None
        control = self._bits[controls[0]]
        if heights[controls[0]] < 0:
            control = control._replace(is_inverted=not control.is_inverted)
        return [(control, self._bits[targets[0]])]

    def _on_bits(self, node: Node) -> list[tuple[Bit, Bit]] | None:
        """Returns the CNOTs that a gate does to the bits, the last first, if it does no more."""
        if not isinstance(node, TwoQubitGate | Rzz) or not self._reads.keys() >= set(node.wires):
            return None
        reads = {wire: self._reads[wire] for wire in node.wires}
        if isinstance(node, Rzz):
            is_unseen = self._cz(reads) == []
            return self._on_bits(swap(*node.wires)) if is_unseen and node.swaps else None
        if node.matrix is CZ:
            return self._cz(reads)
        found = []
        for _, target in reversed(node.cnots):
            own = self._cz(reads | {target: HADAMARD @ reads[target] @ HADAMARD})
            if own is None:
                return None
            found += own
        return found if node.cnots else None

    def takes(self, node: Node) -> bool:
        """Passes the next node from the end, and returns whether it has moved onto the bits."""
        cnots = self._on_bits(node)
        if cnots is not None:
            self.cnots += cnots
            return True
        is_fixed_turn = isinstance(node, OneQubitGate | Rotation) and not blocks.is_symbolic(node)
        if is_fixed_turn and node.wires[0] in self._reads:
            matrix = blocks.own_matrix(node)
            self._reads[node.wires[0]] = kak.dagger(matrix) @ self._reads[node.wires[0]] @ matrix
        else:
            for wire in node.wires:
                self._reads.pop(wire, None)
        return False


def defer_cnots(program: Program) -> Program:
    """Keeps the measured bits, once `bit_cnots` are done on them. It needs the ending SPA."""
    if not program.contract.defers_cnots:
        return program
    tail = _Tail(plain_bits(program))
    kept = [node for node in reversed(program.nodes) if not tail.takes(node)]
    bit_cnots = [*tail.cnots[::-1], *program.bit_cnots]
    return dataclasses.replace(program, nodes=kept[::-1], bit_cnots=bit_cnots)
