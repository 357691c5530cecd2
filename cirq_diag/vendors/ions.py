"""What the makers of ion traps share: gates in turn, hardly any decay, and one final readout."""

from __future__ import annotations

import abc
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from cirq_diag import limits
from cirq_diag.vendors.figures import Pace, Rates
from cirq_diag.vendors.vendor import Vendor


class IonVendor(Vendor):
    has_classical_control = False
    takes_invert_masks = False
    repeats_keys = False
    takes_formulas = False
    pace = Pace.SERIAL
    # The gates are those of AQT's noise model. Only their ratios guide the compiler.
    typical = Rates(pair=1e-2, pulse=1e-3, decay=0.0, readout=5e-3)

    def check(self, circuit: cirq.AbstractCircuit, device: Any) -> None:
        measured: set[cirq.Qid] = set()
        for operation in circuit.all_operations():
            gate = operation.gate
            if isinstance(gate, cirq.MeasurementGate) and not gate.confusion_map:
                measured.update(operation.qubits)
            elif operation.classical_controls or not measured.isdisjoint(operation.qubits):
                raise ValueError(
                    f"{self.name} measures only at the end, but {limits.brief(operation)} follows "
                    "a measurement in the middle."
                )
            elif gate is None or not (cirq.has_unitary(gate) or cirq.is_parameterized(gate)):
                raise ValueError(f"{self.name} cannot do {limits.brief(repr(operation))}.")


class IonSampler(cirq.Sampler):
    """Has all qubits read at the end, and deals their bits out to the circuit's own keys."""

    def __init__(self, sampler: cirq.Sampler) -> None:
        self.sampler = sampler

    @abc.abstractmethod
    def bits(
        self,
        gates: cirq.Circuit,
        qubits: Sequence[cirq.Qid],
        params: cirq.Sweepable,
        repetitions: int,
    ) -> list[np.ndarray]:
        """Returns a table for each point, with a column for each of the qubits from 0 on."""

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> list[cirq.Result]:
        own = program.all_qubits()
        if not all(isinstance(qubit, cirq.LineQubit) and qubit.x >= 0 for qubit in own):
            raise ValueError("Ions are LineQubits from 0 on. Compile for the vendor's own device.")
        qubits = cirq.LineQubit.range(max(own).x + 1)  # type: ignore[attr-defined]
        by_moment = ([op for op in moment if not cirq.is_measurement(op)] for moment in program)
        gates = cirq.Circuit.from_moments(*filter(None, by_moment))
        # The services count the qubits that have gates, and take no circuit without any.
        idle = [cirq.Z(qubit) ** 0 for qubit in qubits if qubit not in gates.all_qubits()]
        tables = self.bits(cirq.Circuit(idle) + gates, qubits, params, repetitions)
        column_of: dict[cirq.Qid, int] = {qubit: qubit.x for qubit in qubits}
        columns = {
            cirq.measurement_key_name(operation): [column_of[q] for q in operation.qubits]
            for operation in program.all_operations()
            if cirq.is_measurement(operation)
        }
        return [
            cirq.ResultDict(
                params=point,
                measurements={key: table[:, own].astype(np.int8) for key, own in columns.items()},
            )
            for point, table in zip(cirq.to_resolvers(params), tables, strict=True)
        ]
