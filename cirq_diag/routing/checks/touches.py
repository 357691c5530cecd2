"""Chooses the checks that take a spare qubit.

A touch is a controlled Pauli from a spare neighbour in |+⟩. Any touches whose rows leave no residue
are a check. They are chosen one by one, by the harm that they detect less the harm that they add.
"""

from __future__ import annotations

import collections
import itertools
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_diag.devices.topology import Topology
from cirq_diag.ir.nodes import TwoQubitGate
from cirq_diag.ir.program import Program
from cirq_diag.routing.checks import steps as stepping
from cirq_diag.routing.checks.flows import Flows, Place
from cirq_diag.routing.checks.steps import Timeline, X, Y, Z

# The most spare qubits that are tried beyond those that may be used, the most places that each
# could touch, and the most sets of three touches that are weighed for all of them.
_MORE_SPARES = 24
_MOST_PLACES = 60
_MOST_TRIPLES = 2400
# Of touches with one residue, so many of the first and of the last are tried in pairs.
_ENDS = 3
# After the first round, only so many of the best candidates are weighed again.
_REWEIGHED = 200


class HarmShares(NamedTuple):
    """The share of each kind of added error that is harmful, and that no check detects.

    A check must also be worth the share `dropped` of the good rows that its spare's errors drop.
    """

    gate: float
    pulse: float
    spare: float
    layer: float
    dropped: float


HARM_SHARES = HarmShares(gate=0.27, pulse=0.6, spare=0.25, layer=0.4, dropped=0.08)


class Touch(NamedTuple):
    place: Place
    pauli: int


class SpareCheck(NamedTuple):
    """A spare site and its touches. It is read in the Y basis if they leave a factor of i."""

    spare: int
    touches: Sequence[Touch]
    is_imaginary: bool


class _Candidate(NamedTuple):
    spare: int
    touches: Sequence[Touch]
    row: int


def _anticommute(first: int, second: int) -> bool:
    return 0 != first != second != 0


