"""Reads what was measured on a device, from each source that users have."""

from __future__ import annotations

import dataclasses
import math
import numbers
import statistics
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import cirq
import cirq_google
import numpy as np

from cirq_diag.hardware import timing
from cirq_diag.hardware.timing import Timing

_GATE_TYPES = {
    "cz": cirq.CZPowGate,
    "sycamore": cirq_google.SycamoreGate,
    "sqrt_iswap": cirq.ISwapPowGate,
}
# Google's names for each metric, the present one first.
_PAIR_METRICS = {
    gate: (
        f"{gate}_inferred_gate_error_pauli",
        f"two_qubit_parallel_{gate}_gate_xeb_pauli_error_per_cycle",
    )
    for gate in _GATE_TYPES
}
_PULSE_METRICS = ("sq_rb_pauli_error", "single_qubit_rb_pauli_error_per_gate")
_READOUT_METRICS = (
    ("zero_error", "single_qubit_p00_error"),
    ("one_error", "single_qubit_p11_error"),
)
_T1_METRIC = "single_qubit_idle_t1_micros"
_INCOHERENT_METRIC = "single_qubit_rb_incoherent_error_per_gate"

ByQubit = Mapping[cirq.Qid, float]


@dataclasses.dataclass(frozen=True)
class Measured:
    """Checked figures, as far as a source has them. A gate's error includes its qubits' decay.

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


def _metric(calibration: Any, names: Sequence[str], check: Callable[[Any, str], float]) -> dict:
    name = next((name for name in names if name in list(calibration)), None)
    return {
        key[0] if len(key) == 1 else key: check(value, f"The {name} of {key}")
        for key, value in (calibration[name].items() if name else ())
    }


def _gate_errors(properties: Any, kind: type) -> dict:
    return {
        key.qubits[0] if len(key.qubits) == 1 else key.qubits: checked_rate(
            rate, f"The error rate of {key}"
        )
        for key, rate in properties.gate_pauli_errors.items()
        if key.gate_type is kind and key.qubits
    }


def _is_calibration(source: Any) -> bool:
    return isinstance(source, Mapping) and hasattr(source, "timestamp")


def _pair_rates(source: Any) -> dict[str, dict]:
    """Returns the rates of each gate that one of Google's sources measured."""
    found = {}
    if _is_calibration(source):
        found = {g: _metric(source, names, checked_rate) for g, names in _PAIR_METRICS.items()}
    elif isinstance(source, cirq_google.GoogleNoiseProperties):
        found = {gate: _gate_errors(source, kind) for gate, kind in _GATE_TYPES.items()}
    return {gate: rates for gate, rates in found.items() if rates}


def median_errors(source: Any) -> dict[str, float]:
    """Returns the median error of each two-qubit gate that the source names."""
    return {gate: statistics.median(r.values()) for gate, r in _pair_rates(source).items()}


def _of_calibration(calibration: Any, pairs: dict, times: Timing) -> Measured:
    t1_ns = {q: 1000 * t for q, t in _metric(calibration, [_T1_METRIC], checked_lifetime).items()}
    tphi_ns = {}
    # As in Google's noise model, dephasing is the incoherent error that relaxation leaves over.
    for qubit, error in _metric(calibration, [_INCOHERENT_METRIC], checked_rate).items():
        rate = 3 * error / (times.pulse_ns or math.inf) - 1 / t1_ns.get(qubit, math.inf)
        tphi_ns[qubit] = 1 / rate if rate > 0 else math.inf
    zeros, ones = (_metric(calibration, names, checked_rate) for names in _READOUT_METRICS)
    readout = {q: statistics.fmean(r[q] for r in (zeros, ones) if q in r) for q in zeros | ones}
    pulses = _metric(calibration, _PULSE_METRICS, checked_rate)
    return Measured(pairs, pulses, t1_ns, tphi_ns, readout, lists_working_pairs=True)


def _of_properties(properties: Any, pairs: dict, gate: str, measured_gate: str) -> Measured:
    t1_ns, tphi_ns = (
        {q: checked_lifetime(t, f"The {name} of {q}") for q, t in getattr(properties, name).items()}
        for name in ("t1_ns", "tphi_ns")
    )
    readout = {
        qubit: statistics.fmean(checked_rate(r, f"The readout error of {qubit}") for r in rates)
        for qubit, rates in properties.readout_errors.items()
    }
    coherent = {
        key.qubits: 1 - abs(np.trace(cirq.unitary(error)) / 4) ** 2
        for key, error in properties.fsim_errors.items()
        if key.gate_type is _GATE_TYPES[measured_gate] and key.qubits
    }
    times = {
        kind: checked_duration(time, f"The gate_times_ns of {kind.__name__}")
        for kind, time in properties.gate_times_ns.items()
    }
    own = timing.of_gates(
        lambda g: next((t for kind, t in times.items() if isinstance(g, kind)), None), gate
    )
    # Google's model times SYC as any FSim gate, but its error holds only a SYC's own decay.
    if own and (extra_ns := own.pair_ns - times.get(_GATE_TYPES[measured_gate], own.pair_ns)):
        lifetimes = t1_ns, tphi_ns
        pairs = {
            pair: rate + extra_ns * sum(0.5 / t.get(q, math.inf) for t in lifetimes for q in pair)
            for pair, rate in pairs.items()
        }
    pulses = _gate_errors(properties, cirq.PhasedXZGate)
    return Measured(pairs, pulses, t1_ns, tphi_ns, readout, coherent, own, True)


def read(source: Any, gate: str, times: Timing) -> Measured:
    """Returns the figures for one gate. If it was not measured, it takes the best one's.

    Args:
        source: What was passed as `calibration`.
        gate: The name of the two-qubit gate.
        times: The gate times to assume where the source has none.
    """
    if _is_calibration(source) or isinstance(source, cirq_google.GoogleNoiseProperties):
        rates, medians = _pair_rates(source), median_errors(source)
        own = gate.removesuffix("_inv")
        measured = own if own in rates else min(medians, key=medians.__getitem__, default="cz")
        if not _is_calibration(source):
            return _of_properties(source, rates.get(measured, {}), gate, measured)
        if not rates:
            names = " or ".join(_PAIR_METRICS["cz"])
            raise ValueError(f"The calibration has no two-qubit metric such as {names}.")
        return _of_calibration(source, rates[measured], times)
    if not isinstance(source, Mapping):
        raise TypeError(
            "calibration must be a cirq_google.Calibration, a cirq_google.GoogleNoiseProperties or "
            f"a mapping from qubit pairs to error rates, got {type(source).__name__}."
        )
    return Measured({p: checked_rate(rate, f"The error rate of {p}") for p, rate in source.items()})
