"""Moves a finished network to the qubits, and the orientation, where it fails least."""

from __future__ import annotations

import collections
from collections.abc import Collection, Sequence

import numpy as np

from cirq_diag.graphs import embedding
from cirq_diag.graphs.graph import Edge, Graph

# Partial placements that go on. More finds better qubits for large patches, more slowly.
_KEPT = 4000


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
    is_free = np.zeros(host.size, dtype=bool)
    is_free[list(free)] = True
    maps = np.zeros((1, len(sites)), np.int32)
    totals = np.zeros(1, np.int64)
    vacant = is_free[None]
    for wire, anchors in embedding.matching_order(pattern):
        allowed = vacant.copy()
        for anchor in anchors:
            allowed &= host.adjacency[maps[:, anchor]]
        rows, choices = np.nonzero(allowed)
        totals = totals[rows] + on_site[wire][choices]
        for anchor in anchors:
            there = maps[rows, anchor]
            totals += uses[wire, anchor] * penalties[choices, there]
            totals += uses[anchor, wire] * penalties[there, choices]
        kept = totals.argsort(kind="stable")[:_KEPT]
        rows = rows[kept]
        choices = choices[kept]
        totals = totals[kept]
        maps = maps[rows]
        vacant = vacant[rows]
        maps[:, wire] = choices
        vacant[np.arange(len(rows)), choices] = False
    known = sum(count * int(penalties[sites[a], sites[b]]) for (a, b), count in uses.items())
    known += sum(int(on_site[wire][site]) for wire, site in enumerate(sites))
    if len(totals) and totals[0] < known:
        return int(totals[0]), maps[0].tolist()
    return known, sites
