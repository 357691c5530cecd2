"""Makes held operations native where they are, and keeps those of one moment side by side."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import cirq
import cirq_google

from cirq_diag.hardware.topology import Topology, plain_qubits
from cirq_diag.operators.pieces import Held
from cirq_diag.programs import ranking, reading


def wires_by_qubit(group: Held) -> dict[cirq.Qid, int]:
    qubits = plain_qubits(qid for operation in group.operations for qid in operation.qubits)
    return dict(zip(dict.fromkeys(qubits), group.wires, strict=True))


def placing(group: Held, sites: Sequence[int], topology: Topology) -> dict[cirq.Qid, cirq.Qid]:
    """Returns the device's qubit for each of a group's, given the site of each of its wires."""
    return {qubit: topology.qubits[sites[wire]] for qubit, wire in wires_by_qubit(group).items()}


def moved(operation: cirq.Operation, places: Mapping[cirq.Qid, cirq.Qid]) -> cirq.Operation:
    def place(qid: cirq.Qid) -> cirq.Qid:
        if isinstance(qid, cirq_google.Coupler):
            return cirq_google.Coupler(*(places[qubit] for qubit in qid.qubits))
        return places[qid]

    return operation.transform_qubits(place)


def needed_pair(operation: cirq.Operation) -> list[cirq.Qid] | None:
    """Returns the two qubits that an operation needs to be neighbours, if any."""
    qubits = plain_qubits(operation.qubits)
    is_joint = ranking.is_entangling(operation) or len(qubits) > len(operation.qubits)
    return qubits if is_joint and len(qubits) == 2 else None


@dataclasses.dataclass(frozen=True)
class Holder:
    """Lowers held operations.

    Attributes:
        topology: The device.
        context: What to ignore, and whether to enter subcircuits.
        lower: Makes a circuit on the device's qubits native, with every qubit restored.
    """

    topology: Topology
    context: cirq.TransformerContext
    lower: Callable[[cirq.AbstractCircuit], cirq.Circuit]

    def _inside(self, operation: cirq.CircuitOperation) -> cirq.CircuitOperation:
        mapped = operation.circuit.unfreeze().transform_qubits(
            lambda q: operation.qubit_map.get(q, q)
        )
        repetitions = operation.repetitions
        # The inverse of a native gate need not be native.
        if isinstance(repetitions, int) and repetitions < 0:
            mapped, repetitions = cirq.inverse(mapped), -repetitions
        body = cirq.FrozenCircuit.from_moments(*self.lower(mapped), tags=operation.circuit.tags)
        return operation.replace(circuit=body, qubit_map={}, repetitions=repetitions)

    def _native(
        self, operation: cirq.Operation, origin: cirq.Operation, is_part: bool
    ) -> list[cirq.Operation]:
        bare = operation.untagged
        if reading.is_ignored(operation, self.context.tags_to_ignore):
            return [operation]
        if isinstance(bare, cirq.CircuitOperation):
            is_entered = self.context.deep or is_part
            return [self._inside(bare).with_tags(*operation.tags) if is_entered else operation]
        if operation.classical_controls:
            inner = bare.without_classical_controls().with_tags(*operation.tags)
            if (lowered := self.lower(cirq.Circuit(inner))) == cirq.Circuit(inner):
                return [operation]
            conditions = sorted(operation.classical_controls, key=str)
            return [op.with_classical_controls(*conditions) for op in lowered.all_operations()]
        if self.topology.accepts(operation):
            return [operation]
        if reading.has_hardware_tag(operation):
            raise ValueError(
                f"The device does not accept {origin.untagged}, and rewriting it would lose a tag "
                "that changes what the hardware does. Put the tag on a native gate, or remove it."
            )
        raise ValueError(
            f"The device does not accept {origin.untagged}, and it has no native form. Replace it "
            "with gates that have a unitary and a decomposition, or remove it. It stays as it is "
            "if it has one of the context's tags_to_ignore."
        )

    def groups(
        self, group: Held, place: Callable[[cirq.Operation], cirq.Operation] = lambda op: op
    ) -> Iterator[Held]:
        """Yields a group for each native moment. `place` moves an operation to the device."""
        placed = [(place(op), op) for op in group.operations]
        native = [
            part
            for op, own in placed
            for part in self._native(op, group.origin or own, group.origin is not None)
        ]
        is_unchanged = len(native) == len(placed) and all(
            a.qubits == b.qubits for a, (b, _) in zip(native, placed, strict=True)
        )
        for operations in (
            [native] if is_unchanged else [m.operations for m in cirq.Circuit(native)]
        ):
            yield reading.held(operations, self.topology.site_of)

    def last_moments(self, groups: Iterable[Held]) -> list[cirq.Moment]:
        """Returns the final groups, with the measurements of all as late as they can be."""
        backwards = [op for group in groups for op in group.operations][::-1]
        moments = [moment.operations[::-1] for moment in cirq.Circuit(backwards)][::-1]
        if self.topology.gateset.serial:
            moments = [(op,) for moment in moments for op in moment]
        return [cirq.Moment.from_ops(*moment) for moment in moments]
