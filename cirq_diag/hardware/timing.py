"""How long a circuit takes. Moments run one after another, each as long as its slowest gate."""

from __future__ import annotations

from collections.abc import Iterable

import cirq

from cirq_diag.vendors import google
from cirq_diag.vendors.figures import Timing


def is_free(operation: cirq.Operation) -> bool:
    """Returns whether the hardware only notes the operation, as it does a plain Z power."""
    gate = operation.without_classical_controls().gate
    if isinstance(gate, cirq.ZPowGate):
        return not any(map(google.makes_z_physical, operation.tags))
    return isinstance(gate, cirq.IdentityGate | cirq.GlobalPhaseGate)


def of_operation(operation: cirq.Operation, times: Timing) -> float:
    """Returns an operation's duration. A wait of symbolic length counts as none."""
    gate = operation.without_classical_controls().gate
    if is_free(operation):
        return 0.0
    if isinstance(gate, cirq.WaitGate):
        return 0.0 if cirq.is_parameterized(gate) else float(gate.duration.total_nanos())
    if isinstance(gate, cirq.MeasurementGate):
        return times.measurement_ns
    if isinstance(gate, cirq.ResetChannel):
        return times.reset_ns
    return times.pulse_ns if len(operation.qubits) == 1 else times.pair_ns


def of_moment(operations: Iterable[cirq.Operation], times: Timing) -> float:
    return max((of_operation(operation, times) for operation in operations), default=0.0)
