"""The fixed shapes of circuit that are fitted: layers of native gates on the device's edges."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Sequence

import networkx as nx

from cirq_diag.devices.gatesets.entangler import Entangler
from cirq_diag.devices.gatesets.gateset import GateSet
from cirq_diag.ir.nodes import TwoQubitGate, cz
from cirq_diag.search.graphs import embedding, regions
from cirq_diag.search.graphs.graph import Edge, Graph


def _ladder(size: int) -> Graph:
    """Wires that follow one another are neighbours in it, which suits a smooth vector."""
    return Graph.of_cells([(wire // 2, (wire + wire // 2) % 2) for wire in range(size)])


def _free_pattern(host: Graph, size: int) -> Graph:
    if embedding.find_any(ladder := _ladder(size), host):
        return ladder
    if embedding.find_line(host, size):
        return Graph.line(size)
    region = host.induced(regions.compact(host, size))
    return region.induced(list(nx.dfs_preorder_nodes(nx.Graph(region.edges))))


@dataclasses.dataclass(frozen=True)
class Ansatz:
    """Where a fitted circuit has its two-qubit gates, and which gate that is."""

    size: int
    edges: tuple[Edge, ...]
    entangler: Entangler

    @classmethod
    def on(cls, host: Graph, gateset: GateSet, size: int, sites: Sequence[int] | None) -> Ansatz:
        """Uses the edges between `sites` if those are connected, and else a shape that fits."""
        is_placed = sites is not None and host.is_connected(set(sites))
        pattern = host.induced(sites or ()) if is_placed else _free_pattern(host, size)
        return cls(size, tuple(pattern.edges), gateset.entangler)

    @property
    def as_line(self) -> Ansatz:
        """Only the edges between wires that follow one another, if it has all of those."""
        line = Graph.line(self.size).edges
        return dataclasses.replace(self, edges=tuple(line)) if set(line) <= {*self.edges} else self

    def gate(self, edge: Edge) -> TwoQubitGate:
        return cz(*edge) if self.entangler.is_like_cz else TwoQubitGate(edge, self.entangler.matrix)

    @property
    def axes(self) -> int:
        """The axes of a rotation that matter. A Z before it passes through a CZ or a SYC."""
        return self.entangler.fitted_axes

    @property
    def parameters_a_gate(self) -> int:
        """The new directions that a gate brings with the rotations after it."""
        return self.axes + 2

    def layers(self, gates: int) -> list[list[Edge]]:
        """Returns so many gates. Each layer is filled with the edges that have waited longest."""
        last: dict[Edge, int] = collections.defaultdict(lambda: -1)
        chosen: list[list[Edge]] = []
        while gates:
            busy = set[int]()
            layer = list[Edge]()
            for edge in sorted(self.edges, key=last.__getitem__):
                if len(layer) < gates and busy.isdisjoint(edge):
                    busy.update(edge)
                    layer.append(edge)
                    last[edge] = len(chosen)
            chosen.append(layer)
            gates -= len(layer)
        return chosen
