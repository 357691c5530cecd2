"""Numeric two-qubit unitaries in the fewest native gates."""

from __future__ import annotations

import functools

import cirq
import cirq_google
import numpy as np

from cirq_diag.lowering import templates
from cirq_diag.lowering.templates import Template

_REMEMBERED = 4096
_ZERO = 1e-9
# Cirq's methods treat angles below about 1e-8 as zero.
_ACCURACY = 1e-6


def _in_sycamore(matrix: np.ndarray, a: cirq.Qid, b: cirq.Qid) -> cirq.OP_TREE:
    """Cirq's general method takes up to six SYC gates, so the two common cases go first."""
    kak = cirq.kak_decomposition(matrix)
    x, y, z = (angle / np.pi for angle in kak.interaction_coefficients)
    core: cirq.OP_TREE
    if x < _ZERO:
        core = []
    elif abs(y) < _ZERO:
        zz = cirq_google.known_2q_op_to_sycamore_operations(cirq.ZZ(a, b) ** (-2 * x))
        core = [cirq.H.on_each(a, b), zz or [], cirq.H.on_each(a, b)]
    elif abs(y - 0.25) < _ZERO:
        both = cirq.FrozenCircuit(cirq.SWAP(a, b), cirq.ZZ(a, b) ** (0.5 - 2 * z))
        core = cirq_google.known_2q_op_to_sycamore_operations(cirq.CircuitOperation(both)) or []
    else:
        return cirq_google.two_qubit_matrix_to_sycamore_operations(a, b, matrix)
    before, after = (
        [cirq.MatrixGate(unitary).on(qubit) for unitary, qubit in zip(side, (a, b), strict=True)]
        for side in (kak.single_qubit_operations_before, kak.single_qubit_operations_after)
    )
    return [before, core, after]


def _by_cirq(matrix: np.ndarray, name: str) -> cirq.OP_TREE:
    a, b = templates.WIRES
    if name == "sycamore":
        return _in_sycamore(matrix, a, b)
    if name.startswith("sqrt_iswap"):
        return cirq.two_qubit_matrix_to_sqrt_iswap_operations(
            a, b, matrix, use_sqrt_iswap_inv=name.endswith("inv")
        )
    cz = [cirq.H(b), templates.cnot(name, a, b), cirq.H(b)]
    parts = cirq.two_qubit_matrix_to_cz_operations(a, b, matrix, allow_partial_czs=False)
    return [cz if len(part.qubits) == 2 else part for part in parts]


def _fewest(matrix: np.ndarray, name: str) -> int:
    """Returns a count that no synthesis here beats."""
    x, y, z = np.abs(cirq.kak_vector(matrix, check_preconditions=False))
    if x < _ACCURACY:
        return 0
    if name == "sycamore":
        return 2
    if name.startswith("sqrt_iswap"):
        is_one = abs(x - np.pi / 8) + abs(y - np.pi / 8) + z < _ACCURACY
        return 1 if is_one else 2 if x + _ACCURACY >= y + z else 3
    return 1 if abs(x - np.pi / 4) + y < _ACCURACY else 2 if z < _ACCURACY else 3


@functools.lru_cache(maxsize=_REMEMBERED)
def _shorter(key: bytes, name: str, gates: float) -> Template | None:
    matrix = np.frombuffer(key, complex).reshape(4, 4)
    if _fewest(matrix, name) >= gates:
        return None
    template = templates.measured(_by_cirq(matrix, name), matrix, name, _ACCURACY)
    return template if template and template.gates < gates else None


def shorter(matrix: np.ndarray, name: str, gates: float) -> Template | None:
    """Returns the unitary in fewer than `gates` native gates, if it finds a way."""
    return _shorter((matrix.round(14) + 0j).tobytes(), name, gates)
