"""Turns routed nodes into moments of native gates, with one-qubit gates merged into few pulses.

The gates are plain data on wires, so that a candidate can be priced before Cirq sees it.
"""

from __future__ import annotations

import cmath
import collections
import dataclasses
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_diag import progress
from cirq_diag.gatesets import basis, frames
from cirq_diag.gatesets.basis import Exponent, Pulse
from cirq_diag.gatesets.gateset import GateSet
from cirq_diag.gatesets.partial import PartialEntangler
from cirq_diag.gatesets.template import Template
from cirq_diag.graphs.graph import Edge
from cirq_diag.hardware import timing
from cirq_diag.ir import nodes
from cirq_diag.ir.angle import ZERO, Angle
from cirq_diag.ir.nodes import HADAMARD, Node, OneQubitGate, Opaque, Rotation, Rzz, TwoQubitGate
from cirq_diag.lowering import blocks, pulses, rotations
from cirq_diag.lowering.formulas import Computed, Formula, Varying, VaryingBlock
from cirq_diag.lowering.schedule import Run, Schedule
from cirq_diag.lowering.twirling import Twirl

_CHUNK = 4096
# A rotation's number, the exponent of a Z power, or a gate that is computed from the unknowns.
_Factor = int | Angle | Varying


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
_Runs = dict[Hashable, Run[Item]]


@dataclasses.dataclass(slots=True)
class _Pending:
    """The one-qubit gates on a wire. A lone one may stay the user's own operation."""

    factors: list[_Factor]
    source: cirq.Operation | None


