"""Places an operator that has products: their ANDs first, and then the network for the rest."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterator, Sequence

from cirq_diag.devices.topology import Topology
from cirq_diag.routing.placement import choice, pinned
from cirq_diag.routing.placement.request import NetworkRequest, Placement, joined, product_pairs
from cirq_diag.search import closeness
from cirq_diag.search.graphs import embedding, regions
from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search.parities import mask_of
from cirq_diag.search.parity import cost
from cirq_diag.search.parity.network import Goal
from cirq_diag.synthesis import solver
from cirq_diag.synthesis.products import ancilla_free, ancilla_layout, ancillary, detours, gates
from cirq_diag.synthesis.products.product import Product, Shape
from cirq_diag.synthesis.products.recipe import Recipe


def _recipes(shape: Shape, ancillas: int, goal: Goal) -> list[tuple[Shape, Recipe]]:
    k = len(shape.variables)
    if shape.pivot is not None:
        return [(shape, ancilla_free.rotation(k))]
    if ancillas:
        recipes = ancillary.recipes(k, ancillas, shape.is_half_turn, goal.objective.values_depth)
        return [(shape, recipe) for recipe in recipes]
    return [(Shape(shape.variables), ancilla_free.recipe(k))]


def least_cnots(shapes: Sequence[Shape], ancillas: int, host: Graph, goal: Goal) -> int:
    has_triangles = host.is_complete or not embedding.is_bipartite(host)
    return sum(_recipes(shape, ancillas, goal)[0][1].least_cnots(has_triangles) for shape in shapes)


def _routed(
    host: Graph, shape: Shape, recipe: Recipe, layout: list[int], others: Sequence[int], goal: Goal
) -> Product:
    region = regions.with_connections(host, list(dict.fromkeys([*layout, *others])))
    circuit = detours.on_graph(recipe.gates, host.induced(region), goal, solver.solve)
    return Product(shape, layout[: recipe.literals], gates.renamed(circuit, region), recipe.name)


def _rank(host: Graph, product: Product, goal: Goal) -> tuple[float, ...]:
    pairs = product_pairs([product], goal)
    return goal.objective.rank(len(pairs), cost.depth(pairs, host.size), len(set().union(*pairs)))


def _on_sites(
    host: Graph,
    shape: Shape,
    sites: Sequence[int],
    spare: Collection[int],
    count: int,
    region: Sequence[int],
    goal: Goal,
) -> tuple[Product, list[int]] | None:
    """Returns the best circuit for variables that have their sites, and its ancillas."""
    literals = [sites[variable] for variable in shape.variables]
    options = []
    for served, recipe in _recipes(shape, count, goal):
        # A pivot is the last token.
        pinned_last = None if shape.pivot is None else sites[shape.pivot]
        for layout in ancilla_layout.layouts(recipe, host, literals, spare, False, pinned_last):
            product = dataclasses.replace(
                _routed(host, served, recipe, layout, region, goal), literals=literals
            )
            options.append((product, layout[recipe.literals :]))
    return min(options, key=lambda option: _rank(host, option[0], goal), default=None)


def _starts(
    topology: Topology, request: NetworkRequest, shapes: Sequence[Shape], count: int
) -> Iterator[tuple[list[int], list[tuple[Product, list[int]]]]]:
    """Yields sites for the variables, each with the first product if that chose them."""
    host = topology.graph
    goal = request.goal
    first = shapes[0]
    room = host.components()[0]
    in_order = sorted(first.variables, key=lambda variable: variable == first.pivot)
    options = [
        (_routed(host, served, recipe, layout, (), goal), layout)
        for served, recipe in _recipes(first, count, goal)
        for layout in ancilla_layout.layouts(recipe, host, room, room, True)
    ]
    if options:
        product, layout = min(options, key=lambda option: _rank(host, option[0], goal))
        site_of = dict(zip(in_order, layout, strict=False))
        rest = iter(regions.nearest_free(host, layout, len(layout) + request.size - len(in_order)))
        sites = [site_of[v] if v in site_of else next(rest) for v in range(request.size)]
        product = dataclasses.replace(product, literals=[sites[v] for v in first.variables])
        yield sites, [(product, layout[len(in_order) :])]
    if len(shapes) > 1 or request.blocks:
        patch = regions.compact(host, request.size)
        masks = [*(request.parities or ()), *(mask_of(shape.variables) for shape in shapes)]
        yield [patch[wire] for wire in closeness.close_layout(host.induced(patch), masks, goal)], []


def _completed(
    topology: Topology,
    request: NetworkRequest,
    shapes: Sequence[Shape],
    count: int,
    sites: Sequence[int],
    done: list[tuple[Product, list[int]]],
) -> Placement | None:
    host = topology.graph
    goal = request.goal
    free = set(range(host.size)) - set(sites) - topology.occupied
    first = done[0] if done else _on_sites(host, shapes[0], sites, free, count, sites, goal)
    if first is None:
        return None
    # The later products share the first one's ancillas, and as many more as are allowed.
    taken = [*sites, *first[1]]
    nearest = (
        regions.grown(host, taken, len(sites) + count + len(topology.occupied))
        if shapes[1:]
        else taken
    )
    pool = [site for site in nearest if site in free][:count]
    region = regions.with_connections(host, [*sites, *pool])
    later = [
        _on_sites(host, shape, sites, pool, min(count, len(pool)), region, goal)
        for shape in shapes[1:]
    ]
    if None in later:
        return None
    products = [served[0] for served in (first, *later) if served]
    inner = pinned.place(host.induced(region), request, range(len(sites)))
    network = Placement([region[site] for site in inner.sites], inner.network)
    touched = {site for product in products for gate in product.gates for site in gate.wires}.union(
        network.sites
    )
    ancillas = [site for site in pool if site in touched]
    placed = joined([*sites, *ancillas, *sorted(touched - {*sites, *ancillas})], [network])
    wire_of = {site: wire for wire, site in enumerate(placed.sites)}
    return Placement(
        placed.sites, placed.network, tuple(p.renamed(wire_of) for p in products), len(ancillas)
    )


def placements(
    topology: Topology,
    request: NetworkRequest,
    shapes: Sequence[Shape],
    count: int,
    sites: Sequence[int] | None,
) -> Iterator[Placement]:
    """Yields ways to do the products, heaviest first, and the request with `count` ancillas."""
    if sites is not None:
        topology.check_joined(sites)
    for start, done in (
        _starts(topology, request, shapes, count) if sites is None else [(sites, [])]
    ):
        if placed := _completed(topology, request, shapes, count, start, done):
            yield placed if sites is not None else choice.best_oriented(topology, request, placed)
