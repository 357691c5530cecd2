"""What a few numeric gates do to a state or a matrix."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cirq_diag.ir.nodes import Node, OneQubitGate, TwoQubitGate


def applied(gates: Iterable[Node], columns: np.ndarray) -> np.ndarray:
    """Returns the columns after gates on the wires from 0, which is the top bit of a row."""
    tensor = columns.reshape(*[2] * (len(columns).bit_length() - 1), -1)
    for gate in gates:
        if not isinstance(gate, OneQubitGate | TwoQubitGate):
            raise TypeError(f"{gate} has no matrix.")
        first = range(len(gate.wires))
        moved = np.moveaxis(tensor, gate.wires, first)
        after = gate.matrix @ moved.reshape(len(gate.matrix), -1)
        tensor = np.moveaxis(after.reshape(moved.shape), first, gate.wires)
    return tensor.reshape(columns.shape)


def distance(got: np.ndarray, wanted: np.ndarray) -> float:
    """Returns how far apart two states or unitaries can leave a state, less the global phase."""
    difference = got * np.exp(1j * np.angle(np.vdot(got, wanted))) - wanted
    return float(np.linalg.norm(difference.reshape(len(got), -1), 2))
