"""Beam search for the SWAPs that bring each gate's qubits together, in the program's own order.

It extends SABRE (Li, Ding and Xie, arXiv 1809.02573). A state is a layout and a front layer. A step
adds one SWAP beside a gate that is ready but apart, and then does every gate that it can. The score
estimates the price of the whole circuit:

    the gates so far  +  the usual overhead for each gate left
    +  Σ weight·(the SWAPs that a near gate needs - the usual overhead)  +  the expected depth.

A SWAP right after a gate on its own pair merges with it, and beside a general gate it is free.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_diag import progress
from cirq_diag.networks.graph import Edge, Graph
from cirq_diag.networks.objective import Objective
from cirq_diag.networks.search import beams
from cirq_diag.networks.search.beams import REJECTED, add_if_new
from cirq_diag.networks.search.kernels import called_kernel, leaf_kernel, word, wrapped
from cirq_diag.networks.search.primitives import UNIT, mix, record

_NONE = -1
# `first` and `end` are its slice of the entries, `level` its earliest layer, and `tail` the layers
# from its start to the program's end.
_NODE = record("u", "v", "gates", "swap_gates", "first", "end", "level", "tail")
# A node on one of its lanes. A lane's entries are in a row, and end with one for no node.
_ENTRY = record("node", "lane", "twin")
# `focus` is the first gate left. `backlog` falls with its distance, and more with each gate done.
_FACTS = record("left", "gates", "score", "backlog", "depth", "earliest", "focus", "key", "history")
_STATUS = record("states", "steps", "least", "stalled", "winner")
# A gate's weight falls by a table of so many steps.
_WEIGHTS, _STEPS_A_GATE = 64, 4
# After so many SWAPs without a gate, the backlog counts more with each one, so it always ends.
_PATIENCE = 6
_CHILDREN, _STATES_A_CALL = 2, 8_000


class Gate(NamedTuple):
    """What must be routed.

    Attributes:
        lanes: What orders it: its qubits, and any numbers above those for its keys.
        pair: The qubits that must be neighbours, if any.
        gates: Its native two-qubit gates.
        swap_gates: How many more it takes with a SWAP merged in.
    """

    lanes: Sequence[int]
    pair: Edge | None
    gates: int
    swap_gates: int


@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """Gates in an order that can run, and the native gates for a SWAP on its own."""

    gates: Sequence[Gate]
    swap_gates: int

    @functools.cached_property
    def backwards(self) -> Problem:
        return Problem(self.gates[::-1], self.swap_gates)


@dataclasses.dataclass(frozen=True)
class Route:
    """SWAPs on wires, the wire on which each qubit ends, and the circuit's price."""

    swaps: Sequence[Edge]
    ends: Sequence[int]
    price: float


@dataclasses.dataclass(frozen=True)
class Tuning:
    """Weights of the score.

    Attributes:
        decay: The factor on a gate's weight for each gate before it on its qubits.
        lag: How many such gates one layer of the program's own order counts as.
        ahead: The gates in view on each qubit.
        distance: The price of a step of distance, in SWAPs.
        overhead: The usual price of routing a gate, in SWAPs.
        stretch: How much longer routing makes the rest of the program.
        peak: The share of the depth's price that goes by the latest wire, and not by the mean.
        haste: The factor on the depth's price.
    """

    decay: float = 0.6
    lag: float = 0.25
    ahead: float = 4
    distance: float = 0.9
    overhead: float = 0.9
    stretch: float = 1.5
    peak: float = 0.5
    haste: float = 0.7


class _Model(NamedTuple):
    nodes: np.ndarray
    entries: np.ndarray
    # The entries of each node.
    entries_of: np.ndarray
    edges: np.ndarray
    distances: np.ndarray
    weights: np.ndarray
    swap_gates: int
    ahead: int
    # In sixteenths.
    lag: int
    stretch: int
    # Prices. Those of the depth are for the latest wire, and for each wire.
    gate: int
    step: int
    overhead: int
    peak: int
    each: int


class _States(NamedTuple):
    """A line for each state."""

    wire_of: np.ndarray
    held: np.ndarray
    # The next entry of each lane.
    fronts: np.ndarray
    clocks: np.ndarray
    # The node that a SWAP on each wire could still merge with.
    latest: np.ndarray
    facts: np.ndarray


class _Beam(NamedTuple):
    slots: np.ndarray
    spare: np.ndarray
    origins: np.ndarray
    stack: np.ndarray
    ranking: beams.Ranking
    seen: np.ndarray
    statuses: np.ndarray


@leaf_kernel
def _is_ready(node: int, fronts: np.ndarray, model: _Model) -> bool:
    for index in range(model.nodes[node].first, model.nodes[node].end):
        entry = model.entries_of[index]
        if fronts[model.entries[entry].lane] != entry:
            return False
    return True


