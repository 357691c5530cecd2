"""Tries every construction that applies, and keeps the best network."""

from __future__ import annotations

import functools
from collections.abc import Iterable

from cirq_diag import progress
from cirq_diag.networks import cost
from cirq_diag.networks.dense import catalogue, complete, hubs, paper, ring, searched
from cirq_diag.networks.network import Builder, Network, Problem
from cirq_diag.networks.sparse import (
    beam,
    folding,
    generic,
    herding,
    odd_even,
    routing,
    twine,
    windows,
)

# Quick and likely winners come first, since a good bound lets the later ones skip their work.
_DENSE = (complete.build, catalogue.build, ring.build, hubs.build, paper.build, searched.build)
_SPARSE = (
    folding.build,
    twine.build,
    odd_even.build,
    routing.build,
    herding.build,
    beam.build,
    windows.build,
    searched.build,
)


def best_of(problem: Problem, builders: Iterable[Builder]) -> Network:
    best, best_rank, bound = None, None, float("inf")
    for builder in builders:
        for built in builder(problem, bound):
            network = cost.trimmed(problem, built)
            rank = cost.rank(problem, network)
            if best_rank is None or rank < best_rank:
                best, best_rank = network, rank
                bound = cost.cnots_worth_building(problem.goal, problem.graph.size, rank)
            progress.advance("comparing networks")
    if best is None:
        raise RuntimeError(f"No construction applies to {problem.graph}.")
    return best


@functools.lru_cache(maxsize=32)
def solve(problem: Problem) -> Network:
    """Returns the best network found on a connected graph. Callers must not change it."""
    if problem.graph.size == 1:
        return Network([], "phases")
    if problem.parities is not None:
        is_nearly_dense = len(problem.parities) > 2**problem.graph.size // 4
        return best_of(
            problem, [generic.build, *_SPARSE] if is_nearly_dense else [*_SPARSE, generic.build]
        )
    if problem.graph.is_complete and not problem.goal.by_depth:
        return best_of(problem, [complete.build])
    if catalogue.settles(problem.graph, problem.graph.size, problem.goal):
        # The paper's elimination closes with more CNOTs, but many of them merge.
        rivals = [paper.build] if problem.goal.paired else []
        return best_of(problem, [catalogue.build, *rivals, searched.build])
    return best_of(problem, _DENSE)
