"""Light parities on many wires: SWAP each one's variables together, then fold it.

The wires never hold more than one variable for long, so the way home is only a permutation. That
serves where the wires or the parities are too many for the beam search.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cirq_diag import progress
from cirq_diag.networks import swaps
from cirq_diag.networks.construction import (
    Construction,
    Solver,
)
from cirq_diag.networks.graph import Edge, Graph
from cirq_diag.networks.network import Gates, Network, Problem, Variant
from cirq_diag.networks.parities import mask_of, members
from cirq_diag.networks.sparse import beam, folding, layouts

# Heavier parities take too many SWAPs to gather.
_HEAVIEST = 6
# On so few wires, the dense methods take what the beam search does not.
_FEW_WIRES = 12
# A SWAP must help one of the nearest few parities, and is judged on this many. More is slower.
_IN_FOCUS, _IN_VIEW = 6, 200
_SCORE_UNIT = 4096


def _gaps(graph: Graph, wires: np.ndarray) -> np.ndarray:
    """Returns the wires between the members of each row, along a least spanning tree (Prim's)."""
    between = graph.distances[wires[..., :, None], wires[..., None, :]]
    nearest = between[..., 0, :]
    total = np.zeros(wires.shape[:-1], np.int64)
    for _ in range(wires.shape[-1] - 1):
        outside = np.where(nearest == 0, graph.size, nearest)
        step = outside.min(axis=-1)
        total += np.where(step < graph.size, step - 1, 0)
        joined = np.take_along_axis(between, outside.argmin(axis=-1)[..., None, None], axis=-2)
        nearest = np.minimum(nearest, joined[..., 0, :])
    return total


def _swapped(wires: np.ndarray, a: np.ndarray | int, b: np.ndarray | int) -> np.ndarray:
    return np.where(wires == a, b, np.where(wires == b, a, wires))


def _best_swap(graph: Graph, wires: np.ndarray, gaps: np.ndarray) -> Edge | None:
    """Returns the SWAP that helps the near parities most, of those that help a nearest one."""
    near = gaps.argsort(kind="stable")[:_IN_VIEW]
    focus = np.flatnonzero(gaps[near] == gaps[near[0]])[:_IN_FOCUS]
    ends = np.unique(wires[near[focus]]).tolist()
    options = np.array([(a, b) for a in ends for b in graph.neighbours[a]])
    after = _gaps(graph, _swapped(wires[near], *options.T[..., None, None]))
    helps = np.flatnonzero((after[:, focus] < gaps[near[0]]).any(axis=1))
    if not len(helps):
        return None
    a, b = options[helps[(_SCORE_UNIT * after[helps] // (after[helps] + 2)).sum(axis=1).argmin()]]
    return int(a), int(b)


def build(problem: Problem, bound: float, solve: Solver) -> Iterator[Network]:
    graph, goal, parities = problem.graph, problem.goal, problem.parities or ()
    weight = max(map(int.bit_count, parities), default=0)
    layout = layouts.annealed(graph, parities, goal) if problem.movable else list(range(graph.size))
    # Repeating members pads the rows without changing their trees.
    wires = np.array(layout)[[(members(parity) * weight)[:weight] for parity in parities]]
    gaps = _gaps(graph, wires)
    gates: Gates = []
    moves = []
    while len(wires):
        swap = _best_swap(graph, wires, gaps) if gaps.all() else None
        if swap:
            moves.append(swap)
            gates += swaps.as_cnots([swap])
            touched = np.isin(wires, swap).any(axis=1)
            wires[touched] = _swapped(wires[touched], *swap)
            gaps[touched] = _gaps(graph, wires[touched])
        else:
            due = gaps == gaps.min()
            gates += folding.ladders(graph, (mask_of(set(row)) for row in wires[due].tolist()))
            wires, gaps = wires[~due], gaps[~due]
        progress.advance("placing and routing")
    if goal.variant is Variant.NPA:
        gates += swaps.undoing(graph, moves)
    yield Network(gates, "herding", tuple(layout))


def _applies(problem: Problem) -> bool:
    weight = max(map(int.bit_count, problem.parities or ()), default=0)
    return 2 < weight <= _HEAVIEST and problem.graph.size > _FEW_WIRES and not beam.applies(problem)


CONSTRUCTION = Construction(_applies, lambda problem: 2 * len(problem.parities or ()), build)
