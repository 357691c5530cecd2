"""A program as rotations about Pauli strings, followed by one Clifford circuit.

Every Clifford gate is moved to the end, which turns each rotation that it passes into one about
another string. CNOT·Rz(θ)·CNOT becomes a rotation about ZZ, and no Clifford at all. Two rotations
about one string merge if all between commute with them. A sum that is a multiple of π/2 is a
Clifford gate, and moves to the end too.

From |0…0⟩ there is more. Any string S of Zs leaves that state as it is, and still does after the
rotations that commute with it. Until the first that does not, a rotation about S does nothing,
and one about P equals one about P·S.
"""

from __future__ import annotations

import collections
import dataclasses
import math
from collections.abc import Iterable, Iterator

from cirq_diag.ir import euler, polynomial
from cirq_diag.ir.angle import Angle
from cirq_diag.ir.nodes import Node, OneQubitGate, Phase, Rotation, Rzz, TwoQubitGate
from cirq_diag.ir.tableau import Pauli, Tableau, product
from cirq_diag.search.parities import mask_of, members

_QUARTER = math.pi / 2
# An angle this near to a multiple of π/2 is one. The rest is floating point.
ROUNDING = 1e-10


@dataclasses.dataclass(eq=False, slots=True)
class PauliRotation:
    """exp(-i·angle/2·pauli), at the program's start.

    Attributes:
        pauli: The string at the start.
        angle: In radians.
        written: The X and Z parts of the string, where the program has it.
        position: How many of the tableau's additions come before that place.
    """

    pauli: Pauli
    angle: Angle
    written: tuple[int, int]
    position: int


def rotations_of(node: Node) -> Iterator[tuple[int, int, Angle]]:
    """Yields the X part, the Z part and the angle of each rotation in a node, in order."""
    if isinstance(node, Rotation):
        bit = 1 << node.wire
        yield (0, bit, node.angle) if node.axis == "Z" else (bit, 0, node.angle)
    elif isinstance(node, OneQubitGate):
        bit = 1 << node.wire
        (_, after, x, before) = euler.angles_of_one(node.matrix)
        for parts, exponent in (((0, bit), before), ((bit, 0), x), ((0, bit), after)):
            if exponent:
                yield *parts, Angle(math.pi * exponent)
    elif isinstance(node, Rzz):
        yield 0, mask_of(node.wires), node.angle
    elif isinstance(node, Phase):
        yield from ((0, mask, angle) for mask, angle in polynomial.by_parity(node.terms).items())


class Commutations:
    """Numbers strings in order, and finds at once all that anticommute with another.

    For each wire it keeps two masks: of the strings with an X part there, and with a Z part.

    Attributes:
        count: How many strings have been added.
        live: The mask of the strings that have not been removed.
    """

    def __init__(self, size: int, paulis: Iterable[Pauli] = ()) -> None:
        self._with_x = [0] * size
        self._with_z = [0] * size
        self.count = self.live = 0
        for pauli in paulis:
            self.add(pauli)

    def add(self, pauli: Pauli) -> int:
        bit = 1 << self.count
        for wire in members(pauli[0]):
            self._with_x[wire] |= bit
        for wire in members(pauli[1]):
            self._with_z[wire] |= bit
        self.live |= bit
        self.count += 1
        return self.count - 1

    def remove(self, number: int) -> None:
        self.live ^= 1 << number

    def anticommuting(self, x: int, z: int) -> int:
        """Returns the mask of the live strings that anticommute with this one."""
        rows = 0
        for wire in members(x):
            rows ^= self._with_z[wire]
        for wire in members(z):
            rows ^= self._with_x[wire]
        return rows & self.live


class PauliForm:
    """Takes gates one by one.

    Attributes:
        rotations: Those that are left, in order, by their numbers in `commutations`.
        commutations: Their strings.
        tableau: The Clifford circuit after them.
        from_zero: Whether it may use that the state at the start is |0…0⟩.
        rounding: A sum this near to a multiple of π/2 counts as one.
    """

    def __init__(self, size: int, from_zero: bool, nodes: Iterable[Node] = ()) -> None:
        self.rotations: dict[int, PauliRotation] = {}
        self.commutations = Commutations(size)
        self.tableau = Tableau(size)
        self.from_zero = from_zero
        self.rounding = ROUNDING
        self._by_x: dict[int, list[int]] = collections.defaultdict(list)
        self._by_string: dict[tuple[int, int], list[int]] = collections.defaultdict(list)
        for node in nodes:
            self.add(node)

    def add(self, node: Node) -> None:
        """Appends a node that is made of rotations, CNOTs and CZs."""
        for x, z, angle in rotations_of(node):
            self.rotate(x, z, angle)
        if isinstance(node, Rzz) and node.swaps:
            for control, target in (node.wires, node.wires[::-1], node.wires):
                self.tableau.cnot(control, target)
        elif isinstance(node, TwoQubitGate):
            if node.name == "CZ":
                self.tableau.cz(*node.wires)
            for control, target in node.cnots:
                self.tableau.cnot(control, target)

    def _twin(self, pauli: Pauli, blockers: int) -> int | None:
        """Returns the number of a rotation that a new one about `pauli` merges with."""
        x, z, _ = pauli
        if (same := self._by_string.get((x, z))) and not blockers >> same[-1]:
            return same[-1]
        for number in reversed(self._by_x.get(x, ())) if self.from_zero else ():
            if blockers >> number:
                break
            stabilizer = z ^ self.rotations[number].pauli[1]
            if not self.commutations.anticommuting(0, stabilizer) & ((2 << number) - 1):
                return number
        return None

    def _remove(self, number: int) -> None:
        x, z, _ = self.rotations.pop(number).pauli
        self._by_x[x].remove(number)
        self._by_string[x, z].remove(number)
        self.commutations.remove(number)

    def rotate(self, x: int, z: int, angle: Angle) -> None:
        """Appends a rotation about a string of Xs alone, or of Zs alone."""
        if (quarters := angle.multiple_of(_QUARTER, ROUNDING)) is not None:
            self.tableau.turn(x, z, quarters)
            return
        pauli = self.tableau.at_start(x, z)
        blockers = self.commutations.anticommuting(pauli[0], pauli[1])
        if self.from_zero and not pauli[0] and not blockers:
            return
        twin = self._twin(pauli, blockers)
        sign = 1
        if twin is not None:
            sign = -1 if product(self.rotations[twin].pauli, pauli)[2] else 1
            angle = self.rotations[twin].angle * sign + angle
        if (quarters := angle.multiple_of(_QUARTER, self.rounding)) is not None:
            self.tableau.turn(x, z, quarters)
            if twin is not None:
                self._remove(twin)
        elif twin is not None:
            self.rotations[twin].angle = angle * sign
        else:
            number = self.commutations.add(pauli)
            self.rotations[number] = PauliRotation(
                pauli, angle, (x, z), len(self.tableau.additions)
            )
            self._by_x[pauli[0]].append(number)
            self._by_string[pauli[:2]].append(number)
