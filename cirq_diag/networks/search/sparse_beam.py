"""Beam search for networks that visit some parities, and for the way home.

A state holds the unvisited parities, written in the basis of the wires' current contents. One
whose wires are joined by a tree of s wires is 2s - weight - 1 CNOTs away. The ending is priced
in the same way, from the rows of the inverse matrix and the columns of the matrix itself.
"""

from __future__ import annotations

import dataclasses
import functools
import heapq
import operator
from collections.abc import Sequence

import numpy as np

from cirq_diag.networks import elimination
from cirq_diag.networks.graph import Graph
from cirq_diag.networks.network import (
    Gate,
    Gates,
    Goal,
    Variant,
    is_closed,
    renamed,
    restricted,
    run,
    visited,
)
from cirq_diag.networks.parities import combine, identity, inverse, members, transpose
from cirq_diag.networks.search import steiner
from cirq_diag.networks.search.beams import (
    Beam,
    add_if_new,
    clock_totals,
    copy_clocks,
    lateness,
    lowest_first,
)
from cirq_diag.networks.search.kernels import inlined, kernel, leaf_kernel, popcount
from cirq_diag.networks.search.primitives import UNIT, added, lowest_bit, mix

_LEFT, _AWAY, _SCORE = range(3)
# The price of a parity that is very far away, in units.
_FARTHEST = 4
# The weight of a layer, where depth counts and where it only breaks ties.
_HURRY, _TIE_BREAK = 1.0, 0.005
# Children looked at for each state of the beam. Many are repeats.
_CHILDREN = 4
_MOST_HASHES = 1 << 20
# Steps without a gain: before the pull home halves, and, beyond two a wire, before giving up.
_STRAYING, _PATIENCE = 4, 8
# Larger batches share more CNOTs, and make each step slower.
_BATCH, _UNTABLED_BATCH = 1024, 256
_FORCED_CHOICES = 8


@dataclasses.dataclass(frozen=True)
class Tuning:
    """Weights of the score.

    Attributes:
        softness: A parity d CNOTs away costs d / (d + softness).
        homing: The weight of the distance to the ending, once few parities are left.
        horizon: How many parities a wire are left when the ending counts half.
        grading: How much more the outer wires' endings count; 1 is no more.
    """

    softness: float = 1.5
    homing: float = 0.15
    horizon: float = 1.0
    grading: float = 0.9


# With no parities left only the order of the scores matters, so they can be as fine as needed.
_CLOSING = Tuning(homing=64.0, grading=0.7)


@inlined
def _price_moves(
    mask: int,
    home: int,
    is_column: int,
    prices: np.ndarray,
    changes: np.ndarray,
    arcs: np.ndarray,
    oracle: tuple[np.ndarray, ...],
) -> int:
    """Returns a vector's price, and adds to `changes` how each move alters it."""
    table, memo, neighbours, shells = oracle
    weight = popcount(mask)
    now = prices[2 * steiner.tree_size(mask | home, table, memo, neighbours, shells) - weight - 1]
    paired = changes.shape[0] > 1
    sources = mask
    while sources:
        source = lowest_bit(sources)
        sources &= sources - 1
        others = neighbours[source]
        while others:
            to = lowest_bit(others)
            others &= others - 1
            had = (mask >> to) & 1
            new = mask ^ (1 << to)
            size = steiner.tree_size(new | home, table, memo, neighbours, shells)
            change = prices[2 * size - (weight + 1 - 2 * had) - 1] - now
            arc = arcs[to, source] ^ is_column
            changes[0, arc] += change
            if paired:
                # Two opposite CNOTs cycle the bits (source, to): 11 to 10 to 01 to 11.
                changes[1, arc if had else arc ^ 1] += change
                if not had:
                    hopped = new ^ (1 << source) | home
                    size = steiner.tree_size(hopped, table, memo, neighbours, shells)
                    changes[1, arc] += prices[2 * size - weight - 1] - now
    return now


