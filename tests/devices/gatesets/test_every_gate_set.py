"""Each two-qubit gate and each one-qubit basis, against Cirq's matrices."""

import itertools

import cirq
import numpy as np
import pytest
from building import VALUES, program_of, random_operations
from reference import random_angles

from cirq_diag.devices.gatesets import known
from cirq_diag.devices.gatesets.gateset import GateSet
from cirq_diag.ir import kak
from cirq_diag.lowering.native import Lowering
from cirq_diag.passes.expand_products import expand_products
from cirq_diag.passes.to_two_qubit_gates import to_two_qubit_gates

Q = cirq.LineQubit.range(3)
each_gate = pytest.mark.parametrize(
    "entangler", known.ENTANGLERS, ids=lambda entangler: entangler.name
)
each_basis = pytest.mark.parametrize("basis", known.BASES, ids=lambda basis: basis.name)


def multiplied(entangler, layers, power=None):
    between = cirq.unitary(entangler.gate if power is None else entangler.power(power))
    total = np.kron(*layers[0])
    for layer in layers[1:]:
        total = np.kron(*layer) @ between @ total
    return total


@each_gate
def test_blocks_of_cnots(entangler):
    a, b = Q[:2]
    cnots = [cirq.CNOT(a, b), cirq.CNOT(b, a), cirq.CNOT(a, b)]
    for length, template in enumerate(entangler.blocks, 1):
        built = np.exp(1j * template.phase) * multiplied(entangler, template.locals)
        np.testing.assert_allclose(built, cirq.Circuit(cnots[:length]).unitary(), atol=1e-12)
        assert template.gates == entangler.block_gates[length - 1]


@each_gate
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
def test_any_two_qubit_gate(entangler, angles, czs):
    for seed in range(2):
        ones = [cirq.testing.random_unitary(2, random_state=4 * seed + i) for i in range(4)]
        parts = cirq.KakDecomposition(
            single_qubit_operations_before=ones[:2],
            interaction_coefficients=angles,
            single_qubit_operations_after=ones[2:],
        )
        matrix = cirq.unitary(parts)
        assert kak.strengths(matrix) == pytest.approx(abs(cirq.kak_vector(matrix)), abs=1e-8)
        template = entangler.template(matrix)
        built = multiplied(entangler, template.locals, template.power)
        np.testing.assert_allclose(np.exp(1j * template.phase) * built, matrix, atol=1e-6)
        assert entangler.gate_count(matrix) == template.gates
        assert known.ENTANGLER_NAMED["cz"].gate_count(matrix) == czs


@pytest.mark.parametrize(
    ("entangler", "swaps"),
    [
        (entangler, swaps)
        for entangler in known.ENTANGLERS
        for swaps in (False, True)
        if entangler.zz_gates(is_computed=True) and not (swaps and entangler.is_like_cz)
    ],
    ids=str,
)
def test_a_zz_at_every_angle(entangler, swaps):
    special = np.arange(-24, 25) * np.pi / 12
    thetas = np.concatenate([special, special + 1e-9, special - 1e-7, random_angles(6)])
    layers, powers = entangler.zz_layers(swaps, thetas)
    layers = [[np.broadcast_to(m, (len(thetas), 2, 2)) for m in layer] for layer in layers]
    assert len(layers) - 1 == entangler.zz_gates(is_computed=True) + swaps
    for index, theta in enumerate(thetas):
        at_point = [(first[index], second[index]) for first, second in layers]
        built = multiplied(entangler, at_point, None if powers is None else powers[index])
        wanted = cirq.unitary(cirq.SWAP**swaps) @ cirq.unitary(cirq.ZZ ** (theta / np.pi))
        np.testing.assert_allclose(built, wanted, atol=1e-9)


@each_gate
def test_the_frames_that_pass(entangler):
    def pauli(frame):
        on_each = (cirq.X(q) ** (frame >> 2 * k & 1) for k, q in enumerate(Q[:2]))
        then = (cirq.Z(q) ** (frame >> 2 * k + 1 & 1) for k, q in enumerate(Q[:2]))
        return cirq.Circuit(on_each, then).unitary()

    matrix = cirq.unitary(entangler.gate)
    assert entangler.frames == {
        before: after
        for before, after in itertools.product(range(16), repeat=2)
        if cirq.allclose_up_to_global_phase(matrix @ pauli(before), pauli(after) @ matrix)
    }


@each_gate
@each_basis
def test_a_program_keeps_its_unitary(entangler, basis):
    gateset = GateSet(entangler, basis)
    assert GateSet.from_data(gateset.to_data()) == gateset
    for seed in range(3):
        program = cirq.Circuit(random_operations(np.random.default_rng(seed), Q, 12))
        lowering = Lowering(gateset, forbidden={(1, 0), (2, 0), (2, 1)})
        lowering.record(to_two_qubit_gates(expand_products(program_of(program), len(Q))).nodes)
        lowered = lowering.lowered()
        native = lowered.circuit(Q)
        for operation in native.all_operations():
            assert len(operation.qubits) == 1 or entangler.includes(operation.gate)
            assert list(operation.qubits) == sorted(operation.qubits)
        got, wanted = (cirq.resolve_parameters(c, VALUES).unitary(Q) for c in (native, program))
        cirq.testing.assert_allclose_up_to_global_phase(got, wanted, atol=1e-6)
