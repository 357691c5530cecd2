"""Rebuilds each run of numeric gates on one pair, where that takes fewer two-qubit gates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import cirq
import numpy as np

from cirq_diag.hardware.gatesets import GateSet
from cirq_diag.lowering import pulses, templates, two_qubit
from cirq_diag.lowering.steps import Coupling, Stamp, Step, Twist
from cirq_diag.operators.pieces import Cnot, Native, Pair, Turn

_EYE, _CNOT = np.eye(2), cirq.unitary(cirq.CNOT)
_EXCHANGED = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])


def _is_numeric(step: Step) -> bool:
    if isinstance(step, Twist):
        return pulses.constant(step.exponent) is not None
    if isinstance(step, Native):
        return len(step.wires) == 2 and cirq.has_unitary(step.operation)
    return isinstance(step, Turn | Cnot | Pair | Stamp)


def _own_matrix(step: Step) -> np.ndarray:
    if isinstance(step, Twist):
        return np.diag([1, np.exp(1j * np.pi * step.exponent.get(None, 0.0))])
    if isinstance(step, Native):
        return cirq.unitary(step.operation)
    if isinstance(step, Stamp):
        return step.template.matrix
    return step.matrix if isinstance(step, Turn | Pair) else _CNOT


def _matrix(block: Sequence[Step]) -> np.ndarray:
    total = np.eye(4, dtype=complex)
    for step in block:
        own = _own_matrix(step)
        if len(step.wires) == 1:
            own = (own[:, None, :, None] * _EYE[:, None]).reshape(4, 4)
        total = (own if step.wires[0] == block[0].wires[0] else own[_EXCHANGED]) @ total
    return total


def _shortest(block: list[Step], gateset: GateSet) -> list[Step]:
    cnot = templates.templates(gateset.name)[0]
    steps: list[Step] = [
        Stamp(step.wires, cnot) if isinstance(step, Cnot) else step for step in block
    ]
    gates = math.inf if any(isinstance(step, Pair) for step in block) else len(gates_of(steps))
    if gates <= 1 or (gates < math.inf and sum(len(step.wires) == 2 for step in block) == 1):
        return steps
    a, b = block[0].wires
    if template := two_qubit.shorter(_matrix(block), gateset.name, gates):
        return [Stamp((a, b), template)]
    if gates == math.inf:
        raise RuntimeError(f"Cirq's {gateset.name} form of {_matrix(block)} is wrong.")
    return steps


def merged(steps: Iterable[Step], gateset: GateSet) -> Iterator[Step]:
    """Yields the same steps up to a global phase, with no `Pair` left."""
    open_on: dict[int, list[Step]] = {}

    def close(wires: Iterable[int]) -> Iterator[Step]:
        for wire in wires:
            if block := open_on.get(wire):
                for own in block[0].wires:
                    del open_on[own]
                yield from _shortest(block, gateset)

    for step in steps:
        block = open_on.get(step.wires[0]) if step.wires else None
        is_numeric = _is_numeric(step)
        if is_numeric and block and all(open_on.get(wire) is block for wire in step.wires):
            block.append(step)
            continue
        yield from close(step.wires)
        if is_numeric and len(step.wires) == 2:
            open_on.update(dict.fromkeys(step.wires, [step]))
        else:
            yield step
    yield from close(list(open_on))


def gates_of(steps: Iterable[Step]) -> list[tuple[int, ...]]:
    """Returns the wires of each gate on several qubits, for steps from `merged`."""
    return [
        step.wires
        for step in steps
        if isinstance(step, Stamp | Native | Coupling)
        for _ in range(step.template.gates if isinstance(step, Stamp) else 1)
    ]
