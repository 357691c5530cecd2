"""Turns routed nodes into moments of native gates."""

from __future__ import annotations

import cmath
import dataclasses
import math
from collections.abc import Collection, Hashable, Iterable, Sequence

import cirq
import numpy as np

from cirq_diag.devices.gatesets import blocks, frames
from cirq_diag.devices.gatesets.basis import Exponent
from cirq_diag.devices.gatesets.entangler import Entangler
from cirq_diag.devices.gatesets.gateset import GateSet
from cirq_diag.devices.gatesets.partial import PartialEntangler
from cirq_diag.devices.gatesets.template import Template
from cirq_diag.ir import kak, nodes
from cirq_diag.ir.angle import ZERO, Angle
from cirq_diag.ir.nodes import HADAMARD, Node, OneQubitGate, Opaque, Rotation, Rzz, TwoQubitGate
from cirq_diag.lowering import rotations
from cirq_diag.lowering.formulas import VaryingBlock
from cirq_diag.lowering.lowered import Item, Lowered, NativeGate
from cirq_diag.lowering.runs import Factor, Next, Runs
from cirq_diag.lowering.schedule import GateRun, Schedule
from cirq_diag.lowering.twirling import Twirl
from cirq_diag.search.graphs.graph import Edge
from cirq_diag.support import progress

_CHUNK = 4096
_ByWire = dict[Hashable, GateRun[Item]]


def _next_on(node: Opaque) -> dict[int, Next]:
    """Returns what an opaque node is to each of its wires. Without operations it is a barrier."""
    following = dict.fromkeys(node.wires, Next.OTHER if node.operations else Next.DIAGONAL)
    wire_of = node.wire_of
    for operation in node.operations:
        if isinstance(operation.gate, cirq.MeasurementGate | cirq.ResetChannel):
            hidden = (wire_of[qubit] for qubit in operation.qubits if qubit in wire_of)
            following.update(dict.fromkeys(hidden, Next.MEASUREMENT))
    return following


