"""A product circuit as nodes."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from cirq_diag.ir.angle import Angle
from cirq_diag.ir.nodes import Node, OneQubitGate, Rotation, linear_gate
from cirq_diag.synthesis.products.gates import Kind, ProductGate
from cirq_diag.synthesis.products.product import Product


def nodes(
    product: Product, angle: Angle, flips: Sequence[Angle], places: Sequence[int]
) -> Iterator[Node]:
    """Yields the gates between X rotations, which turn the product's pattern into all 1s."""

    @functools.cache
    def node(gate: ProductGate) -> Node:
        first = places[gate.wires[0]]
        last = places[gate.wires[-1]]
        if gate.kind is Kind.PHASE:
            return Rotation(first, angle * gate.value)
        if isinstance(gate.kind.value, int):
            return linear_gate(first, last, gate.kind.value)
        turn = cirq.X if gate.kind is Kind.NOT else cirq.ry(gate.value * np.pi / 4)
        return OneQubitGate(first, cirq.unitary(turn))

    literals = zip(product.literals, flips, strict=True)
    flipping = [Rotation(places[wire], flip, "X") for wire, flip in literals]
    yield from flipping
    yield from map(node, product.gates)
    yield from flipping
