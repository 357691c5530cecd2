"""Reshapes a patch to fit the device's errors, once a first network shows what they weigh."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csgraph

from cirq_diag.routing.placement.request import NetworkRequest, Placement
from cirq_diag.routing.placement.weights import Prices
from cirq_diag.search import closeness
from cirq_diag.search.graphs import regions
from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search.parity import cost

# The patch may move within this many times its size and a few more sites.
_ROOM = 1.5
_SPARE_SITES = 8
# A step of distance costs gates on its own edge, and also layers that every qubit waits out.
_DETOUR = 1.0
_DIGITS = 2


def weighted_patch(host: Graph, patch: Sequence[int], prices: Prices) -> Graph:
    """Returns the patch with each edge's price, relative to their mean."""
    graph = host.induced(patch)
    edge_prices = np.array(
        [
            prices.gates[patch[a], patch[b]] + prices.gates[patch[b], patch[a]]
            for a, b in graph.edges
        ]
    )
    return (
        dataclasses.replace(
            graph, weights=tuple((edge_prices / edge_prices.mean()).round(_DIGITS).tolist())
        )
        if edge_prices.any()
        else graph
    )


def better_patch(
    host: Graph, request: NetworkRequest, first: Placement, prices: Prices, seed: int
) -> list[int] | None:
    """Returns a site for each variable near those of `first`, if the annealer's are connected."""
    size = request.size
    gates = first.network.gates
    region = regions.grown(host, first.sites, int(_ROOM * size) + _SPARE_SITES)
    graph = host.induced(region)
    edges = np.where(graph.adjacency, 1.0 + prices.gates[np.ix_(region, region)], 0)
    usual = np.median(edges[graph.adjacency])
    paths = csgraph.shortest_path(edges / usual, directed=False)
    # Each pair carries its two sites' share of the decay and the readout, as if for its gates.
    sites = prices.of_sites(cost.depth(gates, size))[region] / usual * size / (2 * len(gates))
    total = (paths + _DETOUR * graph.distances + sites[:, None] + sites) / (1 + _DETOUR)
    wires = closeness.layout_by(graph, request.parities or (), request.goal.reseeded(seed), total)
    patch = [region[wire] for wire in wires[:size]]
    return patch if host.is_connected(patch) else None
