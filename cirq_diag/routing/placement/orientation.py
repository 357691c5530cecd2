"""Moves a finished network to the qubits, and the orientation, where it fails least."""

from __future__ import annotations

import collections
import functools
from collections.abc import Collection, Sequence

import numpy as np

from cirq_diag.search.graphs import embedding
from cirq_diag.search.graphs.graph import Edge, Graph

# Partial placements that go on. More finds better qubits for large patches, more slowly.
_KEPT = 4000


@functools.lru_cache(maxsize=8)
def _neighbour_table(host: Graph) -> np.ndarray:
    """Returns a row of each site's neighbours, filled up with the site itself."""
    width = max(map(len, host.neighbours))
    table = np.repeat(np.arange(host.size)[:, None], width, axis=1)
    for site, others in enumerate(host.neighbours):
        table[site, : len(others)] = sorted(others)
    return table


def _at(table: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Returns `table[rows, columns]`, more quickly."""
    return table.take(rows.astype(np.intp, copy=False) * table.shape[1] + columns)


def _extensions(
    host: Graph, maps: np.ndarray, is_vacant: np.ndarray, anchors: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Returns each placement so far with each vacant site that is next to all the anchors."""
    if not anchors:
        rows, choices = np.nonzero(is_vacant)
        return rows, choices
    sites = _neighbour_table(host).take(maps[:, anchors[0]], axis=0)
    is_open = _at(is_vacant, np.arange(len(maps))[:, None], sites)
    for anchor in anchors[1:]:
        is_open &= _at(host.adjacency, maps[:, [anchor]], sites)
    places = np.flatnonzero(is_open)
    return places // sites.shape[1], sites.take(places)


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
        rows, choices = _extensions(host, maps, is_vacant, anchors)
        if home is not None:
            is_near = _at(host.distances, choices, maps[:, home].take(rows)) <= hops
            rows = rows[is_near]
            choices = choices[is_near]
        totals = totals.take(rows) + on_site[wire].take(choices)
        for anchor in anchors:
            there = maps[:, anchor].take(rows)
            totals += uses[wire, anchor] * _at(penalties, choices, there)
            totals += uses[anchor, wire] * _at(penalties, there, choices)
        kept = _cheapest(totals)
        totals = totals[kept]
        maps = maps.take(rows[kept], axis=0)
        maps[:, wire] = choices[kept]
        is_vacant = is_vacant.take(rows[kept], axis=0)
        is_vacant[np.arange(len(kept)), choices[kept]] = False
    known = sum(count * int(penalties[sites[a], sites[b]]) for (a, b), count in uses.items())
    known += sum(int(on_site[wire][site]) for wire, site in enumerate(sites))
    if len(totals) and totals.min() < known:
        return int(totals.min()), maps[totals.argmin()].tolist()
    return known, sites
