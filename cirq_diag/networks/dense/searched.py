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
        for entry in catalogue.entries(graph.size)
    )


def build(problem: Problem, bound: float) -> Iterator[Network]:
    size, goal = problem.graph.size, problem.goal
    if goal.work < 1 or not 2 < size <= catalogue.SEARCHED_UP_TO + (goal.work > 1):
        return
    if problem.parities is not None:
        if len(problem.parities) < 2**size // 4 or problem.lower_bound > bound:
            return
    elif _is_known(problem):
        return
    elif not goal.by_depth and bound <= (1.15 if goal.work == 1 else 1) * problem.lower_bound:
        return  # A short search would not beat what is already there.
    from cirq_diag.networks.search import dense_beam

    rng = random.Random(goal.seed)
    tries = 4 if goal.work == 1 else 12
    width = min(2000, int(goal.work * _STATES / tries / 2**size) + 8)
    for _ in range(tries):
        tuning = dense_beam.Tuning.drawn(rng, problem)
        if gates := dense_beam.search(problem, width, tuning, int(min(bound, 2 ** (size + 1)))):
            yield Network(gates, "beam")
