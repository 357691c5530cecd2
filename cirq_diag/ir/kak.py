"""Two-qubit gates as one-qubit gates around exp(i·(x·XX + y·YY + z·ZZ)): the KAK decomposition.

In the magic basis, one-qubit gates on both wires are real rotations, and the core is diagonal. So
for U there, UᵀU has the core's squares as its eigenvalues, and the first rotation as eigenvectors.
Cirq's own version takes ten times as long.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

X, Y, Z = (np.array(m, complex) for m in ([[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]))
_MAGIC = np.array([[1, 1j, 0, 0], [0, 0, 1j, 1], [0, 0, 1j, -1], [1, -1j, 0, 0]]) / 2**0.5
_FROM_MAGIC = _MAGIC.conj().T
# The eigenvalues of XX, YY and ZZ on the magic basis.
_SIGNS = np.array([(_FROM_MAGIC @ np.kron(p, p) @ _MAGIC).diagonal().real for p in (X, Y, Z)])
# The real and the imaginary part share their eigenvectors. Nearly any mix of them shows those.
_MIXES = (0.7, 2.1, 1.3, 2.9, 0.2, 1.8, 2.5)
_ROUNDING = 1e-13
# One matrix on each wire.
Layer = tuple[np.ndarray, np.ndarray]


class Kak(NamedTuple):
    """Up to a global phase, a gate is `before`, the core, and `after`. Each angle is within π/4."""

    before: Layer
    angles: tuple[float, ...]
    after: Layer


def kron(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """numpy's general one would take most of the time here."""
    return (first[:, None, :, None] * second[:, None]).reshape(4, 4)


def dagger(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def _special(matrix: np.ndarray) -> np.ndarray:
    return _FROM_MAGIC @ matrix @ _MAGIC * complex(np.linalg.det(matrix)) ** -0.25


def _core_phases(squares: np.ndarray) -> np.ndarray:
    phases = np.angle(squares) / 2
    phases[3] = -phases[:3].sum()
    return phases


def _factored(product: np.ndarray) -> Layer:
    """Returns the two unitaries whose Kronecker product this is."""
    blocks = product.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
    row = blocks[0] if abs(np.vdot(blocks[0], blocks[0])) > 1 else blocks[1]
    second = row * (2 / np.vdot(row, row).real) ** 0.5
    return (blocks @ second.conj() / 2).reshape(2, 2), second.reshape(2, 2)


def strengths(matrix: np.ndarray) -> list[float]:
    """Returns the sizes of the core's three angles, the largest first."""
    special = _special(matrix)
    angles = _SIGNS @ _core_phases(np.linalg.eigvals(special.T @ special)) / 4
    return sorted((abs(math.remainder(a, math.pi / 2)) for a in angles.tolist()), reverse=True)


def decomposed(matrix: np.ndarray) -> Kak:
    special = _special(matrix)
    square = special.T @ special
    options = []
    for mix in _MIXES:
        vectors = np.linalg.eigh(math.cos(mix) * square.real + math.sin(mix) * square.imag)[1]
        turned = vectors.T @ square @ vectors
        options.append((np.abs(turned - np.diag(turned.diagonal())).max(), vectors, turned))
        if options[-1][0] < _ROUNDING:
            break
    _, vectors, turned = min(options, key=lambda option: option[0])
    vectors[:, 0] *= np.sign(np.linalg.det(vectors))
    phases = _core_phases(turned.diagonal())
    first, second = _factored(_MAGIC @ vectors.T @ _FROM_MAGIC)
    after = _factored(_MAGIC @ (special @ vectors * np.exp(-1j * phases)) @ _FROM_MAGIC)
    angles = []
    for angle, pauli in zip((_SIGNS @ phases / 4).tolist(), (X, Y, Z), strict=True):
        # exp(iπ/2·XX) is an X on each wire.
        whole = round(angle / (math.pi / 2))
        angles.append(angle - whole * math.pi / 2)
        if whole % 2:
            first = pauli @ first
            second = pauli @ second
    return Kak((first, second), tuple(angles), after)
