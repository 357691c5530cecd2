"""The beam search that makes the catalogue: networks for all the parities of a few wires.

In a long search it beats the package's own, which keeps a list of parities. In a brief one it
gains about 1%, so compiling does without it.

A state is the set of unvisited parities as 2^n bits, written in the basis of the wires' current
contents, so that states equal up to a change of basis merge. Its score counts what is left,
less a credit for each parity that is few CNOTs away, less a credit for triples {x, y, x + y}:
a remainder that is rich in them is close to a subspace, and stays cheap to finish.
"""

from __future__ import annotations

import dataclasses
import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_diag.search import steiner
from cirq_diag.search.beams import (
    CLOSED,
    REJECTED,
    add_if_new,
    clock_totals,
    copy_row,
    hash_set,
    lateness,
    moves_to,
    rank_roughly,
    ranking_for,
    with_room,
)
from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search.kernels import inlined, kernel, popcount, word, wrapped
from cirq_diag.search.parities import identity, inverse, transpose
from cirq_diag.search.parity import cost, sparse_beam
from cirq_diag.search.parity.network import Cnot, Gates, ParityProblem, Variant, run, visited
from cirq_diag.search.primitives import UNIT, added, lowest_bit, mix, record
from cirq_diag.support import progress

# _CLEAR[k] selects the positions in a word whose bit k is clear.
_CLEAR = np.array([sum(1 << i for i in range(64) if not i >> k & 1) for k in range(6)], np.int64)
# Only parities this few CNOTs away earn a credit, until few are left. More is slower.
_NEAR = 5
_FEW_LEFT = 32
_NOISE = 0.07
# Children looked at, and hashes kept, for each state of the beam.
_CHILDREN = 3
_MEMORY = 4
# Steps without a new parity: before the pull home halves, before the hashes are cleared, and, for
# each wire, before the sparse search takes over at this width.
_STRAYING = 4
_FORGETTING = 16
_PATIENCE = 4
_RESCUE_WIDTH = 100
# `away` counts the bits by which the ending is off, and `busy` is the mask of the open layer.
_FACTS = record("left", "triples", "last_move", "away", "gates", "busy")


class _Beam(NamedTuple):
    """A row for each state. `homes` has the inverse matrix's rows, then the matrix's columns."""

    sets: np.ndarray
    facts: np.ndarray
    homes: np.ndarray
    clocks: np.ndarray


class _Tables(NamedTuple):
    moves: np.ndarray
    # For each parity after each move, and the set of the parities that earn any.
    credits: np.ndarray
    near: np.ndarray
    # By the number of parities left.
    base: np.ndarray
    triple_weight: np.ndarray
    # For each wire's row and column of `homes`, after each move.
    row_prices: np.ndarray
    column_prices: np.ndarray


@dataclasses.dataclass(frozen=True)
class DenseTuning:
    """Weights of the score. No one choice is best, so restarts draw them at random.

    Attributes:
        credit: The credit for a parity one CNOT away.
        decay: The factor on that credit for each further CNOT.
        structure: The weight of the triples.
        homing: The weight of the distance to the ending.
        horizon: How many parities a wire are left when the ending starts to count.
        grading: How much more the outer wires' endings count; 1 is no more.
        hurry: The weight of the depth, in a search by count.
        toll: The price of a gate in a search by layers, as in `descent`, or None.
        seed: Seeds a little noise on the credits.
    """

    credit: float = 0.65
    decay: float = 0.58
    structure: float = 2.5
    homing: float = 0.25
    horizon: float = 6.0
    grading: float = 0.9
    hurry: float = 0.0
    toll: float | None = None
    seed: int = 0

    @classmethod
    def drawn(cls, rng: random.Random, problem: ParityProblem) -> DenseTuning:
        is_tree = len(problem.graph.edges) < problem.graph.size
        by_depth = problem.goal.objective.values_depth
        return cls(
            credit=rng.uniform(0.4, 1.0),
            decay=rng.uniform(0.5, 0.75) if is_tree else rng.uniform(0.35, 0.6),
            structure=rng.uniform(0.5, 4.5),
            homing=rng.uniform(0.06, 0.35),
            horizon=rng.uniform(3.0, 16.0),
            grading=rng.uniform(0.7, 1.05),
            hurry=0.0 if by_depth else rng.choice((0.0, 0.0, 0.03, 0.1, 0.2)),
            toll=rng.uniform(0.0, 0.25) if by_depth else None,
            seed=rng.randrange(1 << 30),
        )