@leaf_kernel
def _score_children(
    beam: tuple[np.ndarray, ...],
    tables: tuple[np.ndarray, ...],
    oracle: tuple[np.ndarray, ...],
    home_prices: np.ndarray,
    hurry: int,
    scores: np.ndarray,
) -> None:
    terms, facts, homes, clocks = beam
    moves, arcs, prices, home_bits = tables
    size = clocks.shape[1]
    for state in range(len(terms)):
        changes = scores[state]
        now = 0
        for i in range(facts[state, _LEFT]):
            now += _price_moves(terms[state, i], 0, 0, prices, changes, arcs, oracle)
        for i in range(homes.shape[1]):
            home, is_column = home_bits[i % size], i // size
            own_prices = home_prices[i % size]
            now += _price_moves(homes[state, i], home, is_column, own_prices, changes, arcs, oracle)
        facts[state, _SCORE] = now
        latest, total = clock_totals(clocks, state)
        for move in range(len(moves)):
            late = lateness(clocks, state, moves[move, 0], moves[move, 1], latest, total)
            for kind in range(len(changes)):
                changes[kind, move] += now + (hurry * late >> 8)


@inlined
def _moved(mask: int, source: int, to: int, double: int) -> int:
    mask = added(mask, source, to)
    return added(mask, to, source) if double else mask


