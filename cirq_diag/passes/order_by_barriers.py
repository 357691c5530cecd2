"""Orders a program into stretches of gates, with layers of opaque operations between them."""

from __future__ import annotations

import collections
from collections.abc import Hashable, Sequence

from cirq_diag.ir import nodes
from cirq_diag.ir.nodes import Node, Opaque
from cirq_diag.ir.program import Program


def stages_of(body: Sequence[Node]) -> list[tuple[list[Node], list[Opaque]]]:
    """Returns each stretch of gates with the opaque nodes that follow it, as early as can be."""
    if body and Opaque not in map(type, body):
        return [(list(body), [])]
    stages: list[tuple[list[Node], list[Opaque]]] = []
    # Even times are the stretches, and odd ones the opaque nodes after them.
    clocks: dict[Hashable, int] = collections.defaultdict(int)
    for node in body:
        awaited = nodes.awaited(node)
        time = max(map(clocks.__getitem__, awaited), default=0)
        is_for_barriers = time % 2 == 1
        if is_for_barriers != isinstance(node, Opaque):
            time += 1
        clocks.update(dict.fromkeys(awaited, time))
        if time // 2 == len(stages):
            stages.append(([], []))
        gates, barriers = stages[time // 2]
        barriers.append(node) if isinstance(node, Opaque) else gates.append(node)
    return stages


def order_by_barriers(program: Program) -> Program:
    """Keeps the order on every wire and key, and so all that the program does."""
    stages = stages_of(program.nodes)
    return program.with_nodes(node for gates, barriers in stages for node in (*gates, *barriers))
