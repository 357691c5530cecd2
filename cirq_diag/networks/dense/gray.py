"""The paper's V and GRAY circuits, on the shortest paths of any connected graph.

GRAY visits every parity that holds the hub's variable. That variable then moves out to a wire
that the rest can spare, and the rest recurses. In all this costs about 5/3·2^n CNOTs on a line,
and about 9/8·2^n where hubs have four neighbours. It is sequential, so it is poor for depth.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence

from cirq_diag.networks.graph import Graph
from cirq_diag.networks.network import Gates


def v_circuit(path: Sequence[int]) -> Gates:
    """Adds all other wires of `path` to its last one, and restores them."""
    steps = list(itertools.pairwise(path))
    return steps + steps[-2::-1]


def _paths_to(graph: Graph, hub: int, active: Collection[int]) -> dict[int, list[int]]:
    paths = {hub: [hub]}
    for wire, parent in graph.bfs_tree(hub, active).items():
        paths[wire] = [wire, *paths[parent]]
    return paths


def gray(graph: Graph, hub: int, active: Collection[int]) -> tuple[Gates, Gates]:
    """Returns GRAY on the active wires, and the gates that would then restore the hub."""
    code: Gates = []
    flip: Gates = []
    # The nearest wires come first, and so are flipped most often.
    for path in list(_paths_to(graph, hub, active).values())[1:]:
        flip = v_circuit(path)
        code = code + flip + code
    return code, flip


def best_hub(graph: Graph, active: Collection[int], exit_wire: int) -> tuple[int, list[int]]:
    """Returns the CNOTs of the cheapest GRAY with its move, and the path from hub to exit."""
    options = []
    for hub in sorted(active):
        paths = _paths_to(graph, hub, active)
        length = 0
        for path in list(paths.values())[1:]:
            length = 2 * length + 2 * len(path) - 3
        options.append((length + 2 * (len(paths[exit_wire]) - 1), paths[exit_wire][::-1]))
    return min(options)


def carry(path: Sequence[int]) -> Gates:
    """Moves a variable along `path` with two CNOTs a step. The wires passed step back by one."""
    return [gate for a, b in itertools.pairwise(path) for gate in ((a, b), (b, a))]


def exits(graph: Graph, core: Sequence[int]) -> list[int]:
    """Returns the wires outside `core`, in an order that keeps the rest connected as they go."""
    reached = list(core)
    for wire in reached:
        reached += [other for other in graph.neighbours[wire] if other not in reached]
    return reached[len(core) :][::-1]
