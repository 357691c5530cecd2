"""Two-qubit gates that change from point to point, in a number of native gates that does not.

A block is a smooth function of its angles. So what its KAK angles obey at generic values, such as
one of them being 0, they obey everywhere. The one exception is whether two √iSWAP are enough, which
is an inequality: `tightened` asks the points themselves. Rounding may still spoil a rare point, and
the block is then sent as it was written.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import cirq
import numpy as np

from cirq_diag import progress
from cirq_diag.hardware.gatesets import GateSet
from cirq_diag.ir import kak
from cirq_diag.ir.kak import Layer
from cirq_diag.ir.nodes import DOUBLE_CNOT, SWAP, Node, TwoQubitGate, VaryingMatrix
from cirq_diag.lowering import templates, two_qubit, zz

# An array with an entry for each point, for each atom.
Values = Mapping[Any, np.ndarray]
_ACCURACY = 1e-6


class TooFewGatesError(Exception):
    """At some point, a varying matrix does not fit into the gates that it was given."""

    def __init__(self, matrix: VaryingMatrix) -> None:
        self.matrix = matrix


def _is_sqrt_iswap(name: str) -> bool:
    return name.startswith("sqrt_iswap")


def stand_in(generic: np.ndarray, name: str) -> np.ndarray:
    """Returns a matrix that takes as many native gates as a block does at its worst values."""
    is_general = _is_sqrt_iswap(name) and two_qubit.gate_count(generic, "cz") == 3
    return SWAP if is_general else generic


def _matrices(varying: VaryingMatrix, values: Values) -> tuple[list[np.ndarray], np.ndarray]:
    """Returns the matrix at each distinct point, and which of those each point is."""
    table = np.column_stack([values[atom] for atom in varying.atoms])
    rows, which = np.unique(table, axis=0, return_inverse=True)
    points = (dict(zip(varying.atoms, row, strict=True)) for row in rows.tolist())
    return list(map(varying.at, points)), which.ravel()


def tightened(node: Node, values: Values, name: str) -> Node:
    """Returns a varying gate in two √iSWAP if all points allow it, and any other node as it is."""
    if (
        isinstance(node, TwoQubitGate)
        and node.varying
        and node.matrix is SWAP
        and _is_sqrt_iswap(name)
    ):
        counts = (two_qubit.gate_count(own, name) for own in _matrices(node.varying, values)[0])
        if all(count < 3 for count in counts):
            return dataclasses.replace(node, matrix=DOUBLE_CNOT)
    return node


def _zz_core(name: str, swaps: bool, _x: float, _y: float, z: float) -> list[Layer]:
    layers = zz.layers(name, swaps, np.array([-2 * z]))
    found = [(a.reshape(2, 2), b.reshape(2, 2)) for a, b in layers]
    if swaps:
        # The layer that KAK puts last belongs before the SWAP, so the wires trade places around it.
        found[-1] = found[-1][::-1]
    return found


def _layers(matrix: np.ndarray, name: str, count: int) -> list[Layer]:
    """Returns the one-qubit layers around exactly `count` native gates."""
    a_cz = GateSet(name).block_gates[0]
    if _is_sqrt_iswap(name) and count:
        a, b = templates.WIRES
        operations = cirq.two_qubit_matrix_to_sqrt_iswap_operations(
            a,
            b,
            matrix,
            required_sqrt_iswap_count=count,
            use_sqrt_iswap_inv=name.endswith("inv"),
        )
        return templates.layers_of(operations)
    if name == "sycamore" and count in (zz.gates(False), zz.gates(True)):
        swaps = count == zz.gates(True)
        parts = kak.decomposed(SWAP @ matrix if swaps else matrix)
        *layers, last = two_qubit.around_core(parts, functools.partial(_zz_core, name, swaps))
        return [*layers, last[::-1] if swaps else last]
    return two_qubit.with_czs_replaced(two_qubit.layers_in_czs(matrix, count // a_cz), name)


def layers(varying: VaryingMatrix, values: Values, name: str, count: int) -> zz.Layers:
    """Returns the one-qubit gates of each layer at each point. Each point's are checked."""
    matrices, which = _matrices(varying, values)
    found = []
    for matrix in matrices:
        try:
            found.append(_layers(matrix, name, count))
        except ValueError as error:
            raise TooFewGatesError(varying) from error
        if len(found[-1]) != count + 1 or not templates.checked(found[-1], matrix, name, _ACCURACY):
            raise TooFewGatesError(varying)
        progress.advance("computing angles")
    return [(own[:, 0], own[:, 1]) for own in np.array(found)[which].swapaxes(0, 1)]
