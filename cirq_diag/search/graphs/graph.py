"""The undirected coupling graph that networks are built on."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import rustworkx as rx
from scipy.sparse import csgraph

Edge = tuple[int, int]
# Each wire's parent, in an order that lists parents first. The root is not a key.
Tree = dict[int, int]
# rustworkx takes threads of its own from this many nodes on, which a forked child would hang on.
NEVER_IN_PARALLEL = 1 << 30
# Costs are rounded, so that ties fall the same way on every machine.
_DIGITS = 6


@dataclasses.dataclass(frozen=True)
class Graph:
    """Wires 0..size-1 and the pairs that may share a CNOT, in either direction.

    `weights` may give each edge's price for a gate, where a usual one costs 1.
    """

    size: int
    edges: tuple[Edge, ...]
    weights: tuple[float, ...] = ()

    @classmethod
    def of(cls, size: int, edges: Iterable[Iterable[int]]) -> Graph:
        return cls(size, tuple(sorted({(min(a, b), max(a, b)) for a, b in edges if a != b})))

    @classmethod
    def line(cls, size: int) -> Graph:
        return cls.of(size, itertools.pairwise(range(size)))

    @classmethod
    def ring(cls, size: int) -> Graph:
        return cls.of(size, ((i, (i + 1) % size) for i in range(size)))

    @classmethod
    def complete(cls, size: int) -> Graph:
        return cls.of(size, itertools.combinations(range(size), 2))

    @classmethod
    def of_cells(cls, cells: Sequence[tuple[int, int]]) -> Graph:
        """Returns the patch of a square grid whose wire i sits at (row, column) `cells[i]`."""
        wire = {cell: i for i, cell in enumerate(cells)}
        steps = ((i, cell) for (r, c), i in wire.items() for cell in ((r + 1, c), (r, c + 1)))
        return cls.of(len(cells), ((i, wire[cell]) for i, cell in steps if cell in wire))

    @functools.cached_property
    def neighbours(self) -> tuple[tuple[int, ...], ...]:
        lists: list[list[int]] = [[] for _ in range(self.size)]
        for a, b in self.edges:
            lists[a].append(b)
            lists[b].append(a)
        return tuple(tuple(sorted(wires)) for wires in lists)

    @functools.cached_property
    def adjacency(self) -> np.ndarray:
        matrix = np.zeros((self.size, self.size), dtype=bool)
        if self.edges:
            matrix[tuple(np.transpose(self.edges))] = True
        return matrix | matrix.T

    @functools.cached_property
    def rustworkx(self) -> rx.PyGraph:
        """The same graph for that library. Each node holds its own number."""
        graph: rx.PyGraph = rx.PyGraph()
        graph.add_nodes_from(range(self.size))
        graph.add_edges_from_no_data(self.edges)
        return graph

    @functools.cached_property
    def distances(self) -> np.ndarray:
        """Path lengths between all wires, with `size` where there is no path."""
        return rx.distance_matrix(self.rustworkx, NEVER_IN_PARALLEL, null_value=self.size).astype(
            np.int64
        )

    @functools.cached_property
    def weight_matrix(self) -> np.ndarray:
        """The weight of the edge between all wires, or 0."""
        matrix = np.zeros((self.size, self.size))
        if self.edges:
            matrix[tuple(np.transpose(self.edges))] = self.weights or 1
        return matrix + matrix.T

    @functools.cached_property
    def costs(self) -> np.ndarray:
        """The weight of the lightest path between all wires. Without weights, the `distances`."""
        if not self.weights:
            return self.distances
        lightest = csgraph.shortest_path(self.weight_matrix, method="D", directed=False)
        return np.where(np.isfinite(lightest), lightest, self.size).round(_DIGITS)

    @functools.cached_property
    def sides(self) -> list[int]:
        """0 or 1 for each wire of the largest part. If that is bipartite, neighbours differ."""
        return (self.distances[self.components()[0][0]] % 2).tolist()

    def lightest_path(self, start: int, end: int) -> list[int]:
        path = [start]
        while (here := path[-1]) != end:
            onward = self.weight_matrix[here] + self.costs[end]
            path.append(min(self.neighbours[here], key=onward.__getitem__))
        return path

    @property
    def arcs(self) -> list[Edge]:
        """Each edge in both directions, the two side by side."""
        return [arc for a, b in self.edges for arc in ((a, b), (b, a))]

    @functools.cached_property
    def weight_of(self) -> dict[Edge, float]:
        """The price of a gate on each arc."""
        weights = self.weights or [1] * len(self.edges)
        return {arc: weights[index // 2] for index, arc in enumerate(self.arcs)}

    @property
    def is_complete(self) -> bool:
        return len(self.edges) == self.size * (self.size - 1) // 2

    def induced(self, wires: Sequence[int]) -> Graph:
        """Returns the graph on `wires`, with `wires[i]` renamed i."""
        new = {wire: i for i, wire in enumerate(wires)}
        pairs = ((new[a], new[b]) for a in wires for b in self.neighbours[a] if b in new)
        graph = Graph.of(len(wires), pairs)
        if not self.weights:
            return graph
        weights = tuple(self.weight_of[wires[a], wires[b]] for a, b in graph.edges)
        return dataclasses.replace(graph, weights=weights)

    def bfs_tree(self, root: int, within: Collection[int] | None = None) -> Tree:
        """Returns a tree of shortest paths from `root`, nearest wires first."""
        parents: Tree = {}
        queue = [root]
        reachable = self.size if within is None else len({root, *within})
        for wire in queue:
            if len(queue) == reachable:
                break
            for other in self.neighbours[wire]:
                if other != root and other not in parents and (within is None or other in within):
                    parents[other] = wire
                    queue.append(other)
        return parents

    def components(self, within: Collection[int] | None = None) -> list[list[int]]:
        """Returns the connected components, largest first."""
        left = set(range(self.size) if within is None else within)
        components = []
        while left:
            root = min(left)
            components.append(sorted([root, *self.bfs_tree(root, left)]))
            left.difference_update(components[-1])
        return sorted(components, key=len, reverse=True)

    def is_connected(self, within: Collection[int] | None = None) -> bool:
        return len(self.components(within)) <= 1

    def path_from_nearest(
        self, starts: Collection[int], ends: Sequence[int], within: Collection[int] | None = None
    ) -> list[int]:
        """Returns a shortest path from any of `starts` to any of `ends`, which are disjoint."""
        onward = {wire: wire for wire in ends}
        queue = list(ends)
        for wire in queue:
            for other in self.neighbours[wire]:
                if other not in onward and (within is None or other in within):
                    onward[other] = wire
                    queue.append(other)
                    if other in starts:
                        path = [other]
                        while onward[path[-1]] != path[-1]:
                            path.append(onward[path[-1]])
                        return path
        raise ValueError(f"No path joins wires {sorted(starts)} to wires {sorted(ends)}.")

    def steiner_tree(
        self, root: int, terminals: Iterable[int], within: Collection[int] | None = None
    ) -> Tree:
        """Returns a small tree from `root` to all `terminals`, adding the nearest each time."""
        tree: Tree = {}
        missing = set(terminals) - {root}
        while missing:
            branch = self.path_from_nearest(missing, [*reversed(tree), root], within)
            tree.update(reversed(list(itertools.pairwise(branch))))
            missing.remove(branch[0])
        return tree
