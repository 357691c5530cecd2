"""Merges the one-qubit gates that follow one another on a wire, and writes them in a basis."""

from __future__ import annotations

import collections
import dataclasses
import enum
import math
from collections.abc import Hashable, Iterable, Sequence

import cirq

from cirq_diag.devices.gatesets.basis import Exponent, Pulse, z_power
from cirq_diag.devices.gatesets.gateset import GateSet
from cirq_diag.ir.angle import ZERO, Angle
from cirq_diag.lowering import pulses, rotations
from cirq_diag.lowering.formulas import Computed, Formula, Varying
from cirq_diag.lowering.lowered import Item, NativeGate
from cirq_diag.lowering.schedule import GateRun
from cirq_diag.lowering.twirling import Twirl

# A rotation's number, the exponent of a Z power, or a gate that is computed from the unknowns.
Factor = int | Angle | Varying


class Next(enum.Enum):
    """What follows a run, as far as a Z power at its end is concerned.

    Attributes:
        DIAGONAL: A gate that the Z power passes through.
        MEASUREMENT: That or anything else that hides the Z power, such as a reset.
        OTHER: Anything else, or the program's end.
    """

    DIAGONAL = enum.auto()
    MEASUREMENT = enum.auto()
    OTHER = enum.auto()


@dataclasses.dataclass(slots=True)
class _Pending:
    """The one-qubit gates on a wire. A lone one may stay the user's own operation."""

    factors: list[Factor]
    source: cirq.Operation | None


