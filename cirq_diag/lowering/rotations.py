"""One-qubit gates as small integers, so that merging and emitting them are table look-ups."""

from __future__ import annotations

import math
from collections.abc import Callable

import cirq
import numpy as np

from cirq_diag.hardware.gatesets import GateSet
from cirq_diag.ir import euler
from cirq_diag.ir.nodes import HADAMARD

IDENTITY = 0
# Rounding keeps the last bits of the linear algebra out of the circuit.
_DIGITS = 14
# A function that makes a gate, and its arguments.
Recipe = tuple[Callable[..., cirq.Gate], tuple[float, ...]]


def reduced(exponent: float) -> float:
    """Returns the equal exponent within [-1, 1], where float32 still holds it well."""
    return round(math.remainder(exponent, 2), _DIGITS) + 0.0


def phased_xz(x: cirq.TParamVal, z: cirq.TParamVal, axis: cirq.TParamVal) -> cirq.Gate:
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)


def phased_x(x: cirq.TParamVal, axis: cirq.TParamVal) -> cirq.Gate:
    return cirq.PhasedXPowGate(exponent=x, phase_exponent=axis)


def z_power(z: cirq.TParamVal) -> cirq.Gate:
    return cirq.ZPowGate(exponent=z)


def _hadamard() -> cirq.Gate:
    return cirq.H


class Rotations:
    """Numbers 2×2 unitaries as they turn up."""

    def __init__(self) -> None:
        self.matrices: list[np.ndarray] = []
        self.is_diagonal: list[bool] = []
        self._numbers: dict[bytes, int] = {}
        self._by_exact_value: dict[bytes, int] = {}
        self._products: dict[tuple[int, int], int] = {}
        self._angles: dict[int, tuple[float, float, float, float]] = {}
        self.number(np.eye(2, dtype=complex))

    def number(self, matrix: np.ndarray) -> int:
        exact = matrix.astype(complex, copy=False).tobytes()
        if exact not in self._by_exact_value:
            self._by_exact_value[exact] = self._number(matrix)
        return self._by_exact_value[exact]

    def _number(self, matrix: np.ndarray) -> int:
        key = (matrix.round(11) + 0j).tobytes()
        if key not in self._numbers:
            self._numbers[key] = len(self.matrices)
            self.matrices.append(matrix)
            self.is_diagonal.append(bool(abs(matrix[0, 1]) < 1e-12))
        return self._numbers[key]

    def merged(self, first: int, then: int) -> int:
        if not first or not then:
            return first or then
        if (first, then) not in self._products:
            self._products[first, then] = self.number(self.matrices[then] @ self.matrices[first])
        return self._products[first, then]

    def angles(self, rotation: int) -> tuple[float, float, float, float]:
        """Returns the (phase, after, x, before) of `euler.angles_of_one`."""
        if rotation not in self._angles:
            self._angles[rotation] = euler.angles_of_one(self.matrices[rotation])
        return self._angles[rotation]

    def native(
        self, rotation: int, gateset: GateSet, keeps_z_powers: bool = False
    ) -> tuple[list[Recipe], float]:
        """Returns gates in time order, and the φ such that the rotation is exp(iπφ) times them.

        Args:
            rotation: Its number.
            gateset: The gates to use.
            keeps_z_powers: Whether a diagonal is a Z power, also where PhasedXZ could do it.
        """
        phase, after, x, before = self.angles(rotation)
        x, z, axis = reduced(x), reduced(after + before), reduced(-before) if x else 0.0
        if not x and abs(z) < 1e-12:
            return [], phase
        if gateset.name == "cnot" and x == 0.5:
            overlap = np.vdot(HADAMARD, self.matrices[rotation]) / 2
            if np.abs(overlap * HADAMARD - self.matrices[rotation]).max() < 1e-12:
                return [(_hadamard, ())], float(np.angle(overlap)) / np.pi
        if gateset.phased_xz and (x or not keeps_z_powers):
            return [(phased_xz, (x, z, axis))], phase
        pulse: list[Recipe] = [(phased_x, (x, axis))] if x else []
        return pulse + ([(z_power, (z,))] if z else []), phase
