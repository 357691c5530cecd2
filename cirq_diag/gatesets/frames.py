"""Pauli frames on two qubits, and what a gate makes of them.

A frame is four bits: X and Z on the first qubit, and then X and Z on the second.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import numpy as np

from cirq_diag.gatesets.template import EYE
from cirq_diag.ir import kak

# Each frame that passes through a gate, and the frame that comes out.
Passing = Mapping[int, int]
_LETTERS = EYE, kak.X, kak.Z, kak.Y
PAULIS = np.array(
    [kak.kron(first, second) for second, first in itertools.product(_LETTERS, _LETTERS)]
)
_ROUNDING = 1e-12


def passing(matrix: np.ndarray) -> Passing:
    """Returns the frames that are frames again after a gate. They form a group."""
    images = matrix @ PAULIS @ kak.dagger(matrix)
    overlaps = np.einsum("aij,bij->ab", images, PAULIS.conj()) / 4
    is_present = np.abs(overlaps) > _ROUNDING
    return {frame: int(row.argmax()) for frame, row in enumerate(is_present) if row.sum() == 1}
