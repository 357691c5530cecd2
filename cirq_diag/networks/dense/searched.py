"""Beam search at compile time, for small graphs that the catalogue does not hold."""

from __future__ import annotations

import random
from collections.abc import Iterator

from cirq_diag.networks import embedding
from cirq_diag.networks.dense import catalogue
from cirq_diag.networks.network import Network, Problem

_STATES = 400_000


def _is_known(problem: Problem) -> bool:
    graph = problem.graph
    return any(
        len(entry.graph.edges) == len(graph.edges) and embedding.find(entry.graph, graph)
        for entry in catalogue.entries(graph.size, problem.goal.variant)
    )


def _good_enough(problem: Problem) -> float:
    """Returns the bound at which a search of this effort would not beat what is already there."""
    size, goal = problem.graph.size, problem.goal
    if goal.work > 1:
        return problem.lower_bound
    usual = 2**size / 2 * (size // 2) if goal.by_depth else 1.15 * problem.lower_bound
    return usual * goal.block_gates[0]


def build(problem: Problem, bound: float) -> Iterator[Network]:
    size, goal = problem.graph.size, problem.goal
    if goal.work < 1 or not 2 < size <= catalogue.SEARCHED_UP_TO + (goal.work > 1):
        return
    if problem.parities is not None:
        if len(problem.parities) < 2**size // 4 or problem.lower_bound > bound:
            return
        if size > 6 and goal.work == 1 and len(problem.parities) > 0.9 * 2**size:
            return  # It would not beat the generic network, which had a longer search.
    elif _is_known(problem) or bound <= _good_enough(problem):
        return
    from cirq_diag.networks.search import dense_beam

    rng = random.Random(goal.seed)
    tries = 4 if goal.work == 1 else 12
    width = min(2000, int(goal.work * _STATES / tries / 2**size) + 8)
    for _ in range(tries):
        tuning = dense_beam.Tuning.drawn(rng, problem)
        if gates := dense_beam.search(problem, width, tuning, int(min(bound, 2 ** (size + 1)))):
            yield Network(gates, "beam")
