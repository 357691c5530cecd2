"""What a finished circuit costs in time and in error."""

from __future__ import annotations

import collections
import dataclasses
import itertools
import math
import warnings
from collections.abc import Sequence

import cirq

from cirq_diag.hardware import timing
from cirq_diag.hardware.errors import loss
from cirq_diag.hardware.topology import Topology

# What Quantum Engine takes, and what Google's documentation gives a circuit.
ENGINE_MOMENTS, ENGINE_NS = 10_000, 40_000


@dataclasses.dataclass(frozen=True)
class Budget:
    """A circuit's duration and its summed error, each None where the device has no figures."""

    duration_ns: float | None
    error: float | None

    @property
    def fidelity(self) -> float | None:
        return None if self.error is None else math.exp(-self.error)


def _own_error(operation: cirq.Operation, topology: Topology) -> float:
    errors, gate = topology.errors, operation.gate
    if errors is None or timing.is_free(operation) or isinstance(gate, cirq.WaitGate):
        return 0.0
    sites = sorted(topology.site_of[q] for q in operation.qubits if q in topology.site_of)
    if isinstance(gate, cirq.MeasurementGate):
        return sum(loss(errors.readout[site]) for site in sites)
    if len(sites) == 2:
        return loss(errors.pairs.get((sites[0], sites[1]), 0.0))
    return sum(loss(errors.pulses[site]) for site in sites)


def of(
    moments: Sequence[cirq.Moment], topology: Topology, qubits: Sequence[cirq.Qid] = ()
) -> Budget:
    """Returns the budget of native moments. `qubits` decay too, even if no moment has them."""
    errors, times = topology.errors, topology.timing
    if errors is None and times is None:
        return Budget(None, None)
    # Long circuits share their moments.
    distinct = {id(moment): moment for moment in moments}
    repeats = collections.Counter(map(id, moments))
    sites = {
        topology.site_of.get(q) for q in set(qubits).union(*(m.qubits for m in distinct.values()))
    }
    decay = {site: errors.decay[site] for site in sites if errors and site is not None}
    all_decay = math.fsum(decay.values())
    duration, error = 0.0, 0.0
    for key, moment in distinct.items():
        nanos = max((times.of(op) for op in moment), default=0.0) if times else 0.0
        # Decay during a readout is part of its error, and after the last one nothing matters.
        read = [q for op in moment if isinstance(op.gate, cirq.MeasurementGate) for q in op.qubits]
        waiting = all_decay - sum(decay.get(topology.site_of[qubit], 0.0) for qubit in read)
        if read and moment is moments[-1]:
            waiting = 0.0
        duration += repeats[key] * nanos
        error += repeats[key] * (nanos * waiting + sum(_own_error(op, topology) for op in moment))
    return Budget(duration if times else None, error if errors else None)


def _lasts_too_long(moments: Sequence[cirq.Moment], times: timing.Timing) -> bool:
    gates = moments[:-1] if moments and cirq.is_measurement(moments[-1]) else moments
    ends = itertools.accumulate(max(map(times.of, moment), default=0.0) for moment in gates)
    return any(end > ENGINE_NS for end in ends)


def warn_if_too_long(
    length: int, moments: Sequence[cirq.Moment], topology: Topology, stacklevel: int
) -> None:
    """`moments` stand for the circuit's `length` moments, of which some may be left out."""
    if not topology.is_google:
        return
    if length > ENGINE_MOMENTS:
        fault = f"{ENGINE_MOMENTS:,} moments, which Google's Quantum Engine refuses"
    elif topology.timing and _lasts_too_long(moments, topology.timing):
        fault = f"{ENGINE_NS // 1000} µs of gates, a longer duration than Google's hardware allows"
    else:
        return
    warnings.warn(
        f"The circuit has more than {fault}. It still runs on a simulator. To shorten it, try "
        "objective='fidelity' or 'depth', or max_error.",
        stacklevel=stacklevel,
    )
