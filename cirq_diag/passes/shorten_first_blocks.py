"""Rebuilds the blocks whose qubits are still in a known state, with fewer two-qubit gates."""

from __future__ import annotations

import cmath
import math

import numpy as np

from cirq_diag.hardware.gatesets import GateSet
from cirq_diag.ir import kak
from cirq_diag.ir.nodes import CNOT, Node, OneQubitGate, Opaque, Phase, TwoQubitGate
from cirq_diag.ir.program import Program
from cirq_diag.lowering import blocks

_ZERO = 1e-10
_EYE, _YY, _ZZ = np.eye(2, dtype=complex), np.kron(kak.Y, kak.Y), np.array([1, -1, -1, 1])


def _from_known_pair(wires: tuple[int, int], state: np.ndarray) -> list[Node]:
    """Prepares two qubits from |00⟩. By Schmidt, that is cos·|00⟩ + sin·|11⟩ in some two bases."""
    left, (cos, sin), right = np.linalg.svd(state.reshape(2, 2))
    bases: list[Node] = [*map(OneQubitGate, wires, (left, right.T))]
    if sin < _ZERO:
        return bases
    return [
        OneQubitGate(wires[0], np.array([[cos, -sin], [sin, cos]]) + 0j),
        TwoQubitGate(wires, CNOT),
        *bases,
    ]


def _from_known_qubit(wires: tuple[int, int], matrix: np.ndarray, side: int) -> list[Node]:
    """Returns the gate in two CZs, where the wire on `side` is in |0⟩.

    There exp(iψ·ZZ) only turns the other wire, so it may go first. A gate U takes two CZs if the
    trace of U·YY·Uᵀ·YY is real, and some ψ makes it so (Shende, Markov and Bullock).
    """
    special = matrix * complex(np.linalg.det(matrix)) ** -0.25
    plain, turned = (np.trace(special * d @ _YY @ special.T @ _YY) for d in (1, _ZZ))
    angle = math.atan2(-plain.imag, turned.real) / 2
    undoing = np.diag([cmath.exp(-1j * angle), cmath.exp(1j * angle)])
    return [
        OneQubitGate(wires[1 - side], undoing),
        TwoQubitGate(wires, matrix * np.exp(1j * angle * _ZZ)),
    ]


def shorten_first_blocks(program: Program, gateset: GateSet) -> Program:
    """Keeps the state from |0…0⟩. For any other start it does nothing.

    A block on two qubits that only one-qubit gates have touched takes one CZ, and on one such
    qubit two.
    """
    if not program.contract.from_zero:
        return program
    known = dict.fromkeys(program.inputs, _EYE)
    found: list[Node] = []
    for block in blocks.grouped(program.nodes, takes_symbols=False):
        wires, first = block[0].wires, block[0]
        if known.keys().isdisjoint(wires):
            found += block
            continue
        is_numeric = not isinstance(first, Opaque | Phase) and not blocks.is_symbolic(first)
        if is_numeric and len(wires) == 1:
            known[wires[0]] = blocks.own_matrix(first) @ known[wires[0]]
            found += block
            continue
        before = {wire: known.pop(wire) for wire in wires if wire in known}
        if is_numeric:
            pair, matrix = (wires[0], wires[1]), blocks.matrix_of(block)
            matrix = matrix @ kak.kron(*(before.get(wire, _EYE) for wire in pair))
            own = (
                _from_known_pair(pair, matrix[:, 0])
                if len(before) == 2
                else _from_known_qubit(pair, matrix, side=int(pair[1] in before))
            )
            new, old = (sum(blocks.gate_count(n, gateset) for n in part) for part in (own, block))
            if new < old:
                block = [*(OneQubitGate(w, gate.conj().T) for w, gate in before.items()), *own]
        found += block
    return program.with_nodes(found)
