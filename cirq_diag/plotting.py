"""`plot`: a picture of where a circuit sits on its device."""

from __future__ import annotations

from typing import TYPE_CHECKING

import cirq
import networkx as nx
import numpy as np

from cirq_diag.compiled import CompiledDiagonal, compilation_of
from cirq_diag.hardware.topology import Topology

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_IDLE, _CHOSEN, _CROSSED, _USED = "#cfd4da", "#1f5fa8", "#6b7580", "#e8833a"
_INCHES_A_STEP = 0.75


def _positions(topology: Topology, graph: nx.Graph) -> np.ndarray:
    """Returns a point for each site, with coupled ones about 1 apart."""
    grid = [(q.col, -q.row) for q in topology.qubits if isinstance(q, cirq.GridQubit)]
    if len(grid) == len(graph):
        return np.array(grid, float)
    if set(topology.graph.edges) <= {(site, site + 1) for site in graph}:
        return np.array([(site, 0) for site in graph], float)
    is_spread = nx.is_connected(graph) and not topology.graph.is_complete
    layout = nx.kamada_kawai_layout(graph) if is_spread else nx.circular_layout(graph)
    points = np.array([layout[site] for site in graph])
    gaps = np.linalg.norm(points[:, None] - points, axis=2) + np.diag([np.inf] * len(graph))
    return points / np.median(gaps.min(axis=1))


def plot(compiled: CompiledDiagonal, *, ax: Axes | None = None) -> Axes:
    """Draws the device, with each logical qubit's number and each edge's two-qubit gates.

    A label such as "2 →0" means that logical qubit 2 starts there and logical qubit 0 ends there.
    Qubits that the circuit only passes through are dark grey.

    Args:
        compiled: What to draw.
        ax: Where to draw. By default a new figure, which is not shown.
    """
    if not isinstance(compiled, CompiledDiagonal):
        raise TypeError(f"plot takes a CompiledDiagonal, got {type(compiled).__name__}.")
    import matplotlib.pyplot as plt  # noqa: PLC0415  It is slow to import.

    plan, price = compilation_of(compiled).plan, compiled.cost
    graph = nx.empty_graph(plan.topology.graph.size)
    graph.add_edges_from(plan.topology.graph.edges)
    points = _positions(plan.topology, graph)
    low, high = points.min(axis=0) - 0.6, points.max(axis=0) + 0.6
    if ax is None:
        size = np.clip(_INCHES_A_STEP * (high - low) + (0, 0.8), (5.5, 2), 14)
        ax = plt.figure(figsize=tuple(size), layout="constrained").add_subplot()
    at, uses = dict(enumerate(points)), plan.uses
    nx.draw_networkx_edges(graph, at, ax=ax, edge_color=_IDLE)
    nx.draw_networkx_nodes(graph, at, ax=ax, node_color=_IDLE, node_size=60)
    for (a, b), count in uses.items():
        width = 1.5 + 6 * count / max(uses.values())
        ax.plot(*points[[a, b]].T, color=_USED, linewidth=width, zorder=1)
        box = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none"}
        x, y = points[[a, b]].mean(axis=0)
        ax.text(x, y, str(count), size=8, ha="center", va="center", bbox=box)
    ends = {qubit: logical for logical, qubit in enumerate(compiled.final_qubits)}
    for wire, (site, qubit) in enumerate(zip(plan.sites, plan.qubits, strict=True)):
        x, y = points[site]
        ax.scatter(x, y, s=520, color=_CHOSEN if wire < plan.n else _CROSSED, zorder=3)
        if wire < plan.n:
            label = str(wire) if ends[qubit] == wire else f"{wire}\n→{ends[qubit]}"
            size = 10 if ends[qubit] == wire else 7
            ax.text(x, y, label, color="white", size=size, ha="center", va="center", zorder=4)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    ax.set_title(
        f"{price.two_qubit_gates} {plan.topology.gateset.name} gates "
        f"at depth {price.two_qubit_depth}\n"
        "Discs: logical qubits. Edges: gates on each pair.",
        size=10,
    )
    return ax