@inlined
def _rebase(old: np.ndarray, parent: int, new: np.ndarray, child: int, c: int, t: int) -> None:
    """Rewrites a set for CNOT(c, t), which adds bit t to bit c of every member."""
    for at in range(old.shape[1]):
        moved = ~word(_CLEAR[t]) if t < 6 else -((at >> (t - 6)) & 1)
        bits = old[parent, at]
        if c < 6:
            differing = ((bits >> (1 << c)) ^ bits) & word(_CLEAR[c]) & moved
            new[child, at] = wrapped(bits ^ differing ^ (differing << (1 << c)))
        else:
            new[child, at] = (bits & ~moved) | (old[parent, at ^ (1 << (c - 6))] & moved)


@inlined
def _pairs_with_sum(sets: np.ndarray, state: int, parity: int) -> int:
    """Counts the pairs {x, y} in a set with x + y = `parity`, from its overlap with its shift."""
    count = 0
    for at in range(sets.shape[1]):
        shifted = sets[state, at ^ (parity >> 6)]
        low = parity & 63
        while low:
            k = lowest_bit(low)
            low &= low - 1
            clear = word(_CLEAR[k])
            shifted = ((shifted >> (1 << k)) & clear) | ((shifted & clear) << (1 << k))
        count += popcount(shifted & sets[state, at])
    return count >> 1


@kernel
def _score_children(
    beam: _Beam,
    tables: _Tables,
    homing: int,
    hurry: int,
    toll: int,
    scores: np.ndarray,
) -> None:
    sets = beam.sets
    facts = beam.facts
    homes = beam.homes
    clocks = beam.clocks
    moves = tables.moves
    credits = tables.credits
    base = tables.base
    triple_weight = tables.triple_weight
    size = clocks.shape[1]
    lanes = credits.shape[1]
    credit = np.zeros(lanes, np.int32)
    away = np.zeros(lanes, np.int32)
    for state in range(len(sets)):
        credit[:] = 0
        for at in range(sets.shape[1]):
            bits = sets[state, at] & (tables.near[at] if facts[state].left > _FEW_LEFT else -1)
            while bits:
                parity = 64 * at + lowest_bit(bits)
                bits &= wrapped(bits - 1)
                for move in range(lanes):
                    credit[move] += credits[parity, move]
        if homing:
            away[:] = 0
            for wire in range(size):
                row = homes[state, wire]
                column = homes[state, size + wire]
                for move in range(lanes):
                    away[move] += (
                        tables.row_prices[wire, row, move]
                        + tables.column_prices[wire, column, move]
                    )
        latest, total = clock_totals(clocks, state)
        pairs = 0
        busy = facts[state].busy if toll >= 0 else 0
        first = state * (len(moves) + 1)
        paid = max(toll, 0) * facts[state].gates
        for move in range(len(moves)):
            c = moves[move, 0]
            t = moves[move, 1]
            parity = 1 << c | 1 << t
            hit = (sets[state, parity >> 6] >> (parity & 63)) & 1
            if move % 2 == 0:
                pairs = _pairs_with_sum(sets, state, parity) if hit else 0
            left = facts[state].left - hit
            score = base[left] - (triple_weight[left] * (facts[state].triples - pairs) >> 8)
            score += (homing * word(away[move]) >> 8) - word(credit[move])
            if hurry:
                score += hurry * lateness(clocks, state, c, t, latest, total)
            is_barred = move == facts[state].last_move or busy & parity
            scores[first + move] = REJECTED if is_barred else score + paid + max(toll, 0)
        left = facts[state].left
        score = base[left] - (triple_weight[left] * facts[state].triples >> 8) + paid
        score += (homing * word(away[len(moves)]) >> 8) - word(credit[len(moves)])
        scores[first + len(moves)] = score if busy else REJECTED


