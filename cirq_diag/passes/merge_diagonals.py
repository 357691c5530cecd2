"""Sums the diagonals into as few runs as their order allows."""

from __future__ import annotations

import collections
from collections.abc import Hashable

from cirq_diag.ir import nodes, polynomial
from cirq_diag.ir.nodes import Node, Phase
from cirq_diag.ir.polynomial import PhasePolynomial
from cirq_diag.ir.program import Program


def merge_diagonals(program: Program) -> Program:
    """Keeps the unitary. Each diagonal that is left is a run, whose terms tie its wires together.

    Every node goes to the earliest layer that it can, and the odd layers are the diagonal ones.
    """
    layers: dict[int, list[Node]] = collections.defaultdict(list)
    runs: dict[int, PhasePolynomial] = collections.defaultdict(dict)
    reached: dict[Hashable, int] = collections.defaultdict(int)
    for node in program.nodes:
        awaited = nodes.awaited(node)
        layer = max((reached[item] for item in awaited), default=0)
        # A phase on one wire fits into either kind of layer.
        if not isinstance(node, Phase) or len(awaited) > 1:
            is_for_phases = layer % 2 == 1
            if is_for_phases != isinstance(node, Phase):
                layer += 1
        reached.update(dict.fromkeys(awaited, layer))
        if isinstance(node, Phase) and layer % 2:
            polynomial.add(runs[layer], node.terms)
        else:
            layers[layer].append(node)
    for layer, terms in runs.items():
        layers[layer] += map(Phase, polynomial.apart(polynomial.simplified(terms)))
    return program.with_nodes(node for layer in sorted(layers) for node in layers[layer])
