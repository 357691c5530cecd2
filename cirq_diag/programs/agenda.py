"""A program as phases on parities and X rotations of single variables, with what each waits for.

A variable's life falls into epochs, which its X rotations and held operations divide. A term is
ready once all its variables are in its epochs, and an epoch ends once all its terms are done.
"""

from __future__ import annotations

import collections
import dataclasses
import math
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cirq_diag.lowering import pulses, rotations
from cirq_diag.lowering.pulses import Affine
from cirq_diag.networks.parities import members
from cirq_diag.operators import composition, eigenbases, fusing, pieces, polynomials
from cirq_diag.operators.pieces import Held, Phase, Piece, Swap, Turn
from cirq_diag.operators.polynomials import PARITY, Polynomial
from cirq_diag.programs import runs

# A term's mask and pattern, and the epoch of each of its variables.
Key = tuple[int, int, tuple[int, ...]]
_ZERO = 1e-12


def renamed(body: Iterable[Piece], variable_on: list[int]) -> Iterator[Piece]:
    """Yields the pieces on variables, where a SWAP only changes `variable_on`, by wire."""
    is_moved = variable_on != sorted(variable_on)
    for piece in body:
        if isinstance(piece, Swap):
            a, b = piece.wires
            variable_on[a], variable_on[b], is_moved = variable_on[b], variable_on[a], True
        elif not is_moved:
            yield piece
        elif isinstance(piece, Phase):
            yield Phase(polynomials.moved(piece.terms, {w: variable_on[w] for w in piece.wires}))
        elif isinstance(piece, Turn):
            yield Turn(variable_on[piece.wire], piece.matrix)
        else:
            yield dataclasses.replace(piece, wires=tuple(variable_on[w] for w in piece.wires))  # type: ignore[arg-type]


class Script:
    """What a program does, from all zeros.

    Attributes:
        terms: The angle of each term, as the factor on each atom.
        barriers: For each variable and key, what ends each epoch: an X power or a held group.
        uniform: The variables that start in |+⟩.
    """

    def __init__(self, body: Iterable[Piece], heaviest_expanded: int) -> None:
        self.barriers: dict[Hashable, list[Affine | Held]] = collections.defaultdict(list)
        self.uniform: set[int] = set()
        self._table, self._heaviest = rotations.Rotations(), heaviest_expanded
        self._local: dict[int, list[int | Affine]] = collections.defaultdict(list)
        self._started: set[int] = set()
        self.terms: dict[Key, dict] = collections.defaultdict(dict)
        for piece in fusing.fused(
            part for whole in body for part in eigenbases.diagonalized(whole)
        ):
            self._add(piece)
        for variable in list(self._local):
            self._flush(variable)
        self._simplify()

    def _put(self, mask: int, pattern: int, atom: object, angle: float) -> None:
        epochs = tuple(len(self.barriers[variable]) for variable in members(mask))
        own = self.terms[mask, pattern, epochs]
        own[atom] = own.get(atom, 0.0) + angle

    def _flush(self, variable: int) -> None:
        """Writes the variable's one-qubit gates as Z and X powers by turns."""
        run = self._local.pop(variable, [])
        if variable not in self._started and run and isinstance(run[0], int):
            zero, one = self._table.matrices[run[0]][:, 0]
            if abs(abs(zero) - abs(one)) < _ZERO:
                self.uniform.add(variable)
                run[0] = {None: float(np.angle(one / zero)) / math.pi}
        self._started.add(variable)
        zs, xs, _ = pulses.merged(run, self._table) if run else ([], [], {})
        for index, exponent in enumerate(zs):
            for atom, turns in exponent.items():
                self._put(1 << variable, PARITY, atom, math.pi * turns)
            self.barriers[variable] += xs[index : index + 1]

    def _add(self, piece: Piece) -> None:
        if isinstance(piece, Turn):
            self._local[piece.wire].append(self._table.number(piece.matrix))
        elif isinstance(piece, Phase) and all(mask & (mask - 1) == 0 for mask, _, _ in piece.terms):
            for mask, exponent in runs.exponents(piece.terms).items():
                self._local[mask.bit_length() - 1].append(exponent)
        else:
            for variable in piece.wires:
                self._flush(variable)
            if isinstance(piece, Held):
                for item in dict.fromkeys(pieces.awaited(piece)):
                    self.barriers[item].append(piece)
            elif isinstance(piece, Phase):
                for (mask, pattern, atom), angle in self._expanded(piece.terms).items():
                    if mask:
                        self._put(mask, pattern, atom, angle)

    def _expanded(self, terms: Polynomial) -> Polynomial:
        total: Polynomial = {}
        for (mask, pattern, atom), angle in terms.items():
            is_light = pattern != PARITY and mask.bit_count() <= self._heaviest
            (polynomials.add_expanded if is_light else polynomials.add_term)(
                total, mask, pattern, atom, angle
            )
        return total

    def _simplify(self) -> None:
        terms, self.terms = self.terms, collections.defaultdict(dict)
        for (mask, pattern, epochs), angles in terms.items():
            epoch_of = dict(zip(members(mask), epochs, strict=True))
            own = composition.simplified({(mask, pattern, atom): a for atom, a in angles.items()})
            for (part, _, atom), angle in own.items():
                total = self.terms[
                    part, pattern, epochs if part == mask else (epoch_of[part.bit_length() - 1],)
                ]
                total[atom] = total.get(atom, 0.0) + angle


