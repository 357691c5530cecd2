"""AQT, through `cirq_aqt`. Its samplers take no measurement, and return every qubit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_diag.gatesets import phased_x
from cirq_diag.gatesets.entangler import Entangler
from cirq_diag.gatesets.xx import XX_POWERS
from cirq_diag.ir import editing
from cirq_diag.vendors.figures import Timing
from cirq_diag.vendors.ions import IonSampler, IonVendor
from cirq_diag.vendors.vendor import Limits

_KEY = "m"


def _forwards(operation: cirq.Operation) -> cirq.Operation:
    """The service only turns forwards, so a negative angle takes the opposite axis."""
    gate = operation.gate
    if not isinstance(gate, cirq.PhasedXPowGate) or gate.exponent >= 0:
        return operation
    return phased_x.gate(-gate.exponent, gate.phase_exponent + 1).on(*operation.qubits)


class _Sampler(IonSampler):
    def bits(
        self,
        gates: cirq.Circuit,
        qubits: Sequence[cirq.Qid],
        params: cirq.Sweepable,
        repetitions: int,
    ) -> list[np.ndarray]:
        tables = []
        for point in cirq.to_resolvers(params):
            circuit = editing.mapped(cirq.resolve_parameters(gates, point), _forwards)
            tables.append(self.sampler.run(circuit, repetitions=repetitions).measurements[_KEY])
        return tables


class _Aqt(IonVendor):
    name = "AQT"
    packages = ("cirq_aqt",)
    limits = Limits(repetitions=2000)

    def entanglers(self, takes: Callable[[Entangler], bool]) -> Sequence[Entangler]:
        return (XX_POWERS,)

    def timing(self, device: cirq.Device, entangler: Entangler) -> Timing | None:
        metadata: Any = device.metadata
        return Timing.of_known(
            self.pace,
            pulse_ns=float(metadata.oneq_gates_duration.total_nanos()),
            pair_ns=float(metadata.twoq_gates_duration.total_nanos()),
            measurement_ns=float(metadata.measurement_duration.total_nanos()),
        )

    def as_sampler(self, sampler: Any, device: Any) -> Any:
        return _Sampler(sampler) if isinstance(sampler, cirq.Sampler) else sampler


AQT = _Aqt()
