"""A product circuit as steps."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from cirq_diag.hardware.gatesets import GateSet
from cirq_diag.lowering import pulses, templates
from cirq_diag.lowering.pulses import Affine
from cirq_diag.lowering.steps import Stamp, Step, Twist
from cirq_diag.networks.products.gates import Gate, Kind
from cirq_diag.networks.products.product import Product
from cirq_diag.operators.pieces import HADAMARD, Turn


def steps(
    product: Product,
    angle: Affine,
    flips: Sequence[Affine],
    places: Sequence[int],
    gateset: GateSet,
) -> Iterator[Step]:
    """Yields the gates between powers of X, which turn the product's pattern into all 1s."""
    forms = templates.templates(gateset.name)

    @functools.cache
    def step(gate: Gate) -> Step:
        first, last = places[gate.wires[0]], places[gate.wires[-1]]
        if gate.kind is Kind.PHASE:
            return Twist(first, pulses.plus({}, angle, gate.value))
        if isinstance(gate.kind.value, int):
            return Stamp((first, last), forms[gate.kind.value - 1])
        return Turn(
            first,
            cirq.unitary(cirq.X if gate.kind is Kind.NOT else cirq.ry(gate.value * np.pi / 4)),
        )

    flipping: list[Step] = []
    for wire, flip in zip(product.literals, flips, strict=True):
        flipping += [
            Turn(places[wire], HADAMARD),
            Twist(places[wire], flip),
            Turn(places[wire], HADAMARD),
        ]
    yield from flipping
    yield from map(step, product.gates)
    yield from flipping
