"""Tries every construction that applies, and keeps the best network."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from cirq_diag import progress
from cirq_diag.networks import cost
from cirq_diag.networks.construction import (
    Construction,
    Patch,
    Vacancy,
)
from cirq_diag.networks.dense import catalogue, complete, hubs, paper, ring, searched
from cirq_diag.networks.network import Network, Problem
from cirq_diag.networks.search import shallowing
from cirq_diag.networks.sparse import (
    beam,
    brickwork,
    folding,
    generic,
    herding,
    odd_even,
    registers,
    routing,
    twine,
    windows,
)

# Quick and likely winners come first, since a good bound lets the later ones skip their work.
_DENSE = tuple(module.CONSTRUCTION for module in (complete, catalogue, ring, hubs, paper, searched))
_SPARSE = (
    generic.EARLY,
    *(
        m.CONSTRUCTION
        for m in (
            registers,
            folding,
            twine,
            brickwork,
            odd_even,
            routing,
            herding,
            beam,
            windows,
            searched,
        )
    ),
    generic.LATE,
)
PAPER = (paper.CONSTRUCTION,)
_REMEMBERED = 128
# Reordering rarely leaves less than this share of the depth.
_SHALLOWEST = 0.6


def _usual(parities: tuple[int, ...] | None) -> Sequence[Construction]:
    return _DENSE if parities is None else _SPARSE


def patches(vacancy: Vacancy, among: Sequence[Construction] = ()) -> list[Patch]:
    """Returns the patches that the constructions want. The host must have room for one."""
    found: list[Patch] = []
    is_settled = False
    for construction in among or _usual(vacancy.parities):
        if not is_settled or construction.challenges(vacancy.goal):
            shapes = construction.shapes(vacancy)
            found += shapes.patches
            is_settled |= shapes.is_final
    return found


def _finished(problem: Problem, built: Network, best: tuple[float, ...] | None) -> Network:
    """Trims a network, and makes it shallower where that could matter."""
    network, objective = cost.trimmed(problem, built), problem.goal.objective
    if problem.parities is None and not objective.by_error:
        return network  # These are left as they are, so that they need no compiled code.
    gates, size = cost.two_qubit_gates(problem, network), problem.graph.size
    hope = objective.rank(len(gates), int(_SHALLOWEST * cost.depth(gates, size)), size)
    return shallowing.shallower(problem, network) if best is None or hope < best else network


def best_of(problem: Problem, among: Sequence[Construction] = ()) -> Network:
    """Returns the best network of some constructions, by default of all."""
    best, best_rank, bound, is_settled = None, None, float("inf"), False
    for construction in among or _usual(problem.parities):
        if is_settled and not construction.challenges(problem.goal):
            continue
        if not construction.applies(problem) or construction.estimate(problem) > bound:
            continue
        for built in construction.build(problem, bound, solve):
            network = _finished(problem, built, best_rank)
            rank = cost.rank(problem, network)
            if best_rank is None or rank < best_rank:
                best, best_rank = network, rank
                bound = problem.goal.objective.most_gates(rank[0], problem.graph.size)
            progress.advance("comparing networks")
        is_settled |= construction.settles(problem)
    if best is None:
        raise RuntimeError(f"No construction applies to {problem.graph}.")
    return best


@functools.lru_cache(maxsize=_REMEMBERED)
def solve(problem: Problem) -> Network:
    """Returns the best network found on a connected graph. Callers must not change it."""
    return Network([], "phases") if problem.graph.size == 1 else best_of(problem)