@kernel
def _grow(
    beam: tuple[np.ndarray, ...],
    children: tuple[np.ndarray, ...],
    origins: np.ndarray,
    order: np.ndarray,
    seen: np.ndarray,
    tables: tuple[np.ndarray, ...],
    kinds: int,
) -> int:
    old_terms, old_facts, old_homes, old_clocks = beam
    terms, facts, homes, clocks = children
    moves, _, _, home_bits = tables
    size = clocks.shape[1]
    child = 0
    for origin in order:
        parent, choice = divmod(origin, kinds * len(moves))
        double, move = divmod(choice, len(moves))
        c, t = moves[move, 0], moves[move, 1]
        key = left = away = 0
        for i in range(old_facts[parent, _LEFT]):
            terms[child, left] = term = _moved(old_terms[parent, i], t, c, double)
            if term & (term - 1):
                left += 1
                key += mix(0, term)
        for wire in range(homes.shape[1] // 2):
            homes[child, wire] = row = _moved(old_homes[parent, wire], t, c, double)
            homes[child, size + wire] = _moved(old_homes[parent, size + wire], c, t, double)
            away += popcount(row | home_bits[wire]) - 1
            key = mix(key, row)
        if add_if_new(seen, key):
            facts[child, _LEFT], facts[child, _AWAY] = left, away
            copy_clocks(old_clocks, parent, clocks, child, c, t)
            origins[child] = origin
            child += 1
            if child == len(origins):
                break
    return child


def _descend(
    graph: Graph, goal: Goal, wires: list[int], terms: list[int], width: int, tuning: Tuning
) -> Gates:
    """Returns the gates to the end or, if the beam stalls, to the best state that it saw."""
    size = graph.size
    moves = np.array(graph.arcs, np.int64)
    arcs = np.zeros((size, size), np.int64)
    arcs[tuple(moves.T)] = np.arange(len(moves))
    distance = np.arange(2 * size + 1)
    prices = (_FARTHEST * UNIT * distance / (distance + tuning.softness)).astype(
        np.int64
    ) + distance
    home_bits = np.array(identity(size), np.int64) * (goal.variant is Variant.NPA)
    tables, oracle = (moves, arcs, prices, home_bits), steiner.oracle(graph)
    home_prices = steiner.homing_prices(graph, tuning.grading)
    # Where two opposite CNOTs merge, they are one move, with a toll if they still cost more.
    kinds = 2 if goal.paired else 1
    toll = UNIT * (goal.block_gates[1] - goal.block_gates[0]) // goal.block_gates[0]
    hurry = int(256 * UNIT * (_HURRY if goal.objective.values_depth else _TIE_BREAK) / size)

    homes = [] if goal.variant is Variant.SPA else inverse(wires) + transpose(wires)
    first = (
        np.array([terms], np.int64),
        np.array([[len(terms), not is_closed(wires, goal.variant), 0]], np.int64),
        np.array([homes], np.int64),
        np.zeros((1, size), np.int32),
    )
    memory = min(_MOST_HASHES, width * _CHILDREN * (len(terms) + size * size))
    beam = Beam(first, width, kinds * len(moves), memory)
    history = beam.history
    best, best_layer, best_state = (len(terms), np.inf), 0, 0
    while len(history) - best_layer < 2 * size + _PATIENCE:
        facts, clocks = beam.states[1], beam.states[3]
        left = int(facts[:, _LEFT].min())
        if left == 0 and len(done := np.flatnonzero(facts[:, _LEFT] + facts[:, _AWAY] == 0)):
            best_layer, best_state = len(history), done[clocks[done].max(axis=1).argmin()]
            break
        if left == 0 and terms:
            tuning, home_prices = _CLOSING, steiner.homing_prices(graph, _CLOSING.grading)
            beam.keep(facts[:, _LEFT] == 0)
            terms = []
            continue
        nearness = 1 / (1 + left / (tuning.horizon * size))
        homing = (
            _FARTHEST
            * tuning.homing
            * nearness
            / (1 + (len(history) - best_layer) // _STRAYING * bool(left))
        )
        scores = np.zeros((len(facts), kinds, len(moves)), np.int64)
        _score_children(
            beam.states, tables, oracle, (homing * home_prices).astype(np.int64), hurry, scores
        )
        if left < best[0] or left == 0:
            leaders = np.flatnonzero(facts[:, _LEFT] == left)
            leader = leaders[facts[leaders, _SCORE].argmin()]
            if (left, facts[leader, _SCORE]) < best:
                best, best_layer, best_state = (left, facts[leader, _SCORE]), len(history), leader
        scores[:, 1:] += toll
        order = lowest_first(scores.ravel(), _CHILDREN * (width + 2))
        order = order[scores.ravel()[order].argsort(kind="stable")]
        if not beam.grow(_grow, order, tables, kinds):
            break
    gates = []
    for choice in beam.moves_to(best_state, best_layer):
        c, t = moves[choice % len(moves)].tolist()
        gates += [(c, t), (t, c)][: 1 + choice // len(moves)]
    return gates


def batch_size(graph: Graph) -> int:
    """Parities are searched this many at a time, so that time grows in step with their number."""
    return _BATCH if graph.size <= steiner.MAX_TABLE_WIRES else _UNTABLED_BATCH


def _forced_step(graph: Graph, terms: list[int]) -> Gates:
    """Returns gates that visit one of the lightest terms."""
    lightest = sorted(terms, key=int.bit_count)[:_FORCED_CHOICES]
    return min((elimination.fold(graph, term, members(term)[0]) for term in lightest), key=len)


def _close(graph: Graph, wires: Sequence[int], goal: Goal, width: int) -> Gates:
    """Searches for the ending. Each stall finishes a wire by elimination, so this always ends."""
    gates: Gates = []
    active = list(range(graph.size))
    state = list(wires)
    while not is_closed(state, goal.variant):
        part = graph.induced(active)
        found = _descend(part, goal, state, [], width, _CLOSING)
        rest = elimination.Elimination(part, run(found, state), goal.variant)
        while len(rest.active) > 1 and not rest.gates:
            rest.finish_one()
        found += rest.gates
        gates += renamed(found, active)
        state = run(found, state)
        kept = sorted(rest.active)
        state = [state[wire] for wire in kept]
        state = list(restricted(state, members(functools.reduce(operator.or_, state))))
        active = [active[wire] for wire in kept]
    return gates


def close(
    graph: Graph, wires: Sequence[int], variant: Variant, *, width: int, goal: Goal | None = None
) -> Gates:
    """Returns gates to an ending that `variant` allows, and never more than elimination would."""
    goal = dataclasses.replace(goal or Goal(variant), variant=variant)
    eliminated = elimination.close(graph, wires, variant)
    options = [_close(graph, wires, goal, width), eliminated]
    if variant is Variant.WPA:
        # The search is guided better once each variable has a wire to head for.
        exact = functools.partial(close, width=width, goal=goal)
        options.append(elimination.reach(graph, wires, run(eliminated, wires), exact))
    return min(options, key=len)


def search(
    graph: Graph,
    parities: Sequence[int],
    goal: Goal,
    width: int,
    tuning: Tuning | None = None,
    prefix: Sequence[Gate] = (),
) -> Gates:
    """Returns a network for the parities. It always ends: each stall visits a parity by force."""
    batch = batch_size(graph)
    gates = list(prefix)
    start = identity(graph.size)
    wires = run(gates, start)
    left = set(parities).difference(start, visited(gates, start))
    while left:
        coordinates = inverse(wires)
        terms = [combine(parity, coordinates) for parity in heapq.nsmallest(batch, left)]
        ending = goal if len(left) <= batch else dataclasses.replace(goal, variant=Variant.SPA)
        found = _descend(graph, ending, wires, terms, width, tuning or Tuning())
        if left.isdisjoint(visited(found, wires)):
            found = _forced_step(graph, terms)
        left.difference_update(visited(found, wires))
        gates += found
        wires = run(found, wires)
    if is_closed(wires, goal.variant):
        return gates
    return gates + close(graph, wires, goal.variant, width=width, goal=goal)
