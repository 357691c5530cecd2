"""What was measured on a device, in the one form to which every vendor's data is brought."""

from __future__ import annotations

import dataclasses
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import cirq

from cirq_diag.gatesets import phased_xz
from cirq_diag.gatesets.entangler import Entangler

ByQubit = Mapping[cirq.Qid, float]


@dataclasses.dataclass(frozen=True)
class Timing:
    """Nanoseconds for each kind of operation, by default Willow's. A pulse is a one-qubit gate."""

    pulse_ns: float = 25.0
    pair_ns: float = 42.0
    measurement_ns: float = 600.0
    reset_ns: float = 160.0

    @classmethod
    def of_gates(
        cls, nanos: Callable[[cirq.Gate], float | None], entangler: Entangler
    ) -> Timing | None:
        """Returns the times that `nanos` knows and Willow's for the rest, or None without any."""
        probes = {
            "pulse_ns": phased_xz.gate(0.3, 0.2, 0.1),
            "pair_ns": entangler.gate,
            "measurement_ns": cirq.MeasurementGate(1, "m"),
            "reset_ns": cirq.ResetChannel(),
        }
        times = {name: nanos(probe) for name, probe in probes.items()}
        known = {name: time for name, time in times.items() if time is not None}
        return cls(**known) if known else None


@dataclasses.dataclass(frozen=True)
class Figures:
    """Checked figures, as far as a source has them.

    A gate's error is its process infidelity, and includes its qubits' decay while it runs.

    Attributes:
        pairs: The two-qubit gate's error on each pair.
        pulses: A one-qubit gate's error.
        t1_ns: The time to relax.
        tphi_ns: The time to dephase.
        readout: The chance to misread, averaged over 0 and 1.
        coherent: The part of a pair's error that comes from wrong angles.
        timing: The gate times.
        lists_working_pairs: Whether a pair that is left out has no gate.
    """

    pairs: Mapping[Any, float] = dataclasses.field(default_factory=dict)
    pulses: ByQubit = dataclasses.field(default_factory=dict)
    t1_ns: ByQubit = dataclasses.field(default_factory=dict)
    tphi_ns: ByQubit = dataclasses.field(default_factory=dict)
    readout: ByQubit = dataclasses.field(default_factory=dict)
    coherent: Mapping[Any, float] = dataclasses.field(default_factory=dict)
    timing: Timing | None = None
    lists_working_pairs: bool = False


def _checked(value: Any, what: str, expected: str, admits: Callable[[float], bool]) -> float:
    if isinstance(value, Sequence) and len(value) == 1:
        (value,) = value
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not admits(float(value)):
        raise ValueError(f"{what} must be {expected}, got {value!r}.")
    return float(value)


def checked_rate(rate: Any, what: str) -> float:
    return _checked(rate, what, "a number from 0 to 1", lambda number: 0 <= number <= 1)


def checked_lifetime(time: Any, what: str) -> float:
    return _checked(time, what, "a time above 0", lambda number: number > 0)


def checked_duration(time: Any, what: str) -> float:
    return _checked(time, what, "a finite time, 0 or more", lambda number: 0 <= number < math.inf)
