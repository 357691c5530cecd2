"""Finds the blocks of gates that follow one another on one pair, and rebuilds those that shrink."""

from __future__ import annotations

import cmath
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cirq_diag.devices.gatesets import in_czs
from cirq_diag.devices.gatesets.gateset import GateSet
from cirq_diag.ir.nodes import (
    HADAMARD,
    SWAP,
    Node,
    OneQubitGate,
    Opaque,
    Phase,
    Rotation,
    Rzz,
    TwoQubitGate,
    cnot,
    linear_gate,
)

# A union that is written inside `isinstance` is built anew for each node.
_IN_NO_BLOCK = Opaque | Phase
_WITH_ANGLE = Rotation | Rzz
_WITH_MATRIX = OneQubitGate | TwoQubitGate
_EYE = np.eye(4, dtype=complex)
# Where each entry of a gate comes from, once its wires are exchanged.
_EXCHANGED = np.arange(16).reshape(4, 4)[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])]


def is_symbolic(node: Node) -> bool:
    return isinstance(node, _WITH_ANGLE) and bool(node.angle.factors)


def own_matrix(node: Node, values: Mapping[Any, float] | None = None) -> np.ndarray:
    if isinstance(node, _WITH_MATRIX):
        return node.matrix
    if not isinstance(node, _WITH_ANGLE):
        raise TypeError(f"{node} is in no block.")
    phase = cmath.exp(1j * node.angle.at(values or {}))
    if isinstance(node, Rzz):
        return np.array([1, phase, phase, 1]) * (SWAP if node.swaps else np.eye(4))
    diagonal = np.array([[1, 0], [0, phase]])
    return diagonal if node.axis == "Z" else HADAMARD @ diagonal @ HADAMARD


def matrix_of(block: Sequence[Node], values: Mapping[Any, float] | None = None) -> np.ndarray:
    """Returns a block's unitary on the wires of its first node, given a value for each atom."""
    first = block[0].wires[0]
    total = _EYE
    for node in block:
        factor = own_matrix(node, values)
        if len(factor) == 4:
            total = (factor if node.wires[0] == first else factor.take(_EXCHANGED)).dot(total)
        elif node.wires[0] == first:
            total = factor.dot(total.reshape(2, 8)).reshape(4, 4)
        else:
            total = (factor @ total.reshape(2, 2, 4)).reshape(4, 4)
    return total


def in_cnots(node: Rzz) -> list[Node]:
    a, b = node.wires
    return [
        cnot(a, b),
        Rotation(b, node.angle),
        linear_gate(b, a, cnots=2) if node.swaps else cnot(a, b),
    ]


def gate_count(node: Node, gateset: GateSet, has_formulas: bool = False) -> int:
    """Returns the native two-qubit gates that a node is lowered to."""
    if isinstance(node, TwoQubitGate):
        return 1 if node.source else gateset.entangler.gate_count(node.matrix)
    if not isinstance(node, Rzz):
        return 0
    single, double, swap = gateset.block_gates
    zz_gates = gateset.entangler.zz_gates(is_computed=has_formulas or not node.angle.factors)
    if zz_gates:
        return swap if node.swaps else zz_gates
    return single + (double if node.swaps else single)


def gates_in(nodes: Iterable[Node], gateset: GateSet, has_formulas: bool = False) -> int:
    return sum(gate_count(node, gateset, has_formulas) for node in nodes)


def grouped(nodes: Iterable[Node], takes_symbols: bool = True) -> Iterator[list[Node]]:
    """Yields each block, which starts and ends with a two-qubit gate, and each other node alone."""
    open_on: dict[int, list[Node]] = {}

    def closed(wire: int) -> list[list[Node]]:
        block = open_on[wire]
        for closed_wire in block[0].wires:
            del open_on[closed_wire]
        after = []
        while len(block[-1].wires) == 1:
            after.append([block.pop()])
        return [block, *reversed(after)]

    for node in nodes:
        wires = node.wires
        joins = not isinstance(node, _IN_NO_BLOCK) and (takes_symbols or not is_symbolic(node))
        if joins and (block := open_on.get(wires[0])) and open_on.get(wires[-1]) is block:
            block.append(node)
            continue
        for wire in wires:
            if wire in open_on:
                yield from closed(wire)
        if joins and len(wires) == 2:
            open_on[wires[0]] = open_on[wires[1]] = [node]
        else:
            yield [node]
    while open_on:
        yield from closed(next(iter(open_on)))


def shortest(block: list[Node], gateset: GateSet) -> list[Node]:
    """Returns a numeric block as one gate, if that has fewer native gates."""
    if len(block) == 1:
        return block
    whole = TwoQubitGate((block[0].wires[0], block[0].wires[1]), matrix_of(block))
    count = gate_count(whole, gateset)
    if count >= gates_in(block, gateset):
        return block
    if count == 0:
        (layer,) = in_czs.layers(whole.matrix, 0)
        return [*map(OneQubitGate, whole.wires, layer)]
    return [whole]


def merged(nodes: Iterable[Node], gateset: GateSet) -> Iterator[Node]:
    """Yields the same unitary up to a global phase, in no more two-qubit gates."""
    for block in grouped(nodes, takes_symbols=False):
        yield from shortest(block, gateset)
