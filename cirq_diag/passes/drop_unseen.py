"""Leaves out what no measurement can see: phases before it, and all outside its light cone."""

from __future__ import annotations

import math
from collections.abc import Iterable

import cirq

from cirq_diag.ir.angle import Angle
from cirq_diag.ir.nodes import Multiplexer, Node, Opaque, Phase, Rzz, TwoQubitGate
from cirq_diag.ir.pauli_form import ROUNDING, rotations_of
from cirq_diag.ir.polynomial import PARITY, Term
from cirq_diag.ir.program import Program
from cirq_diag.ir.sight import Sight
from cirq_diag.search.parities import members


def _pass_rotation(sight: Sight, x: int, z: int, angle: Angle) -> bool:
    """Takes the sight back through a rotation, and returns whether that is seen."""
    if not sight.sees(x, z):
        return False
    quarters = angle.multiple_of(math.pi / 2, ROUNDING)
    if quarters is None:
        sight.watch(x, z)
    elif quarters % 2:
        sight.turn(x, z)
    return True


def _pass_term(sight: Sight, term: Term, angle: Angle) -> bool:
    mask, pattern = term
    if pattern == PARITY:
        return _pass_rotation(sight, 0, mask, angle)
    seen = [wire for wire in members(mask) if sight.sees(0, 1 << wire)]
    # A Toffoli only adds a function of its controls to its target, whose phase stays hidden.
    is_toffoli = len(seen) == 1 and angle.multiple_of(math.pi, ROUNDING) is not None
    for wire in members(mask) if seen else ():
        if not is_toffoli or wire not in seen:
            sight.watch(0, 1 << wire)
    return bool(seen)


def _pass_phase(sight: Sight, node: Phase) -> Node | None:
    """A phase on one wire costs nothing, so a node is only rewritten to lose a wider term."""
    seen = {term: angle for term, angle in node.terms.items() if _pass_term(sight, term, angle)}
    if not seen:
        return None
    is_shorter = any(mask.bit_count() > 1 for mask, _ in node.terms.keys() - seen.keys())
    return Phase(seen) if is_shorter else node


def _pass_cnots(sight: Sight, cnots: Iterable[tuple[int, int]]) -> bool:
    is_seen = False
    for control, target in cnots:
        is_seen |= sight.sees(0, 1 << control) or sight.sees(1 << target, 0)
        sight.cnot(control, target)
    return is_seen


def _pass_matrix(sight: Sight, controls: Iterable[int], targets: Iterable[int]) -> bool:
    strings = [(0, 1 << wire) for wire in (*controls, *targets)]
    strings += [(1 << wire, 0) for wire in targets]
    is_seen = any(sight.sees(*string) for string in strings)
    for string in strings if is_seen else ():
        sight.watch(*string)
    return is_seen


def _pass_gate(sight: Sight, node: Node) -> bool:
    if isinstance(node, Multiplexer):
        return _pass_matrix(sight, node.controls, node.targets)
    if isinstance(node, TwoQubitGate) and node.name == "CZ":
        sight.cz(*node.wires)
        return any(sight.sees(0, 1 << wire) for wire in node.wires)
    if isinstance(node, TwoQubitGate) and not node.cnots:
        return _pass_matrix(sight, (), node.wires)
    if isinstance(node, TwoQubitGate):
        return _pass_cnots(sight, node.cnots[::-1])
    is_seen = False
    if isinstance(node, Rzz) and node.swaps:
        is_seen = _pass_cnots(sight, [node.wires, node.wires[::-1], node.wires])
    for rotation in reversed(list(rotations_of(node))):
        is_seen |= _pass_rotation(sight, *rotation)
    return is_seen


def _is_unseen_preparation(sight: Sight, part: Opaque) -> bool:
    """A state preparation is only opaque until gates replace it, unless a tag protects it."""
    is_plain = bool(part.operations) and not part.moment_tags and not part.operations[0].tags
    is_preparation = is_plain and isinstance(part.operations[0].gate, cirq.StatePreparationChannel)
    return is_preparation and not _pass_matrix(sight, (), part.wires)


def _without_unseen_preparations(sight: Sight, node: Opaque) -> Opaque | None:
    parts = node.one_by_one()
    kept = [part for part in parts if not _is_unseen_preparation(sight, part)]
    if len(kept) == len(parts):
        return node
    return node.part([part.operations[0] for part in kept]) if kept else None


def _pass_opaque(sight: Sight, node: Opaque) -> None:
    for part in reversed(node.one_by_one()):
        if any(isinstance(op.gate, cirq.MeasurementGate) for op in part.operations):
            for wire in part.wires:
                sight.measure(wire)
        else:
            sight.watch_all(part.wires)


def _has_measurements(program: Program) -> bool:
    opaque = (node for node in program.nodes if isinstance(node, Opaque))
    gates = (operation.gate for node in opaque for operation in node.operations)
    return bool(program.readout) or any(isinstance(gate, cirq.MeasurementGate) for gate in gates)


def can_hide(program: Program) -> bool:
    """Returns whether a program's measurements may make any of its gates needless."""
    is_open = program.contract.from_zero and program.closing_barrier is None
    return is_open and _has_measurements(program)


def drop_unseen(program: Program) -> Program:
    """Keeps the measured bits and, unless the contract asks only for those, the state after them.

    An opaque operation stays, and so does all that leads up to it, except before a measurement.
    """
    if not can_hide(program):
        return program
    wires = sorted({*program.outputs}.union(*(node.wires for node in program.nodes)))
    sight = Sight(wires, is_total=not program.contract.only_bits)
    for measurement in program.readout:
        _pass_opaque(sight, measurement.moved(program.outputs))
    kept: list[Node | None] = []
    for node in reversed(program.nodes):
        if isinstance(node, Opaque) and node.is_fence:
            kept.append(node)
        elif isinstance(node, Opaque):
            needed = _without_unseen_preparations(sight, node)
            if needed is not None:
                _pass_opaque(sight, needed)
                kept.append(needed)
        elif sight.is_total:
            kept.append(node)
        elif isinstance(node, Phase):
            kept.append(_pass_phase(sight, node))
        elif _pass_gate(sight, node):
            kept.append(node)
    return program.with_nodes(node for node in reversed(kept) if node is not None)
