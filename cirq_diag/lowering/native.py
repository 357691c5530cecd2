"""Turns routed nodes into moments of native gates, with one-qubit gates merged into few pulses.

The gates are plain data on wires, so that a candidate can be priced before Cirq sees it.
"""

from __future__ import annotations

import cmath
import collections
import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_diag import progress
from cirq_diag.graphs.graph import Edge
from cirq_diag.hardware import gatesets, timing
from cirq_diag.hardware.gatesets import GateSet
from cirq_diag.ir import nodes
from cirq_diag.ir.angle import ZERO, Angle
from cirq_diag.ir.nodes import HADAMARD, Node, OneQubitGate, Opaque, Rotation, Rzz, TwoQubitGate
from cirq_diag.lowering import blocks, pulses, rotations, templates, two_qubit
from cirq_diag.lowering.formulas import Formula, Varying, VaryingBlock
from cirq_diag.lowering.schedule import Run, Schedule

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
        return timing.is_free(self.source) if self.source else self.make is rotations.z_power


Item = NativeGate | Opaque
Moments = list[Sequence[Item]]


def _cz_power(exponent: cirq.TParamVal) -> cirq.Gate:
    return cirq.CZPowGate(exponent=exponent)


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
    """

    def __init__(
        self, gateset: GateSet, forbidden: Collection[Edge], has_formulas: bool = False
    ) -> None:
        self._gateset, self._forbidden, self._has_formulas = gateset, forbidden, has_formulas
        self._entangler = functools.partial(gatesets.entangler, gateset.name)
        self._table = rotations.Rotations()
        self._schedule: Schedule[Item] = Schedule()
        self._pending: dict[int, _Pending] = {}
        self._templates: dict[templates.Template, list[list[int]]] = {}
        self._fixed: dict[tuple[int, int], tuple[Run[Item], float]] = {}
        self._phases: dict[Hashable, list[float]] = collections.defaultdict(list)
        self.formulas: list[Formula] = []

    @property
    def phase(self) -> Angle:
        sums = {atom: math.fsum(parts) for atom, parts in self._phases.items()}
        return Angle(sums.pop(None, 0.0), sums)

    def _put(self, wire: int, factor: _Factor, source: cirq.Operation | None = None) -> None:
        if not factor:
            return
        if (pending := self._pending.get(wire)) is None:
            self._pending[wire] = _Pending([factor], source)
            return
        pending.source, last = None, pending.factors[-1]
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
        self._phases[None].append(phase)
        return run

    def _exponents(self, factors: list) -> tuple[list[Angle], list[Angle]]:
        """Returns the powers of Z and of X by turns that a run with unknowns is."""
        is_linear = not any(isinstance(factor, Varying) for factor in factors)
        zs, xs, phase = pulses.merged(factors if is_linear else [], self._table)
        if not is_linear or (self._has_formulas and len(xs) > 1):
            matrices = self._table.matrices
            self.formulas.append(
                Formula([matrices[f] if isinstance(f, int) else f for f in factors])
            )
            phase, after, x, before = self.formulas[-1].unknowns
            zs, xs = [before, after], [x]
        for atom, factor in ((None, phase.constant), *phase.factors.items()):
            self._phases[atom].append(factor)
        return zs, xs

    def _symbolic(self, wire: int, factors: list) -> Run[Item]:
        (zs, xs), on, gates = self._exponents(factors), (wire,), list[Item]()
        # Each pulse turns about the axis that the Z powers so far have left.
        axis = ZERO
        for z, x in zip(zs, xs, strict=False):
            axis -= z
            gates.append(
                NativeGate(on, rotations.phased_xz, (x, ZERO, axis))
                if self._gateset.phased_xz
                else NativeGate(on, rotations.phased_x, (x, axis))
            )
        last = zs[-1] - axis
        if xs and self._gateset.phased_xz:
            gates[-1] = NativeGate(on, rotations.phased_xz, (xs[-1], last, axis))
        elif last.factors or rotations.reduced(last.constant):
            gates.append(NativeGate(on, rotations.z_power, (last,)))
        return Run(gates, bool(xs))

    def _runs(self, wires: Iterable[int]) -> dict[Hashable, Run[Item]]:
        runs: dict[Hashable, Run[Item]] = {}
        for wire in wires:
            if (pending := self._pending.pop(wire, None)) is None:
                continue
            if pending.source:
                own = NativeGate((wire,), None, source=pending.source)
                run = Run[Item]([own], not own.is_free)
            elif len(pending.factors) == 1 and isinstance(pending.factors[0], int):
                run = self._numeric(wire, pending.factors[0])
            else:
                run = self._symbolic(wire, pending.factors)
            if run.gates:
                runs[wire] = run
        return runs

    def _place(self, gate: NativeGate) -> None:
        self._schedule.add(gate.wires, gate, self._runs(gate.wires), alone=False)

    def _allowed(self, wires: Edge) -> Edge:
        return wires[::-1] if wires in self._forbidden else wires

    def _entangle(self, wires: Edge) -> None:
        # Every entangler but CNOT is symmetric. Hadamards on both sides turn that one round.
        turned = wires if self._gateset.name == "cnot" and wires in self._forbidden else ()
        for wire in turned:
            self._put(wire, self._table.number(HADAMARD))
        self._place(NativeGate(self._allowed(wires), self._entangler))
        for wire in turned:
            self._put(wire, self._table.number(HADAMARD))

    def _layers(self, wires: Edge, layers: Iterable[Sequence[int | Varying]]) -> None:
        for index, factors in enumerate(layers):
            if index:
                self._entangle(wires)
            self._put(wires[0], factors[0])
            self._put(wires[1], factors[1])

    def _varying(self, node: Rzz | TwoQubitGate) -> None:
        count = blocks.gate_count(node, self._gateset, has_formulas=True)
        self._layers(node.wires, VaryingBlock(node, self._gateset.name, count).layers)

    def _two_qubit_gate(self, node: TwoQubitGate) -> None:
        if node.varying:
            self._varying(node)
            return
        if node.source:
            self._place(NativeGate(node.wires, None, source=node.source))
            return
        template = two_qubit.template(node.matrix, self._gateset.name)
        if template not in self._templates:
            self._templates[template] = [[*map(self._table.number, two)] for two in template.locals]
        self._layers(node.wires, self._templates[template])
        self._phases[None].append(template.phase / math.pi)

    def _rzz(self, node: Rzz) -> None:
        if self._gateset.cz_powers and not node.swaps:
            exponent = node.angle / math.pi
            self._place(NativeGate(self._allowed(node.wires), _cz_power, (exponent * -2,)))
            self.record(Rotation(wire, node.angle) for wire in node.wires)
        elif self._gateset.block_gates[0] == 1 or (node.angle.factors and not self._has_formulas):
            self.record(blocks.in_cnots(node))
        elif node.angle.factors:
            self._varying(node)
        else:
            self._two_qubit_gate(TwoQubitGate(node.wires, blocks.matrix_of([node])))

    def _rotation(self, node: Rotation) -> None:
        basis = self._table.number(HADAMARD) if node.axis == "X" else rotations.IDENTITY
        self._put(node.wire, basis)
        if node.angle.factors:
            self._put(node.wire, node.angle / math.pi)
        else:
            matrix = np.array([[1, 0], [0, cmath.exp(1j * node.angle.constant)]])
            self._put(node.wire, self._table.number(matrix))
        self._put(node.wire, basis)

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
                runs = self._runs(node.wires)
                self._schedule.add(nodes.awaited(node), node, runs, not node.shares_moment)
            else:
                raise RuntimeError(f"{node} was not synthesized.")
            if count % _CHUNK == 0:
                progress.advance("lowering to native gates", _CHUNK)
        return self

    def moments(self, pulse: float = 0) -> Moments:
        """Ends the recording. `pulse` is as for `Schedule.moments`."""
        return list(self._schedule.moments(self._runs(list(self._pending)), pulse))
