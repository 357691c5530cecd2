"""Reads a circuit as pieces, and sets aside what may not be rewritten."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence

import cirq
import cirq_google

from cirq_diag import progress
from cirq_diag.hardware.topology import plain_qubits
from cirq_diag.operators import pieces
from cirq_diag.operators.pieces import Held, Native, Phase, Piece, Turn
from cirq_diag.operators.unpacking import Unpacker


@dataclasses.dataclass(frozen=True)
class Program:
    """Pieces in an order that can run, and then the groups that hold the final measurements."""

    body: list[Piece]
    readout: list[Held]


def has_hardware_tag(operation: cirq.Operation) -> bool:
    """Google's tags choose how a gate is played, so the gate must stay as it is."""
    return any(type(tag).__module__.startswith(cirq_google.__name__) for tag in operation.tags)


def is_ignored(operation: cirq.Operation, tags: Collection[Hashable]) -> bool:
    return any(tag in tags for tag in operation.tags)


def checked_circuit(circuit: object, ignored: Collection[Hashable] = ()) -> cirq.AbstractCircuit:
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TypeError(f"circuit must be a cirq.Circuit, got {type(circuit).__name__}.")
    if any(qid.dimension != 2 for qid in circuit.all_qubits()):
        for operation in circuit.all_operations():
            qudits = [qid for qid in operation.qubits if qid.dimension != 2]
            if qudits and not is_ignored(operation, ignored):
                raise ValueError(
                    f"{operation} acts on the qudit {qudits[0]!r}, and only qubits can be "
                    "compiled. Encode it in qubits."
                )
    return circuit


def held(
    operations: Sequence[cirq.Operation],
    wire_of: Mapping[cirq.Qid, int],
    origin: cirq.Operation | None = None,
) -> Held:
    """Returns operations as one group, which waits for their qubits, couplers and keys."""
    qubits = dict.fromkeys(plain_qubits(q for op in operations for q in op.qubits))
    keys = [key for op in operations for key in sorted(cirq.measurement_keys_touched(op), key=str)]
    wires = tuple(wire_of[qubit] for qubit in qubits if qubit in wire_of)
    return Held(wires, tuple(operations), (*keys, *(q for q in qubits if q not in wire_of)), origin)


def _without_readout(body: Sequence[Piece]) -> Program:
    kept: list[Piece] = []
    readout = []
    busy: set[Hashable] = set()
    for piece in reversed(body):
        is_last = isinstance(piece, Held) and busy.isdisjoint(pieces.awaited(piece))
        if (
            is_last
            and isinstance(piece, Held)
            and any(isinstance(op.gate, cirq.MeasurementGate) for op in piece.operations)
        ):
            readout.append(piece)
        else:
            kept.append(piece)
            busy.update(pieces.awaited(piece))
    return Program(kept[::-1], readout[::-1])


def in_key_order(circuit: cirq.AbstractCircuit) -> Iterator[cirq.Moment]:
    """Yields the moments, each cut before an operation that uses a key a second time."""
    for moment in circuit:
        keys: set[cirq.MeasurementKey] = set()
        first = 0
        for index, operation in enumerate(moment):
            if not keys.isdisjoint(own := cirq.measurement_keys_touched(operation)):
                yield cirq.Moment(moment.operations[first:index])
                keys, first = set(), index
            keys |= own
        yield cirq.Moment(moment.operations[first:]) if first else moment


def read(
    circuit: cirq.AbstractCircuit,
    wire_of: Mapping[cirq.Qid, int],
    *,
    ignored: Collection[Hashable] = (),
    opens_subcircuits: bool = True,
    keeps: Callable[[cirq.Operation, list[Piece]], bool] = lambda *_: False,
) -> Program:
    """Returns the circuit up to a global phase.

    Args:
        circuit: What to read.
        wire_of: The wire of each qubit.
        ignored: Operations with one of these tags are held.
        opens_subcircuits: Whether `CircuitOperation`s are read, or held.
        keeps: Told a gate and its pieces, says whether it is native as it is. It may also raise.
    """
    unpacker = Unpacker(wire_of, lambda op: is_ignored(op, ignored) or has_hardware_tag(op))
    body: list[Piece] = []
    for moment in in_key_order(circuit):
        together = []
        for operation in moment:
            is_closed = not opens_subcircuits and isinstance(
                operation.untagged, cirq.CircuitOperation
            )
            parts: list[Piece] = (
                [Held((), (operation,))] if is_closed else unpacker.pieces(operation)
            )
            first = parts[0] if len(parts) == 1 else None
            if isinstance(first, Held) and first.operations[0] is operation:
                together.append(operation)
            elif isinstance(first, Turn) and len(operation.qubits) == 1:
                body.append(
                    Turn(first.wire, first.matrix, operation if keeps(operation, parts) else None)
                )
            elif len(operation.qubits) > 1 and keeps(operation, parts):
                body.append(Native(tuple(wire_of[qubit] for qubit in operation.qubits), operation))
            else:
                for part in parts:
                    if isinstance(part, Held):
                        body.append(held(part.operations, wire_of, operation))
                    elif part.wires or not isinstance(part, Phase):
                        body.append(part)
        if together:
            body.append(held(together, wire_of))
        progress.advance("reading the circuit")
    return _without_readout(body)
