"""Turns steps into native moments, with each run of one-qubit gates merged into few pulses."""

from __future__ import annotations

import collections
import dataclasses
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence

import cirq
import numpy as np

from cirq_diag import progress
from cirq_diag.hardware import gatesets, timing
from cirq_diag.hardware.gatesets import GateSet
from cirq_diag.lowering import pulses, rotations, templates, zz
from cirq_diag.lowering.pulses import Affine
from cirq_diag.lowering.schedule import Schedule
from cirq_diag.lowering.steps import Coupling, Stamp, Step, Twist
from cirq_diag.networks.graph import Edge
from cirq_diag.operators.pieces import HADAMARD, Cnot, Held, Native, Turn

_CHUNK = 4096


@dataclasses.dataclass(frozen=True, eq=False)
class Blank:
    """A gate that lacks some of its exponents."""

    make: Callable[..., cirq.Gate]
    qubits: tuple[cirq.Qid, ...]
    exponents: tuple[Affine, ...]


@dataclasses.dataclass(frozen=True, eq=False)
class Varying:
    """The one-qubit gate on one side of one layer of a coupling."""

    coupling: Coupling
    layer: int
    side: int


@dataclasses.dataclass(frozen=True, eq=False)
class Formula:
    """A run that is multiplied out once its unknowns are numbers, and is then one pulse.

    The unknown (formula, i) is its i-th value from `euler.angles`.
    """

    factors: Sequence[np.ndarray | Affine | Varying]


Item = cirq.Operation | Blank


def _cz_power(exponent: cirq.TParamVal) -> cirq.Gate:
    return cirq.CZPowGate(exponent=exponent)


