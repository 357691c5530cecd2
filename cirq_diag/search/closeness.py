"""Layouts that keep the variables of each term close together. Every search starts from one.

Once a circuit is routed, `orientation.best_sites` moves it as a whole to the best qubits.
"""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from cirq_diag.search.graphs.graph import Edge, Graph
from cirq_diag.search.parities import as_bits, members
from cirq_diag.search.parity.network import Goal, Variant
from cirq_diag.search.swaps import annealing

# Heavier parities say little about which variables belong together.
_HEAVIEST = 8
_DIGITS = 9
# A parity's pull, which its variables share.
_PULL = 24
# The annealer's work for each wire and pair, and in all. More gives slightly closer layouts.
_WORK = 1.5e3
_MOST_WORK = 1e8
# A few milliseconds of it, which any effort can spare.
_LEAST_WORK = 6e5
# With more pairs than this for each variable, no shape fits better than a compact one.
_LOOSE = 4
# So few variables need no annealer. A descent from a random layout also gives more variety.
MOST_UNANNEALED = 8
_REMEMBERED = 64


def affinities(parities: Sequence[int], weights: Sequence[float] = ()) -> dict[Edge, float]:
    """Returns how much each pair of variables gains by being close. By default all weigh 1."""
    pulls: dict[Edge, float] = collections.defaultdict(float)
    for parity, weight in zip(parities, weights or itertools.repeat(1), strict=False):
        if parity.bit_count() <= _HEAVIEST:
            for pair in itertools.combinations(members(parity), 2):
                pulls[pair] += weight * (_PULL // parity.bit_count())
    return dict(pulls)


def is_loose(size: int, parities: Sequence[int]) -> bool:
    return 0 < len(affinities(parities)) <= _LOOSE * size


def layout_by(
    graph: Graph, parities: Sequence[int], goal: Goal, distances: np.ndarray
) -> list[int]:
    """Returns a wire for each variable, by any distances. The graph may have wires to spare."""
    weights = affinities(parities)
    if not weights or graph.is_complete:
        return list(range(graph.size))
    budget = goal.work * min(_MOST_WORK, _WORK * graph.size * (graph.size + len(weights)))
    return annealing.place(graph, weights, distances, budget=budget + _LEAST_WORK, seed=goal.seed)


@functools.lru_cache(maxsize=16)
def _by_costs(graph: Graph, parities: tuple[int, ...], goal: Goal) -> tuple[int, ...]:
    return tuple(layout_by(graph, parities, goal, graph.costs))


def close_layout(graph: Graph, parities: Sequence[int], goal: Goal) -> tuple[int, ...]:
    """Returns `layout_by` by the graph's own costs. Several constructions start from it."""
    return _by_costs(graph, tuple(parities), Goal(Variant.NPA, work=goal.work, seed=goal.seed))


def _descended(graph: Graph, weights: Mapping[Edge, int], seed: int) -> list[int]:
    """Returns a site for each wire, where no exchange of two shortens the weighted distances."""
    pulls = np.zeros((graph.size, graph.size), np.int64)
    rng = np.random.default_rng(seed)
    pulls[tuple(np.transpose(list(weights)))] = list(weights.values())
    pulls += pulls.T
    sites = rng.permutation(graph.size)
    while True:
        apart = graph.distances[sites][:, sites]
        # What each wire would cost on the site of each other one.
        costs = pulls @ apart
        moving = costs - costs.diagonal()[:, None]
        changes = moving + moving.T + 2 * pulls * apart
        a, b = divmod(changes.argmin(), graph.size)
        if changes[a, b] >= 0:
            return sites.tolist()
        sites[[a, b]] = sites[[b, a]]


@functools.lru_cache(maxsize=_REMEMBERED)
def quick_layout(
    graph: Graph, pulls: tuple[tuple[Edge, int], ...], size: int, work: int, seed: int
) -> Sequence[int]:
    """Returns a wire for each of `size` variables, for a search that tries many seeds.

    `work` is for each wire and pair. Each effort asks for the layouts of the one before again.
    """
    if size <= MOST_UNANNEALED:
        return _descended(graph, dict(pulls), seed)[:size]
    budget = work * graph.size * (graph.size + len(pulls))
    return annealing.place(graph, dict(pulls), graph.costs, budget=budget, seed=seed)[:size]


def together(size: int, parities: Sequence[int]) -> np.ndarray:
    """Returns how many parities hold each two variables, and on the diagonal each one."""
    bits = as_bits(parities, size)
    return np.rint(bits.T @ bits).astype(np.int64)


def spectral_order(size: int, parities: Sequence[int]) -> list[int]:
    """Returns a place in a row for each variable, with those near that often occur together.

    This is spectral ordering. It is rounded, so that ties fall the same way on every machine.
    """
    counts = together(size, parities).astype(float)
    alike = counts / np.sqrt(np.outer(counts.diagonal(), counts.diagonal()) + 1)
    np.fill_diagonal(alike, 0)
    fiedler = np.linalg.eigh(np.diag(alike.sum(axis=1)) - alike)[1][:, 1]
    fiedler = fiedler.round(_DIGITS)
    fiedler *= np.sign(fiedler[np.abs(fiedler).argmax()])
    return fiedler.argsort(kind="stable").argsort().tolist()
