"""Leaves the last CNOTs of a program to be done on the measured bits."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Mapping, Sequence

import cirq
import numpy as np

from cirq_diag.lowering import templates
from cirq_diag.lowering.steps import Stamp, Step, Twist
from cirq_diag.networks import cost
from cirq_diag.networks.network import Gates
from cirq_diag.operators.pieces import Cnot


@dataclasses.dataclass(frozen=True)
class Bit:
    """A place in the results, and whether the measurement inverts it."""

    key: str
    index: int
    is_inverted: bool


def plain_bits(
    last: Sequence[cirq.Operation], earlier: Sequence[cirq.Operation]
) -> dict[cirq.Qid, Bit]:
    """Returns the bit of each qubit that ends in one measurement, with a key of its own."""
    keys = collections.Counter(
        key for op in (*last, *earlier) for key in cirq.measurement_key_names(op)
    )
    uses = collections.Counter(qubit for operation in last for qubit in operation.qubits)
    return {
        qubit: Bit(gate.key, index, gate.full_invert_mask()[index])
        for operation in last
        if isinstance(gate := operation.gate, cirq.MeasurementGate)
        and not gate.confusion_map
        and keys[gate.key] == 1
        for index, qubit in enumerate(operation.qubits)
        if uses[qubit] == 1
    }


def without_last_cnots(
    steps: Sequence[Step], measured: set[int], gate_name: str
) -> tuple[list[Step], Gates]:
    """Drops the CNOTs and phases that only a measurement follows. Also returns those CNOTs."""
    forms, free = templates.templates(gate_name), set(measured)
    kept: list[Step] = []
    gates: Gates = []
    for step in reversed(steps):
        is_linear = isinstance(step, Twist | Cnot) or (
            isinstance(step, Stamp) and step.template in forms
        )
        if not is_linear or not free.issuperset(step.wires):
            kept.append(step)
            free.difference_update(step.wires)
        elif isinstance(step, Stamp | Cnot):
            kind = forms.index(step.template) + 1 if isinstance(step, Stamp) else cost.CNOT
            gates += cost.cnots_of((*step.wires, kind))[::-1]
    return kept[::-1], gates[::-1]


def finished(
    records: Mapping[str, np.ndarray], cnots: Sequence[tuple[Bit, Bit]]
) -> dict[str, np.ndarray]:
    """Returns the records as if the CNOTs had come before the measurements."""
    found = {key: np.array(bits) for key, bits in records.items()}
    for control, target in cnots:
        found[target.key][..., target.index] ^= (
            found[control.key][..., control.index] != control.is_inverted
        )
    return found
