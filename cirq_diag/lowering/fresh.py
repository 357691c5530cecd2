"""Blocks on qubits that are still fresh: only one-qubit gates have touched them since |0⟩."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cirq_diag.devices.gatesets import blocks
from cirq_diag.ir import kak
from cirq_diag.ir.nodes import Node, OneQubitGate, Opaque, Phase, TwoQubitGate, cnot
from cirq_diag.ir.program import Program

_ZERO = 1e-10
_ROUNDING = 1e-13
_EYE = np.eye(2, dtype=complex)
_YY = np.kron(kak.Y, kak.Y)
_ZZ = np.array([1, -1, -1, 1])
# For each fresh wire, the gates on it so far.
Histories = Mapping[int, Sequence[Node]]


def with_histories(program: Program, takes_symbols: bool) -> Iterator[tuple[list[Node], Histories]]:
    """Yields the groups of `blocks.grouped`, each block with the histories of its fresh wires."""
    fresh: dict[int, list[Node]] = {w: [] for w in program.inputs if program.contract.from_zero}
    for block in blocks.grouped(program.nodes, takes_symbols):
        first = block[0]
        histories = {}
        if isinstance(first, Opaque | Phase) or (not takes_symbols and blocks.is_symbolic(first)):
            fresh = {wire: gates for wire, gates in fresh.items() if wire not in first.wires}
        elif len(first.wires) == 1:
            fresh.get(first.wires[0], []).append(first)
        else:
            histories = {wire: fresh.pop(wire) for wire in first.wires if wire in fresh}
        yield block, histories


def _from_two_zeros(wires: tuple[int, int], state: np.ndarray, may_vanish: bool) -> list[Node]:
    """Prepares two qubits from |00⟩. By Schmidt, that is cos·|00⟩ + sin·|11⟩ in some two bases."""
    left, (cos, sin), right = np.linalg.svd(state.reshape(2, 2))
    bases: list[Node] = [*map(OneQubitGate, wires, (left, right.T))]
    if sin < _ZERO and may_vanish:
        return bases
    turn = OneQubitGate(wires[0], np.array([[cos, -sin], [sin, cos]]) + 0j)
    return [turn, cnot(*wires), *bases]


def two_cz_phases(matrix: np.ndarray) -> tuple[float, np.ndarray]:
    """Returns ψ and the entries of exp(iψ·ZZ), such that a gate after that takes two CZs in all.

    A gate U does if the trace of U·YY·Uᵀ·YY is real (Shende, Markov and Bullock).
    """
    special = matrix * complex(np.linalg.det(matrix)) ** -0.25
    plain, turned = (np.trace(special * d @ _YY @ special.T @ _YY) for d in (1, _ZZ))
    # Where any ψ will do, rounding errors must not choose it.
    is_free = math.hypot(plain.imag, turned.real) < _ROUNDING
    angle = 0.0 if is_free else math.atan2(-plain.imag, turned.real) / 2
    return angle, np.exp(1j * angle * _ZZ)


def _from_one_zero(wires: tuple[int, int], matrix: np.ndarray, side: int) -> list[Node]:
    """Returns the gate in two CZs. With |0⟩ on `side`, an exp(iψ·ZZ) only turns the other wire."""
    angle, phases = two_cz_phases(matrix)
    undoing = np.diag([cmath.exp(-1j * angle), cmath.exp(1j * angle)])
    return [OneQubitGate(wires[1 - side], undoing), TwoQubitGate(wires, matrix * phases)]


def rebuilt(
    block: Sequence[Node], histories: Histories, values: Mapping[Any, float] | None = None
) -> list[Node]:
    """Returns nodes for a block that have one CZ if both wires are fresh, and two if one is.

    Where symbols have `values`, the CZ stays even if these values do not need it.
    """
    pair = (block[0].wires[0], block[0].wires[1])
    before = dict.fromkeys(histories, _EYE)
    for wire, gates in histories.items():
        for gate in gates:
            before[wire] = blocks.own_matrix(gate, values) @ before[wire]
    matrix = blocks.matrix_of(block, values) @ kak.kron(*(before.get(w, _EYE) for w in pair))
    shorter = (
        _from_two_zeros(pair, matrix[:, 0], may_vanish=values is None)
        if len(before) == 2
        else _from_one_zero(pair, matrix, side=int(pair[1] in before))
    )
    return [*(OneQubitGate(wire, gate.conj().T) for wire, gate in before.items()), *shorter]
