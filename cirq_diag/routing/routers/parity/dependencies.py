"""A program as a dependency graph of terms and barriers, and its front layer as it runs.

A barrier is an X rotation or an opaque operation. The barriers on a variable cut its life into
epochs. A term is ready once all its variables are in its epochs, and a barrier once all the terms
before it are done. In one layer of QAOA, each variable has two epochs: the cost terms are in the
first, and the mixer is the barrier.
"""

from __future__ import annotations

import collections
import functools
import math
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from cirq_diag.ir import nodes, polynomial
from cirq_diag.ir.angle import Angle
from cirq_diag.ir.nodes import OneQubitGate, Opaque, Phase, Rotation
from cirq_diag.ir.polynomial import PARITY, PhasePolynomial, Term
from cirq_diag.ir.program import Program
from cirq_diag.routing.routers import forms
from cirq_diag.routing.routers.router import Task
from cirq_diag.search.parities import mask_of, members
from cirq_diag.synthesis.products import ancilla_free

Barrier = Rotation | Opaque
# A QFT may lack pairs if its first variable has so many, and it keeps this share of them all.
_SHORTEST_REACH = 4
_LEAST_QFT_SHARE = 0.08


class TimedTerm(NamedTuple):
    """A term, and the epoch of each of its variables."""

    mask: int
    pattern: int
    epochs: tuple[int, ...]


class DependencyGraph:
    """What a program from `to_rotations` does.

    Attributes:
        terms: The angle of each term.
        barriers: For each variable and key, what ends each epoch.
        variables: All of them.
        uniform: The variables that start in |+⟩.
    """

    def __init__(self, program: Program) -> None:
        self.barriers: dict[Hashable, list[Barrier]] = collections.defaultdict(list)
        self.variables = set(range(program.size))
        self.uniform: set[int] = set()
        self.terms: dict[TimedTerm, Angle] = {}
        for node in program.nodes:
            if isinstance(node, OneQubitGate):
                self.uniform.add(node.wire)
            elif isinstance(node, Phase):
                for term, angle in node.terms.items():
                    self._add(term, angle)
            elif isinstance(node, Rotation) and node.axis == "Z":
                self._add((1 << node.wire, PARITY), node.angle)
            elif isinstance(node, Barrier):
                for item in nodes.awaited(node):
                    self.barriers[item].append(node)
        self._simplify()

    def _add(self, term: Term, angle: Angle, epochs: tuple[int, ...] | None = None) -> None:
        key = TimedTerm(*term, epochs or tuple(len(self.barriers[v]) for v in members(term[0])))
        if key.mask:
            self.terms[key] = self.terms[key] + angle if key in self.terms else angle

    def _simplify(self) -> None:
        terms = self.terms
        self.terms = {}
        for (mask, pattern, epochs), angle in terms.items():
            epoch_of = dict(zip(members(mask), epochs, strict=True))
            for term, reduced in polynomial.simplified({(mask, pattern): angle}).items():
                self._add(term, reduced, tuple(epoch_of[variable] for variable in members(term[0])))