class Agenda:
    """How far a script has run.

    Attributes:
        ready: The exponent of each parity that may be done now. Whoever does one removes it.
        products: The products that may be done now, with their angles.
    """

    def __init__(self, script: Script) -> None:
        self._script = script
        self.ready: dict[int, Affine] = {}
        self.products: dict[tuple[int, int], dict] = {}
        self._epochs: dict[Hashable, int] = collections.defaultdict(int)
        self._missing = {key: sum(epoch > 0 for epoch in key[2]) for key in script.terms}
        self._terms_of: dict[tuple[Hashable, int], list[Key]] = collections.defaultdict(list)
        for key in script.terms:
            for variable, epoch in zip(members(key[0]), key[2], strict=True):
                self._terms_of[variable, epoch].append(key)
            self._release(key)

    def _release(self, key: Key) -> None:
        if not self._missing[key]:
            angles = self._script.terms[key]
            if key[1] == PARITY:
                self.ready[key[0]] = {atom: angle / math.pi for atom, angle in angles.items()}
            else:
                self.products[key[:2]] = angles

    def _is_open(self, key: Key) -> bool:
        return bool(self._missing[key]) or (
            key[0] in self.ready if key[1] == PARITY else key[:2] in self.products
        )

    def blockers(self, item: Hashable) -> Iterator[int]:
        """Yields the masks of the terms that a variable's epoch still waits for."""
        return (key[0] for key in self._terms_of[item, self._epochs[item]] if self._is_open(key))

    def barrier(self, item: Hashable) -> Affine | Held | None:
        own = self._script.barriers.get(item, ())
        return own[self._epochs[item]] if self._epochs[item] < len(own) else None

    def interacts_next(self, variable: int) -> bool:
        """Returns whether the variable's next epoch has a term with others."""
        return any(len(key[2]) > 1 for key in self._terms_of[variable, self._epochs[variable] + 1])

    def advance(self, item: Hashable) -> None:
        self._epochs[item] += 1
        for key in self._terms_of[item, self._epochs[item]]:
            self._missing[key] -= 1
            self._release(key)

    @property
    def run(self) -> tuple[int, ...]:
        """The ready parities of two or more variables."""
        return tuple(sorted(mask for mask in self.ready if mask & (mask - 1)))

    def passable(self, items: Iterable[Hashable]) -> Iterator[tuple[Hashable, Affine | Held]]:
        """Yields each barrier that waits for no term on several variables, and then passes it."""
        waiting = collections.deque(items)
        while waiting:
            item = waiting.popleft()
            if (barrier := self.barrier(item)) is None:
                continue
            together = (
                [*dict.fromkeys(pieces.awaited(barrier))] if isinstance(barrier, Held) else [item]
            )
            if all(self.barrier(one) is barrier for one in together) and not any(
                mask & (mask - 1) for one in together for mask in self.blockers(one)
            ):
                yield item, barrier
                for one in together:
                    self.advance(one)
                waiting += together

    def cascade(self) -> list[int]:
        """Returns variables that each meet all later ones and then turn, as in a QFT."""
        stars = collections.defaultdict(list)
        for pair in (members(mask) for mask in self.run if mask.bit_count() == 2):
            stars[pair[0]].append(pair[1])
            stars[pair[1]].append(pair[0])
        centre = max(stars, key=lambda variable: len(stars[variable]), default=None)
        if centre is None or len(stars[centre]) < 2:
            return []
        partners = {
            leaf: {mask ^ 1 << leaf for mask in self.blockers(leaf)} - {0} for leaf in stars[centre]
        }
        order = [centre, *sorted(partners, key=lambda leaf: len(partners[leaf]))]
        for index, leaf in enumerate(order[1:], 1):
            is_turning = isinstance(self.barrier(leaf), dict) or leaf == order[-1]
            if not is_turning or not {1 << earlier for earlier in order[:index]} <= partners[leaf]:
                return []
            if len(partners[leaf]) > index and leaf != order[-1]:
                return []
        return order


class Stage(NamedTuple):
    """A run's parities and products, or a cascade's order and its pairs."""

    cascade: list[int]
    parities: tuple[int, ...]
    products: Polynomial


def outline(script: Script) -> list[Stage]:
    """Returns the stages that a script falls into, on any wiring."""
    agenda, stages = Agenda(script), list[Stage]()
    while True:
        collections.deque(agenda.passable(list(script.barriers)), 0)
        agenda.ready = {mask: agenda.ready[mask] for mask in agenda.run}
        if not agenda.ready and not agenda.products:
            return stages
        if order := agenda.cascade():
            stages.append(
                Stage(
                    order,
                    tuple(1 << a | 1 << b for i, a in enumerate(order) for b in order[:i]),
                    {},
                )
            )
            for index, variable in enumerate(order[:-1]):
                if index:
                    agenda.advance(variable)
                for later in order[index + 1 :]:
                    agenda.ready.pop(1 << variable | 1 << later, None)
        else:
            stages.append(Stage([], agenda.run, take_products(agenda)))
            agenda.ready.clear()


def take_products(agenda: Agenda) -> Polynomial:
    terms = {
        (*key, atom): angle
        for key, angles in agenda.products.items()
        for atom, angle in angles.items()
    }
    agenda.products.clear()
    return terms