class Lowering:
    """Records nodes. They equal exp(iπ·phase) times its moments.

    Args:
        gateset: The gates to emit.
        forbidden: Pairs of wires that take a gate only in the other order.
        has_formulas: Whether exponents need not be linear in the unknowns.
        twirl: If it is given, the gates are those of its variants, and `phase` means nothing.
    """

    def __init__(
        self,
        gateset: GateSet,
        forbidden: Collection[Edge],
        has_formulas: bool = False,
        twirl: Twirl | None = None,
    ) -> None:
        self.twirl = twirl
        self._gateset = gateset
        self._forbidden = forbidden
        self._has_formulas = has_formulas
        self._entangler = gateset.entangler
        self._table = rotations.Rotations()
        self._schedule: Schedule[Item] = Schedule()
        self._pending: dict[int, _Pending] = {}
        self._templates: dict[Template, list[list[int]]] = {}
        self._fixed: dict[tuple[int, int], tuple[Run[Item], float]] = {}
        self._phases: dict[Hashable, list[float]] = collections.defaultdict(list)
        self.formulas: list[Computed] = []

    @property
    def phase(self) -> Angle:
        sums = {atom: math.fsum(parts) for atom, parts in self._phases.items()}
        return Angle(sums.pop(None, 0.0), sums)

    def _add_phase(self, phase: Exponent) -> None:
        if not isinstance(phase, Angle):
            self._phases[None].append(phase)
            return
        for atom, factor in ((None, phase.constant), *phase.factors.items()):
            self._phases[atom].append(factor)

    def _put(self, wire: int, factor: _Factor, source: cirq.Operation | None = None) -> None:
        if not factor:
            return
        if (pending := self._pending.get(wire)) is None:
            self._pending[wire] = _Pending([factor], source)
            return
        last = pending.factors[-1]
        pending.source = None
        if isinstance(factor, int) and isinstance(last, int):
            pending.factors[-1] = self._table.merged(last, factor)
        else:
            pending.factors.append(factor)

    def _numeric(self, wire: int, rotation: int) -> Run[Item]:
        if (wire, rotation) not in self._fixed:
            gates, phase = self._table.native(rotation, self._gateset, keeps_z_powers=True)
            items: list[Item] = [NativeGate((wire,), *gate) for gate in gates]
            self._fixed[wire, rotation] = Run(items, not self._table.is_diagonal[rotation]), phase
        run, phase = self._fixed[wire, rotation]
        self._add_phase(phase)
        return run

    def _exponents(self, factors: list) -> tuple[list[Angle], list[Angle]]:
        """Returns the powers of Z and of X by turns that a run with unknowns is."""
        is_linear = not any(isinstance(factor, Varying) for factor in factors)
        zs, xs, phase = pulses.merged(factors if is_linear else [], self._table)
        if not is_linear or (self._has_formulas and len(xs) > 1):
            matrices = self._table.matrices
            formula = Formula([matrices[f] if isinstance(f, int) else f for f in factors])
            self.formulas.append(formula)
            phase, after, x, before = map(Angle.unknown, formula.atoms)
            zs = [before, after]
            xs = [x]
        self._add_phase(phase)
        return zs, xs

    def _in_pulses(self, factors: list) -> tuple[list[Pulse], Angle]:
        """Returns a run as pulses, and then a Z power."""
        zs, xs = self._exponents(factors)
        # Each pulse turns about the axis that the Z powers so far have left.
        axis = ZERO
        turns = []
        for z, x in zip(zs, xs, strict=False):
            axis -= z
            turns.append(Pulse(x, axis))
        return turns, zs[-1] - axis

    def _spelled(self, wire: int, turns: Sequence[Pulse], z: Angle) -> Run[Item]:
        recipes, phase = self._gateset.basis.spelled(turns, z)
        self._add_phase(phase)
        return Run([NativeGate((wire,), *recipe) for recipe in recipes], bool(turns))

    def _twirled(self, twirl: Twirl, wire: int, factors: list, is_measured: bool) -> Run[Item]:
        """A measured qubit must be flipped in some variants, or its readout would stay lopsided."""
        turns, z = self._in_pulses(factors)
        must_flip = is_measured and not twirl.is_ever_flipped(wire)
        if must_flip and not turns:
            turns = [Pulse(0.0, 0.0)]
        keeps_half_turns = self._gateset.basis.has_cheap_half_turns and not must_flip
        return self._spelled(wire, *twirl.run(wire, turns, z, keeps_half_turns))

    def _run(self, wire: int, is_measured: bool) -> Run[Item] | None:
        pending = self._pending.pop(wire, None)
        if self.twirl:
            return self._twirled(self.twirl, wire, pending.factors if pending else [], is_measured)
        if pending is None:
            return None
        if pending.source:
            own = NativeGate((wire,), None, source=pending.source)
            return Run[Item]([own], not own.is_free)
        if len(pending.factors) == 1 and isinstance(pending.factors[0], int):
            return self._numeric(wire, pending.factors[0])
        return self._spelled(wire, *self._in_pulses(pending.factors))

    def _runs(self, wires: Iterable[int], measured: Collection[int] = ()) -> _Runs:
        runs: _Runs = {}
        for wire in wires:
            run = self._run(wire, wire in measured)
            if run and run.gates:
                runs[wire] = run
        return runs

    def _runs_before(self, wires: Iterable[int], opaque: Sequence[Opaque]) -> _Runs:
        """Returns the runs on some wires, of which the opaque nodes follow."""
        if self.twirl is None:
            return self._runs(wires)
        measured = [wire for node in opaque for wire in self.twirl.measured(node)]
        runs = self._runs(dict.fromkeys([*wires, *measured]), measured)
        for node in opaque:
            self.twirl.opaque(node)
        return runs

    def _place(self, gate: NativeGate, passing: Callable[[], frames.Passing]) -> None:
        runs = self._runs(gate.wires)
        if self.twirl:
            self.twirl.gate((gate.wires[0], gate.wires[1]), passing())
        self._schedule.add(gate.wires, gate, runs, alone=False)

    def _place_whole(self, wires: Edge) -> None:
        self._place(NativeGate(wires, self._entangler.whole), lambda: self._entangler.frames)

    def _place_power(self, wires: Edge, entangler: PartialEntangler, power: Exponent) -> None:
        runs = self._runs(wires)
        if self.twirl and entangler.turns_round:
            power = self.twirl.rotation(wires, entangler.power_frames, power)
        elif self.twirl:
            self.twirl.gate(wires, entangler.power_frames)
        self._schedule.add(wires, NativeGate(wires, entangler.power, (power,)), runs, alone=False)

    def _allowed(self, wires: Edge) -> Edge:
        return wires[::-1] if wires in self._forbidden else wires

    def _numbered(self, template: Template) -> list[list[int]]:
        """Returns a template's layers as numbers of rotations, and notes its phase."""
        if template not in self._templates:
            self._templates[template] = [[*map(self._table.number, two)] for two in template.locals]
        self._add_phase(template.phase / math.pi)
        return self._templates[template]

    def _put_both(self, wires: Edge, layer: Sequence[_Factor]) -> None:
        self._put(wires[0], layer[0])
        self._put(wires[1], layer[1])

    def _entangle(self, wires: Edge, power: Exponent | None) -> None:
        entangler = self._entangler
        if isinstance(entangler, PartialEntangler) and power is not None:
            self._place_power(self._allowed(wires), entangler, power)
        elif entangler.turned and wires in self._forbidden:
            before, after = self._numbered(entangler.turned)
            self._put_both(wires, before)
            self._place_whole((wires[1], wires[0]))
            self._put_both(wires, after)
        else:
            self._place_whole(self._allowed(wires))

    def _layers(
        self, wires: Edge, layers: Iterable[Sequence[_Factor]], power: Exponent | None = None
    ) -> None:
        for index, layer in enumerate(layers):
            if index:
                self._entangle(wires, power)
            self._put_both(wires, layer)

    def _varying(self, node: Rzz | TwoQubitGate) -> None:
        count = blocks.gate_count(node, self._gateset, has_formulas=True)
        block = VaryingBlock(node, self._entangler, count)
        power = None
        if block.atoms:
            self.formulas.append(block)
            power = Angle.unknown(*block.atoms)
        self._layers(node.wires, block.layers, power)

    def _two_qubit_gate(self, node: TwoQubitGate) -> None:
        if node.varying:
            self._varying(node)
            return
        if node.source:
            own = NativeGate(node.wires, None, source=node.source)
            self._place(own, lambda: frames.passing(node.matrix))
            return
        template = self._entangler.template(node.matrix)
        self._layers(node.wires, self._numbered(template), template.power)

    def _as_power(self, node: Rzz, entangler: PartialEntangler) -> None:
        """Does a symbolic phase as one gate, whose exponent is linear in the angle."""
        into = self._table.number(entangler.basis.conj().T)
        back = self._table.number(entangler.basis)
        half_turns = node.angle / math.pi
        self._layers(node.wires, [(into, into), (back, back)], half_turns * entangler.scale)
        self._put_both(node.wires, [half_turns * entangler.z_turns] * 2)

    def _rzz(self, node: Rzz) -> None:
        entangler = self._entangler
        is_symbolic = bool(node.angle.factors)
        has_own_form = entangler.zz_gates(is_computed=self._has_formulas or not is_symbolic) > 0
        if not has_own_form or (node.swaps and entangler.is_like_cz):
            self.record(blocks.in_cnots(node))
        elif not is_symbolic:
            self._two_qubit_gate(TwoQubitGate(node.wires, blocks.matrix_of([node])))
        elif isinstance(entangler, PartialEntangler) and not entangler.is_bounded:
            self._as_power(node, entangler)
        else:
            self._varying(node)

    def _rotation(self, node: Rotation) -> None:
        turn = self._table.number(HADAMARD) if node.axis == "X" else rotations.IDENTITY
        self._put(node.wire, turn)
        if node.angle.factors:
            self._put(node.wire, node.angle / math.pi)
        else:
            matrix = np.array([[1, 0], [0, cmath.exp(1j * node.angle.constant)]])
            self._put(node.wire, self._table.number(matrix))
        self._put(node.wire, turn)

    def record(self, routed: Iterable[Node]) -> Lowering:
        for count, node in enumerate(routed, 1):
            if isinstance(node, Rotation):
                self._rotation(node)
            elif isinstance(node, OneQubitGate):
                self._put(node.wire, self._table.number(node.matrix), node.source)
            elif isinstance(node, TwoQubitGate):
                self._two_qubit_gate(node)
            elif isinstance(node, Rzz):
                self._rzz(node)
            elif isinstance(node, Opaque):
                runs = self._runs_before(node.wires, [node])
                self._schedule.add(nodes.awaited(node), node, runs, not node.shares_moment)
            else:
                raise RuntimeError(f"{node} was not synthesized.")
            if count % _CHUNK == 0:
                progress.advance("lowering to native gates", _CHUNK)
        return self

    def moments(self, pulse: float = 0, readout: Sequence[Opaque] = ()) -> Moments:
        """Ends the recording.

        Args:
            pulse: As for `Schedule.moments`.
            readout: The measurements that will follow the moments.
        """
        return list(self._schedule.moments(self._runs_before(list(self._pending), readout), pulse))