class FrontLayer:
    """How far a dependency graph has run. To `phase_gates` it is the parities that are waiting."""

    def __init__(self, graph: DependencyGraph) -> None:
        self._graph = graph
        self._parities: dict[int, Angle] = {}
        self._products: PhasePolynomial = {}
        self._epochs: dict[Hashable, int] = collections.defaultdict(int)
        self._missing = {key: sum(epoch > 0 for epoch in key.epochs) for key in graph.terms}
        self._terms_of: dict[tuple[Hashable, int], list[TimedTerm]] = collections.defaultdict(list)
        for key in graph.terms:
            for variable, epoch in zip(members(key.mask), key.epochs, strict=True):
                self._terms_of[variable, epoch].append(key)
            self._release(key)

    def _release(self, key: TimedTerm) -> None:
        if self._missing[key]:
            return
        if key.pattern == PARITY:
            self._parities[key.mask] = self._graph.terms[key]
        else:
            self._products[key.mask, key.pattern] = self._graph.terms[key]

    def __contains__(self, parity: object) -> bool:
        return parity in self._parities

    def __iter__(self) -> Iterator[int]:
        return iter(self._parities)

    def pop(self, parity: int) -> Angle:
        """Returns the angle of a ready parity, which now counts as done."""
        return self._parities.pop(parity)

    @property
    def run(self) -> tuple[int, ...]:
        """The ready parities of two or more variables."""
        return tuple(sorted(mask for mask in self._parities if mask & (mask - 1)))

    @property
    def has_products(self) -> bool:
        return bool(self._products)

    def pop_products(self) -> PhasePolynomial:
        products = self._products
        self._products = {}
        return products

    def _is_open(self, key: TimedTerm) -> bool:
        if self._missing[key]:
            return True
        return key.mask in self._parities if key.pattern == PARITY else key[:2] in self._products

    def blockers(self, item: Hashable) -> Iterator[int]:
        """Yields the masks of the terms that a variable's epoch still waits for."""
        return (key.mask for key in self._terms_of[item, self._epochs[item]] if self._is_open(key))

    def barrier(self, item: Hashable) -> Barrier | None:
        barriers = self._graph.barriers.get(item, ())
        return barriers[self._epochs[item]] if self._epochs[item] < len(barriers) else None

    def interacts_next(self, variable: int) -> bool:
        """Returns whether the variable's next epoch has a term with others."""
        return any(key.epochs[1:] for key in self._terms_of[variable, self._epochs[variable] + 1])

    def advance(self, item: Hashable) -> None:
        self._epochs[item] += 1
        for key in self._terms_of[item, self._epochs[item]]:
            self._missing[key] -= 1
            self._release(key)

    def passable(self) -> Iterator[Barrier]:
        """Yields each barrier that waits for no term on several variables, and then passes it."""
        waiting = collections.deque(self._graph.barriers)
        while waiting:
            if (barrier := self.barrier(waiting.popleft())) is None:
                continue
            together = nodes.awaited(barrier)
            if all(self.barrier(item) is barrier for item in together) and not any(
                mask & (mask - 1) for item in together for mask in self.blockers(item)
            ):
                yield barrier
                for item in together:
                    self.advance(item)
                waiting += together

    def _partners(self, variable: int) -> int:
        """Returns the mask of those with which it waits for a pair, or -1 for any heavier term."""
        others = [mask ^ 1 << variable for mask in self.blockers(variable)]
        return -1 if any(mask & (mask - 1) for mask in others) else sum(set(others))

    def qft_order(self) -> list[int]:
        """Returns variables that each meet later ones and then turn, as in a QFT, or none.

        The first is the centre of the largest star of ready pairs. The k-th must wait for a pair
        with the one before it, and for nothing but pairs with earlier ones. The least angles may
        be missing, since a network can visit a parity that it does not need.
        """
        stars = collections.defaultdict(list)
        for a, b in (members(mask) for mask in self.run if mask.bit_count() == 2):
            stars[a].append(b)
            stars[b].append(a)
        centre = max(stars, key=lambda variable: len(stars[variable]), default=None)
        if centre is None or len(stars[centre]) < 2:
            return []
        # Past the star, only a long QFT goes on: in a short one, no angle is small enough to go.
        is_long = len(stars[centre]) >= _SHORTEST_REACH
        leaves = self._graph.variables - {centre} if is_long else stars[centre]
        partners = {leaf: self._partners(leaf) for leaf in sorted(leaves)}
        order = [centre]
        pairs = 0
        while len(order) == 1 or isinstance(self.barrier(order[-1]), Rotation):
            later = ~mask_of(order)
            following = [v for v, mask in partners.items() if mask > 0 and mask >> order[-1] & 1]
            if not following:
                break
            order.append(min(following, key=lambda v: (partners[v] & later).bit_count()))
            waits_for = partners.pop(order[-1])
            pairs += (waits_for & ~later).bit_count()
            if waits_for & later:
                break
        least_share = _LEAST_QFT_SHARE if is_long else 1
        is_dense = pairs >= least_share * math.comb(len(order), 2)
        return order if is_dense and set(order).issuperset(stars[centre]) else []


class Layer(NamedTuple):
    """A run's parities and products, or a QFT's order and its pairs."""

    qft_order: list[int]
    parities: tuple[int, ...]
    products: PhasePolynomial


def layers_of(graph: DependencyGraph) -> list[Layer]:
    """Returns the layers that a program falls into, on any wiring."""
    front = FrontLayer(graph)
    layers = list[Layer]()
    while True:
        collections.deque(front.passable(), 0)
        run = front.run
        for single in set(front).difference(run):
            front.pop(single)
        if not run and not front.has_products:
            return layers
        if not (order := front.qft_order()):
            layers.append(Layer([], run, front.pop_products()))
            for parity in run:
                front.pop(parity)
            continue
        pairs = tuple(1 << a | 1 << b for index, a in enumerate(order) for b in order[:index])
        layers.append(Layer(order, pairs, {}))
        for index, variable in enumerate(order[:-1]):
            if index:
                front.advance(variable)
            for later in order[index + 1 :]:
                if (pair := 1 << variable | 1 << later) in front:
                    front.pop(pair)


def source_of(task: Task) -> Program:
    heaviest = forms.LIGHT_WITH_ANCILLAS if task.options.ancillas else ancilla_free.CORE
    return task.after(*forms.diagonal_passes(task, heaviest), *forms.AS_ROTATIONS)


@functools.lru_cache(maxsize=2)
def analysed(source: Program) -> tuple[DependencyGraph, list[Layer]]:
    graph = DependencyGraph(source)
    return graph, layers_of(graph)
