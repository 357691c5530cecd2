"""One-qubit gates as small integers, so that merging and emitting them are table look-ups."""

from __future__ import annotations

import cirq
import numpy as np

from cirq_diag.hardware.gatesets import GateSet

IDENTITY = 0


def native_gates(matrix: np.ndarray, gateset: GateSet) -> tuple[tuple[cirq.Gate, ...], float]:
    """Returns gates in time order, and the phase φ such that matrix = exp(iφ) times them."""
    gates: tuple[cirq.Gate, ...]
    if abs(matrix[0, 1]) + abs(matrix[0, 0] - matrix[1, 1]) < 1e-12:
        gates = ()
    elif gateset.name == "cnot" and cirq.allclose_up_to_global_phase(
        matrix, cirq.unitary(cirq.H), rtol=0, atol=1e-12
    ):
        gates = (cirq.H,)
    else:
        found = cirq.PhasedXZGate.from_matrix(matrix)
        # Rounding keeps the last bits of the linear algebra out of the circuit.
        x, z, axis = (
            round(float(exponent), 14) + 0.0
            for exponent in (found.x_exponent, found.z_exponent, found.axis_phase_exponent)
        )
        if gateset.phased_xz:
            gates = (cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis),)
        else:
            split = (cirq.PhasedXPowGate(exponent=x, phase_exponent=axis), cirq.Z**z)
            gates = tuple(gate for gate, turn in zip(split, (x, z), strict=True) if turn)
    built = np.eye(2)
    for gate in gates:
        built = cirq.unitary(gate) @ built
    return gates, float(np.angle(np.vdot(built, matrix)))


class Rotations:
    """Numbers 2×2 unitaries as they turn up."""

    def __init__(self) -> None:
        self.matrices: list[np.ndarray] = []
        self.is_diagonal: list[bool] = []
        self._numbers: dict[bytes, int] = {}
        self._products: dict[tuple[int, int], int] = {}
        self.number(np.eye(2, dtype=complex))

    def number(self, matrix: np.ndarray) -> int:
        key = (matrix.round(11) + 0j).tobytes()
        if key not in self._numbers:
            self._numbers[key] = len(self.matrices)
            self.matrices.append(matrix)
            self.is_diagonal.append(bool(abs(matrix[0, 1]) < 1e-13))
        return self._numbers[key]

    def merged(self, first: int, then: int) -> int:
        if not first or not then:
            return first or then
        if (first, then) not in self._products:
            self._products[first, then] = self.number(self.matrices[then] @ self.matrices[first])
        return self._products[first, then]
