"""Bounded searches for lines, rings and other patterns inside a graph.

Each is limited by the steps that it takes, so a miss means "not found", not "not there".
"""

from __future__ import annotations

import functools
import random
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import networkx as nx
import rustworkx as rx

from cirq_diag.search.graphs import rings
from cirq_diag.search.graphs.graph import Graph

# More steps find rarer embeddings, and take longer to give up where there is none.
_STEPS = 20_000
# For each wire: the steps of a first plain search for a line and for a ring, and of a random walk.
_LINE_STEPS = 30
_RING_STEPS = 100
_WALK_STEPS = 40
_WALKS = 20
# How often a stuck walk turns to its other end, instead of rotating.
_TURNING = 0.2


def is_bipartite(graph: Graph) -> bool:
    return rx.is_bipartite(graph.rustworkx)


def _is_lopsided(host: Graph, size: int) -> bool:
    """A path takes the two colours of a bipartite graph by turns, and has only two dead ends."""
    if sum(len(others) > 1 for others in host.neighbours) < size - 2:
        return True
    if not is_bipartite(host) or not host.is_connected():
        return False
    odd = sum(host.sides)
    return min(odd, host.size - odd) < size // 2


def _may_fit(pattern: Graph, host: Graph) -> bool:
    wanted, offered = (sorted(map(len, g.neighbours), reverse=True) for g in (pattern, host))
    return (
        pattern.size <= host.size
        and all(a <= b for a, b in zip(wanted, offered, strict=False))
        and (is_bipartite(pattern) or not is_bipartite(host))
    )


class MatchStep(NamedTuple):
    """A wire to match next.

    Attributes:
        wire: Which.
        anchors: Its neighbours that are matched already.
        home: Where it is on a cycle that is still open: the wire that closes that.
        hops: How far it is from there.
    """

    wire: int
    anchors: Sequence[int]
    home: int | None
    hops: int


def _way_home(
    pattern: Graph, wire: int, matched: Collection[int], cyclic: Collection[int]
) -> tuple[int | None, int]:
    """Returns the nearest matched wire that a wire reaches through unmatched ones, and how far."""
    hops = {wire: 0}
    queue = [wire] if wire in cyclic else []
    for here in queue:
        for other in pattern.neighbours[here]:
            if other in matched and here != wire:
                return other, hops[here] + 1
            if other in cyclic and other not in matched and other not in hops:
                hops[other] = hops[here] + 1
                queue.append(other)
    return None, pattern.size


@functools.lru_cache(maxsize=256)
def matching_order(pattern: Graph) -> list[MatchStep]:
    """Returns the most constrained wires first. Each cycle is closed as soon as it can be."""
    cyclic = set(nx.k_core(nx.Graph(pattern.edges), 2))
    anchors: dict[int, list[int]] = {wire: [] for wire in range(pattern.size)}
    matched: set[int] = set()
    order: list[MatchStep] = []
    while anchors:
        most = max(map(len, anchors.values()))
        tied = [wire for wire in anchors if len(anchors[wire]) == most]
        ways = {w: _way_home(pattern, w, matched, cyclic if most else ()) for w in tied}
        wire = min(tied, key=lambda w: (ways[w][1], -len(pattern.neighbours[w])))
        order.append(MatchStep(wire, anchors.pop(wire), *ways[wire]))
        matched.add(wire)
        for other in pattern.neighbours[wire]:
            if other in anchors:
                anchors[other].append(wire)
    return order


def search(
    pattern: Graph,
    host: Graph,
    steps: int = _STEPS,
    admits: Callable[[int, int], bool] | None = None,
) -> tuple[int, ...] | None:
    """Returns the host's wire for each of the pattern's, such that edges land on edges.

    Args:
        pattern: The graph to find. The host may have more edges between the same wires.
        host: The graph to search.
        steps: The most partial matches to try.
        admits: Says whether a wire of the host may take one of the pattern.
    """
    if not _may_fit(pattern, host):
        return None
    matches = rx.vf2_mapping(
        host.rustworkx,
        pattern.rustworkx,
        node_matcher=admits,
        id_order=False,
        subgraph=True,
        induced=False,
        call_limit=steps,
    )
    wire_at = next(matches, None)
    return tuple(sorted(wire_at, key=wire_at.__getitem__)) if wire_at is not None else None


@functools.lru_cache(maxsize=1024)
def find(pattern: Graph, host: Graph) -> tuple[int, ...] | None:
    """Returns one embedding, if the search finds any."""
    return search(pattern, host)


def _walks(host: Graph, size: int) -> Iterator[list[int]]:
    """Yields paths grown from either end, with a rotation (Pósa's) where both ends are stuck."""
    rng = random.Random(0)
    for component in host.components():
        for _ in range(_WALKS if len(component) >= size else 0):
            path = [min(component, key=lambda w: len(host.neighbours[w]) + 2 * rng.random())]
            used = set(path)
            for _ in range(_WALK_STEPS * size):
                free = [w for w in host.neighbours[path[-1]] if w not in used]
                if free and len(path) < size:
                    # Wires with few ways out go first, before they are cut off.
                    exits = {w: len(set(host.neighbours[w]) - used) or host.size for w in free}
                    path.append(min(free, key=lambda w: exits[w] + rng.random()))
                    used.add(path[-1])
                elif rng.random() < _TURNING or len(path) == 1:
                    path.reverse()
                elif (pivot := rng.choice(host.neighbours[path[-1]])) in used:
                    cut = path.index(pivot) + 1
                    path[cut:] = reversed(path[cut:])
                else:
                    used.remove(path.pop(0))
                    path.append(pivot)
                    used.add(pivot)
                if len(path) == size:
                    yield path


@functools.lru_cache(maxsize=256)
def find_line(host: Graph, size: int) -> tuple[int, ...] | None:
    """Returns the wires of a path, in order."""
    pattern = Graph.line(size)
    if not _may_fit(pattern, host) or _is_lopsided(host, size):
        return None
    line = search(pattern, host, _LINE_STEPS * size) or next(_walks(host, size), None)
    return tuple(line) if line else find(pattern, host)


def find_any(pattern: Graph, host: Graph) -> tuple[int, ...] | None:
    """Like `find` for a connected pattern, but also finds lines and rings that are very long."""
    if max(map(len, pattern.neighbours)) > 2:
        return find(pattern, host)
    finder = find_line if len(pattern.edges) < pattern.size else find_ring
    wires = finder(pattern, pattern.size)
    sites = finder(host, pattern.size)
    return (
        tuple(site for _, site in sorted(zip(wires, sites, strict=True)))
        if wires and sites
        else None
    )


@functools.lru_cache(maxsize=256)
def find_ring(host: Graph, size: int) -> tuple[int, ...] | None:
    """Returns the wires of a cycle, in order."""
    pattern = Graph.ring(size)
    if size < 3 or not _may_fit(pattern, host):
        return None
    ring = None if host.weights else search(pattern, host, _RING_STEPS * size)
    return ring or rings.cheapest(host, size) or find(pattern, host)
