"""Takes a device's measurement records back to those of the user's program."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Mapping, Sequence

import cirq
import numpy as np

from cirq_diag.ir import editing
from cirq_diag.ir.program import Bit

Records = Mapping[str, np.ndarray]


def _measurements(circuit: cirq.AbstractCircuit) -> list[tuple[cirq.Operation, str]]:
    operations = circuit.all_operations()
    return [(op, op.gate.key) for op in operations if isinstance(op.gate, cirq.MeasurementGate)]


def with_separate_keys(
    circuit: cirq.AbstractCircuit,
) -> tuple[cirq.AbstractCircuit, dict[str, list[str]]]:
    """Returns a circuit in which each key's measurements are alike, as Google's service needs.

    With it come the new keys of each key that was split, in order. A key that something in the
    circuit reads stays whole.
    """
    by_key = collections.defaultdict(list)
    for operation, key in _measurements(circuit):
        by_key[key].append(operation)
    split = {key for key, own in by_key.items() if any(op != own[0] for op in own[1:])}
    for operation in circuit.all_operations() if split else ():
        if not isinstance(operation.gate, cirq.MeasurementGate):
            split -= set(map(str, cirq.measurement_keys_touched(operation)))
    if not split:
        return circuit, {}
    fresh = editing.fresh_names("part", cirq.measurement_key_names(circuit))
    parts: dict[str, list[str]] = collections.defaultdict(list)

    def renamed(operation: cirq.Operation) -> cirq.Operation:
        gate = operation.gate
        if not isinstance(gate, cirq.MeasurementGate) or gate.key not in split:
            return operation
        parts[gate.key].append(next(fresh))
        return gate.with_key(parts[gate.key][-1]).on(*operation.qubits).with_tags(*operation.tags)

    return editing.mapped(circuit, renamed).freeze(), dict(parts)


def of_no_repetitions(circuit: cirq.AbstractCircuit) -> Records:
    counts = collections.Counter[str]()
    widths = {}
    for operation, key in _measurements(circuit):
        counts[key] += 1
        widths[key] = len(operation.qubits)
    keys = sorted(cirq.measurement_key_names(circuit))
    return {key: np.zeros((0, counts[key], widths.get(key, 0)), np.int8) for key in keys}


@dataclasses.dataclass(frozen=True)
class Finishing:
    """What is left to do on the records: to join split keys, and to do CNOTs on the bits."""

    parts: Mapping[str, Sequence[str]]
    cnots: Sequence[tuple[Bit, Bit]]

    def __call__(self, runs: Sequence[Records]) -> Records:
        """Returns one point's records, from all the runs that it took."""
        found = {key: np.concatenate([records[key] for records in runs]) for key in runs[0]}
        for key, parts in self.parts.items():
            found[key] = np.concatenate([found.pop(part) for part in parts], axis=1)
        for control, target in self.cnots:
            flips = found[control.key][..., control.position] != control.is_inverted
            found[target.key][..., target.position] ^= flips
        return found
