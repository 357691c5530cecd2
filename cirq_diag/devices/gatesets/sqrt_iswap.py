"""The square root of iSWAP, and its inverse."""

from __future__ import annotations

from collections.abc import Iterable

import cirq
import numpy as np

from cirq_diag.devices.gatesets import in_czs, iswap_family, template, xx
from cirq_diag.devices.gatesets.entangler import VaryingLayers
from cirq_diag.devices.gatesets.iswap_family import IswapFamily, rx
from cirq_diag.devices.gatesets.template import EYE, WIRES, Template
from cirq_diag.ir import kak
from cirq_diag.ir.kak import Layer, dagger
from cirq_diag.ir.nodes import HADAMARD, LINEAR_GATES, SWAP

# A cycle of the axes, which three gates need between them to make a SWAP.
_BETWEEN = cirq.MatrixGate(cirq.unitary(cirq.S) @ HADAMARD @ cirq.unitary(cirq.Z))
_Y_BASIS = cirq.unitary(cirq.S) @ HADAMARD
# On both qubits, it turns XX + YY into YY + ZZ.
_CYCLE = cirq.unitary(cirq.ry(np.pi / 2))


class _SqrtIswap(IswapFamily):
    name = "sqrt_iswap"
    gate = cirq.SQRT_ISWAP
    is_offered = True
    block_gates = (2, 2, 3)
    fitted_axes = 3
    sign = 1

    def cnot(self, control: cirq.Qid, target: cirq.Qid) -> cirq.OP_TREE:
        # An X between two halves of an iSWAP cancels their YY parts.
        quarter_turn = [self.gate(control, target), cirq.X(control)] * 2
        return xx.cnot_around(quarter_turn, control, target, self.sign)

    def block(self, length: int) -> cirq.OP_TREE:
        if length == 1:
            return self.cnot(*WIRES)
        if length == 2:
            return iswap_family.two_cnots_around([self.gate(*WIRES)] * 2, self.sign)
        return [self.gate(*WIRES), _BETWEEN.on_each(WIRES)] * 3

    def by_cirq(self, matrix: np.ndarray, count: int | None = None) -> cirq.OP_TREE:
        return cirq.two_qubit_matrix_to_sqrt_iswap_operations(
            WIRES[0],
            WIRES[1],
            matrix,
            required_sqrt_iswap_count=count,
            use_sqrt_iswap_inv=self.sign < 0,
        )

    def counted(self, matrix: np.ndarray) -> int:
        x, y, z = kak.strengths(matrix)
        if x < in_czs.ZERO:
            return 0
        if abs(x - np.pi / 8) + abs(y - np.pi / 8) + z < in_czs.ZERO:
            return 1
        return 3 if x + in_czs.ZERO < y + z else 2

    def with_count(self, matrix: np.ndarray, count: int) -> Template | None:
        if not count:
            return super().with_count(matrix, count)
        try:
            return self.checked(template.layers_of(self.by_cirq(matrix, count)), matrix)
        except ValueError:  # It takes more.
            return None

    def stand_in(self, generic: np.ndarray) -> np.ndarray:
        """Whether two gates are enough is an inequality, so the generic point cannot tell."""
        return SWAP if in_czs.fewest(kak.strengths(generic)) == 3 else generic

    def tightened(self, stand_in: np.ndarray, actual: Iterable[np.ndarray]) -> np.ndarray:
        takes_two = stand_in is SWAP and all(self.gate_count(matrix) < 3 for matrix in actual)
        return LINEAR_GATES["double CNOT"] if takes_two else stand_in

    def middle(self, small: np.ndarray) -> tuple[Layer, np.ndarray]:
        turn = 2 * np.arcsin(np.clip(2**0.5 * np.sin(small / 2), -1, 1))
        return (kak.Z @ rx(turn), EYE), _Y_BASIS

    def swapping(self, thetas: np.ndarray) -> list[Layer]:
        """Splits exp(i·(π/4·(XX + YY) + z·ZZ)) into one gate, on YY ± ZZ, and two that keep XX."""
        z = np.pi / 4 - thetas / 2
        whole = np.rint(z / (np.pi / 2))
        z -= whole * np.pi / 2
        rest = z - np.where(z < 0, -1, 1) * np.pi / 8
        # Where XX is +1 and where it is -1, the two gates act as on a single qubit.
        sines = np.sin(np.pi / 8 + np.array([-rest, rest]))
        inner = np.arccos(np.clip(2**0.5 * sines, -1, 1))
        outer = -np.arctan2(np.sin(inner), sines) / 2
        middle, (a, b) = ((rx(plus + minus), rx(plus - minus)) for plus, minus in (inner, outer))
        cycle = np.where((z < 0)[:, None, None], kak.Y, EYE) @ _CYCLE
        odd = np.where((whole % 2 == 1)[:, None, None], kak.Z, EYE)
        third = dagger(cycle) @ a, dagger(_CYCLE) @ b
        return [(a, b), middle, third, (odd @ cycle, odd @ _CYCLE)]


class _InverseSqrtIswap(_SqrtIswap):
    name = "sqrt_iswap_inv"
    gate = cirq.SQRT_ISWAP_INV
    is_offered = False
    sign = -1

    def zz_layers(self, swaps: bool, thetas: np.ndarray) -> VaryingLayers:
        layers = SQRT_ISWAP.zz_layers(swaps, -thetas).locals
        return VaryingLayers([(a.conj(), b.conj()) for a, b in layers])


SQRT_ISWAP = _SqrtIswap()
SQRT_ISWAP_INV = _InverseSqrtIswap()
