"""Chooses the device's sites for an operator, together with the network that runs on them."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence

import numpy as np

from cirq_diag.hardware.topology import Topology
from cirq_diag.networks import cost, regions
from cirq_diag.networks.graph import Graph
from cirq_diag.networks.network import (
    Network,
    Problem,
    renamed,
)
from cirq_diag.placement import orientation, pinned
from cirq_diag.placement.request import SCREENING, Placement, Request, joined

# On Google's devices, a qubit that waits out a layer loses about a quarter of a gate's error.
_LAYERS_PER_GATE = 4


def _on_patch(host: Graph, patch: Sequence[int], request: Request) -> Placement:
    network = request.solve(host.induced(patch), movable=True)
    if network.layout is None:
        return Placement(patch, network)
    gates = renamed(network.gates, np.argsort(network.layout).tolist())
    return Placement([patch[wire] for wire in network.layout], Network(gates, network.method))


def _options(host: Graph, request: Request) -> list[Placement]:
    """Returns the placements of one block that tie for the fewest gates, the best first."""
    parities, goal = request.parities, request.goal
    options: list[Placement] = []
    if parities is not None:
        shapes: list[Sequence[int]] = list(dict.fromkeys(map(tuple, request.patches(host))))
        if len(shapes) > 1:
            brief = goal.scaled(SCREENING)
            options = [_on_patch(host, p, dataclasses.replace(request, goal=brief)) for p in shapes]
            shapes = [request.best(host, options).sites]
        options.append(_on_patch(host, shapes[0], request))
        best = min(request.rank(host, option) for option in options)
    if parities is None or request.generic_may_win(best):
        dense = dataclasses.replace(request, parities=None)
        for patch in {frozenset(patch): patch for patch in dense.patches(host)}.values():
            graph = host.induced(patch)
            generic = dense.solve(graph)
            options.append(Placement(patch, cost.trimmed(Problem(graph, parities, goal), generic)))
    ranked = sorted(((request.rank(host, o), o) for o in options), key=lambda pair: pair[0])
    return [option for rank, option in ranked if rank[0] == ranked[0][0][0]]


def _oriented(
    host: Graph, penalties: np.ndarray, part: Placement, free: Collection[int], request: Request
) -> tuple[int, Placement]:
    """Returns the best sites for a network, and a penalty that compares it with others."""
    problem = Problem(host.induced(part.sites), request.parities, request.goal)
    gates = cost.two_qubit_gates(problem, part.network)
    total, sites = orientation.best_sites(host, penalties, gates, part.sites, free)
    waiting = cost.depth(gates, len(sites)) * len(sites) // _LAYERS_PER_GATE
    return total + waiting * int(np.median(penalties[host.adjacency])), Placement(
        sites, part.network
    )


def _by_blocks(host: Graph, request: Request, penalties: np.ndarray | None) -> Placement | None:
    """Gives each block a patch of its own, or returns None if the device gets too broken up."""
    blocks = request.blocks
    free = set(range(host.size))
    parts = []
    for block in blocks:
        left = sorted(free)
        room = host if len(left) == host.size else host.induced(left)
        if len(room.components()[0]) < len(block):
            return None
        own = request.on(block)
        options = [Placement([left[s] for s in o.sites], o.network) for o in _options(room, own)]
        # With several blocks only the last may change shape, so that all are sure to fit.
        if penalties is not None and block is blocks[-1]:
            oriented = (_oriented(host, penalties, option, free, own) for option in options)
            options = [min(oriented, key=lambda pair: pair[0])[1]]
        parts.append(options[0])
        free -= set(options[0].sites)
    site_of: dict[int, int] = {}
    for index, (block, part) in enumerate(zip(blocks, parts, strict=True)):
        if penalties is not None and block is not blocks[-1]:
            free |= set(part.sites)
            parts[index] = _oriented(host, penalties, part, free, request.on(block))[1]
            free -= set(parts[index].sites)
        site_of.update(zip(block, parts[index].sites, strict=True))
    # Idle qubits stay near the others, where the rest of the user's circuit can reach them.
    spare = iter(regions.nearest_free(host, list(site_of.values()), request.size))
    return joined([site_of[v] if v in site_of else next(spare) for v in range(request.size)], parts)


def best_oriented(topology: Topology, request: Request, placed: Placement) -> Placement:
    host, penalties = topology.graph, topology.penalties()
    if penalties is None or not placed.network.gates:
        return placed
    return _oriented(host, penalties, placed, range(host.size), request)[1]


def place(topology: Topology, request: Request, sites: Sequence[int] | None) -> Placement:
    """Returns the best placement found, on `sites` if they are given."""
    host = topology.graph
    if sites is not None:
        for block in request.blocks:
            topology.check_joined([sites[variable] for variable in block])
        return pinned.place(host, request, sites)
    if placed := _by_blocks(host, request, topology.penalties()):
        return placed
    return best_oriented(
        topology, request, _on_patch(host, regions.compact(host, request.size), request)
    )