@leaf_kernel
def _run_gates(states: _States, state: int, model: _Model, stack: np.ndarray, count: int) -> None:
    """Does every gate that is ready and together, starting from the `count` lanes in `stack`."""
    wire_of, fronts, clocks = states.wire_of[state], states.fronts[state], states.clocks[state]
    facts = states.facts[state]
    while count:
        count -= 1
        number = model.entries[fronts[stack[count]]].node
        if number == _NONE or not _is_ready(number, fronts, model):
            continue
        node, start = model.nodes[number], 0
        if node.u != _NONE and model.distances[wire_of[node.u], wire_of[node.v]] > 1:
            continue
        for index in range(node.first, node.end):
            lane = model.entries[model.entries_of[index]].lane
            fronts[lane], stack[count], count = fronts[lane] + 1, lane, count + 1
            start = max(start, clocks[wire_of[lane]]) if lane < len(wire_of) else start
        for index in range(node.first, node.end):
            lane = model.entries[model.entries_of[index]].lane
            if lane < len(wire_of):
                clocks[wire_of[lane]], states.latest[state, wire_of[lane]] = (
                    start + node.gates,
                    number,
                )
        facts.left, facts.gates = facts.left - 1, facts.gates + node.gates


@leaf_kernel
def _pull(states: _States, state: int, model: _Model, qubit: int, wire: int, other: int) -> int:
    """Prices a qubit's next gates as if it were on `wire`, less those with the qubit `other`."""
    wire_of, fronts, total = states.wire_of[state], states.fronts[state], 0
    for ahead in range(model.ahead):
        entry = model.entries[fronts[qubit] + ahead]
        if entry.node == _NONE:
            break
        if entry.twin == _NONE or model.entries[entry.twin].lane == other:
            continue
        partner = model.entries[entry.twin].lane
        before = max(ahead, entry.twin - fronts[partner])
        if before < model.ahead:
            lag = (model.nodes[entry.node].level - states.facts[state].earliest) * model.lag >> 4
            weight = model.weights[min(_WEIGHTS - 1, _STEPS_A_GATE * before + lag)]
            total += weight * (
                model.step * (model.distances[wire, wire_of[partner]] - 1) - model.overhead
            )
    return total // UNIT


@leaf_kernel
def _tail(states: _States, state: int, model: _Model, qubit: int) -> int:
    node = model.entries[states.fronts[state, qubit]].node
    return 0 if node == _NONE else model.nodes[node].tail * model.stretch >> 4


@leaf_kernel
def _apart(states: _States, state: int, model: _Model, a: int, b: int) -> int:
    """Returns the distance of the first gate's qubits, after a SWAP of wires a and b."""
    node = model.nodes[states.facts[state].focus]
    u, v = states.wire_of[state, node.u], states.wire_of[state, node.v]
    return model.distances[b if u == a else a if u == b else u, b if v == a else a if v == b else v]


@called_kernel
def _settle(states: _States, state: int, model: _Model, stack: np.ndarray, count: int) -> None:
    """Does the gates that it can, and scores the state."""
    _run_gates(states, state, model, stack, count)
    facts, wire_of, none = states.facts[state], states.wire_of[state], word(_NONE)
    facts.earliest = facts.focus = len(model.nodes)
    for entry in states.fronts[state]:
        if model.entries[entry].node != _NONE:
            facts.earliest = min(facts.earliest, model.nodes[model.entries[entry].node].level)
            facts.focus = min(facts.focus, model.entries[entry].node)
    pull = depth = total = 0
    key = facts.left
    for qubit in range(len(wire_of)):
        pull += _pull(states, state, model, qubit, wire_of[qubit], none)
        end = states.clocks[state, wire_of[qubit]] + _tail(states, state, model, qubit)
        depth, total = max(depth, end), total + end
        key = wrapped((key ^ key >> 29) * 0x2545F4914F6CDD1D + wire_of[qubit])
    facts.depth, facts.key = depth, mix(none, key)
    # Each gate was priced from both of its qubits.
    facts.score = model.gate * facts.gates + model.overhead * facts.left + pull // 2
    facts.score += model.peak * depth + model.each * total
    facts.backlog = len(wire_of) * facts.left
    facts.backlog += _apart(states, state, model, none, none) - 1 if facts.left else 0


@leaf_kernel
def _swap_gates(states: _States, state: int, model: _Model, a: int, b: int) -> int:
    node = states.latest[state, a]
    is_merged = node != _NONE and node == states.latest[state, b]
    return model.nodes[node].swap_gates if is_merged else model.swap_gates


@leaf_kernel
def _is_blocked(states: _States, state: int, model: _Model, qubit: int) -> bool:
    """Returns whether the qubit's next gate only waits for its partner to come near."""
    twin = model.entries[states.fronts[state, qubit]].twin
    return twin != _NONE and states.fronts[state, model.entries[twin].lane] == twin


