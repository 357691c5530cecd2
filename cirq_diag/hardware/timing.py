"""How long a circuit takes. Moments run one after another, each as long as its slowest gate."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import cirq
import cirq_google

from cirq_diag.hardware import gatesets


def is_free(operation: cirq.Operation) -> bool:
    """Returns whether the hardware only notes the operation, as it does a plain Z power."""
    gate = operation.without_classical_controls().gate
    is_z = isinstance(gate, cirq.ZPowGate) and cirq_google.PhysicalZTag() not in operation.tags
    return is_z or isinstance(gate, cirq.IdentityGate | cirq.GlobalPhaseGate)


@dataclasses.dataclass(frozen=True)
class Timing:
    """Nanoseconds for each kind of operation, by default Willow's. A pulse is a one-qubit gate."""

    pulse_ns: float = 25.0
    pair_ns: float = 42.0
    measurement_ns: float = 600.0
    reset_ns: float = 160.0

    def of(self, operation: cirq.Operation) -> float:
        """Returns an operation's duration. A wait of symbolic length counts as none."""
        gate = operation.without_classical_controls().gate
        if is_free(operation):
            return 0.0
        if isinstance(gate, cirq.WaitGate):
            return 0.0 if cirq.is_parameterized(gate) else float(gate.duration.total_nanos())
        if isinstance(gate, cirq.MeasurementGate):
            return self.measurement_ns
        if isinstance(gate, cirq.ResetChannel):
            return self.reset_ns
        return self.pulse_ns if len(operation.qubits) == 1 else self.pair_ns


def of_gates(nanos: Callable[[cirq.Gate], float | None], gate: str) -> Timing | None:
    """Returns the times that `nanos` knows, and Willow's for the rest, or None if it has none."""
    probes = {
        "pulse_ns": cirq.PhasedXZGate(x_exponent=0.3, z_exponent=0.2, axis_phase_exponent=0.1),
        "pair_ns": gatesets.entangler(gate),
        "measurement_ns": cirq.MeasurementGate(1, "m"),
        "reset_ns": cirq.ResetChannel(),
    }
    known = {name: time for name, probe in probes.items() if (time := nanos(probe)) is not None}
    return Timing(**known) if known else None


def of_device(device: Any, gate: str, longest_ns: float = math.inf) -> Timing | None:
    """Returns the times in a device's own specification. Any above `longest_ns` are not real."""
    durations = getattr(getattr(device, "metadata", None), "gate_durations", None) or {}

    def nanos(probe: cirq.Gate) -> float | None:
        # Specifications leave the times that they do not know at zero.
        times = (time.total_nanos() for family, time in durations.items() if probe in family)
        return next((float(time) for time in times if 0 < time <= longest_ns), None)

    return of_gates(nanos, gate)
