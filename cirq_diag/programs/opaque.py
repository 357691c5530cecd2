"""Makes the opaque operations of a routed program native, where they are."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator

import cirq

from cirq_diag import limits
from cirq_diag.hardware.topology import Topology
from cirq_diag.ir.nodes import Node, Opaque
from cirq_diag.ir.program import Program
from cirq_diag.operators.unpacking import WIDEST_SYNTHESIZED
from cirq_diag.programs import reading


@dataclasses.dataclass(frozen=True)
class OpaqueLowering:
    """The pass. It keeps what each operation does, and which of them share a moment.

    Attributes:
        topology: The device, or the part of it that the program may use.
        context: What to ignore, and whether to enter subcircuits.
        lower: Makes a circuit on the device's qubits native, with every qubit restored.
    """

    topology: Topology
    context: cirq.TransformerContext
    lower: Callable[[cirq.AbstractCircuit], cirq.Circuit]

    def _inside(self, operation: cirq.CircuitOperation) -> cirq.CircuitOperation:
        body, new = operation.circuit.unfreeze(), operation.qubit_map
        mapped = body.transform_qubits(lambda q: new.get(q, q)) if new else body
        repetitions = operation.repetitions
        # The inverse of a native gate need not be native.
        if isinstance(repetitions, int) and repetitions < 0:
            mapped, repetitions = cirq.inverse(mapped), -repetitions
        native = cirq.FrozenCircuit.from_moments(*self.lower(mapped), tags=operation.circuit.tags)
        return operation.replace(circuit=native, qubit_map={}, repetitions=repetitions)

    def _native(
        self, operation: cirq.Operation, origin: cirq.Operation, is_part: bool, is_timed: bool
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
                f"The device does not accept {limits.brief(origin.untagged)}, and rewriting it "
                "would lose a tag that changes what the hardware does. Put the tag on a native "
                "gate, or remove it."
            )
        if is_timed:
            return list(self.lower(cirq.Circuit(operation)).all_operations())
        raise ValueError(
            f"The device does not accept {limits.brief(origin.untagged)}, and it has no native "
            "form. Replace it with gates that have a unitary and, past the limit of "
            f"{WIDEST_SYNTHESIZED} qubits, a decomposition. It stays as it is if it has one of the "
            "context's tags_to_ignore."
        )

    def lowered(self, node: Opaque) -> Iterator[Opaque]:
        """Yields a node for each native moment."""
        if node.shares_moment or any(
            tag in self.context.tags_to_ignore for tag in node.moment_tags
        ):
            yield node
            return
        placed = node.on(self.topology.qubits)
        is_timed = reading.is_timed_as_one(cirq.Moment.from_ops(*placed, tags=node.moment_tags), ())
        parts = [
            self._native(op, node.origins.get(id(own), own), id(own) in node.origins, is_timed)
            for op, own in zip(placed, node.operations, strict=True)
        ]
        if all(len(new) == 1 and new[0] is old for new, old in zip(parts, placed, strict=True)):
            yield node
            return
        for moment in cirq.Circuit(parts):
            yield Opaque.of(moment.operations, self.topology.site_of, moment_tags=node.moment_tags)

    def __call__(self, routed: Program) -> Program:
        for node in routed.readout:
            list(self.lowered(node.moved(routed.outputs)))
        found: list[Node] = []
        for own in routed.nodes:
            found += self.lowered(own) if isinstance(own, Opaque) else [own]
        return routed.with_nodes(found)
