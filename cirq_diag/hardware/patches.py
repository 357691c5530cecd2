"""Connected sets of qubits worth trying for an operator. Each lists the sites of its variables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from cirq_diag.networks import embedding
from cirq_diag.networks.dense import catalogue, paper, ring
from cirq_diag.networks.graph import Graph
from cirq_diag.networks.network import Goal
from cirq_diag.networks.parities import are_pairs, members
from cirq_diag.networks.sparse import layouts

Patch = Sequence[int]


def _grown(host: Graph, core: Sequence[int], size: int, for_hubs: bool = False) -> list[int]:
    """Adds the sites that bring the most edges, or first those that raise the highest degree."""
    patch = list(core)
    links = [0] * host.size
    for site in core:
        for other in host.neighbours[site]:
            links[other] += 1
    spread = host.distances[patch].sum(axis=0)
    inside = set(patch)
    border = {other for site in patch for other in host.neighbours[site]} - inside

    def merit(site: int) -> tuple[int, ...]:
        hub = max(links[other] for other in host.neighbours[site] if other in inside)
        return hub * for_hubs, links[site], -spread[site], -site

    while border and len(patch) < size:
        site = max(border, key=merit)
        patch.append(site)
        inside.add(site)
        spread += host.distances[site]
        border = border.union(host.neighbours[site]) - inside
        for other in host.neighbours[site]:
            links[other] += 1
    return patch


def compact(host: Graph, size: int) -> Patch:
    """Returns a patch with many edges and short distances. The host must have room for one."""
    sites = [site for part in host.components() if len(part) >= size for site in part]
    sites.sort(key=lambda site: host.distances[site].sum())
    stride = math.ceil(len(sites) * size / 1500)
    grown = [sorted(_grown(host, [site], size)) for site in sites[::stride]]
    # On a tie the outermost patch wins, which leaves the rest of the device in one piece.
    return min(
        reversed(grown),
        key=lambda p: (-host.adjacency[p][:, p].sum(), host.distances[p][:, p].sum()),
    )


def nearest_free(host: Graph, taken: Sequence[int], size: int) -> list[int]:
    """Returns the sites that fill `taken` up to `size`, next to it where there is room."""
    patch = _grown(host, taken, size) if taken else compact(host, size)
    return [*patch[len(taken) :], *sorted(set(range(host.size)) - set(patch))]


def for_paper(host: Graph, size: int) -> Iterator[Patch]:
    clique = embedding.find(Graph.complete(size), host)
    cycle = (
        None if clique or not paper.irreducible_trinomial(size) else embedding.find_ring(host, size)
    )
    yield clique or cycle or embedding.find_line(host, size) or compact(host, size)


def for_dense(host: Graph, size: int, goal: Goal) -> Iterator[Patch]:
    if clique := embedding.find(Graph.complete(size), host):
        yield clique
        return
    best = None
    for entry, sites in catalogue.matches(host, size, goal):
        best = best or entry
        cost, least = entry.rank(goal.by_depth)[0], best.rank(goal.by_depth)[0]
        # Shapes that tie are kept, since one of them may fit on better qubits.
        if cost > least * (1.03 if goal.paired else 1):
            break
        yield sites
    if catalogue.settles(host, size, goal):
        if goal.paired:
            yield from for_paper(host, size)
        return
    if (cycle := embedding.find_ring(host, size)) and ring.likely_length(size) < 1.05 * 2**size:
        # Hubs cannot beat such a ring, and chords shorten its moves between orbits.
        tight = compact(host, size)
        yield tight if embedding.find_ring(host.induced(tight), size) else cycle
        return
    # Off the catalogue, or with only a line from it, hubs or a search may do better elsewhere.
    for core_size in range(size, max(catalogue.SEARCHED_UP_TO - 1, size - 3), -1):
        known = (sites for _, sites in catalogue.matches(host, core_size, goal))
        if core := next(known, None) or embedding.find_ring(host, core_size):
            patch = _grown(host, core, size, for_hubs=True)
            if len(patch) == size:
                yield patch
    yield compact(host, size)
    yield from for_paper(host, size)


def for_sparse(host: Graph, size: int, parities: Sequence[int], goal: Goal) -> Iterator[Patch]:
    all_pairs = are_pairs(parities)
    if all_pairs and (exact := embedding.find_any(Graph.of(size, map(members, parities)), host)):
        # Spare edges could only help where the pairs close a cycle.
        yield exact
        if len(parities) < size:
            return
    tight = compact(host, size)
    yield tight
    if host.size == size:
        return
    affinities = layouts.affinities(parities)
    if 0 < len(affinities) <= 4 * size:
        # A loosely knit operator may fit a shape of its own better than a compact one.
        region = _grown(host, tight, 2 * size + 4)
        sites = [
            region[wire] for wire in layouts.annealed(host.induced(region), parities, goal)[:size]
        ]
        if host.is_connected(sites):
            yield sites
    elif all_pairs and not embedding.find_line(host.induced(tight), size):
        yield embedding.find_line(host, size) or tight