@leaf_kernel
def _propose(states: _States, model: _Model, beam: _Beam, urgency: int) -> int:
    count = 0
    for index in range(beam.statuses[0].states):
        state = beam.slots[index]
        facts, clocks = states.facts[state], states.clocks[state]
        for edge in range(len(model.edges)):
            a, b = model.edges[edge, 0], model.edges[edge, 1]
            u, v, gates = (
                states.held[state, a],
                states.held[state, b],
                _swap_gates(states, state, model, a, b),
            )
            is_near = _is_blocked(states, state, model, u) or _is_blocked(states, state, model, v)
            if not is_near and gates >= model.swap_gates:
                continue
            score, end, depth = (
                facts.score + model.gate * gates,
                max(clocks[a], clocks[b]) + gates,
                facts.depth,
            )
            for side in range(4):
                qubit, wire = v if side & 1 else u, a if side == 0 or side == 3 else b
                pull = _pull(states, state, model, qubit, wire, u + v - qubit)
                score += pull if side > 1 else model.each * (end - clocks[wire]) - pull
                depth = max(depth, end + _tail(states, state, model, qubit))
            score += model.peak * (depth - facts.depth)
            if urgency:
                apart = _apart(states, state, model, a, b) - 1
                score += urgency * (len(clocks) * (facts.left - (apart == 0)) + apart)
            beam.ranking.scores[count], beam.origins[count] = score, state * len(model.edges) + edge
            count += 1
    return count


@leaf_kernel
def _add_child(states: _States, parent: int, child: int, model: _Model, a: int, b: int) -> None:
    gates = _swap_gates(states, parent, model, a, b)
    for wire in range(states.held.shape[1]):
        states.wire_of[child, wire], states.held[child, wire] = (
            states.wire_of[parent, wire],
            states.held[parent, wire],
        )
        states.clocks[child, wire], states.latest[child, wire] = (
            states.clocks[parent, wire],
            states.latest[parent, wire],
        )
    for lane in range(states.fronts.shape[1]):
        states.fronts[child, lane] = states.fronts[parent, lane]
    states.facts[child] = states.facts[parent]
    held, clocks = states.held[child], states.clocks[child]
    held[a], held[b] = held[b], held[a]
    states.wire_of[child, held[a]], states.wire_of[child, held[b]] = a, b
    clocks[a] = clocks[b] = max(clocks[a], clocks[b]) + gates
    states.latest[child, a] = states.latest[child, b] = _NONE
    states.facts[child].gates += gates


