"""Splits a state or a matrix into a Kronecker product of factors on separate qubits."""

from __future__ import annotations

import itertools

import numpy as np

from cirq_diag.networks.graph import Graph

_ZERO = 1e-11


def _by_qubit(target: np.ndarray) -> np.ndarray:
    """Returns the tensor with one axis for each qubit, of length 4 if it is a matrix."""
    n = len(target).bit_length() - 1
    if target.shape[1] == 1:
        return target.reshape([2] * n)
    return (
        target.reshape([2] * 2 * n)
        .transpose(np.arange(2 * n).reshape(2, n).T.ravel())
        .reshape([4] * n)
    )


def _from_qubits(tensor: np.ndarray) -> np.ndarray:
    """Inverts `_by_qubit`, and scales the result to a unit vector or a unitary."""
    n, unit = tensor.ndim, tensor / np.linalg.norm(tensor)
    if len(tensor) == 2:
        return unit.reshape(-1, 1)
    by_side = unit.reshape([2] * 2 * n).transpose(np.arange(2 * n).reshape(n, 2).T.ravel())
    return by_side.reshape(2**n, -1) * 2 ** (n / 2)


def of(target: np.ndarray) -> list[tuple[list[int], np.ndarray]]:
    """Returns each factor with its qubits, up to a global phase. The caller checks the result.

    If all other qubits are contracted with random vectors, two qubits are left in a product only if
    they belong to different factors.
    """
    tensor = _by_qubit(target)
    probes = np.random.default_rng(0).normal(size=(tensor.ndim, len(tensor), 2)) @ [1, 1j]

    def kept(qubits: list[int]) -> np.ndarray:
        own = tensor
        for qubit in (q for q in reversed(range(tensor.ndim)) if q not in qubits):
            own = np.tensordot(own, probes[qubit], (qubit, 0))
        return own

    def are_tied(pair: tuple[int, int]) -> bool:
        first, second, *_ = np.linalg.svd(kept(list(pair)), compute_uv=False)
        return second > _ZERO * first

    ties = filter(are_tied, itertools.combinations(range(tensor.ndim), 2))
    groups = sorted(map(sorted, Graph.of(tensor.ndim, ties).components()))
    return [(group, _from_qubits(kept(group))) for group in groups]