@kernel
def _grow(
    beam: _Beam,
    children: _Beam,
    origins: np.ndarray,
    order: np.ndarray,
    seen: np.ndarray,
    moves: np.ndarray,
    homing: int,
) -> int:
    sets = children.sets
    facts = children.facts
    homes = children.homes
    clocks = children.clocks
    size = clocks.shape[1]
    child = 0
    for origin in order:
        parent = word(np.uint32(origin) // np.uint32(len(moves) + 1))
        move = origin - parent * (len(moves) + 1)
        if child == len(origins):
            break
        if move == len(moves):
            copy_row(beam.sets, parent, sets, child)
            copy_row(beam.homes, parent, homes, child)
            copy_row(beam.clocks, parent, clocks, child)
            facts[child] = beam.facts[parent]
            facts[child].busy = CLOSED
            origins[child] = origin
            child += 1
            continue
        c = moves[move, 0]
        t = moves[move, 1]
        _rebase(beam.sets, parent, sets, child, c, t)
        at, bit = divmod(1 << t, 64)
        hit = (sets[child, at] >> bit) & 1
        sets[child, at] &= ~(1 << bit)
        key = away = 0
        for wire in range(homes.shape[1] // 2):
            homes[child, wire] = row = added(beam.homes[parent, wire], t, c)
            homes[child, size + wire] = added(beam.homes[parent, size + wire], c, t)
            away += popcount(row) - 1
            if homing:
                key = mix(key, row)
        for at in range(sets.shape[1]):
            key = mix(key, sets[child, at])
        if add_if_new(seen, key):
            lost = _pairs_with_sum(sets, child, 1 << t) if hit else 0
            facts[child].left = beam.facts[parent].left - hit
            facts[child].triples = beam.facts[parent].triples - lost
            facts[child].last_move = move
            facts[child].away = away
            facts[child].gates = beam.facts[parent].gates + 1
            facts[child].busy = beam.facts[parent].busy | 1 << c | 1 << t
            copy_row(beam.clocks, parent, clocks, child)
            clocks[child, c] = clocks[child, t] = max(clocks[child, c], clocks[child, t]) + 1
            origins[child] = origin
            child += 1
    return child


def _packed(flags: np.ndarray) -> np.ndarray:
    padded = np.pad(flags, (0, max(0, 64 - len(flags))))
    return np.packbits(padded, bitorder="little").view("<i8").astype(np.int64)


def _tables(graph: Graph, variant: Variant, tuning: DenseTuning) -> _Tables:
    moves = np.array(graph.arcs, np.int64)
    masks = np.arange(1 << graph.size)
    tree = steiner.exact_sizes(graph).astype(np.int64)
    weight = sum(masks >> wire & 1 for wire in range(graph.size))
    # Whole vector registers. The spare lanes change nothing, so the first prices closing a layer.
    c, t = np.resize(moves, ((len(moves) // 8 + 1) * 8, 2)).T
    is_move = np.arange(len(c)) < len(moves)
    after = masks[:, None] ^ (masks[:, None] >> t & is_move) << c

    distance = 2 * tree - weight - 1
    by_distance = np.cumprod([tuning.credit / tuning.decay] + [tuning.decay] * 2 * graph.size)
    noise = np.random.RandomState(tuning.seed).uniform(1 - _NOISE, 1 + _NOISE, len(masks))
    credit = UNIT * by_distance[distance] * noise + 2 * graph.size - distance
    credit[distance == 0] = 0

    triple_weight = tuning.structure * UNIT / np.maximum(masks, 4)
    chance_triples = masks * (masks - 1) * (masks - 2) / (6 * (len(masks) - 3))
    base = masks * UNIT + triple_weight * chance_triples

    home_price = np.zeros((2, 0, 0, 0), np.int32)
    if variant is not Variant.SPA:
        homes = identity(graph.size) if variant is Variant.NPA else [0] * graph.size
        home_bits = np.array(homes)[:, None]
        away = np.maximum(2 * tree[masks | home_bits] - weight - 1, 0)
        price = np.take_along_axis(steiner.homing_prices(graph, tuning.grading), away, axis=1)
        dual_after = masks[:, None] ^ (masks[:, None] >> c & is_move) << t
        home_price = np.ascontiguousarray([price[:, after], price[:, dual_after]], np.int32)
    return _Tables(
        moves,
        credit.astype(np.int32)[after],
        _packed(distance <= _NEAR),
        base.astype(np.int64),
        (256 * triple_weight).astype(np.int64),
        *home_price,
    )


def _first_beam(problem: ParityProblem, prefix: Sequence[Cnot]) -> _Beam:
    size = problem.graph.size
    start = identity(size)
    wanted = np.full(1 << size, problem.parities is None)
    wanted[list(problem.parities or ())] = True
    wanted[[0, *start, *visited(prefix, start)]] = False
    wires = run(prefix, start)
    spelled = np.zeros(1, np.int64)
    for parity in wires:
        spelled = np.concatenate([spelled, spelled ^ parity])
    left = wanted[spelled]
    indices = np.flatnonzero(left)
    triples = sum(int(left[indices ^ parity].sum()) for parity in indices) // 6
    clocks = cost.last_layers(prefix, size)
    homes = [] if problem.goal.variant is Variant.SPA else inverse(wires) + transpose(wires)
    away = sum(row.bit_count() - 1 for row in homes[:size])
    return _Beam(
        _packed(left)[None],
        np.array([(len(indices), triples, -1, away, len(prefix), 0)], _FACTS),
        np.array([homes], np.int32),
        np.array([clocks], np.int32),
    )


def _shallowest_finished(beam: _Beam, problem: ParityProblem) -> int | None:
    """Returns a state that has visited every parity and ends as it must, if there is one."""
    size = problem.graph.size
    done = np.flatnonzero((beam.facts["left"] == 0) & (beam.facts["away"] == 0))
    if problem.goal.variant is Variant.NPA:
        done = done[(beam.homes[done, :size] == identity(size)).all(axis=1)]
    return done[beam.clocks[done].max(axis=1).argmin()] if len(done) else None


def _patience(size: int, left: int) -> int:
    """Returns the steps that may pass with no new parity. The way home takes more."""
    return _PATIENCE * size + (0 if left else size * size)


def _rescued(problem: ParityProblem, start: Gates, limit: int) -> Gates | None:
    """Finishes a search that has stalled with the sparse one, which always ends."""
    parities = problem.parities or range(1, 1 << problem.graph.size)
    gates = sparse_beam.search(problem.graph, parities, problem.goal, _RESCUE_WIDTH, prefix=start)
    return gates if gates and len(gates) <= limit else None


def search(
    problem: ParityProblem, width: int, tuning: DenseTuning, limit: int, prefix: Sequence[Cnot] = ()
) -> Gates | None:
    """Returns a network of at most `limit` gates that starts with `prefix`, if it finds one."""
    size = problem.graph.size
    variant = problem.goal.variant
    tables = _tables(problem.graph, variant, tuning)
    moves = tables.moves
    beam = _first_beam(problem, prefix)
    seen = hash_set(_MEMORY * width)
    children = with_room(beam, width)
    spare = with_room(beam, width)
    ranking = ranking_for(width * (len(moves) + 1))
    history: list[np.ndarray] = []
    toll = -1 if tuning.toll is None else int(tuning.toll * UNIT)
    hurry = int(tuning.hurry * UNIT / (2 * size))
    fewest = 1 << size
    stalled = 0

    def gates_to(state: int) -> Gates:
        arcs = problem.graph.arcs
        taken = moves_to(history, state, len(moves) + 1)
        return [*prefix, *(arcs[move] for move in taken if move < len(arcs))]

    while True:
        facts = beam.facts
        left = int(facts["left"].min())
        if (facts["gates"] + facts["left"]).min() > limit:
            return None
        if left == 0 and (done := _shallowest_finished(beam, problem)) is not None:
            return gates_to(done)
        if stalled > _patience(size, left):
            start = gates_to(np.lexsort((facts["away"], facts["left"]))[0])
            return _rescued(problem, start, limit)
        nearness = 0.0 if variant is Variant.SPA else max(0.0, 1 - left / (tuning.horizon * size))
        is_due = toll < 0 or (facts["busy"] == CLOSED).all()
        if is_due:
            facts["busy"] = 0
        if left < fewest:
            fewest = left
            stalled = 0
        elif is_due:
            stalled += 1
        # A beam that stays near home can miss the last parities, or walk in circles.
        homing = int(256 * tuning.homing * nearness / (1 + (stalled // _STRAYING if left else 0)))
        if is_due and (stalled < 2 or stalled % _FORGETTING == 0):
            seen[:] = 0
        _score_children(beam, tables, homing, hurry, toll, ranking.scores)
        chosen = rank_roughly(ranking, len(facts) * (len(moves) + 1), _CHILDREN * width)
        history.append(np.empty(width, np.uint32))
        count = _grow(beam, children, history[-1], ranking.order[:chosen], seen, moves, homing)
        if not count:
            return None
        beam, children, spare = _Beam(*(part[:count] for part in children)), spare, children
        progress.advance("searching for a network")
