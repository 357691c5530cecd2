"""A stretch of a program as a problem for the search, and the search's moves as nodes again."""

from __future__ import annotations

import bisect
import collections
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cirq_diag.ir import kak
from cirq_diag.ir.angle import ZERO, Angle
from cirq_diag.ir.nodes import HADAMARD, Node, OneQubitGate, Rotation, Rzz, cz
from cirq_diag.ir.pauli_form import Commutations, PauliForm
from cirq_diag.ir.tableau import Pauli, product
from cirq_diag.search.pauli.pauli_network import LETTERS, Axis, Move, PauliProblem, Start, X, Y, Z

_MATRICES = {X: kak.X, Z: kak.Z, Y: kak.Y}
# Each exchanges a letter with Z, and is its own inverse.
_TO_Z = {X: HADAMARD, Y: (kak.Y + kak.Z) / 2**0.5}


def in_time_order(nodes: Sequence[Node]) -> list[tuple[int, Node]]:
    """Returns each node with the layers of two-qubit gates after it, as late as it can be."""
    clocks: dict[int, int] = collections.defaultdict(int)
    timed = []
    for node in reversed(nodes):
        time = max(map(clocks.__getitem__, node.wires), default=0)
        if len(node.wires) > 1:
            clocks.update(dict.fromkeys(node.wires, time + 1))
        timed.append((time, node))
    return sorted(timed, key=lambda pair: pair[0])[::-1]


class Stretch:
    """Rotations and diagonals on qubits 0 to size - 1, with no opaque operation between.

    Attributes:
        form: Their Pauli form.
        problem: The same for the search, with `start` and any further `terms` of that.
    """

    def __init__(self, nodes: Sequence[Node], size: int, start: Start, **terms: Any) -> None:
        self.form = PauliForm(size, start is Start.PRODUCT_STATE)
        times = list[int]()
        for time, node in in_time_order(nodes):
            self.form.add(node)
            times += [time] * (self.form.commutations.count - len(times))
        additions = self.form.tableau.additions
        axes = [
            Axis(*rotation.written, len(additions) - rotation.position, times[number])
            for number, rotation in reversed(self.form.rotations.items())
        ]
        self.problem = PauliProblem(size, axes, additions[::-1], start, **terms)

    def nodes(self, moves: Sequence[Move]) -> tuple[list[Node], list[int]]:
        """Returns the network with its rotations in time order, and where each qubit starts."""
        undoing = _Undoing(self.form, self.problem.start is Start.PRODUCT_STATE)
        backwards = list(undoing.rotations(range(self.problem.size)))
        for move in moves:
            if move.is_rotation:
                backwards += undoing.pair_rotations(move)
                backwards += undoing.rotations(range(self.problem.size))
                continue
            backwards += undoing.move(move)
            backwards += undoing.rotations((move.a, move.b))
        first, starts = undoing.start()
        return first + backwards[::-1], starts


@functools.cache
def _clifford(x_image: int, z_image: int, x_sign: int, z_sign: int) -> np.ndarray:
    """Returns the one-qubit gate that takes X and Z to these letters, with these signs."""
    to_x = x_sign * _MATRICES[x_image]
    to_z = z_sign * _MATRICES[z_image]
    zero = np.linalg.eigh(to_z)[1][:, 1]
    return np.column_stack([zero, to_x @ zero])


def _lowest(mask: int) -> int:
    return (mask & -mask).bit_length() - 1


def _sign(pauli: Pauli) -> int:
    return -1 if pauli[2] else 1


