"""What lowering gives: native gates as plain data, and the one way to bind their symbols.

The gates are on wires, so a candidate can be priced before Cirq sees it.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import cirq
import sympy

from cirq_diag.devices import timing
from cirq_diag.devices.gatesets import basis
from cirq_diag.devices.gatesets.basis import reduced, reduced_angle
from cirq_diag.devices.timing import TimedStep
from cirq_diag.devices.vendors.figures import Timing
from cirq_diag.ir.angle import Angle, Value
from cirq_diag.ir.nodes import Opaque
from cirq_diag.lowering.formulas import Computed
from cirq_diag.lowering.parametric import quick_building

_ROUNDING = 1e-15


class NativeGate(NamedTuple):
    """`make(*exponents)` on some wires, or the user's own operation `source`, moved there."""

    wires: tuple[int, ...]
    make: Callable[..., cirq.Gate] | None
    exponents: tuple[float | Angle, ...] = ()
    source: cirq.Operation | None = None

    @property
    def is_free(self) -> bool:
        return timing.is_free(self.source) if self.source else self.make is basis.z_power


Item = NativeGate | Opaque
Moments = list[Sequence[Item]]


def in_users_symbols() -> Callable[[Angle], Value]:
    """Returns a function from exponents to expressions, which makes each expression once."""

    @functools.cache
    def varying(parts: tuple[tuple[Any, float], ...]) -> sympy.Expr:
        return sympy.Add(*(atom if abs(f - 1) < _ROUNDING else f * atom for atom, f in parts))

    def expression(exponent: Angle) -> Value:
        offset = reduced(exponent.constant)
        rest = varying(tuple(exponent.factors.items()))
        return rest + offset if offset else rest

    return expression


@dataclasses.dataclass(frozen=True, eq=False)
class Lowered:
    """Native gates, whose exponents may have unknowns.

    Attributes:
        moments: The gates. The nodes that were lowered equal exp(iπ·phase) times these.
        phase: In half turns.
        formulas: What must be computed, for exponents that are not linear in the unknowns.
        is_serial: Whether each operation needs a moment of its own.
    """

    moments: Moments
    phase: Angle
    formulas: Sequence[Computed]
    is_serial: bool

    @functools.cached_property
    def exponents(self) -> list[Angle]:
        """Those with unknowns, which each need a symbol. Whole turns make no difference."""
        gates = (item for item in itertools.chain(*self.moments) if isinstance(item, NativeGate))
        every = dict.fromkeys(exponent for gate in gates for exponent in gate.exponents)
        varying = (each for each in every if isinstance(each, Angle) and each.factors)
        return list(dict.fromkeys(map(reduced_angle, varying)))

    def timed(self, times: Timing) -> list[list[TimedStep]]:
        """Returns the moments as far as their price goes."""

        def steps(item: Item) -> list[TimedStep]:
            if isinstance(item, Opaque):
                return [timing.step_of(op, item.wire_of, times) for op in item.operations]
            if item.is_free:
                return [TimedStep(item.wires, 0.0, "idle")]
            nanos = times.pair_ns if len(item.wires) == 2 else times.pulse_ns
            return [TimedStep(item.wires, nanos, "gate")]

        if self.is_serial:
            return list(map(steps, itertools.chain(*self.moments)))
        return [[step for item in moment for step in steps(item)] for moment in self.moments]

    def circuit(
        self, qubits: Sequence[cirq.Qid], values: Sequence[Value] | None = None
    ) -> cirq.Circuit:
        """Returns Cirq's circuit.

        Args:
            qubits: The qubit of each wire.
            values: One for each of the `exponents`. By default they are in the user's symbols.
        """
        written = in_users_symbols()
        given = None if values is None else dict(zip(self.exponents, values, strict=True))

        def value(exponent: float | Angle) -> Value:
            if not isinstance(exponent, Angle):
                return exponent
            if not exponent.factors:
                return reduced(exponent.constant)
            return written(exponent) if given is None else given[reduced_angle(exponent)]

        # Long circuits repeat their gates, and operations are immutable, so they can be shared.
        @functools.cache
        def made(gate: NativeGate) -> cirq.Operation:
            return gate.make(*map(value, gate.exponents)).on(*(qubits[w] for w in gate.wires))  # type: ignore[misc]

        def operations(item: Item) -> list[cirq.Operation]:
            if isinstance(item, Opaque):
                return item.on(qubits)
            if item.source is None:
                return [made(item)]
            return [item.source.with_qubits(*(qubits[wire] for wire in item.wires))]

        def emitted(moment: Sequence[Item]) -> Iterator[cirq.Moment]:
            tags = moment[0].moment_tags if isinstance(moment[0], Opaque) else ()
            every = [operation for item in moment for operation in operations(item)]
            for part in [[operation] for operation in every] if self.is_serial else [every]:
                if part or tags or not moment[0].wires:
                    yield cirq.Moment.from_ops(*part, tags=tags)

        with quick_building():
            return cirq.Circuit.from_moments(
                *(part for moment in self.moments for part in emitted(moment))
            )
