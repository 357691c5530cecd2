"""Takes a device's measurement records back to those of the user's program."""

from __future__ import annotations

import collections
import dataclasses
import itertools
from collections.abc import Mapping, Sequence

import cirq
import numpy as np

from cirq_diag.ir import editing
from cirq_diag.ir.program import Bit

Records = Mapping[str, np.ndarray]


def _measurements(circuit: cirq.AbstractCircuit) -> list[tuple[cirq.Operation, str]]:
    operations = circuit.all_operations()
    return [(op, op.gate.key) for op in operations if isinstance(op.gate, cirq.MeasurementGate)]


def _may_share(measurements: Sequence[cirq.Operation], repeats_keys: bool) -> bool:
    first, *others = measurements
    return all(repeats_keys and other == first for other in others)


def with_separate_keys(
    circuit: cirq.AbstractCircuit, repeats_keys: bool
) -> tuple[cirq.AbstractCircuit, dict[str, list[str]]]:
    """Returns a circuit in which each key's measurements are alike, as Google's service needs.

    Without `repeats_keys`, each key has only one. With the circuit come the new keys of each key
    that was split, in order. A key that something in the circuit reads stays whole.
    """
    by_key = collections.defaultdict(list)
    for operation, key in _measurements(circuit):
        by_key[key].append(operation)
    split = {key for key, own in by_key.items() if not _may_share(own, repeats_keys)}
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
    """What is left to do on the records.

    Attributes:
        parts: The keys to join into each that was split.
        flips: For each key, the bits that each variant of a twirl flips.
        cnots: Those to do on the bits.
    """

    parts: Mapping[str, Sequence[str]]
    flips: Mapping[str, np.ndarray]
    cnots: Sequence[tuple[Bit, Bit]]

    def _of_variant(self, variant: int, runs: Sequence[Records]) -> Records:
        found = {key: np.concatenate([records[key] for records in runs]) for key in runs[0]}
        for key, parts in self.parts.items():
            found[key] = np.concatenate([found.pop(part) for part in parts], axis=1)
        for key, flips in self.flips.items():
            found[key] ^= flips[variant].astype(found[key].dtype)
        return found

    def __call__(self, runs: Sequence[Sequence[Records]], repetitions: int) -> Records:
        """Returns one point's records, from all the runs of each variant. Their rows take turns."""
        variants = list(itertools.starmap(self._of_variant, enumerate(runs)))
        found = {}
        for key in variants[0]:
            tables = [records[key] for records in variants]
            turns = np.concatenate([np.arange(len(table)) for table in tables])
            found[key] = np.concatenate(tables)[turns.argsort(kind="stable")[:repetitions]]
        for control, target in self.cnots:
            flips = found[control.key][..., control.position] != control.is_inverted
            found[target.key][..., target.position] ^= flips
        return found