class Runs:
    """The one-qubit gates that wait on each wire. Its arguments are those of `Lowering`.

    Attributes:
        table: The rotations that factors are numbers of.
        formulas: What must be computed, for the gates so far.
    """

    def __init__(
        self, gateset: GateSet, has_formulas: bool, twirl: Twirl | None, merges_symbols: bool
    ) -> None:
        self._merges_symbols = merges_symbols
        self.table = rotations.Rotations()
        self.formulas: list[Computed] = []
        self._gateset = gateset
        self._has_formulas = has_formulas
        self._twirl = twirl
        self._pending: dict[int, _Pending] = {}
        # The gates that still wait, but with which nothing more is merged.
        self._closed: dict[int, GateRun[Item]] = {}
        self._forced: set[int] = set()
        # Without Z powers: the exponent of the one that each wire still owes.
        self._carried: dict[int, Angle] = {}
        self._fixed: dict[tuple[int, int], tuple[GateRun[Item], float]] = {}
        self._phases: dict[Hashable, list[float]] = collections.defaultdict(list)

    @property
    def wires(self) -> list[int]:
        """Those on which anything waits."""
        return list(self._pending | self._carried | self._closed)

    @property
    def phase(self) -> Angle:
        sums = {atom: math.fsum(parts) for atom, parts in self._phases.items()}
        return Angle(sums.pop(None, 0.0), sums)

    def add_phase(self, phase: Exponent) -> None:
        if not isinstance(phase, Angle):
            self._phases[None].append(phase)
            return
        for atom, factor in ((None, phase.constant), *phase.factors.items()):
            self._phases[atom].append(factor)

    def put(self, wire: int, factor: Factor, source: cirq.Operation | None = None) -> None:
        if not factor:
            return
        pending = self._pending.get(wire)
        if pending is None:
            self._pending[wire] = _Pending([factor], source)
            return
        pending.source = None
        last = pending.factors[-1]
        if isinstance(factor, int) and isinstance(last, int):
            pending.factors[-1] = self.table.merged(last, factor)
        else:
            pending.factors.append(factor)

    def _numeric(self, wire: int, rotation: int) -> GateRun[Item]:
        if (wire, rotation) not in self._fixed:
            gates, phase = self.table.native(rotation, self._gateset, keeps_z_powers=True)
            items: list[Item] = [NativeGate((wire,), *gate) for gate in gates]
            self._fixed[wire, rotation] = (
                GateRun(items, not self.table.is_diagonal[rotation]),
                phase,
            )
        run, phase = self._fixed[wire, rotation]
        self.add_phase(phase)
        return run

    def _one_by_one(self, wire: int, factors: list) -> GateRun[Item]:
        parts = [
            GateRun[Item]([NativeGate((wire,), z_power, (factor,))], takes_time=False)
            if isinstance(factor, Angle)
            else self._numeric(wire, factor)
            for factor in factors
        ]
        gates = [gate for part in parts for gate in part.gates]
        return GateRun(gates, any(part.takes_time for part in parts))

    def _exponents(self, factors: list) -> tuple[list[Angle], list[Angle]]:
        """Returns the powers of Z and of X by turns that a run is."""
        is_linear = not any(isinstance(factor, Varying) for factor in factors)
        zs, xs, phase = pulses.merged(factors if is_linear else [], self.table)
        if not is_linear or (self._has_formulas and len(xs) > 1):
            matrices = self.table.matrices
            formula = Formula([matrices[f] if isinstance(f, int) else f for f in factors])
            self.formulas.append(formula)
            phase, after, x, before = map(Angle.unknown, formula.atoms)
            zs = [before, after]
            xs = [x]
        self.add_phase(phase)
        return zs, xs

    def _in_pulses(self, factors: list[Factor]) -> tuple[list[Pulse], Angle]:
        """Returns a run as pulses, and then a Z power."""
        zs, xs = self._exponents(factors)
        # Each pulse turns about the axis that the Z powers so far have left.
        axis = ZERO
        turns = []
        for z, x in zip(zs, xs, strict=False):
            axis -= z
            turns.append(Pulse(x, axis))
        return turns, zs[-1] - axis

    def _twirled(
        self, twirl: Twirl, wire: int, turns: list[Pulse], z: Angle
    ) -> tuple[list[Pulse], Angle]:
        """A measured qubit must be flipped in some variants, or its readout would stay lopsided."""
        must_flip = twirl.must_flip(wire)
        must_flip = must_flip or wire in self._forced
        self._forced.discard(wire)
        if must_flip and not turns:
            turns = [Pulse(0.0, 0.0)]
        keeps_half_turns = self._gateset.basis.has_cheap_half_turns and not must_flip
        return twirl.run(wire, turns, z, keeps_half_turns)

    def _carrying(
        self, wire: int, turns: Sequence[Pulse], z: Angle, then: Next
    ) -> tuple[list[Pulse], Angle]:
        """Returns the pulses about the axes that earlier Z powers leave, and any Z to play now."""
        carried = self._carried.pop(wire, ZERO)
        turned = [Pulse(x, -carried + axis) for x, axis in turns]
        owed = carried + z
        if then is Next.DIAGONAL:
            self._carried[wire] = self._twirl.as_one_atom(owed) if self._twirl else owed
        return turned, owed if then is Next.OTHER else ZERO

    def force_pulses(self, wires: Iterable[int]) -> None:
        """Gives each wire's next run a pulse, even if it needs none, in which a twirl acts."""
        self._forced.update(wires)

    def close(self, wire: int) -> None:
        """Keeps the gates that wait on a wire apart from those that follow."""
        if wire in self._pending and (run := self.pop(wire, Next.DIAGONAL)):
            self._closed[wire] = run

    def pop(self, wire: int, then: Next) -> GateRun[Item] | None:
        """Returns the gates that wait on a wire, if any."""
        closed = self._closed.pop(wire, None)
        run = self._merged(wire, then)
        if closed and run:
            return GateRun([*closed.gates, *run.gates], closed.takes_time or run.takes_time)
        return closed or run

    def _merged(self, wire: int, then: Next) -> GateRun[Item] | None:
        basis = self._gateset.basis
        pending = self._pending.pop(wire, None)
        if self._twirl is None and basis.has_z:
            if pending is None:
                return None
            if pending.source:
                as_written = NativeGate((wire,), None, source=pending.source)
                return GateRun[Item]([as_written], not as_written.is_free)
            if len(pending.factors) == 1 and isinstance(pending.factors[0], int):
                return self._numeric(wire, pending.factors[0])
            if not self._merges_symbols:
                return self._one_by_one(wire, pending.factors)
        turns, z = self._in_pulses(pending.factors if pending else [])
        if self._twirl:
            turns, z = self._twirled(self._twirl, wire, turns, z)
        if not basis.has_z:
            turns, z = self._carrying(wire, turns, z, then)
        recipes, phase = basis.spelled(turns, z)
        self.add_phase(phase)
        gates: list[Item] = [NativeGate((wire,), *recipe) for recipe in recipes]
        return GateRun(gates, bool(turns) or not basis.has_z)
