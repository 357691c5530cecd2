"""Tries every construction that applies, and keeps the best network."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from cirq_diag.search.parity import cost, depth_reduction
from cirq_diag.search.parity.network import Network, ParityProblem
from cirq_diag.support import progress
from cirq_diag.synthesis.construction import Construction, Patch
from cirq_diag.synthesis.dense import catalogue, hubs, searched
from cirq_diag.synthesis.paper import by_graph, complete, ring
from cirq_diag.synthesis.sparse import (
    annealed_swaps,
    beam,
    brickwork,
    folding,
    generic,
    odd_even,
    registers,
    stars,
    swapped_terms,
    twine,
    windows,
)

# Quick and likely winners come first, since a good bound lets the later ones skip their work.
_DENSE = tuple(
    module.CONSTRUCTION for module in (complete, catalogue, ring, hubs, by_graph, searched)
)
_BY_STRUCTURE = (stars, registers, folding, odd_even, annealed_swaps, twine, brickwork)
_BY_SEARCH = (swapped_terms, beam, windows)
_SPARSE = (generic.EARLY, *(m.CONSTRUCTION for m in _BY_STRUCTURE + _BY_SEARCH), generic.LATE)
PAPER = (by_graph.CONSTRUCTION,)
_REMEMBERED = 128
# Reordering rarely leaves less than this share of the depth.
_SHALLOWEST = 0.7
_MOST_REORDERED = 5


def _usual(parities: tuple[int, ...] | None) -> Sequence[Construction]:
    return _DENSE if parities is None else _SPARSE


def patches(problem: ParityProblem, size: int, among: Sequence[Construction] = ()) -> list[Patch]:
    """Returns the patches of `size` sites that the constructions want, of a graph with room."""
    wanted: list[Patch] = []
    is_settled = False
    for construction in among or _usual(problem.parities):
        if not is_settled or construction.challenges(problem.goal):
            shapes = construction.shapes(problem, size)
            wanted += shapes.patches
            is_settled |= shapes.is_final
    return wanted


def _shallowest(problem: ParityProblem, networks: Sequence[Network]) -> Network:
    """Makes those networks shallower that could then be the best, and returns the best."""
    objective = problem.goal.objective
    size = problem.graph.size
    rank = functools.partial(cost.rank, problem)
    ranked = sorted(networks, key=rank)
    if problem.parities is None and not objective.by_error:
        return ranked[0]  # These are left as they are, so that they need no compiled code.
    best = depth_reduction.shallower(problem, ranked[0])
    for network in ranked[1:_MOST_REORDERED]:
        gates = cost.two_qubit_gates(problem, network)
        if objective.rank(len(gates), _SHALLOWEST * cost.depth(gates, size), size) < rank(best):
            best = min(best, depth_reduction.shallower(problem, network), key=rank)
    return best


def best_of(problem: ParityProblem, among: Sequence[Construction] = ()) -> Network:
    """Returns the best network of some constructions, by default of all."""
    networks: list[Network] = []
    bound = float("inf")
    is_settled = False
    for construction in among or _usual(problem.parities):
        if is_settled and not construction.challenges(problem.goal):
            continue
        if not construction.applies(problem) or construction.estimate(problem) > bound:
            continue
        for built in construction.build(problem, bound, solve):
            networks.append(cost.trimmed(problem, built))
            price = cost.rank(problem, networks[-1])[0]
            bound = min(bound, problem.goal.objective.most_gates(price, problem.graph.size))
            progress.advance("comparing networks")
        is_settled |= construction.settles(problem)
    if not networks:
        raise RuntimeError(f"No construction applies to {problem.graph}.")
    return _shallowest(problem, networks) if networks[1:] or problem.parities else networks[0]


@functools.lru_cache(maxsize=_REMEMBERED)
def solve(problem: ParityProblem) -> Network:
    """Returns the best network found on a connected graph. Callers must not change it."""
    return Network([], "phases") if problem.graph.size == 1 else best_of(problem)
