"""Numeric two-qubit unitaries in native gates, with `MatrixGate`s left for scheduling to merge."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import cirq
import cirq_google
import numpy as np

from cirq_diag.circuits import templates
from cirq_diag.hardware import gatesets
from cirq_diag.hardware.topology import Topology


def count(operations: Iterable[cirq.Operation]) -> int:
    return sum(len(operation.qubits) > 1 for operation in operations)


def _in_sycamore(matrix: np.ndarray, a: cirq.Qid, b: cirq.Qid) -> cirq.OP_TREE:
    """Cirq's general method takes up to six SYC gates, so the two common cases go first."""
    kak = cirq.kak_decomposition(matrix)
    x, y, z = (angle / np.pi for angle in kak.interaction_coefficients)
    core: cirq.OP_TREE
    if x < 1e-10:
        core = []
    elif abs(y) < 1e-10:
        zz = cirq_google.known_2q_op_to_sycamore_operations(cirq.ZZ(a, b) ** (-2 * x))
        core = [cirq.H.on_each(a, b), zz or [], cirq.H.on_each(a, b)]
    elif abs(y - 0.25) < 1e-10:
        both = cirq.FrozenCircuit(cirq.SWAP(a, b), cirq.ZZ(a, b) ** (0.5 - 2 * z))
        core = cirq_google.known_2q_op_to_sycamore_operations(cirq.CircuitOperation(both)) or []
    else:
        return cirq_google.two_qubit_matrix_to_sycamore_operations(a, b, matrix)
    before, after = (
        [cirq.MatrixGate(unitary).on(qubit) for unitary, qubit in zip(side, (a, b), strict=True)]
        for side in (kak.single_qubit_operations_before, kak.single_qubit_operations_after)
    )
    return [before, core, after]


def synthesized(
    matrix: np.ndarray, a: cirq.Qid, b: cirq.Qid, topology: Topology
) -> list[cirq.Operation]:
    """Returns the unitary on two coupled qubits, up to a global phase."""
    if not topology.allows(a, b):
        matrix, a, b = matrix[[0, 2, 1, 3]][:, [0, 2, 1, 3]], b, a
    name = topology.gateset.name
    tree: cirq.OP_TREE
    if name == "sycamore":
        tree = _in_sycamore(matrix, a, b)
    elif name.startswith("sqrt_iswap"):
        tree = cirq.two_qubit_matrix_to_sqrt_iswap_operations(
            a, b, matrix, use_sqrt_iswap_inv=name.endswith("inv")
        )
    else:
        cz = [cirq.H(b), templates.cnot(name, a, b), cirq.H(b)]
        parts = cirq.two_qubit_matrix_to_cz_operations(a, b, matrix, allow_partial_czs=False)
        tree = [cz if len(part.qubits) == 2 else part for part in parts]
    operations = [
        gatesets.entangler(name).on(a, b)
        if len(part.qubits) == 2
        else cirq.MatrixGate(cirq.unitary(part)).on(*part.qubits)
        for part in cirq.flatten_to_ops(tree)
        if part.qubits
    ]
    built = cirq.Circuit(operations).unitary((a, b))
    if not cirq.allclose_up_to_global_phase(built, matrix, rtol=0, atol=1e-6):
        raise RuntimeError(f"Cirq's {name} form of a gate on {a} and {b} is wrong: {matrix}.")
    return operations


def _shortest(block: list[cirq.Operation], topology: Topology) -> list[cirq.Operation]:
    if count(block) <= topology.gateset.block_gates[0]:
        return block
    pair = block[0].qubits
    return min(
        block, synthesized(cirq.Circuit(block).unitary(pair), pair[0], pair[1], topology), key=count
    )


def merged_pairs(
    operations: Iterable[cirq.Operation], topology: Topology
) -> Iterator[cirq.Operation]:
    """Rebuilds each run of numeric gates on one pair, where that takes fewer two-qubit gates."""
    open_on: dict[cirq.Qid, list[cirq.Operation]] = {}

    def close(qubits: Iterable[cirq.Qid]) -> Iterator[cirq.Operation]:
        for qubit in qubits:
            if block := open_on.get(qubit):
                for own in block[0].qubits:
                    del open_on[own]
                yield from _shortest(block, topology)

    for operation in operations:
        block = open_on.get(operation.qubits[0])
        is_numeric = not cirq.is_parameterized(operation)
        if is_numeric and block and all(open_on.get(q) is block for q in operation.qubits):
            block.append(operation)
            continue
        yield from close(operation.qubits)
        if is_numeric and len(operation.qubits) == 2:
            open_on.update(dict.fromkeys(operation.qubits, [operation]))
        else:
            yield operation
    yield from close(list(open_on))