class Lowering:
    """Records steps. They equal exp(iπ·phase) times its moments.

    Args:
        qubits: The qubit of each wire.
        gateset: The gates to emit.
        forbidden: Pairs of wires that take a gate only in the other order.
        has_formulas: Whether exponents need not be linear in the unknowns.
    """

    def __init__(
        self,
        qubits: Sequence[cirq.Qid],
        gateset: GateSet,
        forbidden: Collection[Edge],
        has_formulas: bool = False,
    ) -> None:
        self._qubits, self._gateset, self._forbidden = qubits, gateset, forbidden
        self._has_formulas = has_formulas
        self._table = rotations.Rotations()
        self._schedule: Schedule[Item] = Schedule()
        self._runs: dict[Hashable, list[int | Affine | Varying]] = {}
        self._sources: dict[Hashable, cirq.Operation | None] = {}
        self._templates: dict[templates.Template, list[list[int]]] = {}
        self._fixed: dict[Edge, tuple[list[Item], float]] = {}
        self._entanglers: dict[Edge, list[Item]] = {}
        self._phases: dict[Hashable, list[float]] = collections.defaultdict(list)
        self.formulas: list[Formula] = []

    @property
    def phase(self) -> Affine:
        return {key: math.fsum(parts) for key, parts in self._phases.items()}

    def _put(
        self, wire: int, factor: int | Affine | Varying, source: cirq.Operation | None = None
    ) -> None:
        if not factor:
            return
        run = self._runs.setdefault(wire, [])
        self._sources[wire] = None if run else source
        if run and isinstance(factor, int) and isinstance(run[-1], int):
            run[-1] = self._table.merged(run[-1], factor)
        else:
            run.append(factor)

    def _numeric(self, wire: int, rotation: int) -> list[Item]:
        if (wire, rotation) not in self._fixed:
            gates, phase = self._table.native(rotation, self._gateset)
            if gates and self._table.is_diagonal[rotation]:
                _, after, _, before = self._table.angles(rotation)
                gates = (rotations.z_power(rotations.reduced(after + before)),)
            self._fixed[wire, rotation] = [gate.on(self._qubits[wire]) for gate in gates], phase
        items, phase = self._fixed[wire, rotation]
        self._phases[None].append(phase)
        return items

    def _symbolic(self, wire: int, run: list) -> tuple[list[Item], bool]:
        is_linear = not any(isinstance(factor, Varying) for factor in run)
        zs, xs, phase = pulses.merged(run if is_linear else [], self._table)
        if not is_linear or (self._has_formulas and len(xs) > 1):
            formula = Formula([self._table.matrices[f] if isinstance(f, int) else f for f in run])
            self.formulas.append(formula)
            phase, after, x, before = ({(formula, index): 1.0} for index in range(4))
            zs, xs = [before, after], [x]
        for key, factor in phase.items():
            self._phases[key].append(factor)
        on = (self._qubits[wire],)
        items: list[Item] = []
        # Each pulse turns about the axis that the Z powers so far have left.
        axis: Affine = {}
        for z, x in zip(zs, xs, strict=False):
            axis = pulses.plus(axis, z, -1)
            items.append(
                Blank(rotations.phased_xz, on, (x, {}, axis))
                if self._gateset.phased_xz
                else Blank(rotations.phased_x, on, (x, axis))
            )
        last = pulses.plus(zs[-1], axis, -1)
        if xs and self._gateset.phased_xz:
            items[-1] = Blank(rotations.phased_xz, on, (xs[-1], last, axis))
        elif pulses.constant(last) != 0:
            items.append(Blank(rotations.z_power, on, (last,)))
        return items, bool(xs)

    def _flush(self, wire: Hashable, layer: int) -> None:
        if not isinstance(wire, int) or not (run := self._runs.pop(wire, None)):
            return
        items: list[Item]
        if source := self._sources[wire]:
            items, takes_time = [source], not timing.is_free(source)
        elif len(run) == 1 and isinstance(run[0], int):
            items, takes_time = self._numeric(wire, run[0]), not self._table.is_diagonal[run[0]]
        else:
            items, takes_time = self._symbolic(wire, run)
        self._schedule.add_run(wire, layer, items, takes_time)

    def _place(
        self, awaited: Sequence[Hashable], items: Sequence[Item], alone: bool = False
    ) -> None:
        layer = self._schedule.next_layer(awaited)
        for wire in awaited:
            self._flush(wire, layer)
        self._schedule.add(awaited, layer, items, alone)

    def _allowed(self, wires: Edge) -> tuple[cirq.Qid, ...]:
        return tuple(self._qubits[w] for w in (wires[::-1] if wires in self._forbidden else wires))

    def _entangle(self, wires: Edge) -> None:
        if wires not in self._entanglers:
            self._entanglers[wires] = [
                gatesets.entangler(self._gateset.name).on(*self._allowed(wires))
            ]
        # Every entangler but CNOT is symmetric. Hadamards on both sides turn that one round.
        turned = wires if self._gateset.name == "cnot" and wires in self._forbidden else ()
        for wire in turned:
            self._put(wire, self._table.number(HADAMARD))
        self._place(wires, self._entanglers[wires])
        for wire in turned:
            self._put(wire, self._table.number(HADAMARD))

    def _stamp(self, wires: Edge, layers: Iterable[Sequence[int | Varying]]) -> None:
        for index, factors in enumerate(layers):
            if index:
                self._entangle(wires)
            self._put(wires[0], factors[0])
            self._put(wires[1], factors[1])

    def _stamp_template(self, wires: Edge, template: templates.Template) -> None:
        if template not in self._templates:
            self._templates[template] = [
                list(map(self._table.number, two)) for two in template.locals
            ]
        self._stamp(wires, self._templates[template])
        self._phases[None].append(template.phase / math.pi)

    def _couple(self, step: Coupling) -> None:
        if self._gateset.name == "cz":
            exponent = pulses.plus({}, step.exponent, -2)
            self._place(step.wires, [Blank(_cz_power, self._allowed(step.wires), (exponent,))])
            for wire in step.wires:
                self._put(wire, step.exponent)
        else:
            layers = range(zz.gates(step.swaps) + 1)
            self._stamp(
                step.wires, ([Varying(step, layer, side) for side in (0, 1)] for layer in layers)
            )

    def _twist(self, step: Twist) -> None:
        if (turns := pulses.constant(step.exponent)) is None:
            self._put(step.wire, step.exponent)
        else:
            self._put(step.wire, self._table.number(np.diag([1, np.exp(1j * np.pi * turns)])))

    def record(self, steps: Iterable[Step]) -> Lowering:
        cnot = templates.templates(self._gateset.name)[0]
        for count, step in enumerate(steps, 1):
            if isinstance(step, Twist):
                self._twist(step)
            elif isinstance(step, Stamp | Cnot):
                self._stamp_template(step.wires, step.template if isinstance(step, Stamp) else cnot)
            elif isinstance(step, Turn):
                self._put(step.wire, self._table.number(step.matrix), step.source)
            elif isinstance(step, Coupling):
                self._couple(step)
            elif isinstance(step, Native):
                self._place(step.wires, [step.operation])
            elif isinstance(step, Held):
                self._place((*step.wires, *step.keys), step.operations, alone=True)
            else:
                raise RuntimeError(f"{step} was not synthesized.")
            if count % _CHUNK == 0:
                progress.advance("lowering to native gates", _CHUNK)
        return self

    def moments(self) -> list[Sequence[Item]]:
        """Ends the recording."""
        end = self._schedule.end
        for wire in list(self._runs):
            self._flush(wire, end)
        moments = list(self._schedule.moments())
        return (
            [[item] for moment in moments for item in moment] if self._gateset.serial else moments
        )
