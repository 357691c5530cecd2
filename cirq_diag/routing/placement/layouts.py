"""Layouts for the searches to start from: a connected site for each wire of a program."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from cirq_diag.devices.topology import Topology
from cirq_diag.ir import nodes
from cirq_diag.ir.nodes import Opaque, Phase
from cirq_diag.ir.program import Program
from cirq_diag.search import closeness
from cirq_diag.search.graphs import lines, regions
from cirq_diag.search.graphs.graph import Edge, Graph
from cirq_diag.search.parities import independent_blocks, mask_of
from cirq_diag.search.parity.network import Goal
from cirq_diag.synthesis import swaps

# The strongest pull between two wires.
_PULL = 240
# By turns, a gate's pull halves with so many layers for each wire that follow it, or never.
_HALF_LIVES = (math.inf, 1.0, 0.25)
# A loose layout may choose its shape among this many times its size, and a few more sites.
_ROOM = 1.5
_SPARE_SITES = 4
# The annealer's work for each wire and pair. More gives slightly closer layouts.
_WORK = 300
# By error, up to so many joint terms, it would take much of the time, and so gets less.
_SHORT_PROGRAM = 500
_BRIEF_WORK = 120
# A program is thin if its gates span so many places on average, once its wires are in a row.
_THIN = 4
# The number of layouts goes by these powers of the work, below normal effort and above it.
_FEWER = 0.85
_MORE = 0.5
_REMEMBERED = 8


def how_many(usual: int, work: float) -> float:
    """Returns the layouts to try at some effort. Past the usual number, wider beams gain more."""
    return usual * min(work**_FEWER, work**_MORE)


def _joint_masks(node: nodes.Node) -> list[int]:
    """Returns the sets of wires that a node ties together."""
    if isinstance(node, Phase):
        return [mask for mask, _ in node.terms if mask.bit_count() > 1]
    if isinstance(node, Opaque):
        return list(map(mask_of, node.pairs))
    return [mask_of(node.wires)] if len(node.wires) > 1 else []


def _affinities(program: Program) -> list[dict[Edge, int]]:
    """Returns how much each pair of wires gains by being close at the end, for each half-life."""
    masks: list[int] = []
    times: list[float] = []
    clocks = [0] * program.size
    for node in reversed(program.nodes):
        if joint := _joint_masks(node):
            time = max(map(clocks.__getitem__, node.wires))
            for wire in node.wires:
                clocks[wire] = time + 1
            masks += joint
            times += [time / program.size] * len(joint)
    by_half_life = []
    for half_life in _HALF_LIVES:
        pulls = closeness.affinities(masks, [0.5 ** (time / half_life) for time in times])
        scale = _PULL / (max(pulls.values(), default=0) or 1)
        by_half_life.append({pair: 1 + int(scale * pull) for pair, pull in pulls.items()})
    return by_half_life


def _tied_wires(program: Program) -> list[list[int]]:
    """Returns the groups of wires that gates tie together. Every wire is in one."""
    masks = {1 << wire for wire in range(program.size)}
    for node in program.nodes:
        if isinstance(node, Phase):
            masks.update(mask for mask, _ in node.terms if mask)
        elif isinstance(node, Opaque):
            joint = (part for part in node.one_by_one() if part.pairs or _is_wide(part))
            masks.update(mask_of(part.wires) for part in joint)
        else:
            masks.add(mask_of(node.wires))
    return independent_blocks(sorted(masks, reverse=True))


def _is_wide(part: Opaque) -> bool:
    return any(map(nodes.is_entangling, part.operations))


def spread(program: Program, topology: Topology) -> list[int]:
    """Returns a site for each wire of a program that needs several separate parts of the device."""
    groups = _tied_wires(program)
    patches = regions.pack_groups(topology.graph, [len(group) for group in groups])
    if patches is None:
        raise topology.too_wide(
            f"the circuit needs {program.size}, of which {len(groups[0])} act on each other"
        )
    site_of = dict(zip(itertools.chain(*groups), itertools.chain(*patches), strict=True))
    return [site_of[wire] for wire in range(program.size)]


def pinned_layout(host: Graph, program: Program) -> list[int] | None:
    """Returns the site that the user chose for each wire, if any, and then those between."""
    wanted = program.contract.final_sites
    if wanted is None:
        return None
    sites = [site for _, site in sorted(zip(program.outputs, wanted, strict=True))]
    if not host.is_connected():
        for first, *others in _tied_wires(program):
            if any(host.distances[sites[first], sites[wire]] == host.size for wire in others):
                return None
    return regions.with_connections(host, sites)


@functools.lru_cache(maxsize=_REMEMBERED)
def _lightest_line(host: Graph, size: int) -> list[int] | None:
    return lines.cheapest(host, size, np.zeros(host.size))


class Layouts:
    """Makes any number of different layouts, each with short distances within the gates."""

    def __init__(self, topology: Topology, goal: Goal, program: Program) -> None:
        self._host = topology.graph
        self._size = program.size
        self._seed = goal.seed
        self._affinities = _affinities(program)
        is_short = nodes.joint_terms(program.nodes) <= _SHORT_PROGRAM
        self._work = _BRIEF_WORK if is_short and goal.objective.by_error else _WORK
        self._spread = None if program.size <= topology.largest_part else spread(program, topology)

    @functools.cached_property
    def _regions(self) -> list[tuple[Sequence[int], Graph]]:
        compact = regions.compact(self._host, self._size)
        loose = regions.grown(self._host, compact, int(_ROOM * self._size) + _SPARE_SITES)
        return [(sites, self._host.induced(sites)) for sites in (compact, loose)]

    @functools.cached_property
    def _along_a_line(self) -> list[int] | None:
        """The annealer folds a long and thin program, so that is also laid out along a line."""
        pairs = self._affinities[0]
        if not self._host.weights or not pairs:
            return None
        places = closeness.spectral_order(self._size, [mask_of(pair) for pair in pairs])
        length = sum(pull * abs(places[a] - places[b]) for (a, b), pull in pairs.items())
        if length > _THIN * sum(pairs.values()):
            return None
        line = _lightest_line(self._host, self._size)
        return line and [line[place] for place in places]

    def numbered(self, number: int) -> list[int]:
        if self._spread:
            return self._spread
        if number == 0 and self._along_a_line:
            return self._along_a_line
        sites, graph = self._regions[number % 2]
        weights = self._affinities[number % len(_HALF_LIVES)]
        if not weights or graph.is_complete:
            return list(sites[: self._size])
        seed = self._seed ^ number << 12
        wires = closeness.quick_layout(graph, tuple(weights.items()), self._size, self._work, seed)
        return [sites[wire] for wire in swaps.gather(graph, wires)[1]]
