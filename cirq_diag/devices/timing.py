"""How long a circuit takes."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

import cirq

from cirq_diag.devices.vendors import google
from cirq_diag.devices.vendors.figures import Pace, Timing
from cirq_diag.search.graphs.graph import Edge


class TimedStep(NamedTuple):
    """An operation, as far as its price goes. An idle one, such as a Z power, has no own error."""

    sites: Sequence[int]
    nanos: float
    kind: Literal["gate", "idle", "readout"]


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


def step_of(operation: cirq.Operation, site_of: Mapping[cirq.Qid, int], times: Timing) -> TimedStep:
    sites = [site_of[qubit] for qubit in operation.qubits if qubit in site_of]
    nanos = of_operation(operation, times)
    if isinstance(operation.gate, cirq.MeasurementGate):
        return TimedStep(sites, nanos, "readout")
    is_idle = isinstance(operation.gate, cirq.WaitGate) or is_free(operation)
    return TimedStep(sites, nanos, "idle" if is_idle else "gate")


def time_left(
    steps: Iterable[TimedStep], times: Timing, pair_ns: Mapping[Edge, float]
) -> dict[int, float]:
    """Returns the time from each site's first step to the end, where no moments are kept to.

    Each step runs as late as it can, as at IBM.
    """
    left: dict[int, float] = collections.defaultdict(float)
    longest = 0.0
    for sites, nanos, kind in reversed(list(steps)):
        if kind == "gate" and len(sites) == 2:
            nanos = pair_ns.get((min(sites), max(sites)), nanos)
        elif not nanos and len(sites) < 2:
            continue
        after = max(map(left.__getitem__, sites), default=0.0)
        start = nanos + (longest if times.pace == Pace.SERIAL else after)
        left.update(dict.fromkeys(sites, start))
        longest = max(longest, start)
    return left
