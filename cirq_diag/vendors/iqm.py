"""IQM, through `iqm.cirq_iqm`: its devices, its error profiles and quality metrics, its sampler."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_diag import limits
from cirq_diag.vendors import figures
from cirq_diag.vendors.figures import NANOS_A_SECOND, ByQubit, Figures, Pace, Timing
from cirq_diag.vendors.vendor import Vendor, Wanted

# The names of the qubits that a gate acts on.
Locus = tuple[str, ...]
_PULSES = cirq.PhasedXPowGate | cirq.XPowGate | cirq.YPowGate


def _qubit(name: str) -> cirq.Qid:
    return cirq.NamedQid(name, dimension=2)


def _lifetimes(times: Mapping[str, float], what: str, unit: float = 1.0) -> ByQubit:
    return {
        _qubit(name): unit * figures.checked_lifetime(time, f"The {what} of {name}")
        for name, time in times.items()
    }


def _misread(rates: Iterable[float], name: str) -> float:
    what = f"The readout error of {name}"
    return statistics.fmean(figures.checked_rate(rate, what) for rate in rates)


def _of_profile(profile: Any) -> Figures:
    """A profile has the parameter of a depolarizing channel, and adds the decay to that."""
    t1_ns = _lifetimes(profile.t1s, "T1")
    tphi_ns = figures.dephasing_times(t1_ns, _lifetimes(profile.t2s, "T2"))
    pulse_ns = figures.checked_duration(profile.single_qubit_gate_durations["prx"], "prx's time")
    pair_ns = figures.checked_duration(profile.two_qubit_gate_durations["cz"], "cz's time")

    def error(locus: Locus, parameter: float, nanos: float) -> float:
        rate = figures.checked_rate(parameter, f"The depolarizing parameter of {locus}")
        lifetimes = (own.get(_qubit(name), math.inf) for own in (t1_ns, tphi_ns) for name in locus)
        return rate * (1 - 1 / 4 ** len(locus)) + nanos * sum(0.5 / time for time in lifetimes)

    pairs = profile.two_qubit_gate_depolarizing_error_parameters["cz"].items()
    pulses = profile.single_qubit_gate_depolarizing_error_parameters["prx"].items()
    readout = profile.readout_errors.items()
    return Figures(
        pairs={tuple(map(_qubit, locus)): error(locus, own, pair_ns) for locus, own in pairs},
        pulses={_qubit(name): error((name,), own, pulse_ns) for name, own in pulses},
        t1_ns=t1_ns,
        tphi_ns=tphi_ns,
        readout={_qubit(name): _misread(rates.values(), name) for name, rates in readout},
        timing=Timing.of_known(Pace.FREE, pulse_ns=pulse_ns, pair_ns=pair_ns),
    )


def _architecture(device: Any) -> Any:
    return getattr(getattr(device, "metadata", None), "architecture", None)


class _Metrics:
    """Asks the live figures about each gate where the device has it, in its default form."""

    def __init__(self, metrics: Any, wanted: Wanted) -> None:
        self._metrics = metrics
        self._architecture = _architecture(wanted.device)
        if self._architecture is None:
            raise ValueError(
                "IQM's quality metrics need the device that they are for: the sampler's `device`, "
                "or one whose metadata is made with from_architecture."
            )

    def _each(self, read: Callable[[str, str, Locus], Any], gate: str) -> dict[Locus, Any]:
        info = self._architecture.gates.get(gate)
        loci = map(tuple, info.loci if info else ())
        found = {own: read(gate, info.get_default_implementation(own), own) for own in loci}
        return {locus: figure for locus, figure in found.items() if figure is not None}

    def _errors(self, gate: str) -> dict[Locus, float]:
        found = {}
        for locus, fidelity in self._each(self._metrics.get_gate_fidelity, gate).items():
            average = 1 - figures.checked_rate(fidelity, f"The fidelity of {gate} on {locus}")
            found[locus] = figures.process_infidelity(average, len(locus))
        return found

    def _nanos(self, gate: str) -> dict[Locus, float]:
        return {
            locus: NANOS_A_SECOND * figures.checked_duration(time, f"The time of {gate} on {locus}")
            for locus, time in self._each(self._metrics.get_gate_duration, gate).items()
        }

    def figures(self) -> Figures:
        t1, t2 = self._metrics.get_coherence_times(self._architecture.qubits)
        t1_ns = _lifetimes(t1, "T1", NANOS_A_SECOND)
        readout = self._each(self._metrics.get_measure_errors, "measure").items()
        pair_ns = self._nanos("cz")
        return Figures(
            pairs={tuple(map(_qubit, locus)): rate for locus, rate in self._errors("cz").items()},
            pulses={_qubit(name): rate for (name,), rate in self._errors("prx").items()},
            t1_ns=t1_ns,
            tphi_ns=figures.dephasing_times(t1_ns, _lifetimes(t2, "T2", NANOS_A_SECOND)),
            readout={_qubit(name): _misread(rates, name) for (name,), rates in readout},
            timing=Timing.of_known(
                Pace.FREE,
                pulse_ns=figures.median(self._nanos("prx").values()),
                pair_ns=figures.median(pair_ns.values()),
                measurement_ns=figures.median(self._nanos("measure").values()),
            ),
            pair_ns={tuple(map(_qubit, locus)): time for locus, time in pair_ns.items()},
        )


class _Sampler(cirq.Sampler):
    """Sends a sweep as one batch, whose circuits name the calibration that they were made for."""

    def __init__(self, sampler: Any, device: Any) -> None:
        self._sampler = sampler
        self._architecture = _architecture(device)

    def _calibration_set_id(self) -> Any:
        if self._architecture is not None:
            return self._architecture.calibration_set_id
        return getattr(self._sampler, "_calibration_set_id", None)

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        circuits: list[Any] = [
            cirq.resolve_parameters(program, point).unfreeze(copy=True)
            for point in cirq.to_resolvers(params)
        ]
        for circuit in circuits:
            circuit.iqm_calibration_set_id = self._calibration_set_id()
        return self._sampler.run_iqm_batch(circuits, repetitions)


def _is_feedback(operation: cirq.Operation, widths: Mapping[str, int]) -> bool:
    """Returns whether it is a pulse that depends on a single bit, which is all that IQM does."""
    conditions = operation.classical_controls
    if len(conditions) != 1 or not isinstance(operation.without_classical_controls().gate, _PULSES):
        return False
    (condition,) = conditions
    return isinstance(condition, cirq.KeyCondition) and widths.get(str(condition.key)) == 1


class _Iqm(Vendor):
    name = "IQM"
    packages = ("iqm",)
    takes_invert_masks = False
    repeats_keys = False
    takes_formulas = False
    pace = Pace.FREE

    def owns(self, value: object) -> bool:
        return super().owns(value) or hasattr(type(value), "get_coherence_times")

    def as_device(self, device: Any) -> Any:
        if getattr(device, "resonators", ()):
            raise ValueError(
                "IQM's star machines, which join their qubits through a resonator, are not served."
            )
        return device

    def figures(self, calibration: Any, wanted: Wanted) -> Figures | None:
        if hasattr(calibration, "t1s"):
            return _of_profile(calibration)
        if hasattr(calibration, "get_coherence_times"):
            return _Metrics(calibration, wanted).figures()
        return None

    def as_sampler(self, sampler: Any, device: Any) -> Any:
        return _Sampler(sampler, device) if isinstance(sampler, cirq.Sampler) else sampler

    def check(self, circuit: cirq.AbstractCircuit, device: Any) -> None:
        widths: dict[str, int] = {}
        for operation in circuit.all_operations():
            gate = operation.gate
            if isinstance(gate, cirq.MeasurementGate) and not gate.confusion_map:
                if gate.key in widths:
                    raise ValueError(f"IQM takes each key once, and {gate.key!r} is repeated.")
                widths[gate.key] = len(operation.qubits)
            elif cirq.is_measurement(operation) or not (gate or _is_feedback(operation, widths)):
                raise ValueError(
                    f"IQM cannot do {limits.brief(operation)}. It has plain measurements, and "
                    "one-qubit gates that depend on one measured bit."
                )

    def result(
        self, sent: cirq.Result, params: cirq.ParamResolver, records: Mapping[str, np.ndarray]
    ) -> cirq.Result:
        own: Any = sent
        return type(own)(params=params, records=records, metadata=own.metadata)


IQM = _Iqm()
