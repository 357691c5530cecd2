"""Gates on coupled wires, in an order that can run: what constructions hand to the lowering."""

from __future__ import annotations

import dataclasses

from cirq_diag.lowering.pulses import Affine
from cirq_diag.lowering.templates import Template
from cirq_diag.operators.pieces import Cnot, Held, Native, Pair, Turn


@dataclasses.dataclass(frozen=True, eq=False)
class Twist:
    """Z**exponent."""

    wire: int
    exponent: Affine

    @property
    def wires(self) -> tuple[int, ...]:
        return (self.wire,)


@dataclasses.dataclass(frozen=True, eq=False)
class Stamp:
    """A template of native gates."""

    wires: tuple[int, int]
    template: Template


@dataclasses.dataclass(frozen=True, eq=False)
class Coupling:
    """ZZ**exponent, and perhaps a SWAP, in the gate set's own form for it."""

    wires: tuple[int, int]
    exponent: Affine
    swaps: bool = False


Step = Turn | Twist | Cnot | Pair | Native | Held | Stamp | Coupling
