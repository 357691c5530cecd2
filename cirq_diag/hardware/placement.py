"""Chooses the device's sites for an operator, together with the network that runs on them."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from cirq_diag.hardware import orientation, patches
from cirq_diag.hardware.topology import Topology
from cirq_diag.networks import cost, synthesis
from cirq_diag.networks.dense import paper
from cirq_diag.networks.graph import Graph
from cirq_diag.networks.network import (
    Gates,
    Goal,
    Network,
    Problem,
    Variant,
    generic_may_win,
    renamed,
    restricted,
)
from cirq_diag.networks.parities import independent_blocks

SCREENING = 0.15


@dataclasses.dataclass(frozen=True)
class Request:
    """What is to be placed.

    Attributes:
        size: The number of logical qubits.
        parities: The parities of two or more qubits to visit, or None for all of them.
        goal: How to end, and what to minimize.
        paper: Whether only the paper's constructions may be used.
    """

    size: int
    parities: tuple[int, ...] | None
    goal: Goal
    paper: bool = False

    @classmethod
    def of(cls, size: int, masks: Sequence[int], goal: Goal, paper: bool = False) -> Request:
        """Returns the request for the parities `masks`, of any weight."""
        if paper or len(masks) == 2**size - 1:
            return cls(size, None, goal, paper)
        return cls(size, tuple(mask for mask in masks if mask & (mask - 1)), goal).on(range(size))

    def on(self, variables: Sequence[int]) -> Request:
        """Returns the part of the request that lies within `variables`."""
        if self.parities is None:
            return self
        parities = restricted(self.parities, variables)
        is_full = len(parities) == 2 ** len(variables) - len(variables) - 1
        return dataclasses.replace(
            self, size=len(variables), parities=None if is_full else parities
        )

    @property
    def blocks(self) -> list[list[int]]:
        """The groups of qubits that need a network. Idle qubits are in none."""
        if self.parities is None:
            return [list(range(self.size))] if self.size > 1 else []
        return independent_blocks(self.parities)

    def solve(self, graph: Graph, movable: bool = False) -> Network:
        if self.paper:
            return synthesis.best_of(Problem(graph, None, self.goal), [paper.build])
        movable = movable and self.parities is not None
        return synthesis.solve(Problem(graph, self.parities, self.goal, movable))


@dataclasses.dataclass(frozen=True)
class Placement:
    """A network on a device.

    Attributes:
        sites: The site of each wire. Wire i starts with logical qubit i. Any further wires are
            only passed through.
        network: The gates, on wires.
    """

    sites: Sequence[int]
    network: Network

    def rank(self, host: Graph, request: Request) -> tuple[int, int, int]:
        problem = Problem(host.induced(self.sites), request.parities, request.goal)
        return cost.rank(problem, self.network)


def _joined(sites: Sequence[int], parts: Sequence[Placement]) -> Placement:
    """Runs the parts one after another. `sites` are those of the logical qubits."""
    all_sites = list(dict.fromkeys(itertools.chain(sites, *(part.sites for part in parts))))
    wire_of = {site: wire for wire, site in enumerate(all_sites)}
    gates: Gates = []
    for part in parts:
        gates += renamed(part.network.gates, [wire_of[site] for site in part.sites])
    methods = dict.fromkeys(part.network.method for part in parts)
    return Placement(all_sites, Network(gates, ", ".join(methods) or "phases"))


def _on_patch(host: Graph, patch: Sequence[int], request: Request) -> Placement:
    network = request.solve(host.induced(patch), movable=True)
    if network.layout is None:
        return Placement(patch, network)
    gates = renamed(network.gates, np.argsort(network.layout).tolist())
    return Placement([patch[wire] for wire in network.layout], Network(gates, network.method))


def _options(host: Graph, request: Request) -> list[Placement]:
    """Returns the placements of one block that tie for the fewest gates, the best first."""
    size, parities, goal = request.size, request.parities, request.goal
    options: list[Placement] = []
    if parities is not None:
        shapes: list[Sequence[int]] = list(
            dict.fromkeys(map(tuple, patches.for_sparse(host, size, parities, goal)))
        )
        if len(shapes) > 1:
            brief = dataclasses.replace(goal, work=goal.work * SCREENING)
            options = [_on_patch(host, p, dataclasses.replace(request, goal=brief)) for p in shapes]
            shapes = [min(options, key=lambda option: option.rank(host, request)).sites]
        options.append(_on_patch(host, shapes[0], request))
        best = min(option.rank(host, request) for option in options)
        bound = cost.cnots_worth_building(goal, size, best)
    if parities is None or generic_may_win(size, bound):
        found = (
            patches.for_paper(host, size) if request.paper else patches.for_dense(host, size, goal)
        )
        for patch in {frozenset(patch): patch for patch in found}.values():
            graph = host.induced(patch)
            generic = dataclasses.replace(request, parities=None).solve(graph)
            options.append(Placement(patch, cost.trimmed(Problem(graph, parities, goal), generic)))
    ranked = sorted(((o.rank(host, request), o) for o in options), key=lambda pair: pair[0])
    return [option for rank, option in ranked if rank[0] == ranked[0][0][0]]


def _oriented(
    host: Graph, penalties: np.ndarray, part: Placement, free: Collection[int], request: Request
) -> tuple[int, Placement]:
    problem = Problem(host.induced(part.sites), request.parities, request.goal)
    gates = cost.two_qubit_gates(problem, part.network)
    total, sites = orientation.best_sites(host, penalties, gates, part.sites, free)
    return total, Placement(sites, part.network)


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
    spare = iter(patches.nearest_free(host, list(site_of.values()), request.size))
    return _joined(
        [site_of[v] if v in site_of else next(spare) for v in range(request.size)], parts
    )


def best_oriented(topology: Topology, request: Request, placed: Placement) -> Placement:
    host, penalties = topology.graph, topology.penalties()
    if penalties is None:
        return placed
    return _oriented(host, penalties, placed, range(host.size), request)[1]


def _gathered(
    host: Graph, sites: Sequence[int], within: Collection[int], request: Request
) -> Placement:
    """Carries the qubits together, runs an exact network there, and carries them back."""
    cluster = host.components(sites)[0]
    now = list(sites)
    trips: Gates = []
    while len(cluster) < len(sites):
        strays = [site for site in now if site not in cluster]
        path = host.path_from_nearest(strays, cluster, within)[:-1]
        trips += [gate for a, b in itertools.pairwise(path) for gate in ((b, a), (a, b))]
        now[now.index(path[0])] = path[-1]
        cluster.append(path[-1])
    inner = request.solve(host.induced(now))
    gates = trips + renamed(inner.gates, now) + trips[::-1]
    used = list(dict.fromkeys(itertools.chain(sites, *trips)))
    wire_of = {site: wire for wire, site in enumerate(used)}
    return Placement(used, Network(renamed(gates, wire_of), f"gathered {inner.method}"))


def _across_gaps(
    host: Graph, sites: Sequence[int], within: Collection[int], request: Request
) -> Iterator[Placement]:
    """Yields exact networks for sites that are not connected, which restore what they cross."""
    request = dataclasses.replace(
        request, goal=dataclasses.replace(request.goal, variant=Variant.NPA)
    )
    yield _gathered(host, sites, within, request)
    tree = host.steiner_tree(sites[0], sites, within)
    wider = [*sites, *(site for site in tree if site not in sites)]
    parities = request.parities
    if parities is None and request.size <= 5 and not request.paper:
        parities = tuple(mask for mask in range(2**request.size) if mask & (mask - 1))
    if parities is not None:
        yield Placement(
            wider, synthesis.solve(Problem(host.induced(wider), parities, request.goal))
        )


def place_at(host: Graph, request: Request, sites: Sequence[int]) -> Placement:
    """Returns the best network found with logical qubit i on `sites[i]`."""
    crossing, own_wires = [], []
    for block in request.blocks:
        own, at = request.on(block), [sites[variable] for variable in block]
        if host.is_connected(at):
            own_wires.append(Placement(at, own.solve(host.induced(at))))
        else:
            among_own = any(set(at) <= set(part) for part in host.components(sites))
            ways = _across_gaps(host, at, set(sites if among_own else range(host.size)), own)
            crossing.append(min(ways, key=lambda option: option.rank(host, own)))  # noqa: B023
    # Crossing networks come first: the others may leave their wires permuted.
    options = [_joined(sites, crossing + own_wires)]
    is_split = [len(block) for block in request.blocks] not in ([], [request.size])
    if is_split and host.is_connected(sites):
        bound = cost.cnots_worth_building(
            request.goal, request.size, options[0].rank(host, request)
        )
        if crossing or generic_may_win(request.size, bound):
            options.append(Placement(sites, request.solve(host.induced(sites))))
    return options[0] if len(options) == 1 else min(options, key=lambda o: o.rank(host, request))


def place(topology: Topology, request: Request, sites: Sequence[int] | None) -> Placement:
    """Returns the best placement found, on `sites` if they are given."""
    host = topology.graph
    if sites is not None:
        for block in request.blocks:
            topology.check_joined([sites[variable] for variable in block])
        return place_at(host, request, sites)
    if placed := _by_blocks(host, request, topology.penalties()):
        return placed
    return best_oriented(
        topology, request, _on_patch(host, patches.compact(host, request.size), request)
    )
