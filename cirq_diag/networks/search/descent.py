"""One descent of the beam search over the parities that are still to visit.

A state holds them in the basis of the wires' current contents. One whose wires are joined by a
tree of s wires is 2s - weight - 1 CNOTs away. The ending is priced in the same way, from the rows
of the inverse matrix and the columns of the matrix itself. A state also holds how each move would
change its price, so that a child only pays for the parities that its move touches.

By count, each step adds a gate. In layers, each step adds a gate on free wires or closes the
layer, so that the states that compete are equally deep.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from cirq_diag import progress
from cirq_diag.networks.graph import Graph
from cirq_diag.networks.network import Gates, Goal, Variant
from cirq_diag.networks.parities import identity, inverse, is_light, transpose
from cirq_diag.networks.search import beams, steiner
from cirq_diag.networks.search.beams import (
    CLOSED,
    REJECTED,
    add_if_new,
    clock_totals,
    copy_clocks,
    fill_lowest_first,
    lateness,
)
from cirq_diag.networks.search.kernels import inlined, kernel, leaf_kernel, popcount
from cirq_diag.networks.search.primitives import UNIT, added, lowest_bit, mix

# A state's facts. In layers, _BUSY is the mask of the wires that the open layer has used.
_LEFT, _AWAY, _KEY, _GATES, _BUSY, _PAID = range(6)
# What a descent keeps between calls of its kernel.
_COUNT, _STEP, _FEWEST, _BEST_SCORE, _BEST_STEP, _BEST_STATE, _STALLED = range(7)
# Its settings, in units of 1/256 where they are weights.
_HOMING, _HORIZON, _HURRY, _IS_LAYERED, _STOPS_AT_ZERO = range(5)
_RUNNING, _ENDED, _AT_ZERO = range(3)
# The price of a parity that is very far away, in units.
_FARTHEST = 4
# The price of a gate in a search by count, where it only tells edges apart.
_EDGE_TOLL = 0.2
# Children looked at for each state of the beam. Many are repeats.
_CHILDREN = 4
_MOST_HASHES = 1 << 18
# Gates or layers without a gain: before the pull home halves, and, beyond two a wire, in all.
_STRAYING, _PATIENCE = 4, 8
# Remembered prices, in numbers. More would leave the processor's cache.
_MEMO = 1 << 19
# States that a call of the kernel visits, which keeps Ctrl-C and progress quick.
_STATES_A_CALL = 4_000


@dataclasses.dataclass(frozen=True)
class Tuning:
    """Weights of the score.

    Attributes:
        softness: A parity d CNOTs away costs d / (d + softness).
        homing: The weight of the distance to the ending, once few parities are left.
        horizon: How many parities a wire are left when the ending counts half.
        grading: How much more the outer wires' endings count; 1 is no more.
        toll: The price of a gate in a search by layers, or None to search by count.
        hurry: The weight of a layer in a search by count. By default it only breaks ties.
    """

    softness: float = 1.5
    homing: float = 0.15
    horizon: float = 1.0
    grading: float = 0.9
    toll: float | None = None
    hurry: float = 0.005


# With no parities left, only the way home is priced.
CLOSING = Tuning(homing=0.25, grading=0.7)


@leaf_kernel
def _price_moves(
    mask: int,
    kind: int,
    tables: tuple[np.ndarray, ...],
    oracle: tuple[np.ndarray, ...],
    row: np.ndarray,
) -> None:
    """Fills `row` with how each move alters a vector's price, and in its last place the price."""
    moves, arcs, prices, home_bits = tables
    table, memo, neighbours, shells = oracle
    size, weight = len(arcs), popcount(mask)
    home, is_column = home_bits[(kind - 1) % size] if kind else 0, kind > size
    row[:] = 0
    now = prices[
        kind, 2 * steiner.tree_size(mask | home, table, memo, neighbours, shells) - weight - 1
    ]
    row[-1] = now
    paired, singles = moves[-1, 3], len(moves) // 2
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
            wires = steiner.tree_size(new | home, table, memo, neighbours, shells)
            change = prices[kind, 2 * wires - (weight + 1 - 2 * had) - 1] - now
            arc = arcs[to, source] ^ is_column
            row[arc] += change
            if paired:
                # Two opposite CNOTs cycle the bits (source, to): 11 to 10 to 01 to 11.
                row[singles + (arc if had else arc ^ 1)] += change
                if not had:
                    wires = steiner.tree_size(
                        new ^ (1 << source) | home, table, memo, neighbours, shells
                    )
                    row[singles + arc] += prices[kind, 2 * wires - weight - 1] - now


