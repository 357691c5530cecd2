"""Finds the blocks of gates that follow one another on one pair, and rebuilds those that shrink."""

from __future__ import annotations

import cmath
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cirq_diag.gatesets import in_czs
from cirq_diag.gatesets.gateset import GateSet
from cirq_diag.ir.nodes import (
    DOUBLE_CNOT,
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
)

_EXCHANGED = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])


def is_symbolic(node: Node) -> bool:
    return isinstance(node, Rotation | Rzz) and bool(node.angle.factors)


def own_matrix(node: Node, values: Mapping[Any, float] | None = None) -> np.ndarray:
    if isinstance(node, OneQubitGate | TwoQubitGate):
        return node.matrix
    if not isinstance(node, Rotation | Rzz):
        raise TypeError(f"{node} is in no block.")
    phase = cmath.exp(1j * node.angle.at(values or {}))
    if isinstance(node, Rzz):
        return np.array([1, phase, phase, 1]) * (SWAP if node.swaps else np.eye(4))
    diagonal = np.array([[1, 0], [0, phase]])
    return diagonal if node.axis == "Z" else HADAMARD @ diagonal @ HADAMARD


def matrix_of(block: Sequence[Node], values: Mapping[Any, float] | None = None) -> np.ndarray:
    """Returns a block's unitary on the wires of its first node, given a value for each atom."""
    first = block[0].wires[0]
    total = np.eye(4, dtype=complex)
    for node in block:
        own = own_matrix(node, values)
        if len(own) == 4:
            total = (own if node.wires[0] == first else own[_EXCHANGED]) @ total
        else:
            shape = (2, 8) if node.wires[0] == first else (2, 2, 4)
            total = (own @ total.reshape(shape)).reshape(4, 4)
    return total


def in_cnots(node: Rzz) -> list[Node]:
    a, b = node.wires
    return [
        cnot(a, b),
        Rotation(b, node.angle),
        TwoQubitGate((b, a), DOUBLE_CNOT) if node.swaps else cnot(a, b),
    ]


def gate_count(node: Node, gateset: GateSet, has_formulas: bool = False) -> int:
    """Returns the native two-qubit gates that a node is lowered to."""
    if isinstance(node, TwoQubitGate):
        return 1 if node.source else gateset.entangler.gate_count(node.matrix)
    if not isinstance(node, Rzz):
        return 0
    single, double, swap = gateset.block_gates
    own = gateset.entangler.zz_gates(is_computed=has_formulas or not node.angle.factors)
    if own:
        return swap if node.swaps else own
    return single + (double if node.swaps else single)


def gates_in(nodes: Iterable[Node], gateset: GateSet, has_formulas: bool = False) -> int:
    return sum(gate_count(node, gateset, has_formulas) for node in nodes)


def grouped(nodes: Iterable[Node], takes_symbols: bool = True) -> Iterator[list[Node]]:
    """Yields each block, which starts and ends with a two-qubit gate, and each other node alone."""
    open_on: dict[int, list[Node]] = {}

    def close(wires: Iterable[int]) -> Iterator[list[Node]]:
        for wire in wires:
            if block := open_on.get(wire):
                for own in block[0].wires:
                    del open_on[own]
                end = max(i for i, node in enumerate(block, 1) if len(node.wires) == 2)
                yield block[:end]
                yield from ([node] for node in block[end:])

    for node in nodes:
        wires = node.wires
        joins = not isinstance(node, Opaque | Phase) and (takes_symbols or not is_symbolic(node))
        if joins and (block := open_on.get(wires[0])) and open_on.get(wires[-1]) is block:
            block.append(node)
            continue
        yield from close(wires)
        if joins and len(wires) == 2:
            open_on.update(dict.fromkeys(wires, [node]))
        else:
            yield [node]
    yield from close(list(open_on))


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
