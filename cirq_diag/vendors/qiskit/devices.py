"""A Qiskit `Target` as a Cirq device, and its figures. Its qubit k is `cirq.LineQubit(k)`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import Any

import cirq
import networkx as nx

from cirq_diag.vendors import figures
from cirq_diag.vendors.figures import NANOS_A_SECOND, Figures, Pace, Timing
from cirq_diag.vendors.qiskit import instructions

Locus = tuple[int, ...]
# In the order in which they are preferred, if a target has several.
_ENTANGLERS = ("cz", "ecr", "cx", "rzz")
_PULSES = ("u", "r", "sx", "rx")


def _qubits(locus: Iterable[int]) -> tuple[cirq.Qid, ...]:
    return tuple(map(cirq.LineQubit, locus))


class QiskitDevice(cirq.Device):
    """Accepts what a target does. Its graph lacks what is dead, which has the error 1.

    Attributes:
        target: Qiskit's own.
        has_sx: Whether pulses are `sx` and `x`.
    """

    def __init__(self, target: Any) -> None:
        if not target.num_qubits:
            raise ValueError("The target has no qubits.")
        self.target = target
        self._names = set(target.operation_names)
        self.has_sx = {"sx", "x"} <= self._names
        self._pulse = next((name for name in _PULSES if name in self._names), "")
        self._entangler = next((name for name in _ENTANGLERS if name in self._names), "")
        self._dead = self._dead_qubits()
        arcs = self._working_arcs(self._entangler)
        self._with_rzz = self._working_arcs("rzz") if self._entangler in ("cz", "rzz") else set()
        self._names -= {name for name in ("cz", "ecr", "cx") if name != self._entangler}
        if self.has_sx:
            self._names.discard("rx")
        graph = nx.DiGraph(map(_qubits, sorted(arcs)))
        self._metadata = cirq.DeviceMetadata(cirq.LineQubit.range(target.num_qubits), graph)

    @property
    def metadata(self) -> cirq.DeviceMetadata:
        return self._metadata

    def _properties(self, name: str, width: int) -> dict[Locus, Any]:
        """Returns an instruction's properties, or None, wherever the target has it."""
        if name not in self._names:
            return {}
        listed = self.target[name]
        if None in listed:
            return dict.fromkeys(itertools.permutations(range(self.target.num_qubits), width))
        return dict(listed)

    def _figure(self, name: str, width: int, kind: str) -> dict[Locus, float]:
        found = {}
        for locus, properties in self._properties(name, width).items():
            value = getattr(properties, kind, None)
            if value is not None and not math.isnan(value):
                check = figures.checked_rate if kind == "error" else figures.checked_duration
                found[locus] = check(value, f"The {kind} of {name} on {locus}")
        return found

    def _working(self, name: str, width: int) -> set[Locus]:
        errors = self._figure(name, width, "error")
        return {locus for locus in self._properties(name, width) if errors.get(locus, 0) < 1}

    def _dead_qubits(self) -> set[int]:
        dead: set[int] = set()
        for name in self._names.intersection([self._pulse, "measure"]):
            working = self._working(name, 1)
            dead.update(k for k in range(self.target.num_qubits) if (k,) not in working)
        return dead

    def _working_arcs(self, name: str) -> set[Locus]:
        """A coupler that is listed both ways is dead if either says so."""
        working = self._working(name, 2)
        broken = set(self._properties(name, 2)) - working
        return {arc for arc in working if arc[::-1] not in broken and self._dead.isdisjoint(arc)}

    def _has(self, name: str, locus: Locus) -> bool:
        if name == "rzz":
            return locus in self._with_rzz
        return name in self._names and self.target.instruction_supported(name, locus)

    def _takes(self, operation: cirq.Operation, locus: Locus) -> bool:
        gate = operation.gate
        if operation.classical_controls:
            inner = operation.without_classical_controls()
            return "if_else" in self._names and self._takes(inner, locus)
        if isinstance(gate, cirq.MeasurementGate):
            return not gate.confusion_map and all(self._has("measure", (k,)) for k in locus)
        if isinstance(gate, cirq.WaitGate):
            is_barrier = gate.duration == cirq.Duration()
            return is_barrier or all(self._has("delay", (k,)) for k in locus)
        if isinstance(gate, cirq.ResetChannel):
            return self._has("reset", locus)
        own = instructions.of(gate, self.has_sx)
        return own is not None and own.is_in_range and self._has(own.name, locus)

    def validate_operation(self, operation: cirq.Operation) -> None:
        if not self._metadata.qubit_set.issuperset(operation.qubits):
            raise ValueError(f"The qubits of {operation} are not on the target.")
        if not self._takes(operation, tuple(q.x for q in operation.qubits)):  # type: ignore[attr-defined]
            raise ValueError(f"The target has no instruction for {operation}.")

    def _lifetimes(self, name: str) -> dict[cirq.Qid, float]:
        found: dict[cirq.Qid, float] = {}
        for index, properties in enumerate(self.target.qubit_properties or ()):
            seconds = getattr(properties, name, None)
            if seconds and not math.isnan(seconds):
                checked = figures.checked_lifetime(seconds, f"The {name} of qubit {index}")
                found[cirq.LineQubit(index)] = NANOS_A_SECOND * checked
        return found

    def _nanos(self, name: str, width: int) -> dict[Locus, float]:
        seconds = self._figure(name, width, "duration")
        return {locus: NANOS_A_SECOND * time for locus, time in seconds.items()}

    def figures(self) -> Figures:
        """Qiskit's gate errors are average infidelities. A pair counts at its worse gate."""
        pairs = self._figure(self._entangler, 2, "error")
        for locus, error in self._figure("rzz", 2, "error").items():
            if locus in self._with_rzz:
                pairs[locus] = max(error, pairs.get(locus, 0))
        pulses = {
            cirq.LineQubit(index): figures.process_infidelity(error, 1)
            for (index,), error in self._figure(self._pulse, 1, "error").items()
        }
        pulses |= dict.fromkeys(map(cirq.LineQubit, self._dead), 1.0)
        readout = self._figure("measure", 1, "error")
        pair_ns = self._nanos(self._entangler, 2)
        t1_ns = self._lifetimes("t1")
        return Figures(
            pairs={_qubits(own): figures.process_infidelity(e, 2) for own, e in pairs.items()},
            pulses=dict(pulses.items()),
            t1_ns=t1_ns,
            tphi_ns=figures.dephasing_times(t1_ns, self._lifetimes("t2")),
            readout={cirq.LineQubit(index): error for (index,), error in readout.items()},
            timing=Timing.of_known(
                Pace.FREE,
                pulse_ns=figures.median(self._nanos(self._pulse, 1).values()),
                pair_ns=figures.median(pair_ns.values()),
                measurement_ns=figures.median(self._nanos("measure", 1).values()),
                reset_ns=figures.median(self._nanos("reset", 1).values()),
            ),
            pair_ns={_qubits(locus): time for locus, time in pair_ns.items()},
        )
