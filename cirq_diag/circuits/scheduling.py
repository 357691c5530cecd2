"""Packs a list of native operations into few moments, each of one kind of gate."""

from __future__ import annotations

import collections
from collections.abc import Callable, Hashable, Iterable, Iterator

import cirq
import numpy as np

from cirq_diag.circuits import rotations
from cirq_diag.hardware.gatesets import GateSet

_IsFixed = Callable[[cirq.Operation], bool]
# The kinds of moment, in the order that they take turns.
_CYCLE = ("one", "phase", "one", "two", "fixed")
_ORDER_OF_FIXED = object()


def dependencies(operation: cirq.Operation, is_fixed: bool) -> tuple[Hashable, ...]:
    """Returns what an operation must wait for. Fixed ones wait for each other too."""
    return (*operation.qubits, _ORDER_OF_FIXED) if is_fixed else operation.qubits


def _merged_rotations(
    operations: Iterable[cirq.Operation], gateset: GateSet, is_fixed: _IsFixed
) -> Iterator[cirq.Operation]:
    """Merges neighbouring one-qubit gates. Z powers alone stay, since hardware gets them free."""
    waiting: dict[cirq.Qid, list[cirq.Operation]] = {}
    known: dict[tuple[cirq.Gate | None, ...], tuple[cirq.Gate, ...]] = {}

    def flush(qubits: Iterable[cirq.Qid]) -> Iterator[cirq.Operation]:
        for qubit in qubits:
            run = waiting.pop(qubit, [])
            is_free = all(isinstance(operation.gate, cirq.ZPowGate) for operation in run)
            if is_free or (len(run) == 1 and not isinstance(run[0].gate, cirq.MatrixGate)):
                yield from run
            else:
                gates = tuple(operation.gate for operation in run)
                if gates not in known:
                    matrix = cirq.dot(np.eye(2), *(cirq.unitary(op) for op in reversed(run)))
                    known[gates] = rotations.native_gates(matrix, gateset)[0]
                yield from (gate.on(qubit) for gate in known[gates])

    for operation in operations:
        if (
            len(operation.qubits) == 1
            and isinstance(operation.gate, Hashable)
            and not is_fixed(operation)
            and cirq.has_unitary(operation)
        ):
            waiting.setdefault(operation.qubits[0], []).append(operation)
        else:
            yield from flush(operation.qubits)
            yield operation
    yield from flush(list(waiting))


def scheduled(
    operations: Iterable[cirq.Operation], gateset: GateSet, is_fixed: _IsFixed = lambda _: False
) -> cirq.Circuit:
    """Returns the operations as early as they can go, up to a global phase.

    One-qubit `MatrixGate`s become native. Operations that `is_fixed` stay as they are, and in
    their order.
    """
    slots: dict[int, list[cirq.Operation]] = collections.defaultdict(list)
    ready: dict[Hashable, int] = collections.defaultdict(int)
    for operation in _merged_rotations(operations, gateset, is_fixed):
        kind = "phase" if isinstance(operation.gate, cirq.ZPowGate) else "one"
        kind = "fixed" if is_fixed(operation) else "two" if len(operation.qubits) > 1 else kind
        awaited = dependencies(operation, kind == "fixed")
        slot = max((ready[item] for item in awaited), default=0)
        while _CYCLE[slot % len(_CYCLE)] != kind:
            slot += 1
        slots[slot].append(operation)
        ready.update(dict.fromkeys(awaited, slot + 1))
    layers = [slots[slot] for slot in sorted(slots)]
    if gateset.serial:
        layers = [[operation] for layer in layers for operation in layer]
    return cirq.Circuit.from_moments(*(cirq.Moment.from_ops(*layer) for layer in layers))
