"""Reads a native circuit back as parities and phases, with no knowledge of how it was made.

Gates are multiplied together on a pair of qubits until they factor into a reversible linear map
and a one-qubit gate on each side. That takes time in proportion to the circuit, at any width.
"""

from __future__ import annotations

import cmath
import collections
import dataclasses
import functools
import math
from collections.abc import Sequence

import cirq
import numpy as np

from cirq_diag import progress
from cirq_diag.networks.parities import combine, identity

_TOLERANCE = 1e-9
# The six invertible maps on two bits, as what each output takes from (first, second).
_MAPS = ((1, 2), (1, 3), (3, 2), (2, 3), (3, 1), (2, 1))
_EYE = np.eye(2, dtype=complex)


class UnreadableError(ValueError):
    """The circuit is not made of CNOTs and phase gates, in any gate set."""


@dataclasses.dataclass(frozen=True)
class Reading:
    """The circuit takes x to exp(i·(phase + Σ θ_s·parity_s(x))) times the state `wires` spell."""

    phase: float
    thetas: dict[int, float]
    wires: list[int]


def _kron(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """numpy's general one would take most of the time here."""
    return (first[:, None, :, None] * second[:, None]).reshape(4, 4)


def _permutation(linear_map: tuple[int, int]) -> np.ndarray:
    matrix = np.zeros((4, 4))
    for first, second in np.ndindex(2, 2):
        a, b = (combine(mask, (first, second)) for mask in linear_map)
        matrix[2 * a + b, 2 * first + second] = 1
    return matrix


@functools.lru_cache(maxsize=4096)
def _factored(key: bytes) -> tuple[tuple[int, int], np.ndarray, np.ndarray] | None:
    """Returns (map, u, v) such that the 4×4 matrix is the map and then u ⊗ v."""
    matrix = np.frombuffer(key, complex).reshape(4, 4)
    for linear_map in _MAPS:
        rest = (matrix @ _permutation(linear_map).T).reshape(2, 2, 2, 2)
        left, weights, right = np.linalg.svd(rest.transpose(0, 2, 1, 3).reshape(4, 4))
        if weights[1] < _TOLERANCE:
            return linear_map, left[:, 0].reshape(2, 2) * 2**0.5, right[0].reshape(2, 2) * 2**0.5
    return None


class _Reader:
    def __init__(self, size: int) -> None:
        self.wires = identity(size)
        self.frames = [_EYE] * size
        self.open: dict[int, tuple[int, int, np.ndarray]] = {}
        self.phases: list[float] = []
        self.thetas: dict[int, float] = collections.defaultdict(float)

    def settle(self, wire: int) -> None:
        """Turns the one-qubit gates pending on a wire into phases."""
        frame = self.frames[wire]
        if wire in self.open or abs(frame[0, 1]) > _TOLERANCE:
            raise UnreadableError(f"wire {wire} does not hold a parity where it must")
        self.phases.append(cmath.phase(frame[0, 0]))
        if abs(turn := cmath.phase(frame[1, 1] / frame[0, 0])) > 1e-12:
            self.thetas[self.wires[wire]] += turn
        self.frames[wire] = _EYE

    def rotate(self, wire: int, matrix: np.ndarray) -> None:
        if wire in self.open:
            a, b, block = self.open[wire]
            wide = _kron(matrix, _EYE) if wire == a else _kron(_EYE, matrix)
            self.open[a] = self.open[b] = (a, b, wide @ block)
        else:
            self.frames[wire] = matrix @ self.frames[wire]

    def entangle(self, a: int, b: int, matrix: np.ndarray) -> None:
        if a in self.open or b in self.open:
            if self.open.get(a, ())[:2] != (a, b):
                raise UnreadableError(f"the gates on wires {a} and {b} are not CNOTs")
            block = matrix @ self.open.pop(a)[2]
            del self.open[b]
        else:
            block = matrix @ _kron(self.frames[a], self.frames[b])
        factors = _factored((block.round(13) + 0j).tobytes())
        if factors is None:
            self.open[a] = self.open[b] = (a, b, block)
        else:
            linear_map, self.frames[a], self.frames[b] = factors
            before = self.wires[a], self.wires[b]
            self.wires[a], self.wires[b] = (combine(mask, before) for mask in linear_map)


def read(
    circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid], values: dict[str, float]
) -> Reading:
    """Reads a circuit whose phase gates are `Z**symbol`, given each symbol's value."""
    wire_of = {qubit: wire for wire, qubit in enumerate(qubits)}
    reader = _Reader(len(qubits))
    unitary = functools.cache(cirq.unitary)
    for operation in circuit.all_operations():
        gate, wires = operation.gate, [wire_of[qubit] for qubit in operation.qubits]
        if isinstance(gate, cirq.ZPowGate) and cirq.is_parameterized(gate):
            reader.settle(wires[0])
            reader.thetas[reader.wires[wires[0]]] += np.pi * values[str(gate.exponent)]
            progress.advance("reading the circuit")
        elif len(wires) == 1:
            reader.rotate(wires[0], unitary(gate))
        else:
            reader.entangle(wires[0], wires[1], unitary(gate))
    for wire in range(len(qubits)):
        reader.settle(wire)
    return Reading(math.fsum(reader.phases), dict(reader.thetas), reader.wires)
