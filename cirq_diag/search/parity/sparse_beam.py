"""Searches for networks that visit some parities, and for the way home. Both always end."""

from __future__ import annotations

import dataclasses
import functools
import heapq
import math
import operator
from collections.abc import Sequence

from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search.parities import combine, identity, inverse, members
from cirq_diag.search.parity import elimination
from cirq_diag.search.parity.descent import CLOSING, Tuning, descend
from cirq_diag.search.parity.network import (
    Cnot,
    Gates,
    Goal,
    Variant,
    is_closed,
    renamed,
    restricted,
    run,
    visited,
)

# Parities are searched this many at a time, so that time grows in step with their number. Larger
# batches share more CNOTs, and make each step slower.
BATCH = 1024
_FORCED_CHOICES = 8
# A search is given up once it is this share of its gates behind the pace that the limit needs.
_HEAD_START = 0.1
# A narrower beam stalls on the way home so often that it saves no time.
_CLOSING_WIDTH = 8


def _forced_step(graph: Graph, terms: list[int]) -> Gates:
    """Returns gates that visit one of the lightest terms."""
    lightest = sorted(terms, key=int.bit_count)[:_FORCED_CHOICES]
    return min((elimination.fold(graph, term, members(term)[0]) for term in lightest), key=len)


def close(
    graph: Graph, wires: Sequence[int], goal: Goal, width: int, limit: float = math.inf
) -> Gates:
    """Searches for the ending. Each stall finishes a wire by elimination, so this always ends."""
    gates: Gates = []
    active = list(range(graph.size))
    state = list(wires)
    while not is_closed(state, goal.variant) and len(gates) <= limit:
        part = graph.induced(active)
        closing = descend(part, goal, state, [], max(width, _CLOSING_WIDTH), CLOSING)
        rest = elimination.Elimination(part, run(closing, state), goal.variant)
        while len(rest.active) > 1 and not rest.gates:
            rest.finish_one()
        closing += rest.gates
        gates += renamed(closing, active)
        state = run(closing, state)
        kept = sorted(rest.active)
        state = [state[wire] for wire in kept]
        state = list(restricted(state, members(functools.reduce(operator.or_, state))))
        active = [active[wire] for wire in kept]
    return gates


def search(
    graph: Graph,
    parities: Sequence[int],
    goal: Goal,
    width: int,
    tuning: Tuning | None = None,
    prefix: Sequence[Cnot] = (),
    limit: float = math.inf,
) -> Gates | None:
    """Returns a network, or None once it needs over `limit` gates. A stall forces a visit."""
    gates = list(prefix)
    start = identity(graph.size)
    wires = run(gates, start)
    left = set(parities).difference(start, visited(gates, start))
    while left:
        coordinates = inverse(wires)
        terms = [combine(parity, coordinates) for parity in heapq.nsmallest(BATCH, left)]
        ending = goal if len(left) <= BATCH else dataclasses.replace(goal, variant=Variant.SPA)
        descent = descend(
            graph, ending, wires, terms, width, tuning or Tuning(), limit - len(gates)
        )
        if left.isdisjoint(visited(descent, wires)):
            descent = _forced_step(graph, terms)
        left.difference_update(visited(descent, wires))
        gates += descent
        wires = run(descent, wires)
        # The nearest parities go first, so the rest will hardly be cheaper.
        done = (len(parities) - len(left)) / len(parities)
        if len(gates) + len(left) > limit or len(gates) > limit * (done + _HEAD_START):
            return None
    gates += close(graph, wires, goal, width, limit - len(gates))
    return gates if len(gates) <= limit else None