@inlined
def _account(
    sums: np.ndarray,
    state: int,
    mask: int,
    kind: int,
    sign: int,
    keys: np.ndarray,
    rows: np.ndarray,
    tables: tuple[np.ndarray, ...],
    oracle: tuple[np.ndarray, ...],
) -> int:
    """Adds a vector's prices to a state's or takes them away, and returns its part of the hash.

    Kind 0 is a parity to visit, and the others are the rows and columns of the way home.
    """
    key = mix(kind * 0x1E3779B97F4A7C15, mask)
    slot = (key >> 8) & (len(keys) - 1)
    if keys[slot] != key:
        keys[slot] = key
        _price_moves(mask, kind, tables, oracle, rows[slot])
    part = 1 if kind else 0
    for lane in range(rows.shape[1]):
        sums[state, part, lane] += sign * rows[slot, lane]
    return sign * key


@leaf_kernel
def _price_afresh(
    beam: tuple[np.ndarray, ...],
    count: int,
    memo: tuple[np.ndarray, ...],
    tables: tuple[np.ndarray, ...],
    oracle: tuple[np.ndarray, ...],
) -> None:
    vectors, facts, sums, _ = beam
    homes = len(tables[2]) - 1
    memo[0][:] = 0
    for state in range(count):
        sums[state] = 0
        facts[state, _KEY] = 0
        for i in range(homes + facts[state, _LEFT]):
            kind = i + 1 if i < homes else 0
            facts[state, _KEY] += _account(
                sums, state, vectors[state, i], kind, 1, memo[0], memo[1], tables, oracle
            )


@inlined
def _moved(mask: int, source: int, to: int, double: int) -> int:
    mask = added(mask, source, to)
    return added(mask, to, source) if double else mask


@leaf_kernel
def _add_child(
    beam: tuple[np.ndarray, ...],
    parent: int,
    choice: int,
    children: tuple[np.ndarray, ...],
    child: int,
    memo: tuple[np.ndarray, ...],
    tables: tuple[np.ndarray, ...],
    oracle: tuple[np.ndarray, ...],
) -> bool:
    """Makes a child, unless it has been seen. The last choice closes the layer."""
    old, old_facts, old_sums, old_clocks = beam
    vectors, facts, sums, clocks = children
    keys, rows, seen, changed = memo
    moves, arcs, prices, home_bits = tables
    size, homes, closes = len(arcs), len(prices) - 1, choice == sums.shape[2] - 1
    move = 0 if closes else choice
    c, t, double = moves[move, 0], moves[move, 1], moves[move, 3]
    end, key, count = homes + old_facts[parent, _LEFT], old_facts[parent, _KEY], 0
    touched, dual = (1 << t) | (double << c), (1 << c) | (double << t)
    for i in range(0 if closes else end):
        changed[count] = i
        count += old[parent, i] & (dual if size <= i < homes else touched) != 0
    for j in range(count):
        i = changed[j]
        mask, salt = old[parent, i], (i + 1 if i < homes else 0) * 0x1E3779B97F4A7C15
        new = _moved(mask, c, t, double) if size <= i < homes else _moved(mask, t, c, double)
        changed[end + j] = new
        key += (mix(salt, new) if i < homes or new & (new - 1) else 0) - mix(salt, mask)
    if not closes and not add_if_new(seen, key):
        return False
    for i in range(end):
        vectors[child, i] = old[parent, i]
    for part in range(2):
        for lane in range(sums.shape[2]):
            sums[child, part, lane] = old_sums[parent, part, lane]
    left, away = end, old_facts[parent, _AWAY]
    for j in range(count - 1, -1, -1):
        i, new = changed[j], changed[end + j]
        kind = i + 1 if i < homes else 0
        _account(sums, child, old[parent, i], kind, -1, keys, rows, tables, oracle)
        if kind or new & (new - 1):
            _account(sums, child, new, kind, 1, keys, rows, tables, oracle)
            vectors[child, i] = new
        else:
            left -= 1
            vectors[child, i] = vectors[child, left]
        if 0 < kind <= size:
            away += popcount(new | home_bits[i]) - popcount(old[parent, i] | home_bits[i])
    facts[child, _LEFT], facts[child, _AWAY], facts[child, _KEY] = left - homes, away, key
    facts[child, _GATES] = old_facts[parent, _GATES] + (0 if closes else 1)
    facts[child, _PAID] = old_facts[parent, _PAID] + (
        0 if closes else moves[move, 2] - moves[move, 4]
    )
    facts[child, _BUSY] = CLOSED if closes else old_facts[parent, _BUSY] | 1 << c | 1 << t
    copy_clocks(old_clocks, parent, clocks, child, c, t)
    if closes:
        clocks[child, c], clocks[child, t] = old_clocks[parent, c], old_clocks[parent, t]
    return True


