"""Light terms, whose variables are brought together by an annealed timetable of SWAPs.

An adjacent pair costs 2 CNOTs, and 3 together with its SWAP. This suits few terms on many wires.
Any heavy parities are folded first.
"""

from __future__ import annotations

import collections
import dataclasses
import functools
from collections.abc import Iterator, Sequence

from cirq_diag.search import closeness
from cirq_diag.search.graphs import regions
from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search.parities import are_pairs, moved
from cirq_diag.search.parity import depth_reduction
from cirq_diag.search.parity.network import (
    Goal,
    Network,
    ParityProblem,
    Variant,
)
from cirq_diag.search.swaps import annealing
from cirq_diag.support import parallel
from cirq_diag.synthesis.construction import Construction, Shapes, Solver
from cirq_diag.synthesis.sparse import beam_work, folding, steps
from cirq_diag.synthesis.swaps import undo_swaps

# On so few wires it is tried on any number of pairs.
_FEW_WIRES = 6
# For terms beyond pairs, the beam search is as short on fewer wires than this. With more such terms
# than this for each wire, greedy SWAPs are.
_FEWEST_WIRES_BEYOND_PAIRS = 48
_MOST_BEYOND_PAIRS = 3
# Where depth counts, the time of a bridge and two jobs of a variable in one round cost these CNOTs.
_BRIDGE_TIME = 1.5
_DELAY = 0.4
# The price of a layer, in gates for each wire.
_LAYER = 0.12
# The pace of each run by turns, by count and where depth counts.
_PACES = (1.1, 1.0, 1.3)
_PACES_BY_DEPTH = (0.7, 0.6, 0.85, 0.4)
# The annealer's work for each pair squared, and in all.
# Timing makes its steps slower, so it then gets a share of that.
_WORK = 3.8e4
_MOST_WORK = 3e8
_TIMED_SHARE = 0.8
# A run settles after about this work for each wire cubed. A fresh start then gains more.
_SETTLING_WORK = 100
_MOST_RUNS = 40
# With more pairs than this for each wire, it settles far more slowly.
_FEW_PAIRS = 1.5
# A layout with this work shows the detours of a variable's pairs. The usual number of rounds
# follows from those. More rounds only slow the search.
PILOT_WORK = 0.05
_FEWEST_ROUNDS = 1.8
_ROUNDS_A_DETOUR = 1.4
_DETOUR_POWER = 0.75
# A variable meets about this many new partners in a round.
_MET_A_ROUND = 2
# A loose operator finds its own shape in a region of twice its size and this many sites.
# That takes this share of the work. A small one tries several.
_SPARE_SITES = 4
_SHAPING_SHARE = 0.5
_SMALL = 18
_SMALL_SHAPES = 3
# In a larger one, where a pair's detour is longer than this, edges matter more than the shape.
_MOST_DETOURS = 0.45


def move_prices(goal: Goal, size: int) -> annealing.MovePrices:
    single, double, swap = goal.block_gates
    is_timed = goal.objective.values_depth
    return annealing.MovePrices(
        pair=goal.zz_gates or 2 * single,
        bridge=4 * single,
        swap=swap * (2 if goal.variant is Variant.NPA else 1),
        merged=0 if goal.zz_gates else single + double - swap,
        bridge_time=_BRIDGE_TIME * single if is_timed else 0,
        delay=_DELAY * single if is_timed else 0,
        layer=_LAYER * size if is_timed else 0,
    )


def usual_rounds(graph: Graph, terms: Sequence[annealing.Links], layout: Sequence[int]) -> float:
    """Returns the rounds that the terms need, by their detours from a good layout."""
    links = [link for term in terms for link in term.items()]
    detours = sum(w * (graph.distances[layout[u], layout[v]] - 1) for (u, v), w in links)
    busiest = max(collections.Counter(v for term in terms for v in set().union(*term)).values())
    moving = _FEWEST_ROUNDS + _ROUNDS_A_DETOUR * (2 * detours / len(layout)) ** _DETOUR_POWER
    return max(moving, busiest / _MET_A_ROUND)


def network(
    problem: ParityProblem,
    terms: Sequence[steps.Term],
    timetable: annealing.Timetable,
    solve: Solver,
    method: str = "routing",
) -> Network:
    """Returns a timetable's gates, and for NPA those that undo its SWAPs."""
    gates = steps.gates_of(steps.of_timetable(problem.graph, terms, timetable, problem.goal, solve))
    if problem.goal.variant is Variant.NPA:
        gates += undo_swaps(problem.graph, timetable.moves)
    return Network(gates, method, tuple(timetable.layout))


