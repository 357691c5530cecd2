"""Programs for the tests of passes and routers, and their nodes as plain Cirq gates again."""

import cirq
import numpy as np
import sympy

from cirq_diag.devices import adapters
from cirq_diag.inputs.circuits import reader
from cirq_diag.inputs.options import Options
from cirq_diag.ir.nodes import OneQubitGate, Opaque, Phase, Rotation, Rzz, TwoQubitGate
from cirq_diag.ir.polynomial import PARITY
from cirq_diag.ir.program import SAME_STATE
from cirq_diag.routing.routers.router import Task

T = sympy.Symbol("t")
VALUES = {T: 0.37}


def program_of(*operations, size=None, contract=SAME_STATE):
    """Reads operations on `LineQubit`s, so that each qubit's number is its wire."""
    circuit = cirq.Circuit(*operations)
    wires = range(size or 1 + max(qubit.x for qubit in circuit.all_qubits()))
    wire_of = {cirq.LineQubit(wire): wire for wire in wires}
    return reader.read(circuit, wire_of, wires, contract, (), lambda *_: False)


def task_of(program, device, gateset="native", **options):
    options = Options.for_programs(**{"effort": "fast"} | options)
    return Task(program, adapters.topology_of(device, gateset, None, ()), options)


def _gate(node):
    if isinstance(node, OneQubitGate | TwoQubitGate):
        return cirq.MatrixGate(node.matrix)
    if isinstance(node, Rotation):
        return (cirq.Z if node.axis == "Z" else cirq.X) ** (node.angle.at(VALUES) / np.pi)
    if isinstance(node, Rzz):
        zz = cirq.unitary(cirq.ZZ ** (node.angle.at(VALUES) / np.pi))
        return cirq.MatrixGate(cirq.unitary(cirq.SWAP**node.swaps) @ zz)
    angles = []
    for bits in np.ndindex(*[2] * len(node.wires)):
        x = sum(bit << wire for bit, wire in zip(bits, node.wires, strict=True))
        angles.append(0.0)
        for (mask, pattern), angle in node.terms.items():
            applies = (x & mask).bit_count() % 2 if pattern == PARITY else x & mask == pattern
            angles[-1] += applies * angle.at(VALUES)
    return cirq.MatrixGate(np.diag(np.exp(1j * np.array(angles))))


def circuit_of(program):
    qubits = cirq.LineQubit.range(200)
    return cirq.Circuit(
        node.on(qubits)
        if isinstance(node, Opaque)
        else _gate(node)(*(qubits[w] for w in node.wires))
        for node in program.nodes
        if node.wires or not isinstance(node, Phase)
    )


def unitary_of(program):
    """Returns the unitary from the program's inputs to its outputs."""
    size = program.size
    matrix = circuit_of(program).unitary(cirq.LineQubit.range(size)).reshape([2] * 2 * size)
    order = [*program.outputs, *(size + wire for wire in program.inputs)]
    return matrix.transpose(order).reshape(2**size, -1)


def assert_same(got, wanted, from_zero=False):
    columns = slice(1 if from_zero else None)
    cirq.testing.assert_allclose_up_to_global_phase(
        unitary_of(got)[:, columns], unitary_of(wanted)[:, columns], atol=1e-8
    )


def random_operations(rng, qubits, count, is_symbolic=True, is_unitary=True):
    """Returns Clifford gates and rotations, with some Toffolis and general gates among them."""

    def on(gate):
        return gate(*(qubits[i] for i in rng.permutation(len(qubits))[: gate.num_qubits()]))

    def angle():
        return T if is_symbolic and rng.random() < 0.3 else rng.uniform(-1, 1)

    gates = [
        *(lambda g=g: g for g in (cirq.H, cirq.S, cirq.X, cirq.T, cirq.T**-1, cirq.Y**0.5)),
        *(lambda g=g: g for g in (cirq.CNOT, cirq.CNOT, cirq.CNOT, cirq.CZ, cirq.SWAP, cirq.CCX)),
        *(lambda g=g: g ** angle() for g in (cirq.X, cirq.Y, cirq.Z, cirq.ZZ, cirq.XX, cirq.CZ)),
        lambda: cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=int(rng.integers(9)))),
    ]
    operations, keys = [], []
    for _ in range(count):
        if is_unitary or rng.random() > 0.15:
            operations.append(on(gates[rng.integers(len(gates))]()))
        elif (kind := rng.integers(4)) == 0 or not keys:
            keys.append(f"k{len(keys)}")
            operations.append(on(cirq.MeasurementGate(1, keys[-1])))
        elif kind == 1:
            operations.append(
                on((cirq.X, cirq.CNOT)[rng.integers(2)]).with_classical_controls(keys[-1])
            )
        else:
            operations.append(
                on(cirq.ResetChannel() if kind == 2 else cirq.WaitGate(cirq.Duration(), 2))
            )
    return operations
