"""A short circuit for a unitary on three or four qubits."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import cirq
import numpy as np
import scipy.linalg

from cirq_diag.ir import nodes, simulation
from cirq_diag.ir.nodes import Node
from cirq_diag.synthesis import factors, search
from cirq_diag.synthesis.search import Setting

# Cirq's decomposition treats angles below about 1e-8 as zero.
_ACCURACY = 1e-6


def nearest_unitary(matrix: np.ndarray) -> np.ndarray:
    """Cirq accepts matrices that are only unitary to single precision."""
    return scipy.linalg.polar(matrix.astype(complex))[0]


def _decomposed(matrix: np.ndarray) -> list[Node]:
    """Returns Cirq's quantum Shannon decomposition."""
    qubits: list[cirq.Qid] = [*cirq.LineQubit.range(len(matrix).bit_length() - 1)]
    parts = cirq.flatten_to_ops(cirq.quantum_shannon_decomposition(qubits, matrix))
    return [
        nodes.matrix_gate([qubits.index(qubit) for qubit in op.qubits], cirq.unitary(op) + 0j)
        for op in parts
        if op.qubits
    ]


def _entangled(matrix: np.ndarray, setting: Setting) -> list[Node]:
    size = len(matrix).bit_length() - 1
    if size <= 2:
        return [nodes.matrix_gate(range(size), matrix)]
    return search.fitted(matrix, setting, np.inf) or _decomposed(matrix)


def _by_factors(matrix: np.ndarray, setting: Setting) -> list[Node]:
    return [
        gate.moved(qubits)
        for qubits, own in factors.of(matrix)
        for gate in _entangled(nearest_unitary(own), setting.part(qubits))
    ]


@functools.lru_cache(maxsize=256)
def _synthesized(key: bytes, size: int, setting: Setting) -> Sequence[Node]:
    matrix = nearest_unitary(np.frombuffer(key, complex).reshape(size, size))
    for construction in (functools.partial(_by_factors, setting=setting), _decomposed):
        found = construction(matrix)
        distance = simulation.distance(simulation.applied(found, np.eye(size)), matrix)
        if distance <= max(setting.tolerance, _ACCURACY):
            return found
    raise RuntimeError("A matrix's circuit failed its check. This is a fault in cirq_diag.")


def synthesized(matrix: np.ndarray, setting: Setting) -> Sequence[Node]:
    """Returns checked gates on the wires from 0, which are the matrix up to a global phase."""
    return _synthesized(matrix.astype(complex).tobytes(), len(matrix), setting)
