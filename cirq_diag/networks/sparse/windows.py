"""Wide operators whose terms are local: an exact network for each small window of wires."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

from cirq_diag.networks.network import Gates, Network, Problem, Variant, renamed, restricted
from cirq_diag.networks.parities import mask_of, members
from cirq_diag.networks.sparse import folding

_WINDOW = 12


def build(problem: Problem, bound: float) -> Iterator[Network]:
    from cirq_diag.networks import synthesis  # It builds on this module.

    graph, parities = problem.graph, problem.parities or ()
    if graph.size <= 16 or all(parity.bit_count() == 2 for parity in parities):
        return
    reach = {}
    for parity in parities:
        if parity.bit_count() <= _WINDOW:
            root, *others = members(parity)
            wires = mask_of([root, *graph.steiner_tree(root, others)])
            if wires.bit_count() <= _WINDOW:
                reach[parity] = wires
    if 2 * len(reach) < len(parities) or len(parities) > bound:
        return
    gates: Gates = folding.ladders(graph, (parity for parity in parities if parity not in reach))
    share = problem.goal.work * min(0.25, 50 / len(parities))
    goal = dataclasses.replace(problem.goal, variant=Variant.NPA, work=share)
    while reach:
        window = reach[min(reach)]
        while grown := [
            both
            for wires in reach.values()
            if wires & window and window != (both := wires | window) and both.bit_count() <= _WINDOW
        ]:
            window = min(grown, key=int.bit_count)
        inside = [parity for parity in reach if parity & window == parity]
        own = members(window)
        network = synthesis.solve(Problem(graph.induced(own), restricted(inside, own), goal))
        gates += renamed(network.gates, own)
        for parity in inside:
            del reach[parity]
    yield Network(gates, "windows")
