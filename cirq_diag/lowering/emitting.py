"""Steps whose unknowns are the user's own expressions, as a finished circuit."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import cirq
import sympy

from cirq_diag.hardware.topology import Topology
from cirq_diag.lowering import pulses, rotations
from cirq_diag.lowering.native import Blank, Lowering
from cirq_diag.lowering.parametric import building
from cirq_diag.lowering.pulses import Affine
from cirq_diag.lowering.steps import Step


def circuit(
    steps: Iterable[Step], topology: Topology, last: Sequence[cirq.Moment] = ()
) -> cirq.Circuit:
    """Returns steps on the device's sites, up to a global phase, and then the moments `last`."""

    @functools.cache
    def expression(parts: tuple[tuple[Any, float], ...]) -> sympy.Expr:
        return sympy.Add(*(atom if abs(f - 1) < 1e-15 else f * atom for atom, f in parts))

    def value(exponent: Affine) -> cirq.TParamVal:
        offset = rotations.reduced(exponent.get(None, 0.0))
        if pulses.constant(exponent) is not None:
            return offset
        varying = expression(tuple(part for part in exponent.items() if part[0] is not None))
        return varying + offset if offset else varying

    def made(item: cirq.Operation | Blank) -> cirq.Operation:
        return (
            item.make(*map(value, item.exponents)).on(*item.qubits)
            if isinstance(item, Blank)
            else item
        )

    with building():
        lowering = Lowering(topology.qubits, topology.gateset, topology.forbidden).record(steps)
        moments = [cirq.Moment.from_ops(*map(made, moment)) for moment in lowering.moments()]
    return cirq.Circuit.from_moments(*moments, *last)