@leaf_kernel
def _score_children(
    beam: tuple[np.ndarray, ...],
    count: int,
    moves: np.ndarray,
    settings: np.ndarray,
    homing: int,
    scores: np.ndarray,
) -> None:
    _, facts, sums, clocks = beam
    lanes = sums.shape[2]
    for state in range(count):
        now = sums[state, 0, -1] + (homing * sums[state, 1, -1] >> 8) + facts[state, _PAID]
        busy, first = facts[state, _BUSY] * settings[_IS_LAYERED], state * lanes
        latest, total = clock_totals(clocks, state)
        for lane in range(lanes - 1):
            c, t = moves[lane, 0], moves[lane, 1]
            score = now + sums[state, 0, lane] + (homing * sums[state, 1, lane] >> 8)
            score += moves[lane, 2]
            score += settings[_HURRY] * lateness(clocks, state, c, t, latest, total) >> 8
            scores[first + lane] = REJECTED if busy & (1 << c | 1 << t) else score
        scores[first + lanes - 1] = now if busy else REJECTED


@leaf_kernel
def _take_stock(beam: tuple[np.ndarray, ...], status: np.ndarray, size: int) -> int:
    """Notes the best state so far, and opens a new layer once all have closed the last."""
    _, facts, sums, clocks = beam
    leader, leading, is_open = 0, (REJECTED, 0), False
    for state in range(status[_COUNT]):
        is_done = facts[state, _LEFT] + facts[state, _AWAY] == 0
        score = clock_totals(clocks, state)[0] - REJECTED if is_done else sums[state, 1, -1]
        own = facts[state, _LEFT], sums[state, 0, -1] if facts[state, _LEFT] else score
        if own < leading:
            leader, leading = state, own
        is_open |= facts[state, _BUSY] != CLOSED
    if leading[0] < status[_FEWEST] or (leading[0] == 0 and leading[1] < status[_BEST_SCORE]):
        status[_FEWEST], status[_BEST_SCORE] = leading
        status[_BEST_STEP], status[_BEST_STATE], status[_STALLED] = status[_STEP], leader, 0
    if not is_open:
        facts[:, _BUSY] = 0
        status[_STALLED] += 1
    return _ENDED if leading[1] < 0 or status[_STALLED] >= 2 * size + _PATIENCE else _RUNNING


@kernel
def _advance(
    beam: tuple[np.ndarray, ...],
    children: tuple[np.ndarray, ...],
    history: np.ndarray,
    status: np.ndarray,
    settings: np.ndarray,
    memo: tuple[np.ndarray, ...],
    tables: tuple[np.ndarray, ...],
    oracle: tuple[np.ndarray, ...],
) -> int:
    """Takes a step for each row of `history`. After an odd number, the beam is in `children`."""
    size, width, lanes = len(tables[1]), history.shape[1], beam[2].shape[2]
    scores, order = np.empty(width * lanes, np.int64), np.empty(width * lanes, np.int64)
    for origins in history:
        count = status[_COUNT]
        if _take_stock(beam, status, size) == _ENDED:
            return _ENDED
        left = status[_FEWEST]
        if left == 0 and settings[_STOPS_AT_ZERO]:
            return _AT_ZERO
        homing = settings[_HOMING] * settings[_HORIZON] // (settings[_HORIZON] + 256 * left)
        homing //= 1 + status[_STALLED] // _STRAYING if left else 1
        _score_children(beam, count, tables[0], settings, homing, scores)
        chosen = order[: fill_lowest_first(scores[: count * lanes], _CHILDREN * (width + 2), order)]
        child = np.int64(0)  # A literal would have the kernel below compiled twice.
        for origin in chosen[np.argsort(scores[chosen], kind="mergesort")]:
            if child < width and _add_child(
                beam, origin // lanes, origin % lanes, children, child, memo, tables, oracle
            ):
                origins[child] = origin
                child += 1
        if child == 0:
            return _ENDED
        status[_COUNT], status[_STEP] = child, status[_STEP] + 1
        status[_STALLED] += 1 - settings[_IS_LAYERED]
        beam, children = children, beam
    return _RUNNING


