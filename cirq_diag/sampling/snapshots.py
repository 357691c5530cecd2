"""Tells whether a circuit is one that was compiled before.

Cirq's `==` cannot: it ignores the order within a moment and some global phases, which a control
makes visible, and a gate may hold an array that its owner has changed since.
"""

from __future__ import annotations

from typing import Any

import cirq

# These packages' gates show all that they hold in their `repr`.
_TRANSPARENT = ("cirq", "cirq_google")
# Any other gate is known by its matrix up to this width, and above it by its decomposition.
_WIDEST_MATRIX = 6


class _IncomparableError(Exception):
    """Nothing shows all that a gate does."""


def _of_operation(operation: cirq.Operation) -> Any:
    bare = operation.untagged
    gate = operation.gate
    if isinstance(bare, cirq.CircuitOperation):
        outside = bare.qubit_map, bare.measurement_key_map, bare.param_resolver, bare.parent_path
        repeating = bare.repetitions, bare.repetition_ids, bare.repeat_until
        return operation.tags, repr(outside), repeating, _of_circuit(bare.circuit)
    if isinstance(bare, cirq.ClassicallyControlledOperation):
        inner = _of_operation(bare.without_classical_controls())
        return operation.tags, bare.classical_controls, inner
    if isinstance(bare, cirq.ControlledOperation):
        return operation.tags, bare.controls, bare.control_values, _of_operation(bare.sub_operation)
    inner_gate = gate
    while isinstance(inner_gate, cirq.ControlledGate | cirq.ParallelGate):
        inner_gate = inner_gate.sub_gate
    package = type(inner_gate or bare).__module__.partition(".")[0]
    if package == "cirq_diag":
        return operation, None
    # Cirq's private wrappers, such as that for an inverse, may hold anyone's gate.
    if package in _TRANSPARENT and not type(inner_gate).__name__.startswith("_"):
        return operation.tags, operation.qubits, repr(gate or bare)
    if len(bare.qubits) <= _WIDEST_MATRIX and cirq.has_unitary(bare):
        return operation, cirq.unitary(bare).tobytes()
    try:
        parts = cirq.decompose_once(bare)
    except (ValueError, TypeError) as error:
        raise _IncomparableError from error
    return operation, [_of_operation(part) for part in parts]


def _of_circuit(circuit: cirq.AbstractCircuit) -> Any:
    return circuit.tags, [(m.tags, [_of_operation(op) for op in m]) for m in circuit]


def of_circuit(circuit: cirq.AbstractCircuit) -> Any:
    """Returns a value that never changes, and is equal only for circuits that compile alike.

    It is None for a circuit that cannot be compared, and so must not be remembered.
    """
    try:
        return _of_circuit(circuit)
    except _IncomparableError:
        return None
