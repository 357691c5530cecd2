"""Prepares any state exactly in 2^n - n - 1 CZs (Bergholm et al., quant-ph/0410066).

It works backwards. One gate on the first qubit for each value of the others turns it to |0⟩.
This multiplexed gate is only needed up to a diagonal, which changes the phases of what is left.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from cirq_diag.ir.kak import dagger
from cirq_diag.ir.nodes import Node, OneQubitGate, cnot, cz
from cirq_diag.support import progress

_ZERO = 1e-13


def _up_to_diagonal(
    blocks: np.ndarray, controls: Sequence[int], target: int
) -> tuple[list[Node], np.ndarray]:
    """Returns gates, and for each block the diagonal that must follow them to make it.

    For the first control's two halves a and b, some diagonal δ gives δ†·b·a† the eigenvalues ±1.
    With its eigenvectors u and v = u†·a, that is a = u·v and b = δ·u·Z·v: a CZ between two
    multiplexed gates with one control less.
    """
    if not controls:
        return [OneQubitGate(target, blocks[0])], np.ones((1, 2), complex)
    a, b = np.split(blocks, 2)
    if np.abs(a - b).max() < _ZERO:
        gates, diagonal = _up_to_diagonal(a, controls[1:], target)
        return gates, np.vstack([diagonal, diagonal])
    gap = b @ dagger(a)
    first = np.exp(1j * np.angle(gap[:, 0, 0]))
    # Only the determinant's phase counts. Its rounding would double with each control.
    delta = np.column_stack([first, -np.exp(1j * np.angle(np.linalg.det(gap))) / first])
    u = np.linalg.eigh(delta.conj()[:, :, None] * gap)[1][:, :, ::-1]
    before, passing = _up_to_diagonal(dagger(u) @ a, controls[1:], target)
    after, diagonal = _up_to_diagonal(u * passing[:, None, :], controls[1:], target)
    progress.advance("preparing a state")
    gates = [*before, cz(controls[0], target), *after]
    return gates, np.vstack([diagonal, delta * diagonal])


def _first_qubit(state: np.ndarray, wires: range, hubs: int) -> tuple[np.ndarray, list[Node]]:
    """Returns a state of all wires but the first, and gates that make the whole from |0⟩ and it.

    Each control is used half as often as the next. Only the last `hubs` touch the target. Each of
    the others reaches it through one of those, as their parity, which is as good a control.
    """
    (target, *controls) = wires
    last = wires[-1]
    values = np.arange(len(state) // 2)
    hub_of = dict(zip(controls[:-hubs][::-1], itertools.cycle(controls[-hubs:])))
    for far, hub in hub_of.items():
        values ^= (values >> (last - hub) & 1) << (last - far)
    pairs = state.reshape(2, -1).T[values]
    norms = np.linalg.norm(pairs, axis=1, keepdims=True)
    a, b = np.where(norms > 0, pairs / np.where(norms > 0, norms, 1), [1, 0]).T
    blocks = np.array([[a.conj(), b.conj()], [-b, a]]).transpose(2, 0, 1)
    undoing, diagonal = _up_to_diagonal(blocks, controls, target)
    doing: list[Node] = []
    for gate in reversed(undoing):
        if isinstance(gate, OneQubitGate):
            doing.append(OneQubitGate(target, dagger(gate.matrix)))
        elif (far := gate.wires[0]) in hub_of:
            hub = hub_of[far]
            doing += cnot(far, hub), cz(hub, target), cnot(far, hub)
        else:
            doing.append(gate)
    return (norms * diagonal[:, :1].conj())[values], doing


def from_smaller(state: np.ndarray, kept: int, hubs: int) -> tuple[np.ndarray, list[Node]]:
    """Returns a state of the last `kept` qubits, and gates that make the whole from it.

    `hubs` is the most neighbours that a qubit has on the device.
    """
    size = len(state).bit_length() - 1
    gates = list[Node]()
    for first in range(size - kept):
        state, first_gates = _first_qubit(state, range(first, size), hubs)
        gates = first_gates + gates
    return state, gates
