"""Writes each diagonal in gates on one and two wires, as if all wires were coupled."""

from __future__ import annotations

import math
from collections.abc import Iterator

from cirq_diag.ir import polynomial
from cirq_diag.ir.angle import Angle
from cirq_diag.ir.nodes import Node, Phase, Rotation, Rzz, cnot, cz
from cirq_diag.ir.program import Program
from cirq_diag.search.parities import members

_ROUNDING = 1e-12


def _on_a_pair(a: int, b: int, angle: Angle) -> list[Node]:
    quarters = angle.multiple_of(math.pi / 2, _ROUNDING)
    if quarters is None:
        return [Rzz((a, b), angle)]
    # x ⊕ y = x + y - 2·x·y.
    return [*[cz(a, b)] * (quarters % 2), Rotation(a, angle), Rotation(b, angle)]


def _gray_rank(mask: int) -> int:
    rank = 0
    while mask:
        rank = rank ^ mask
        mask = mask >> 1
    return rank


def _onto(target: int, angles: dict[int, Angle]) -> Iterator[Node]:
    """Yields the phases of parities that all have `target`, by CNOTs onto it in Gray-code order."""
    if all(mask.bit_count() <= 2 for mask in angles):
        for mask, angle in angles.items():
            others = members(mask ^ 1 << target)
            yield from _on_a_pair(others[0], target, angle) if others else [Rotation(target, angle)]
        return
    holds = 1 << target
    for mask in sorted(angles, key=lambda mask: _gray_rank(mask ^ 1 << target)):
        yield from (cnot(control, target) for control in members(holds ^ mask))
        yield Rotation(target, angles[mask])
        holds = mask
    yield from (cnot(control, target) for control in members(holds ^ 1 << target))


def to_two_qubit_gates(program: Program) -> Program:
    """Takes a program without products, and keeps its unitary. A CCZ takes six CNOTs."""
    body: list[Node] = []
    for node in program.nodes:
        if not isinstance(node, Phase) or node.as_written:
            body.append(getattr(node, "as_written", node))
            continue
        by_last: dict[int, dict[int, Angle]] = {}
        for mask, angle in polynomial.by_parity(node.terms).items():
            by_last.setdefault(mask.bit_length() - 1, {})[mask] = angle
        for target, angles in by_last.items():
            body += _onto(target, angles)
    return program.with_nodes(body)
