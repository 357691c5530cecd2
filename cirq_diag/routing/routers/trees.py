"""The router for one fan of CNOTs between one-qubit gates, which it grows as a tree at any width.

From |0…0⟩, a GHZ state only needs its bit copied down the tree. For any state, a fan-in sums the
bits up the tree and then restores all but the root, and a fan-out is its mirror image.
"""

from __future__ import annotations

import dataclasses
import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cirq_diag.ir import nodes
from cirq_diag.ir.nodes import HADAMARD, Node, OneQubitGate, Opaque
from cirq_diag.ir.program import Program
from cirq_diag.passes.absorb_swaps import absorb_swaps
from cirq_diag.passes.to_two_qubit_gates import to_two_qubit_gates
from cirq_diag.routing.placement import weights
from cirq_diag.routing.routers.router import Candidate, Router, Task
from cirq_diag.search.graphs import regions
from cirq_diag.search.graphs.graph import Edge, Graph, Tree
from cirq_diag.search.parities import identity, mask_of, members, transpose

# How much a step of time counts beside an edge's weight, while a tree grows. Each is tried.
_HASTES = (0.05, 0.15, 0.5)
_MOST_OFFERED = 3
_ROUNDING = 1e-12


class _Fan(NamedTuple):
    """A program whose CNOTs all lie between its one-qubit gates.

    Attributes:
        before: The gates before them.
        after: The rest.
        root: The wire at the centre.
        leaves: The others that it reaches.
        is_copy: Whether the leaves start in |0⟩, and end with the root's bit.
        is_inward: If not, whether the root takes the sum of the leaves, or each leaf the root.
    """

    before: Sequence[Node]
    after: Sequence[Node]
    root: int
    leaves: Sequence[int]
    is_copy: bool
    is_inward: bool


def _star(rows: Sequence[int]) -> tuple[int, list[int]] | None:
    """Returns the one wire that a linear map changes, and those that it adds to it."""
    changed = [wire for wire, row in enumerate(rows) if row != 1 << wire]
    if len(changed) != 1 or not rows[changed[0]] >> changed[0] & 1:
        return None
    return changed[0], members(rows[changed[0]] ^ 1 << changed[0])


def _as_copy(fan: _Fan) -> _Fan:
    """Between Hadamards, a sum of leaves that are all in |+⟩ is a copy of the root."""
    on_leaves = [node for node in fan.before if node.wires[0] in fan.leaves]
    gates = (node for node in on_leaves if isinstance(node, OneQubitGate))
    turned = [gate.wire for gate in gates if np.allclose(gate.matrix, HADAMARD, 0, _ROUNDING)]
    if len(turned) != len(on_leaves) or sorted(turned) != sorted(fan.leaves):
        return fan
    hadamards = [OneQubitGate(wire, HADAMARD) for wire in (fan.root, *fan.leaves)]
    before = [node for node in fan.before if node not in on_leaves]
    return _Fan(
        [*before, hadamards[0]], [*hadamards, *fan.after], fan.root, fan.leaves, True, False
    )


def _fan_of(program: Program) -> _Fan | None:
    before: list[Node] = []
    after: list[Node] = []
    rows = identity(program.size)
    joined: set[int] = set()
    finished: set[int] = set()
    for node in program.nodes:
        if nodes.is_gate(node, "CNOT") and finished.isdisjoint(node.wires):
            rows[node.wires[1]] ^= rows[node.wires[0]]
            joined.update(node.wires)
        elif len(node.wires) != 1 or isinstance(node, Opaque):
            return None
        elif node.wires[0] in joined:
            after.append(node)
            finished.add(node.wires[0])
        else:
            before.append(node)
    turned = [node.wires[0] for node in before if node.wires[0] in joined]
    if program.contract.from_zero and len(set(turned)) == 1:
        root = turned[0]
        copies = [wire for wire, row in enumerate(rows) if row & mask_of([root])]
        if root in copies:
            return _Fan(before, after, root, [w for w in copies if w != root], True, False)
    for is_inward, star in ((True, _star(rows)), (False, _star(transpose(rows)))):
        if star:
            fan = _Fan(before, after, *star, False, is_inward)
            return _as_copy(fan) if is_inward and program.contract.from_zero else fan
    return None


def _grown(host: Graph, root: int, size: int, haste: float) -> Tree:
    """Returns a cheap tree that the root soon reaches. A site serves one child at a time."""
    tree: Tree = {}
    free_at = {root: 0}
    queue: list[tuple[float, int, int, int]] = []

    def offer(parent: int) -> None:
        time = free_at[parent]
        for child in host.neighbours[parent]:
            if child not in free_at:
                price = host.weight_of[parent, child] + haste * time
                heapq.heappush(queue, (price, time, parent, child))

    offer(root)
    while queue and len(free_at) < size:
        _, time, parent, child = heapq.heappop(queue)
        if child not in free_at and time == free_at[parent]:
            tree[child] = parent
            free_at[parent] = free_at[child] = time + 1
            offer(parent)
            offer(child)
    return tree


def _broadcast(tree: Tree, root: int) -> tuple[list[Edge], int]:
    """Returns the (parent, child) pairs with the slowest branches first, and their depth."""
    children: dict[int, list[int]] = {site: [] for site in (root, *tree)}
    needs: dict[int, int] = {}
    for site in reversed(children):
        children[site].sort(key=needs.__getitem__, reverse=True)
        needs[site] = max((k + needs[c] for k, c in enumerate(children[site], 1)), default=0)
        if site != root:
            children[tree[site]].append(site)
    return [(site, child) for site in children for child in children[site]], needs[root]


def _cnots(fan: _Fan, downward: Sequence[Edge], root: int) -> list[Edge]:
    if fan.is_copy:
        return list(downward)
    undoing = [pair for pair in downward if pair[0] != root]
    if fan.is_inward:
        return [(child, parent) for parent, child in (*downward[::-1], *undoing)]
    return [*undoing[::-1], *downward]


def _route(task: Task) -> Iterator[Candidate]:
    source = task.after(absorb_swaps, to_two_qubit_gates)
    fan = _fan_of(source)
    assert fan is not None
    host = task.topology.graph
    size = 1 + len(fan.leaves)
    # Half of a tree's time passes before a usual qubit starts.
    objective = task.goal.objective
    wires = size // 2 if objective.by_error else size
    by_rank = {}
    for root in (site for part in host.components() if len(part) >= size for site in part):
        for tree in (_grown(host, root, size, haste) for haste in _HASTES):
            downward, depth = _broadcast(tree, root)
            price = sum(map(host.weight_of.__getitem__, downward))
            by_rank[objective.rank(price, depth, wires)] = root, downward
    for _, (root, downward) in sorted(by_rank.items())[:_MOST_OFFERED]:
        site_of = {fan.root: root} | dict(zip(fan.leaves, (c for _, c in downward), strict=True))
        sites = regions.complete_layout(host, site_of, source.size)
        cnots = [nodes.cnot(*pair) for pair in _cnots(fan, downward, root)]
        before, after = ([node.moved(sites) for node in part] for part in (fan.before, fan.after))
        routed = dataclasses.replace(source.moved(sites), nodes=[*before, *cnots, *after])
        yield Candidate(routed, source, "tree")


def _applies(task: Task) -> bool:
    """The search for a Pauli network finds the small trees."""
    program = task.program
    if program.contract.is_in_place or program.size < weights.FEWEST_WIDE or not task.fits_one_part:
        return False
    return not task.topology.graph.is_complete and _fan_of(task.after(absorb_swaps)) is not None


ROUTER = Router("trees", _applies, _route, headroom=0, takes_whole_device=True)