@called_kernel
def _advance(
    states: _States, model: _Model, beam: _Beam, notes: np.ndarray, width: int, steps: int
) -> None:
    """Takes up to `steps` steps. Each notes its children in a row of `notes`."""
    status, slots, children = beam.statuses[0], beam.slots, notes.shape[1]
    for _ in range(steps):
        if status.winner != _NONE:
            return
        urgency, made, old = max(0, status.stalled - _PATIENCE) * model.step // 2, 0, status.states
        proposals = _propose(states, model, beam, urgency)
        for index in range(beams.rank(beam.ranking, proposals, 2 * children)):
            if made == children:
                break
            origin, child = beam.origins[beam.ranking.order[index]], slots[old + made]
            edge = origin % len(model.edges)
            a, b = model.edges[edge, 0], model.edges[edge, 1]
            _add_child(states, origin // len(model.edges), child, model, a, b)
            beam.stack[0], beam.stack[1] = states.held[child, a], states.held[child, b]
            _settle(states, child, model, beam.stack, word(2))
            facts, note = states.facts[child], notes[status.steps, made]
            if add_if_new(beam.seen, facts.key + (status.steps << 8)):
                note.before, note.move, facts.history = (
                    facts.history,
                    edge,
                    status.steps * children + made,
                )
                made += 1
        for index in range(old + made):
            facts = states.facts[slots[index]]
            beam.ranking.scores[index] = (
                REJECTED if index < old else facts.score + urgency * facts.backlog
            )
        status.states = beams.keep_best(beam.ranking, slots, beam.spare, old + made, width)
        status.steps, status.stalled = status.steps + 1, status.stalled + 1
        for index in range(status.states):
            facts = states.facts[slots[index]]
            if facts.left < status.least:
                status.least, status.stalled = facts.left, 0
            if not facts.left and status.winner == _NONE:
                status.winner = slots[index]


@functools.lru_cache(maxsize=8)
def _program(problem: Problem, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Returns the nodes, the entries, those of each node, and the first of each lane."""
    gates = problem.gates
    on_lane: list[list[int]] = [[] for _ in range(max(size, *(1 + max(g.lanes) for g in gates), 0))]
    for number, gate in enumerate(gates):
        for lane in gate.lanes:
            on_lane[lane].append(number)
    listed = [(node, lane) for lane, own in enumerate(on_lane) for node in (*own, _NONE)]
    place = {entry: index for index, entry in enumerate(listed)}
    entries = []
    for node, lane in listed:
        pair = (gates[node].pair if node != _NONE else None) or ()
        entries.append((node, lane, place[node, sum(pair) - lane] if lane in pair else _NONE))
    levels, tails = (
        _longest_paths(gates, [1] * len(gates)),
        _longest_paths(gates[::-1], [g.gates for g in gates[::-1]]),
    )
    nodes, entries_of = [], list[int]()
    for number, (gate, level, tail) in enumerate(zip(gates, levels, tails[::-1], strict=True)):
        span = len(entries_of), len(entries_of) + len(gate.lanes)
        nodes.append(
            (*(gate.pair or (_NONE, _NONE)), gate.gates, gate.swap_gates, *span, level - 1, tail)
        )
        entries_of += (place[number, lane] for lane in gate.lanes)
    firsts = np.cumsum([0, *(len(own) + 1 for own in on_lane[:-1])])
    return np.array(nodes, _NODE), np.array(entries, _ENTRY), np.array(entries_of, np.int64), firsts


def _longest_paths(gates: Sequence[Gate], lengths: Sequence[int]) -> list[int]:
    clocks: dict[int, int] = {}
    ends = []
    for gate, length in zip(gates, lengths, strict=True):
        ends.append(length + max(clocks.get(lane, 0) for lane in gate.lanes))
        clocks.update(dict.fromkeys(gate.lanes, ends[-1]))
    return ends


def _model(problem: Problem, graph: Graph, objective: Objective, tuning: Tuning) -> _Model:
    layer = objective.rank(0, 1, graph.size)[0]
    # A SWAP costs its gates, and about as many layers on two of the wires.
    scale = UNIT / (objective.per_gate + 2 * layer / graph.size)
    swap = UNIT * problem.swap_gates
    return _Model(
        *_program(problem, graph.size)[:3],
        np.array(graph.edges, np.int64),
        graph.distances,
        np.rint(UNIT * tuning.decay ** (np.arange(_WEIGHTS) / _STEPS_A_GATE)).astype(np.int64),
        swap_gates=problem.swap_gates,
        ahead=round(tuning.ahead),
        lag=round(16 * _STEPS_A_GATE * tuning.lag),
        stretch=round(16 * tuning.stretch),
        gate=round(scale * objective.per_gate),
        step=round(swap * tuning.distance),
        overhead=round(swap * tuning.overhead),
        peak=round(scale * layer * tuning.haste * tuning.peak),
        each=round(scale * layer * tuning.haste * (1 - tuning.peak) / graph.size),
    )


def search(
    problem: Problem,
    graph: Graph,
    layout: Sequence[int],
    objective: Objective,
    width: int,
    tuning: Tuning,
) -> Route:
    """Returns a route where qubit i starts on wire `layout[i]`. It lists a qubit for every wire."""
    size, model = graph.size, _model(problem, graph, objective, tuning)
    firsts, children = _program(problem, size)[3], _CHILDREN * width
    wire_of, held, clocks, latest = np.zeros((4, width + children, size), np.int32)
    fronts, facts = (
        np.zeros((width + children, len(firsts)), np.int32),
        np.zeros(width + children, _FACTS),
    )
    wire_of[0], held[0], latest[0], fronts[0] = layout, np.argsort(layout), _NONE, firsts
    facts["left"], facts["history"] = len(problem.gates), _NONE
    states, slots = (
        _States(wire_of, held, fronts, clocks, latest, facts),
        np.arange(width + children),
    )
    stack, proposals = np.arange(len(model.entries)), width * len(graph.edges) + width + children
    _settle(states, 0, model, stack, len(firsts))
    statuses = np.array([(1, 0, REJECTED, 0, _NONE if facts["left"][0] else 0)], _STATUS)
    origins, seen = np.empty(proposals, np.int64), beams.hash_set(_STATES_A_CALL)
    beam = _Beam(slots, slots.copy(), origins, stack, beams.ranking_for(proposals), seen, statuses)
    steps, status = math.ceil(_STATES_A_CALL / children), statuses[0]
    notes = np.empty((steps, children), beams.NOTE)
    while status["winner"] == _NONE:
        if status["steps"] + steps > len(notes):
            notes = np.concatenate([notes, notes])
        _advance(states, model, beam, notes, width, steps)
        seen[:] = 0
        progress.advance("routing by SWAPs")
    winner = status["winner"]
    swaps = [graph.edges[edge] for edge in beams.noted_moves(notes, facts["history"][winner])]
    price = objective.rank(int(facts["gates"][winner]), int(clocks[winner].max()), size)[0]
    return Route(swaps, wire_of[winner].tolist(), price)
