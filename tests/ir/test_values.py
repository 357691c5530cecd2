"""Angles and the tableau, against sympy and Cirq."""

import cirq
import numpy as np
import pytest
import sympy
from building import T, program_of

from cirq_diag.ir.angle import Angle
from cirq_diag.ir.pauli_form import PauliForm
from cirq_diag.passes.diagonalize import diagonalize

Q = a, b, c = cirq.LineQubit.range(3)


def test_an_angle_is_a_sum_over_atoms():
    angle = Angle.of(2 * (T + 1) + sympy.sin(T) / 4)
    assert angle == Angle(2, {T: 2, sympy.sin(T): 0.25})
    assert not (angle * 0.1 + angle * 0.2 - angle * 0.3).factors
    assert Angle.of(1e-300 * T)
    with pytest.raises(ValueError, match="real"):
        Angle.of(sympy.I * T)


def matrix_of(pauli):
    x, z, quarters = pauli
    factors = (
        cirq.unitary(cirq.X ** (x >> w & 1)) @ cirq.unitary(cirq.Z ** (z >> w & 1))
        for w in range(3)
    )
    return 1j**quarters * cirq.kron(*factors)


@pytest.mark.parametrize("seed", range(5))
def test_the_tableau_of_a_clifford_circuit(seed):
    gates = {
        cirq.H: 1,
        cirq.S: 1,
        cirq.Y**0.5: 1,
        cirq.X: 1,
        cirq.CNOT: 2,
        cirq.CZ: 2,
        cirq.SWAP: 2,
    }
    circuit = cirq.testing.random_circuit(Q, 20, 0.9, gates, seed)
    form, whole = PauliForm(3, False, program_of(circuit).nodes), circuit.unitary(Q)
    assert not form.rotations
    for row, pauli in enumerate(form.tableau.rows):
        letter = cirq.Circuit((cirq.X, cirq.Z)[row % 2](Q[row // 2])).unitary(Q)
        np.testing.assert_allclose(matrix_of(pauli), whole.conj().T @ letter @ whole, atol=1e-9)


@pytest.mark.parametrize(
    ("operations", "from_zero", "left"),
    [
        ([cirq.T(a), cirq.CNOT(a, b), cirq.T(a)], False, 0),
        ([cirq.T(b), cirq.CNOT(a, b), cirq.T(b)], False, 2),
        ([cirq.T(a), cirq.H(a), cirq.T(a), cirq.H(a), cirq.T(a)], False, 3),
        ([cirq.ZZ(a, b) ** T], True, 0),
        ([cirq.H(a), cirq.ZZ(a, b) ** 0.1, cirq.ZZ(a, c) ** T], True, 1),
        ([cirq.H(a), cirq.ZZ(a, b) ** 0.1, cirq.ZZ(a, c) ** T], False, 2),
    ],
)
def test_rotations_merge(operations, from_zero, left):
    assert len(PauliForm(3, from_zero, diagonalize(program_of(operations)).nodes).rotations) == left
