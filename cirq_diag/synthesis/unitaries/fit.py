"""Fits the one-qubit gates of a fixed circuit to a state or a matrix, by Levenberg-Marquardt.

A step multiplies each gate by exp(i·δ·σ), for small δ. The derivative by one δ is the circuit with
an i·σ put in at that place, so all derivatives are carried through the circuit as further columns.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse

from cirq_diag.ir import kak, simulation
from cirq_diag.ir.nodes import Node, OneQubitGate
from cirq_diag.search.graphs.graph import Edge
from cirq_diag.support import progress
from cirq_diag.synthesis.unitaries.ansatz import Ansatz

_PAULIS = np.array([kak.X, kak.Y, kak.Z])
_EYE = np.eye(2, dtype=complex)
# One-qubit gates on so many wires are applied as one matrix.
_GROUP = 4
# The damping is this factor times the residual. It falls after a good step and rises after a bad.
_FIRST_DAMPING = 0.3
_FALL = 3.0
_RISE = 4.0
_RETRIES = 8
_LEAST_DAMPING = 1e-12
# A fit has stalled if so many steps leave more than this share of the residual.
_PATIENCE = 10
_STALLED = 0.93
_MOST_STEPS = 250
# The time that Python itself takes for a layer, in multiplications.
_OVERHEAD = 2e6


def _exponentials(vectors: np.ndarray) -> np.ndarray:
    """Returns exp(i·v·σ) for each row v."""
    angles = np.linalg.norm(vectors, axis=1)[:, None, None]
    return np.cos(angles) * _EYE + 1j * np.sinc(angles / np.pi) * np.tensordot(vectors, _PAULIS, 1)


@functools.lru_cache(maxsize=64)
def _entangling_layer(ansatz: Ansatz, layer: tuple[Edge, ...]) -> scipy.sparse.csr_array:
    states = np.arange(2**ansatz.size)
    total = scipy.sparse.identity(len(states), complex, "csr")
    for edge in layer:
        a, b = (ansatz.size - 1 - wire for wire in edge)
        local = 2 * (states >> a & 1) + (states >> b & 1)
        rest = states & ~(1 << a | 1 << b)
        rows = np.concatenate([rest | (new >> 1) << a | (new & 1) << b for new in range(4)])
        entries = ansatz.gate(edge).matrix[:, local].ravel(), (rows, np.tile(states, 4))
        total = scipy.sparse.csr_array(entries, total.shape) @ total
    total.eliminate_zeros()
    return total


class GateFit:
    """A circuit with `gates` two-qubit gates, which is to take |0…0⟩ or the identity to `target`.

    `target` has one column for a state, and is square for a matrix.
    """

    def __init__(self, ansatz: Ansatz, gates: int, target: np.ndarray) -> None:
        self._ansatz = ansatz
        self._target = target
        self._layers = ansatz.layers(gates)
        self._start = np.eye(len(target), target.shape[1], dtype=complex)
        # The wires with a one-qubit gate before the first layer, and after each.
        self._wires = [[*range(ansatz.size)], *(sorted(sum(layer, ())) for layer in self._layers)]
        self._is_free = np.ones((ansatz.size + 2 * gates, 3), bool)
        self._is_free[ansatz.size :, ansatz.axes :] = False

    @property
    def work_a_step(self) -> float:
        """About the multiplications: to carry the derivatives along, and to solve for the step."""
        count = self._is_free.sum()
        size = self._target.size
        carrying = len(self._layers) * (count * size * 4 * 2**_GROUP + _OVERHEAD)
        return carrying + count**2 * size + count**3 / 3

    def _turned(self, columns: np.ndarray, wires: Sequence[int], gates: np.ndarray) -> np.ndarray:
        on = dict(zip(wires, gates, strict=True))
        size = self._ansatz.size
        for first in range(0, size, _GROUP):
            matrix = np.ones((1, 1))
            for wire in range(first, min(first + _GROUP, size)):
                both = matrix[:, None, :, None] * on.get(wire, _EYE)[:, None]
                matrix = both.reshape(2 * len(matrix), -1)
            columns = (matrix @ columns.reshape(2**first, len(matrix), -1)).reshape(columns.shape)
        return columns

    def _columns(self, gates: np.ndarray, with_derivatives: bool) -> np.ndarray:
        """Returns the circuit's result, and beside it the derivative by each free δ."""
        columns = self._start
        done = 0
        width = self._start.shape[1]
        for layer, wires in zip([(), *self._layers], self._wires, strict=True):
            if layer:
                columns = _entangling_layer(self._ansatz, tuple(layer)) @ columns
            if with_derivatives:
                block = np.ascontiguousarray(columns[:, :width])
                new = (
                    (1j * pauli @ block.reshape(2**wire, 2, -1)).reshape(block.shape)
                    for wire, is_free in zip(wires, self._is_free[done:], strict=False)
                    for pauli in _PAULIS[is_free]
                )
                columns = np.hstack([columns, *new])
            columns = self._turned(columns, wires, gates[done : done + len(wires)])
            done += len(wires)
        return columns

    def _linearized(self, gates: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Returns JᵀJ, Jᵀr and |r|, for the residual r. The global phase is free."""
        size, width = self._target.shape
        by_column = self._columns(gates, True).reshape(size, -1, width).swapaxes(0, 1)
        rows = np.ascontiguousarray(by_column).reshape(-1, self._target.size)
        target = self._target.ravel()
        residual = target * np.exp(1j * np.angle(np.vdot(target, rows[0]))) - rows[0]
        rows[0] *= 1j
        jacobian = rows.view(float)
        return (
            jacobian @ jacobian.T,
            jacobian @ residual.view(float),
            float(np.linalg.norm(residual)),
        )

    def _residual(self, gates: np.ndarray) -> float:
        got = self._columns(gates, False)
        phase = np.exp(1j * np.angle(np.vdot(got, self._target)))
        return float(np.linalg.norm(got * phase - self._target))

    def _steps(self, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, float]]:
        """Yields ever better one-qubit gates with their residual, from a random start."""
        gates = _exponentials(rng.normal(size=self._is_free.shape))
        damping = _FIRST_DAMPING
        while True:
            curvature, slope, residual = self._linearized(gates)
            for _ in range(_RETRIES):
                damped = curvature + (damping * residual + _LEAST_DAMPING) * np.eye(len(slope))
                step = np.zeros(self._is_free.shape)
                step[self._is_free] = np.linalg.solve(damped, slope)[1:]
                moved = gates @ _exponentials(step)
                if (after := self._residual(moved)) < residual:
                    break
                damping *= _RISE
            else:
                return
            gates = moved
            damping = damping / _FALL
            progress.advance("fitting a circuit")
            yield gates, after

    def _nodes(self, gates: np.ndarray) -> list[Node]:
        body = list[Node]()
        left = iter(gates)
        for layer, wires in zip([(), *self._layers], self._wires, strict=True):
            body += map(self._ansatz.gate, layer)
            body += (OneQubitGate(wire, next(left)) for wire in wires)
        return body

    def run(
        self, tolerance: float, rng: np.random.Generator, work: float
    ) -> tuple[list[Node] | None, float]:
        """Returns gates within `tolerance` of the target, or None, and the work that it took."""
        residuals: list[float] = []
        most = min(_MOST_STEPS, work / self.work_a_step)
        for gates, residual in self._steps(rng) if most >= _PATIENCE else ():
            residuals.append(residual)
            if residual <= tolerance:
                circuit = self._nodes(gates)
                got = simulation.applied(circuit, self._start)
                if simulation.distance(got, self._target) <= tolerance:
                    return circuit, len(residuals) * self.work_a_step
            earlier = residuals[-_PATIENCE - 1] if len(residuals) > _PATIENCE else np.inf
            if len(residuals) >= most or residual > _STALLED * earlier:
                break
        return None, len(residuals) * self.work_a_step
