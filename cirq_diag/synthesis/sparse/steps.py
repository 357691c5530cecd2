"""Parities as the terms of a timetable, and a timetable as steps of CNOTs."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cirq_diag.search.graphs import colouring
from cirq_diag.search.graphs.graph import Edge, Graph
from cirq_diag.search.parities import combine, mask_of, members, pairs_among
from cirq_diag.search.parity import elimination
from cirq_diag.search.parity.network import Gates, Goal, ParityProblem, Variant, renamed, restricted
from cirq_diag.search.swaps.annealing import Links, Timetable
from cirq_diag.synthesis import swaps
from cirq_diag.synthesis.construction import Solver

# Heavier parities take too many SWAPs to bring together.
HEAVIEST = 4
# The parities of a term share a searched network if its variables are within so many wires.
_WIDEST_SEARCHED = 5
_SEARCH_WORK = 0.1

# Parities that are visited together. The first holds the variables of all the others.
Term = tuple[int, ...]


class Step(NamedTuple):
    """CNOTs that leave each variable alone on a wire.

    Attributes:
        gates: On wires. They serve backwards too.
        parities: Those that they visit, of the variables.
        swap: The two wires that they exchange, if any.
    """

    gates: Gates
    parities: Term = ()
    swap: Edge | None = None


def terms_of(parities: Iterable[int]) -> list[Term]:
    """Gives each heavy parity the lighter ones within it, which it mostly visits on its way."""
    left = set(parities)
    terms = []
    for parity in sorted(left, key=lambda mask: (-mask.bit_count(), mask)):
        if parity in left:
            sizes = range(parity.bit_count(), 1, -1)
            within = (part for k in sizes for part in itertools.combinations(members(parity), k))
            terms.append(tuple(mask for mask in map(mask_of, within) if mask in left))
            left.difference_update(terms[-1])
    return terms


def links_of(term: Term) -> Links:
    """Returns the pairs that should be neighbours, weighted so that they add up to its CNOTs."""
    variables = members(term[0])
    pairs = pairs_among(term)
    if len(pairs) == len(variables) - 1 and len(set().union(*pairs)) == len(variables):
        return dict.fromkeys(pairs, 1)
    # In the price of a pair: its own network, and all its pairs by bridges, both along a line.
    together = max(len(variables) - 1, len(term))
    apart = sum(2 * (j - i) - 1 for i, j in itertools.combinations(range(len(variables)), 2))
    return dict.fromkeys(itertools.combinations(variables, 2), together / apart)


def _towards_target(graph: Graph, a: int, b: int) -> Edge:
    """With all targets on one side of the graph, the Hadamards between their CZs cancel."""
    return (a, b) if graph.sides[b] else (b, a)


def _visiting(graph: Graph, parities: Sequence[int], goal: Goal, solve: Solver) -> Gates:
    """Returns gates that visit a term's parities of wires, and restore all wires."""
    ends = members(parities[0])
    wires = ends[:1]
    while apart := [end for end in ends if end not in wires]:
        nearest = min(itertools.product(wires, apart), key=graph.costs.__getitem__)
        wires = list(dict.fromkeys(wires + graph.lightest_path(*nearest)))
    if parities[1:] and len(wires) <= _WIDEST_SEARCHED:
        exact = Goal(Variant.NPA, goal.objective, goal.block_gates, goal.zz_gates, _SEARCH_WORK)
        local = tuple(sorted(restricted(parities, wires)))
        shape = Graph(len(wires), graph.induced(wires).edges)
        return renamed(solve(ParityProblem(shape, local, exact)).gates, wires)
    root = min(wires, key=lambda wire: (graph.distances[wire, ends].max(), -graph.sides[wire]))
    ladders = (elimination.fold(graph, parity, root, wires) for parity in parities)
    return [gate for ladder in ladders for gate in ladder + ladder[::-1]]


def of_timetable(
    graph: Graph, terms: Sequence[Term], timetable: Timetable, goal: Goal, solve: Solver
) -> list[Step]:
    """Each round has its terms in their order, and then its SWAPs with the terms within those."""
    places = [1 << wire for wire in timetable.layout]
    steps = []
    for numbers, exchanges in zip(timetable.terms, timetable.swaps, strict=True):
        term_on = {combine(terms[number][0], places): terms[number] for number in numbers}
        merged = {pair: term_on.pop(mask_of(pair), ()) for pair in exchanges}
        for term in term_on.values():
            on_wires = [combine(parity, places) for parity in term]
            steps.append(Step(_visiting(graph, on_wires, goal, solve), term))
        for pair, term in merged.items():
            steps.append(Step(swaps.as_cnots([_towards_target(graph, *pair)]), term, pair))
        onward = {1 << a: 1 << b for pair in exchanges for a, b in (pair, pair[::-1])}
        places = [onward.get(place, place) for place in places]
    return steps


def in_place(layout: Sequence[int], pairs: Sequence[Edge]) -> Timetable:
    """Returns the timetable for pairs that are all neighbours, in few layers."""
    number_of = {pair: number for number, pair in enumerate(pairs)}
    return Timetable(list(layout), [[number_of[pair] for pair in colouring.in_layers(pairs)]], [[]])


def gates_of(steps: Iterable[Step]) -> Gates:
    return [gate for step in steps for gate in step.gates]