class _Undoing:
    """Follows the moves from the end, and knows each wire's letters as strings at the start."""

    def __init__(self, form: PauliForm, from_zero: bool) -> None:
        self._rows = list(form.tableau.rows)
        self._from_zero = from_zero
        self._left = list(form.rotations.values())
        self._commutations = Commutations(len(self._rows) // 2, (r.pauli for r in self._left))
        self._is_done = [False] * len(self._left)
        # The rotations that wait for none. From |0…0⟩ they go by their X parts alone, since the Z
        # part of a string may differ from its rotation's by a stabilizer.
        self._by_string: dict[tuple[int, ...], list[int]] = collections.defaultdict(list)
        # The others, each under one of those that it waits for.
        self._waiting: dict[int, list[int]] = collections.defaultdict(list)
        # For a rotation and a Z part, one that keeps their difference from being a stabilizer.
        self._obstacles: dict[tuple[int, int], int] = {}
        for number in range(len(self._left)):
            self._file(number)

    def _file(self, number: int) -> None:
        pauli = self._left[number].pauli
        if later := self._commutations.anticommuting(*pauli[:2]) >> number:
            self._waiting[number + _lowest(later)].append(number)
        else:
            bisect.insort(self._by_string[self._key(pauli)], number)

    def _string(self, wire: int, letter: int) -> Pauli:
        x = self._rows[2 * wire]
        z = self._rows[2 * wire + 1]
        return x if letter == X else z if letter == Z else product(x, z, 1)

    def _key(self, string: Pauli) -> tuple[int, ...]:
        return string[:1] if self._from_zero else string[:2]

    def _ready(self, string: Pauli) -> Iterator[Angle]:
        """Undoes each rotation about a string that waits for no other, and yields its angle."""
        commutations = self._commutations
        numbers = self._by_string.get(self._key(string), [])
        for number in numbers[::-1]:
            obstacle = self._obstacles.get((number, string[1]))
            if obstacle is not None and not self._is_done[obstacle]:
                continue
            stabilizer = product(self._left[number].pauli, string)
            if obstacles := commutations.anticommuting(0, stabilizer[1]):
                self._obstacles[number, string[1]] = _lowest(obstacles)
                continue
            numbers.remove(number)
            commutations.remove(number)
            self._is_done[number] = True
            for freed in self._waiting.pop(number, ()):
                self._file(freed)
            yield self._left[number].angle * _sign(stabilizer)

    def rotations(self, wires: Sequence[int]) -> Iterator[Node]:
        """Yields each rotation that is ready and on one of the wires, and all that this frees."""
        while wires:
            pairs = itertools.product(wires, LETTERS)
            wires = ()
            for wire, letter in pairs:
                string = self._string(wire, letter)
                if not self._by_string.get(self._key(string)):
                    continue
                for angle in self._ready(string):
                    yield from _in_bases([(wire, letter)], Rotation(wire, angle))
                    wires = range(len(self._rows) // 2)

    def pair_rotations(self, move: Move) -> list[Node]:
        a, on_a, b, on_b, _ = move
        string = product(self._string(a, on_a), self._string(b, on_b))
        angle = sum(self._ready(string), ZERO)
        return _in_bases([(a, on_a), (b, on_b)], Rzz((a, b), angle)) if angle else []

    def move(self, move: Move) -> list[Node]:
        a, on_a, b, on_b, _ = move
        strings = self._string(a, on_a), self._string(b, on_b)
        for wire, letter, other in ((a, on_a, strings[1]), (b, on_b, strings[0])):
            for row, row_letter in enumerate((X, Z), 2 * wire):
                if row_letter != letter:
                    self._rows[row] = product(self._rows[row], other)
        return _in_bases([(a, on_a), (b, on_b)], cz(a, b))

    def start(self) -> tuple[list[Node], list[int]]:
        """Returns the one-qubit gates that are left, and the wire on which each qubit starts."""
        size = len(self._rows) // 2
        gates = list[Node]()
        starts = list(range(size))
        for wire in range(size):
            strings = {letter: self._string(wire, letter) for letter in LETTERS}
            z_image = next(letter for letter, (x, _, _) in strings.items() if not x)
            x_image = X if z_image == Z else Z
            x_sign = 1
            if not self._from_zero:
                x_image = next(letter for letter, (_, z, _) in strings.items() if not z)
                x_sign = _sign(strings[x_image])
                starts[strings[x_image][0].bit_length() - 1] = wire
            gates.append(
                OneQubitGate(wire, _clifford(x_image, z_image, x_sign, _sign(strings[z_image])))
            )
        return gates, starts


def _in_bases(letters: Sequence[tuple[int, int]], node: Node) -> list[Node]:
    turns: list[Node] = [
        OneQubitGate(wire, _TO_Z[letter]) for wire, letter in letters if letter != Z
    ]
    return [*turns, node, *turns]