def _tables(graph: Graph, goal: Goal, tuning: Tuning) -> tuple[np.ndarray, ...]:
    """A move is its control, target and toll, whether it is a double, and the toll for that."""
    variant, (single, double, _) = goal.variant, goal.block_gates
    # Where two opposite CNOTs merge, they are one move, with a toll if they still cost more.
    extras = [0, (double - single) / single][: 1 + goal.paired]
    toll = _EDGE_TOLL if tuning.toll is None else tuning.toll
    moves = np.array([
        (*arc, UNIT * (toll * weight + extra), is_double, UNIT * extra)
        for is_double, extra in enumerate(extras)
        for arc, weight in graph.weight_of.items()
    ]).astype(np.int64)  # fmt: skip
    arcs = np.zeros((graph.size, graph.size), np.int64)
    arcs[tuple(np.transpose(graph.arcs))] = np.arange(len(graph.arcs))
    distance = np.arange(2 * graph.size + 1)
    prices = [_FARTHEST * UNIT * distance / (distance + tuning.softness) + distance]
    if variant is not Variant.SPA:
        prices += 2 * [*(_FARTHEST * steiner.homing_prices(graph, tuning.grading) + distance)]
    home_bits = np.array(identity(graph.size), np.int64) * (variant is Variant.NPA)
    return moves, arcs, np.array(prices).astype(np.int64), home_bits


def _settings(size: int, tuning: Tuning, has_terms: bool) -> np.ndarray:
    is_layered = tuning.toll is not None
    hurry = 0 if is_layered else 256 * UNIT * tuning.hurry / size
    weights = 256 * tuning.homing, 256 * tuning.horizon * size, hurry
    return np.array([*weights, is_layered, has_terms]).astype(np.int64)


def descend(
    graph: Graph,
    goal: Goal,
    wires: list[int],
    terms: list[int],
    width: int,
    tuning: Tuning,
    limit: float = math.inf,
) -> Gates:
    """Returns the gates to the end or, if it stalls or passes `limit`, to the best state seen."""
    size, arcs, oracle = graph.size, graph.arcs, steiner.oracle(graph, is_light(terms))
    tables, settings = (_tables(graph, goal, tuning), _settings(size, tuning, bool(terms)))
    lanes = len(arcs) * (1 + goal.paired) + 1
    homes = [] if goal.variant is Variant.SPA else inverse(wires) + transpose(wires)
    away = sum((row | int(bit)).bit_count() - 1 for row, bit in zip(homes, tables[3], strict=False))
    first = (
        np.array([homes + terms], np.int64),
        np.array([[len(terms), away, 0, 0, 0, 0]], np.int64),
        np.zeros((1, 2, lanes), np.int32),
        np.zeros((1, size), np.int32),
    )
    beam, children = beams.with_room(first, width), beams.with_room(first, width)
    slots = 1 << min(_MEMO // lanes, width * len(first[0][0]) * size).bit_length()
    seen = beams.hash_set(min(_MOST_HASHES, width * _CHILDREN * (len(terms) + size * size)))
    memo = (
        np.zeros(slots, np.int64),
        np.empty((slots, lanes), np.int32),
        seen,
        np.empty(2 * len(first[0][0]) + 1, np.int64),
    )
    status = np.array([1, 0, len(terms) + 1, 0, 0, 0, 0], np.int64)
    _price_afresh(beam, 1, memo, tables, oracle)
    history: list[np.ndarray] = []
    outcome = _RUNNING
    while outcome != _ENDED and beam[1][0, _GATES] + status[_FEWEST] <= limit + 1:
        rows = np.empty((1 + _STATES_A_CALL // (width + size), width), np.uint32)
        outcome = _advance(beam, children, rows, status, settings, memo, tables, oracle)
        steps = int(status[_STEP]) - len(history)
        history.extend(rows[:steps])
        beam, children = (children, beam) if steps % 2 else (beam, children)
        if outcome == _AT_ZERO:
            done = np.flatnonzero(beam[1][: status[_COUNT], _LEFT] == 0)
            beam, history[-1] = (
                beams.with_room(tuple(part[done] for part in beam), width),
                history[-1][done],
            )
            closing = dataclasses.replace(CLOSING, toll=tuning.toll, hurry=tuning.hurry)
            tables, settings = (_tables(graph, goal, closing), _settings(size, closing, False))
            status[[_COUNT, _FEWEST, _BEST_STATE]] = len(done), 1, 0
            _price_afresh(beam, len(done), memo, tables, oracle)
        progress.advance("searching for a network", steps)
    gates: Gates = []
    for choice in beams.moves_to(history[: status[_BEST_STEP]], int(status[_BEST_STATE]), lanes):
        c, t = arcs[choice % len(arcs)]
        gates += [(c, t), (t, c)][: 1 + choice // len(arcs)] if choice < lanes - 1 else []
    return gates
