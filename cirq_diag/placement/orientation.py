"""Moves a finished network to the qubits, and the orientation, where it fails least."""

from __future__ import annotations

import collections
import functools
from collections.abc import Collection, Sequence

import numpy as np

from cirq_diag.graphs import embedding
from cirq_diag.graphs.graph import Edge, Graph

# Partial placements that go on. More finds better qubits for large patches, more slowly.
_KEPT = 4000
_NO_SITE = -1
# Weights have two digits.
_UNITS = 100


@functools.lru_cache(maxsize=8)
def _neighbour_table(host: Graph) -> np.ndarray:
    """Returns a row of each site's neighbours, filled up with `_NO_SITE`."""
    table = np.full((host.size, max(map(len, host.neighbours))), _NO_SITE, np.int16)
    for site, own in enumerate(host.neighbours):
        table[site, : len(own)] = sorted(own)
    return table


def _extensions(
    host: Graph, maps: np.ndarray, anchors: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Returns each placement so far with each site, next to its first anchor if it has one."""
    if anchors:
        sites = _neighbour_table(host)[maps[:, anchors[0]]]
    else:
        sites = np.broadcast_to(np.arange(host.size, dtype=np.int16), (len(maps), host.size))
    rows, columns = np.nonzero(sites != _NO_SITE)
    return rows, sites[rows, columns]


def _cheapest(totals: np.ndarray) -> np.ndarray:
    """Returns the indices of those that go on. Of equal ones, the first do."""
    if len(totals) <= _KEPT:
        return np.arange(len(totals))
    highest = np.partition(totals, _KEPT - 1)[_KEPT - 1]
    cheaper = np.flatnonzero(totals < highest)
    return np.concatenate([cheaper, np.flatnonzero(totals == highest)[: _KEPT - len(cheaper)]])


def best_sites(
    host: Graph,
    penalties: np.ndarray,
    uses: collections.Counter[Edge],
    on_site: Sequence[np.ndarray],
    sites: Sequence[int],
    free: Collection[int],
) -> tuple[int, Sequence[int]]:
    """Returns the least price of the gates and of the wires, and the sites that give it.

    All ways to lay the used edges on the device are grown together, one wire at a time. Past a
    few thousand only the cheapest go on, so small patches get the true optimum.

    Args:
        host: The device.
        penalties: The price of a two-qubit gate from each site to each other.
        uses: The number of those gates from each wire to each other.
        on_site: For each wire, its own price on each site: its decay and its readout.
        sites: A site for each wire that is known to work.
        free: The sites that may be used.
    """
    pattern = Graph.of(len(sites), uses)
    is_vacant = np.zeros((1, host.size), dtype=bool)
    is_vacant[0, list(free)] = True
    maps = np.zeros((1, len(sites)), np.int16)
    totals = np.zeros(1, np.int64)
    for wire, anchors, home, hops in embedding.matching_order(pattern):
        rows, choices = _extensions(host, maps, anchors)
        for anchor in anchors[1:]:
            is_joined = host.adjacency[maps[rows, anchor], choices]
            rows = rows[is_joined]
            choices = choices[is_joined]
        is_open = is_vacant[rows, choices]
        if home is not None:
            is_open &= host.distances[maps[rows, home], choices] <= hops
        rows = rows[is_open]
        choices = choices[is_open]
        totals = totals[rows] + on_site[wire][choices]
        for anchor in anchors:
            there = maps[rows, anchor]
            totals += uses[wire, anchor] * penalties[choices, there]
            totals += uses[anchor, wire] * penalties[there, choices]
        kept = _cheapest(totals)
        totals = totals[kept]
        maps = maps[rows[kept]]
        maps[:, wire] = choices[kept]
        is_vacant = is_vacant[rows[kept]]
        is_vacant[np.arange(len(kept)), choices[kept]] = False
    known = sum(count * int(penalties[sites[a], sites[b]]) for (a, b), count in uses.items())
    known += sum(int(on_site[wire][site]) for wire, site in enumerate(sites))
    if len(totals) and totals.min() < known:
        return int(totals.min()), maps[totals.argmin()].tolist()
    return known, sites


@functools.lru_cache(maxsize=8)
def lightest_line(host: Graph, size: int) -> list[int] | None:
    """Returns the sites of a path over light edges, in order, if the search finds any path."""
    if (known := embedding.find_line(host, size)) is None:
        return None
    penalties = np.zeros((host.size, host.size), np.int64)
    for arc, weight in host.weight_of.items():
        penalties[arc] = round(_UNITS * weight)
    uses = collections.Counter(Graph.line(size).edges)
    nothing = [np.zeros(host.size, np.int64)] * size
    return list(best_sites(host, penalties, uses, nothing, known, range(host.size))[1])
