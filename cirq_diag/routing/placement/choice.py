"""Chooses the device's sites for an operator, together with the network that runs on them."""

from __future__ import annotations

import collections
import dataclasses
import itertools
from collections.abc import Collection, Sequence

import numpy as np

from cirq_diag.devices.topology import Topology
from cirq_diag.routing.placement import (
    cost_layers,
    orientation,
    patch_shapes,
    pinned,
    weights,
)
from cirq_diag.routing.placement.request import (
    SCREENING,
    NetworkRequest,
    Placement,
    joined,
    product_pairs,
)
from cirq_diag.routing.placement.weights import Prices
from cirq_diag.search.graphs import regions
from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search.parity import cost, depth_reduction
from cirq_diag.search.parity.network import Network, ParityProblem, Variant, renamed
from cirq_diag.support import parallel
from cirq_diag.synthesis import swaps
from cirq_diag.synthesis.sparse import steps

# By error, networks this much dearer than the best are placed too: they may fit better qubits.
_PLACED_MARGIN = 1.15
_MOST_PLACED = 6
# By error, this many patches are fitted to the device, each with a brief search.
# Larger patches gain more from their edges than from better qubits.
_RESHAPINGS = 3
_LARGEST_RESHAPED = 24


def _on_patch(
    host: Graph, patch: Sequence[int], request: NetworkRequest, prices: Prices | None = None
) -> Placement:
    graph = (
        host.induced(patch) if prices is None else patch_shapes.weighted_patch(host, patch, prices)
    )
    network = request.solve(graph, movable=True)
    if network.layout is None:
        return Placement(patch, network)
    gates = renamed(network.gates, np.argsort(network.layout).tolist())
    return Placement([patch[wire] for wire in network.layout], Network(gates, network.method))


def _searched(host: Graph, request: NetworkRequest, prices: Prices | None) -> list[Placement]:
    """Tries each patch briefly, and the best in full. `prices` judge each where it fits best."""
    brief = dataclasses.replace(request, goal=request.goal.scaled(SCREENING))

    def judged(option: Placement) -> tuple[tuple[float, ...], Placement]:
        if prices is None:
            return request.rank(host, option), option
        price, moved = _oriented(host, prices, option, range(host.size), request)
        return (price,), moved

    shapes = list(dict.fromkeys(map(tuple, request.patches(host))))
    if len(shapes) == 1 and prices is None:
        return [_on_patch(host, shapes[0], request)]
    trials = parallel.each(lambda patch: judged(_on_patch(host, patch, brief)), shapes)
    if prices is not None and request.size <= _LARGEST_RESHAPED:
        first = min(trials, key=lambda trial: trial[0])[1]

        def reshaped(seed: int) -> tuple[tuple[float, ...], Placement] | None:
            patch = patch_shapes.better_patch(host, brief, first, prices, seed)
            return judged(_on_patch(host, patch, brief, prices)) if patch else None

        trials += filter(None, parallel.each(reshaped, range(_RESHAPINGS)))
    best = min(trials, key=lambda trial: trial[0])[1]
    return [*(option for _, option in trials), _on_patch(host, best.sites, request, prices)]


def _options(host: Graph, request: NetworkRequest, prices: Prices | None) -> list[Placement]:
    """Returns the placements of one block that tie for the best or are near it, in order."""
    parities = request.parities
    goal = request.goal
    options: list[Placement] = []
    if parities is not None:
        options = _searched(host, request, prices if goal.objective.by_error else None)
        best = min(request.rank(host, option) for option in options)
    if parities is None or request.generic_may_win(best):
        dense = dataclasses.replace(request, parities=None)
        for patch in {frozenset(patch): patch for patch in dense.patches(host)}.values():
            graph = host.induced(patch)
            generic = dense.solve(graph)
            options.append(
                Placement(patch, cost.trimmed(ParityProblem(graph, parities, goal), generic))
            )
    ranked = sorted(((request.rank(host, o), o) for o in options), key=lambda pair: pair[0])
    most = ranked[0][0][0] * (_PLACED_MARGIN if goal.objective.by_error else 1)
    return [option for rank, option in ranked if rank[0] <= most][:_MOST_PLACED]


def _oriented(
    host: Graph, prices: Prices, part: Placement, free: Collection[int], request: NetworkRequest
) -> tuple[int, Placement]:
    """Returns the best sites for a network, and a price that compares it with others."""
    problem = ParityProblem(host.induced(part.sites), request.parities, request.goal)
    gates = product_pairs(part.products, request.goal) + cost.two_qubit_gates(problem, part.network)
    layers = cost.depth(gates, len(part.sites))
    on_site = [prices.of_sites(layers, wire < request.size) for wire in range(len(part.sites))]
    uses = collections.Counter(gates)
    total, sites = orientation.best_sites(host, prices.gates, uses, on_site, part.sites, free)
    return total, dataclasses.replace(part, sites=sites)