class Lowering:
    """Records nodes, and then returns them `Lowered`.

    Args:
        gateset: The gates to emit.
        forbidden: Pairs of wires that take a gate only in the other order.
        has_formulas: Whether exponents need not be linear in the unknowns.
        twirl: If it is given, the gates are those of its variants, and the phase means nothing.
        starts_late: As for `Schedule`.
        whole_only: Pairs of wires that take no partial angle, in both orders.
        merges_symbols: If not, each Z power with unknowns stays a gate of its own.
        folds: Whether each two-qubit gate is undone and done again, with twirled pulses between.
    """

    def __init__(
        self,
        gateset: GateSet,
        forbidden: Collection[Edge],
        has_formulas: bool = False,
        twirl: Twirl | None = None,
        starts_late: bool = False,
        whole_only: Collection[Edge] = (),
        merges_symbols: bool = True,
        folds: bool = False,
    ) -> None:
        self._folds = folds
        self._whole_only = whole_only
        self.twirl = twirl
        self._gateset = gateset
        self._forbidden = forbidden
        self._has_formulas = has_formulas
        self._entangler = gateset.entangler
        self._runs = Runs(gateset, has_formulas, twirl, merges_symbols)
        self._table = self._runs.table
        self._schedule: Schedule[Item] = Schedule(starts_late)
        self._templates: dict[Template, list[list[int]]] = {}

    def _before_gate(self, wires: Edge, is_diagonal: bool) -> _ByWire:
        then = Next.DIAGONAL if is_diagonal else Next.OTHER
        return self._popped(dict.fromkeys(wires, then))

    def _popped(self, next_on: dict[int, Next]) -> _ByWire:
        runs: _ByWire = {}
        for wire, then in next_on.items():
            run = self._runs.pop(wire, then)
            if run and run.gates:
                runs[wire] = run
        return runs

    def _before_opaque(self, next_on: dict[int, Next], opaque: Sequence[Opaque]) -> _ByWire:
        if self.twirl is None:
            return self._popped(next_on)
        with self.twirl.leading_to(opaque):
            return self._popped(next_on)

    def _place_whole(self, wires: Edge) -> None:
        entangler = self._entangler
        runs = self._before_gate(wires, entangler.is_diagonal)
        if self.twirl:
            self.twirl.gate(wires, entangler.frames)
        self._schedule.add(wires, NativeGate(wires, entangler.whole), runs, alone=False)

    def _place_power(self, wires: Edge, entangler: PartialEntangler, power: Exponent) -> None:
        runs = self._before_gate(wires, entangler.is_diagonal)
        if self.twirl and entangler.turns_round:
            power = self.twirl.rotation(wires, entangler.power_frames, power)
        elif self.twirl:
            self.twirl.gate(wires, entangler.power_frames)
        self._schedule.add(wires, NativeGate(wires, entangler.power, (power,)), runs, alone=False)

    def _place_as_written(self, node: TwoQubitGate) -> None:
        wires = node.wires
        runs = self._before_gate(wires, cirq.is_diagonal(node.matrix))
        if self.twirl:
            self.twirl.gate(wires, frames.passing(node.matrix))
        self._schedule.add(wires, NativeGate(wires, None, source=node.source), runs, alone=False)

    def _allowed(self, wires: Edge) -> Edge:
        return wires[::-1] if wires in self._forbidden else wires

    def _numbered(self, template: Template) -> list[list[int]]:
        """Returns a template's layers as numbers of rotations, and notes its phase."""
        if template not in self._templates:
            self._templates[template] = [[*map(self._table.number, two)] for two in template.locals]
        self._runs.add_phase(template.phase / math.pi)
        return self._templates[template]

    def _put_both(self, wires: Edge, layer: Sequence[Factor]) -> None:
        self._runs.put(wires[0], layer[0])
        self._runs.put(wires[1], layer[1])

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

    def _undo_power(self, wires: Edge, entangler: PartialEntangler, power: Exponent) -> None:
        """An X on both sides turns a pair's phase round, so the device gets the same exponent."""
        flip = self._table.number(kak.dagger(entangler.basis) @ kak.X @ entangler.basis)
        self._runs.put(wires[0], flip)
        self._entangle(wires, power)
        self._runs.put(wires[0], flip)
        self._runs.put(wires[1], (ZERO + power) * (2 * entangler.z_turns / entangler.scale))

    def _fold(self, wires: Edge, matrix: np.ndarray, power: Exponent | None = None) -> None:
        """Undoes the gate before it, and readies the wires for that gate to come again."""
        entangler = self._entangler_on(wires)
        self._runs.force_pulses(wires)
        self._folds = False
        if isinstance(entangler, PartialEntangler) and power is not None:
            self._undo_power(wires, entangler, power)
        else:
            # Adding 0 turns -0 into 0, so that a gate that is its own inverse is known as itself.
            template = entangler.template(kak.dagger(matrix) + 0j)
            self._layers(wires, self._numbered(template), template.power)
        self._folds = True
        self._runs.force_pulses(wires)

    def _layers(
        self, wires: Edge, layers: Iterable[Sequence[Factor]], power: Exponent | None = None
    ) -> None:
        for index, layer in enumerate(layers):
            if index and self._folds:
                self._entangle(wires, power)
                self._fold(wires, self._entangler.matrix, power)
            if index:
                self._entangle(wires, power)
            self._put_both(wires, layer)

    def _entangler_on(self, wires: Edge) -> Entangler:
        entangler = self._entangler
        return entangler.without_partial_angles if wires in self._whole_only else entangler

    def _varying(self, node: Rzz | TwoQubitGate) -> None:
        gateset = dataclasses.replace(self._gateset, entangler=self._entangler_on(node.wires))
        count = blocks.gate_count(node, gateset, has_formulas=True)
        block = VaryingBlock(node, gateset.entangler, count)
        power = None
        if block.atoms:
            self._runs.formulas.append(block)
            power = Angle.unknown(*block.atoms)
        self._layers(node.wires, block.layers, power)

    def _two_qubit_gate(self, node: TwoQubitGate) -> None:
        if node.varying:
            self._varying(node)
            return
        if node.source and self._folds:
            self._place_as_written(node)
            self._fold(node.wires, node.matrix)
        if node.source:
            self._place_as_written(node)
            return
        template = self._entangler_on(node.wires).template(node.matrix)
        self._layers(node.wires, self._numbered(template), template.power)

    def _as_power(self, node: Rzz, entangler: PartialEntangler) -> None:
        """Does a symbolic phase as one gate, whose exponent is linear in the angle."""
        into = self._table.number(entangler.basis.conj().T)
        back = self._table.number(entangler.basis)
        half_turns = node.angle / math.pi
        self._layers(node.wires, [(into, into), (back, back)], half_turns * entangler.scale)
        self._put_both(node.wires, [half_turns * entangler.z_turns] * 2)

    def _is_folded(self, entangler: PartialEntangler) -> bool:
        return entangler.is_folded and self._has_formulas

    def _rzz(self, node: Rzz) -> None:
        entangler = self._entangler_on(node.wires)
        is_symbolic = bool(node.angle.factors)
        has_own_form = entangler.zz_gates(is_computed=self._has_formulas or not is_symbolic) > 0
        if not has_own_form or (node.swaps and entangler.is_like_cz):
            self.record(blocks.in_cnots(node))
        elif not is_symbolic:
            self._two_qubit_gate(TwoQubitGate(node.wires, blocks.matrix_of([node])))
        elif isinstance(entangler, PartialEntangler) and not self._is_folded(entangler):
            self._as_power(node, entangler)
        else:
            self._varying(node)

    def _rotation(self, node: Rotation) -> None:
        turn = self._table.number(HADAMARD) if node.axis == "X" else rotations.IDENTITY
        self._runs.put(node.wire, turn)
        if node.angle.factors:
            self._runs.put(node.wire, node.angle / math.pi)
        else:
            matrix = np.array([[1, 0], [0, cmath.exp(1j * node.angle.constant)]])
            self._runs.put(node.wire, self._table.number(matrix))
        self._runs.put(node.wire, turn)

    def record(self, routed: Iterable[Node]) -> Lowering:
        for count, node in enumerate(routed, 1):
            if isinstance(node, Rotation):
                self._rotation(node)
            elif nodes.is_gate(node, "seam"):
                self._runs.close(*node.wires)
            elif isinstance(node, OneQubitGate):
                self._runs.put(node.wire, self._table.number(node.matrix), node.source)
            elif isinstance(node, TwoQubitGate):
                self._two_qubit_gate(node)
            elif isinstance(node, Rzz):
                self._rzz(node)
            elif isinstance(node, Opaque):
                runs = self._before_opaque(_next_on(node), [node])
                self._schedule.add(nodes.awaited(node), node, runs, not node.shares_moment)
            else:
                raise RuntimeError(f"{node} was not synthesized.")
            if count % _CHUNK == 0:
                progress.advance("lowering to native gates", _CHUNK)
        return self

    def lowered(
        self, pulse: float = 0, readout: Sequence[Opaque] = (), only_bits: bool = False
    ) -> Lowered:
        """Ends the recording.

        Args:
            pulse: As for `Schedule.moments`.
            readout: The measurements that will follow the moments.
            only_bits: Whether the state of the other qubits is of no interest.
        """
        next_on = dict.fromkeys(self._runs.wires, Next.MEASUREMENT if only_bits else Next.OTHER)
        for node in readout:
            next_on.update(_next_on(node))
        last_runs = self._before_opaque(next_on, readout)
        moments = list(self._schedule.moments(last_runs, pulse))
        return Lowered(moments, self._runs.phase, self._runs.formulas, self._gateset.serial)