@functools.lru_cache(maxsize=16)
def _terms(problem: ParityProblem) -> list[steps.Term]:
    """Returns the light terms, or none if routing does not suit the problem."""
    size = problem.graph.size
    parities = problem.parities or ()
    if are_pairs(parities):
        return [(parity,) for parity in parities]
    light = [parity for parity in parities if parity.bit_count() <= steps.HEAVIEST]
    if size < _FEWEST_WIRES_BEYOND_PAIRS or 2 * len(light) < len(parities):
        return []
    terms = steps.terms_of(light)
    return terms if sum(not are_pairs(term) for term in terms) <= _MOST_BEYOND_PAIRS * size else []


@functools.lru_cache(maxsize=16)
def timetables(problem: ParityProblem) -> list[annealing.Timetable]:
    """Returns some timetables for the light terms, or none if routing does not suit."""
    graph = problem.graph
    goal = problem.goal
    terms = list(map(steps.links_of, _terms(problem)))
    pairs = [pair for term in terms for pair in term]
    if len(pairs) == len(terms) > 0 and all(graph.adjacency[pair] for pair in pairs):
        return [steps.in_place(range(graph.size), pairs)]
    is_dense = len(terms) > beam_work.MOST_ROUTED_PAIRS * graph.size**2
    if not pairs or (is_dense and graph.size > _FEW_WIRES):
        return []
    budget = goal.work * min(_MOST_WORK, _WORK * len(pairs) ** 2)
    budget *= _TIMED_SHARE if goal.objective.values_depth else 1
    crowding = max(1, len(pairs) / (_FEW_PAIRS * graph.size))
    settling = _SETTLING_WORK * graph.size**2 * (graph.size + len(pairs)) * crowding**3
    # An even number keeps two cores busy. Only a full search that cannot settle runs alone.
    runs = min(_MOST_RUNS, 2 * int(budget / settling / 2)) or (1 if goal.work >= 1 else 2)
    paces = _PACES_BY_DEPTH if goal.objective.values_depth else _PACES

    layout: Sequence[int] = range(graph.size)
    if problem.movable:
        layout = closeness.close_layout(graph, problem.parities or (), goal.scaled(PILOT_WORK))
    usual = usual_rounds(graph, terms, layout)

    def routed(run: int) -> annealing.Timetable:
        return annealing.route(
            graph,
            terms,
            layout,
            move_prices(goal, graph.size),
            rounds=1 + max(1, round(paces[run % len(paces)] * usual)),
            movable=problem.movable,
            budget=budget / runs,
            seed=goal.reseeded(run).seed,
        )

    return parallel.each(routed, range(runs))


def build(problem: ParityProblem, _bound: float, solve: Solver) -> Iterator[Network]:
    heavy = [parity for parity in problem.parities or () if parity.bit_count() > steps.HEAVIEST]
    for timetable in timetables(problem):
        routed = network(problem, _terms(problem), timetable, solve)
        gates = folding.ladders(problem.graph, moved(heavy, timetable.layout)) + routed.gates
        yield depth_reduction.briefly(problem, dataclasses.replace(routed, gates=gates))


def _shapes(problem: ParityProblem, size: int) -> Shapes:
    """A loosely knit operator may fit a shape of its own better than a compact one."""
    host = problem.graph
    parities = problem.parities or ()
    if not closeness.is_loose(size, parities):
        return Shapes()
    region = regions.grown(host, regions.compact(host, size), 2 * size + _SPARE_SITES)
    graph = host.induced(region)
    pairs = closeness.affinities(parities)
    goal = problem.goal
    shapes = {}
    for run in range(_SMALL_SHAPES if size <= _SMALL and goal.work >= 1 else 1):
        brief = goal.scaled(_SHAPING_SHARE).reseeded(run)
        wires = closeness.close_layout(graph, parities, brief)[:size]
        detours = sum(graph.distances[wires[a], wires[b]] - 1 for a, b in pairs) / len(pairs)
        if (size <= _SMALL or detours <= _MOST_DETOURS) and graph.is_connected(wires):
            shapes[frozenset(wires)] = [region[wire] for wire in wires]
    return Shapes([*shapes.values()])


CONSTRUCTION = Construction(
    applies=lambda problem: bool(_terms(problem)),
    estimate=lambda problem: 2 * len(_terms(problem)),
    build=build,
    shapes=_shapes,
)