def _for_idle(
    host: Graph, taken: list[int], size: int, prices: Prices | None, pieces: Sequence[Placement]
) -> list[int]:
    """Idle qubits stay near the others, where the rest of the user's circuit can reach them."""
    if len(taken) == size:
        return []
    if prices is None or not (prices.layer.any() or prices.readout.any()):
        return regions.nearest_free(host, taken, size)
    layers = max((cost.depth(part.network.gates, len(part.sites)) for part in pieces), default=0)
    price = prices.of_sites(layers)
    patch = list(taken)
    while len(patch) < size:
        border = {other for site in patch for other in host.neighbours[site]}.difference(patch)
        patch.append(
            min(sorted(border or set(range(host.size)) - set(patch)), key=price.__getitem__)
        )
    return patch[len(taken) :]


def _by_blocks(host: Graph, request: NetworkRequest, prices: Prices | None) -> Placement | None:
    """Gives each block a patch of its own, or returns None if the device gets too broken up."""
    blocks = request.blocks
    free = set(range(host.size))
    pieces = []
    for block in blocks:
        left = sorted(free)
        room = host if len(left) == host.size else host.induced(left)
        if len(room.components()[0]) < len(block):
            return None
        part_request = request.on(block)
        options = [
            Placement([left[s] for s in o.sites], o.network)
            for o in _options(room, part_request, prices if room is host else None)
        ]
        # With several blocks only the last may change shape, so that all are sure to fit.
        if prices is not None and block is blocks[-1]:
            oriented = (_oriented(host, prices, option, free, part_request) for option in options)
            options = [min(oriented, key=lambda pair: pair[0])[1]]
        pieces.append(options[0])
        free -= set(options[0].sites)
    site_of: dict[int, int] = {}
    for index, (block, part) in enumerate(zip(blocks, pieces, strict=True)):
        if prices is not None and block is not blocks[-1]:
            free |= set(part.sites)
            pieces[index] = _oriented(host, prices, part, free, request.on(block))[1]
            free -= set(pieces[index].sites)
        site_of.update(zip(block, pieces[index].sites, strict=True))
    spare = iter(_for_idle(host, list(site_of.values()), request.size, prices, pieces))
    return joined(
        [site_of[v] if v in site_of else next(spare) for v in range(request.size)], pieces
    )


def _prices(topology: Topology, request: NetworkRequest) -> Prices | None:
    return weights.prices(topology, not request.goal.objective.by_error)


def best_oriented(topology: Topology, request: NetworkRequest, placed: Placement) -> Placement:
    host = topology.graph
    prices = _prices(topology, request)
    if prices is None:
        return placed
    return _oriented(host, prices, placed, range(host.size), request)[1]


def _planned(topology: Topology, request: NetworkRequest) -> Placement | None:
    """Returns a wide cost layer as it is planned on the whole device, if it suits that."""
    parities = request.parities or ()
    host = topology.graph
    goal = request.goal
    is_free = not host.is_complete and not host.weights and request.size <= topology.largest_part
    if (
        not is_free
        or not goal.objective.values_depth
        or not cost_layers.suits(request.size, parities)
    ):
        return None
    plan = cost_layers.Planner(topology, request.size, parities, goal, cost_layers.Use()).best()
    gates = steps.gates_of(plan.steps)
    if goal.variant is Variant.NPA:
        wire_at = {site: wire for wire, site in enumerate(plan.layout)}
        undoing = swaps.undo_swaps(host.induced(plan.layout), renamed(plan.swaps, wire_at))
        gates += renamed(undoing, plan.layout)
    sites = list(dict.fromkeys([*plan.layout, *itertools.chain(*gates)]))
    network = Network(renamed(gates, {site: wire for wire, site in enumerate(sites)}), plan.method)
    problem = ParityProblem(host.induced(sites), parities, goal)
    network = depth_reduction.shallower(problem, cost.trimmed(problem, network))
    return best_oriented(topology, request, Placement(sites, network))


def _price(topology: Topology, request: NetworkRequest, placed: Placement) -> tuple[float, ...]:
    host = topology.graph
    if request.goal.objective.by_error and (prices := _prices(topology, request)):
        return (_oriented(host, prices, placed, range(host.size), request)[0],)
    return request.rank(host, placed)


def place(topology: Topology, request: NetworkRequest, sites: Sequence[int] | None) -> Placement:
    """Returns the best placement found, on `sites` if they are given."""
    host = topology.graph
    if sites is not None:
        for block in request.blocks:
            topology.check_joined([sites[variable] for variable in block])
        return pinned.place(host, request, sites)
    if planned := _planned(topology, request):
        if cost_layers.settles(request.size, request.parities or ()):
            return planned
        return min(
            planned, _on_patches(topology, request), key=lambda o: _price(topology, request, o)
        )
    return _on_patches(topology, request)


def _on_patches(topology: Topology, request: NetworkRequest) -> Placement:
    host = topology.graph
    is_steered = request.goal.objective.by_error and not host.weights
    if is_steered and request.parities and weights.is_wide(topology, request.size):
        gates = sum(map(int.bit_count, request.parities))
        device = weights.with_edge_weights(topology, request.size, gates)
        on_good_edges = _on_patches(weights.good_part(device, request.size), request)
        return best_oriented(topology, request, on_good_edges)
    if placed := _by_blocks(host, request, _prices(topology, request)):
        return placed
    return best_oriented(
        topology, request, _on_patch(host, regions.compact(host, request.size), request)
    )
