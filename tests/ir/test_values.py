"""Angles, the KAK decomposition and the tableau, against sympy and Cirq."""

import cirq
import numpy as np
import pytest
import sympy
from building import T, program_of

from cirq_diag.hardware import gatesets
from cirq_diag.ir import kak
from cirq_diag.ir.angle import Angle
from cirq_diag.ir.pauli_form import PauliForm
from cirq_diag.lowering import two_qubit
from cirq_diag.passes.diagonalize import diagonalize

Q = a, b, c = cirq.LineQubit.range(3)


def test_an_angle_is_a_sum_over_atoms():
    angle = Angle.of(2 * (T + 1) + sympy.sin(T) / 4)
    assert angle == Angle(2, {T: 2, sympy.sin(T): 0.25})
    assert not (angle * 0.1 + angle * 0.2 - angle * 0.3).factors
    assert Angle.of(1e-300 * T)
    with pytest.raises(ValueError, match="real"):
        Angle.of(sympy.I * T)


@pytest.mark.parametrize("name", gatesets.ALL_NAMES)
@pytest.mark.parametrize(
    ("angles", "czs"),
    [
        ((0, 0, 0), 0),
        ((np.pi / 2, np.pi, 0), 0),
        ((0, -np.pi / 4, 0), 1),
        ((0.3, 0, 0), 2),
        ((0.3, 0, 0.3), 2),
        ((0, np.pi / 4, np.pi / 4), 2),
        ((1e-7, 0.2, 0.2), 3),
        ((0.1, -0.5, 1.2), 3),
        ((np.pi / 4,) * 3, 3),
    ],
)
def test_two_qubit_gates_in_every_gate_set(angles, czs, name):
    for seed in range(2):
        ones = [cirq.testing.random_unitary(2, random_state=4 * seed + i) for i in range(4)]
        parts = cirq.KakDecomposition(
            single_qubit_operations_before=ones[:2],
            interaction_coefficients=angles,
            single_qubit_operations_after=ones[2:],
        )
        matrix = cirq.unitary(parts)
        assert kak.strengths(matrix) == pytest.approx(abs(cirq.kak_vector(matrix)), abs=1e-8)
        template = two_qubit.template(matrix, name)
        built = np.kron(*template.locals[0])
        for layer in template.locals[1:]:
            built = np.kron(*layer) @ cirq.unitary(gatesets.entangler(name)) @ built
        np.testing.assert_allclose(np.exp(1j * template.phase) * built, matrix, atol=1e-6)
        assert two_qubit.gate_count(matrix, name) == template.gates
        assert two_qubit.gate_count(matrix, "cz") == czs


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
