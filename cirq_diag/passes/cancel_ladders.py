"""Reads CNOT·diagonal·CNOT as a diagonal, from the inside of a ladder outwards."""

from __future__ import annotations

import collections

from cirq_diag.ir import polynomial
from cirq_diag.ir.nodes import Node, Phase, is_gate
from cirq_diag.ir.polynomial import PARITY
from cirq_diag.ir.program import Program
from cirq_diag.search.parities import mask_of

# For each wire: the places of the nodes that are not diagonal, each with the diagonals since.
_Stacks = dict[int, list[tuple[int, set[int]]]]


def _cancels(cnot: Node, kept: dict[int, Node], stacks: _Stacks) -> bool:
    """Removes the CNOT's twin and rewrites the diagonals between them, if nothing is in the way."""
    control, target = cnot.wires
    (twin, on_control) = stacks[control][-1]
    (other, on_target) = stacks[target][-1]
    if (
        twin != other
        or twin < 0
        or not is_gate(kept[twin], "CNOT")
        or kept[twin].wires != cnot.wires
    ):
        return False
    between = {i: node.terms for i in on_target if isinstance(node := kept[i], Phase)}
    if any(mask >> target & 1 and p != PARITY for terms in between.values() for mask, p in terms):
        return False
    for index, terms in between.items():
        kept[index] = Phase(polynomial.substituted(terms, {target: mask_of(cnot.wires)}))
    del kept[twin]
    for wire, since in ((control, on_control | on_target), (target, on_target)):
        stacks[wire].pop()
        stacks[wire][-1][1].update(since)
    return True


def cancel_ladders(program: Program) -> Program:
    """Keeps the unitary. For example, CNOT(a, b)·Rz(b)·CNOT(a, b) becomes a phase on a ⊕ b."""
    kept: dict[int, Node] = {}
    stacks: _Stacks = collections.defaultdict(lambda: [(-1, set())])
    for index, node in enumerate(program.nodes):
        if is_gate(node, "CNOT") and _cancels(node, kept, stacks):
            continue
        kept[index] = node
        for wire in node.wires:
            if isinstance(node, Phase):
                stacks[wire][-1][1].add(index)
            else:
                stacks[wire].append((index, set()))
    return program.with_nodes(kept.values())
