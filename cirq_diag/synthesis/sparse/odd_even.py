"""Pairs of variables by odd-even transposition along a line, for as many rounds as they need.

Each pair is visited within its SWAP, and the first and last rounds need not swap. Pairs that meet
within k rounds of SWAPs so take a depth of 3k + 4, as in Weidenfeller et al. (arXiv 2202.03459).
For all pairs that is 3n - 2, where twine has about 4n and two thirds of the CNOTs.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import networkx as nx

from cirq_diag.search import closeness
from cirq_diag.search.graphs import embedding
from cirq_diag.search.graphs.graph import Edge
from cirq_diag.search.parities import are_pairs, pairs_among
from cirq_diag.search.parity.network import Network, ParityProblem
from cirq_diag.search.swaps.annealing import Timetable
from cirq_diag.synthesis.construction import Construction, Shapes, Solver
from cirq_diag.synthesis.sparse import annealed_swaps

# A network is short if it has up to this many rounds for each wire, and this share of the pairs
# that meet in it are wanted. No search finds the like on many wires.
_SHORT = 0.34
_LEAST_WANTED = 0.4


def _in_order(pairs: Sequence[Edge], order: Sequence[int], first: int) -> Timetable:
    """Returns the timetable on a line of wires, where round 0 has the pairs from `first` on."""
    number_of = {frozenset(pair): number for number, pair in enumerate(pairs)}
    row = list(order)
    met: list[list[tuple[int, int, int | None]]] = []
    while number_of:
        places = range((first + len(met)) % 2, len(row) - 1, 2)
        met.append(
            [(row[k], row[k + 1], number_of.pop(frozenset(row[k : k + 2]), None)) for k in places]
        )
        for k in places if met[1:] else ():
            row[k], row[k + 1] = row[k + 1], row[k]
    # From the end, a SWAP stays if one of its variables has a later pair, or a SWAP that stays.
    needed = set[int]()
    kept: list[list[Edge]] = []
    for meetings in reversed(met[1:]):
        kept.append([(u, v) for u, v, _ in meetings if u in needed or v in needed])
        needed.update(*kept[-1], *((u, v) for u, v, number in meetings if number is not None))
    place_of = {variable: place for place, variable in enumerate(order)}
    layout = [place_of[variable] for variable in range(len(order))]
    swaps: list[list[Edge]] = [[]]
    for exchanges in reversed(kept):
        swaps.append([(place_of[u], place_of[v]) for u, v in exchanges])
        for u, v in exchanges:
            place_of[u], place_of[v] = place_of[v], place_of[u]
    terms = [[number for *_, number in meetings if number is not None] for meetings in met]
    return Timetable(layout, terms, swaps)


@functools.lru_cache(maxsize=8)
def shortest(size: int, parities: tuple[int, ...]) -> Timetable:
    """Tries the variables in their own order, and in two of small bandwidth."""
    pairs = pairs_among(parities)
    graph = nx.empty_graph(size)
    graph.add_edges_from(pairs)
    places = closeness.spectral_order(size, parities)
    spectral = sorted(range(size), key=places.__getitem__)
    orders = range(size), spectral, list(nx.utils.cuthill_mckee_ordering(graph))
    tries = (_in_order(pairs, order, first) for order in orders for first in (0, 1))
    return min(tries, key=lambda timetable: (len(timetable.swaps), len(timetable.moves)))


def is_short(size: int, parities: tuple[int, ...]) -> bool:
    if not parities or not are_pairs(parities) or len(parities) > _SHORT * size**2 / 2:
        return False
    rounds = len(shortest(size, parities).swaps)
    return rounds <= _SHORT * size and len(parities) >= _LEAST_WANTED * rounds * size / 2


def build(problem: ParityProblem, _bound: float, solve: Solver) -> Iterator[Network]:
    graph = problem.graph
    parities = problem.parities or ()
    if not (path := embedding.find_line(graph, graph.size)):
        return
    if problem.movable:
        timetable = shortest(graph.size, parities)
    else:
        pairs = pairs_among(parities)
        timetable = min((_in_order(pairs, path, k) for k in (0, 1)), key=lambda t: len(t.swaps))
    terms = [(parity,) for parity in parities]
    yield annealed_swaps.network(problem, terms, timetable.renamed(path), solve, "odd-even")


def _applies(problem: ParityProblem) -> bool:
    parities = problem.parities or ()
    is_for_depth = problem.goal.objective.values_depth and are_pairs(parities)
    return is_for_depth or is_short(problem.graph.size, parities)


def _shapes(problem: ParityProblem, size: int) -> Shapes:
    line = is_short(size, problem.parities or ()) and embedding.find_line(problem.graph, size)
    return Shapes([line] if line else [])


CONSTRUCTION = Construction(_applies, lambda problem: len(problem.parities or ()), build, _shapes)