def _evenly(items: Sequence, most: int) -> list:
    """Returns at most so many items at even steps, among them the last."""
    return list(items[:: -(1 + (len(items) - 1) // most)][::-1]) if items else []


def _places(program: Program, flows: Flows) -> dict[int, list[Place]]:
    """Returns where each wire may be touched.

    A varying block may rely on a wire that is still fresh, so nothing comes before such a first.
    """
    by_wire: dict[int, list[Place]] = collections.defaultdict(list)
    joined: set[int] = set()
    for number, step in enumerate(flows.steps):
        if not 0 <= step.node < len(program.nodes):
            continue
        node = program.nodes[step.node]
        for wire in step.wires:
            if isinstance(node, TwoQubitGate) and node.varying and wire not in joined:
                by_wire[wire].clear()
            by_wire[wire].append((number, wire))
        joined.update(step.wires if step.wires[1:] else ())
    return by_wire


def _spares(program: Program, topology: Topology, most: int) -> dict[int, list[int]]:
    """Returns the best free sites, each with its neighbours in the program."""
    errors = topology.assumed.errors
    assert errors is not None
    used = set(stepping.wires_of(program))
    reach = {}
    for site in sorted(range(topology.graph.size), key=errors.readout.__getitem__):
        is_free = site not in used and site not in program.contract.taken_sites
        near = [wire for wire in topology.graph.neighbours[site] if wire in used]
        if is_free and near and topology.accepts(cirq.measure(topology.qubits[site])):
            reach[site] = near
    return dict(itertools.islice(reach.items(), most + _MORE_SPARES))


class _Search:
    def __init__(self, program: Program, topology: Topology, flows: Flows, most: int) -> None:
        errors = topology.assumed.errors
        assert errors is not None
        self._errors = errors
        self._body = program.nodes
        self._flows = flows
        self._lengths = stepping.lengths_of(program, topology)
        self._gates = topology.gateset.block_gates[0]
        self._layer_ns = stepping.layer_ns(topology)
        self._decay = sum(errors.decay[wire] for wire in stepping.wires_of(program))
        self._added = collections.Counter[tuple[int, Hashable]]()
        self._timeline = Timeline(self._body, self._lengths, self._added)
        places = _places(program, flows)
        spares = _spares(program, topology, most)
        self.candidates: list[_Candidate] = []
        for spare, near in spares.items():
            near_places = _evenly([p for wire in near for p in places[wire][:-1]], _MOST_PLACES)
            last_places = [place for wire in near for place in places[wire][-1:]]
            for touches in self._closed([*near_places, *last_places], _MOST_TRIPLES // len(spares)):
                row = 0
                for touch in touches:
                    row ^= flows.row(*touch)
                self.candidates.append(_Candidate(spare, sorted(touches, key=self._time), row))

    def _after_node(self, touch: Touch) -> tuple[int, int]:
        number, wire = touch.place
        return self._flows.steps[number].node, wire

    def _time(self, touch: Touch) -> float:
        return self._timeline.before[self._after_node(touch)]

    def _slack(self, touch: Touch) -> float:
        return (
            self._timeline.depth - self._time(touch) - self._timeline.after[self._after_node(touch)]
        )

    def _ends(self, alike: list[Touch], count: int) -> list[Touch]:
        """Returns the first and the last touch, and some of those that delay nothing."""
        alike = sorted(alike, key=self._time)
        idle = [touch for touch in alike if self._slack(touch) >= self._gates]
        return list(dict.fromkeys([alike[0], *idle[:count], *idle[::-1][:count], alike[-1]]))

    def _closed(self, places: Sequence[Place], most_triples: int) -> list[Sequence[Touch]]:
        """Returns sets of up to three touches at those places that leave no residue."""
        by_residue: dict[int, list[Touch]] = collections.defaultdict(list)
        for touch in itertools.starmap(Touch, itertools.product(places, (Z, X, Y))):
            by_residue[self._flows.residue(self._flows.row(*touch))].append(touch)
        groups: list[Sequence[Touch]] = [[touch] for touch in by_residue.pop(0, [])]
        for alike in (alike for alike in by_residue.values() if alike[1:]):
            groups += itertools.combinations(self._ends(alike, _ENDS), 2)
        triples: list[Sequence[Touch]] = []
        for first, second in itertools.combinations(sorted(by_residue), 2):
            if (third := first ^ second) > second and third in by_residue:
                ends = (self._ends(by_residue[key], 0) for key in (first, second, third))
                triples += filter(_are_apart, itertools.product(*ends))
        return groups + _evenly(triples, max(1, most_triples))

    def price(self, candidate: _Candidate, earlier: Sequence[Touch]) -> float:
        """Returns the harm that a candidate adds, and what the rows that it wastes are worth.

        `earlier` are the touches that its spare qubit has already.
        """
        errors = self._errors
        spare = candidate.spare
        timeline = self._timeline
        on_edges = 0.0
        on_wires = 0.0
        clock = 0.0
        depth = timeline.depth
        for touch in candidate.touches:
            node, wire = self._after_node(touch)
            on_edges += self._gates * errors.pairs[min(spare, wire), max(spare, wire)]
            on_wires += self._gates * errors.pulses[wire]
            clock = max(clock, timeline.before[node, wire]) + self._gates
            depth = max(depth, clock + timeline.after[node, wire])
        times = list(map(self._time, earlier))
        layers = max([clock, *times]) - min([self._time(candidate.touches[0]), *times])
        layers -= max(times, default=0) - min(times, default=0)
        decay = layers * self._layer_ns * errors.decay[spare]
        readout = 0.0 if earlier else errors.readout[spare]
        delay = (depth - timeline.depth) * self._layer_ns * self._decay
        added = HARM_SHARES.gate * on_edges + HARM_SHARES.pulse * on_wires
        added += HARM_SHARES.spare * decay + HARM_SHARES.layer * delay
        return added + HARM_SHARES.dropped * (readout + decay + on_edges / 2)

    def add(self, candidate: _Candidate) -> None:
        for touch in candidate.touches:
            self._added[self._after_node(touch)] += self._gates
        self._timeline = Timeline(self._body, self._lengths, self._added)


def _are_apart(touches: Sequence[Touch]) -> bool:
    return len({touch.place for touch in touches}) == len(touches)


def _crossings(touches: Sequence[Touch], paulis: dict[Place, int]) -> int:
    """Returns how many touches anticommute with a check's Pauli where they are."""
    return sum(_anticommute(pauli, paulis[place]) for place, pauli in touches)


class _Choice:
    """The checks so far. A spare qubit that is taken may still make its check a longer one."""

    def __init__(self, search: _Search, flows: Flows, most: int) -> None:
        self._search = search
        self._flows = flows
        self._most = most
        self._on: dict[int, _Candidate] = {}
        self._paulis: dict[int, dict[Place, int]] = {}
        self._touched: set[Place] = set()
        self._harm: dict[int | None, np.ndarray] = {None: flows.harm_left(flows.free_checks)}

    def allows(self, candidate: _Candidate) -> bool:
        """A check that crossed another an odd number of times would entangle their spare qubits."""
        spare, touches, _ = candidate
        has_room = spare in self._on or len(self._on) < self._most
        others = (paulis for other, paulis in self._paulis.items() if other != spare)
        return (
            has_room
            and self._touched.isdisjoint(touch.place for touch in touches)
            and not any(_crossings(touches, paulis) % 2 for paulis in others)
        )

    def gain(self, candidate: _Candidate) -> float:
        old = self._on.get(candidate.spare)
        if old is None:
            (detected,) = self._flows.detected([candidate.row])
            return detected @ self._harm[None] - self._search.price(candidate, ())
        before, after = (
            self._flows.detected([old.row, old.row ^ candidate.row]) @ self._harm[old.spare]
        )
        return after - before - self._search.price(candidate, old.touches)

    def add(self, candidate: _Candidate) -> None:
        self._search.add(candidate)
        spare, touches, row = candidate
        if old := self._on.get(spare):
            touches = [*old.touches, *touches]
            row ^= old.row
        self._on[spare] = _Candidate(spare, touches, row)
        self._paulis[spare] = self._flows.carried(row, dict(touches))
        self._touched.update(touch.place for touch in touches)
        for without in (None, *self._on):
            rows = (each.row for each in self._on.values() if each.spare != without)
            self._harm[without] = self._flows.harm_left([*self._flows.free_checks, *rows])

    def checks(self) -> list[SpareCheck]:
        return [
            SpareCheck(spare, touches, _crossings(touches, self._paulis[spare]) % 2 == 1)
            for spare, touches, _ in self._on.values()
        ]


def chosen(program: Program, topology: Topology, flows: Flows, most: int) -> list[SpareCheck]:
    """Returns at most so many checks. No two touch the same place."""
    search = _Search(program, topology, flows, most)
    choice = _Choice(search, flows, most)
    waiting = [each for each in search.candidates if _are_apart(each.touches)]
    count = len(waiting)
    while waiting:
        weighed = list(filter(choice.allows, waiting[:count]))
        gains = list(map(choice.gain, weighed))
        ranked = [weighed[k] for k in np.argsort(np.negative(gains), kind="stable") if gains[k] > 0]
        waiting = ranked[1:] + waiting[count:]
        count = _REWEIGHED
        if ranked:
            choice.add(ranked[0])
    return choice.checks()
