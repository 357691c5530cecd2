"""State fidelity under Google's noise models, beside Cirq's router."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import cirq
import cirq_google
import numpy as np
from cirq_google.engine import virtual_engine_factory as factory

import cirq_diag
from benchmarks import measuring, peers, workloads
from benchmarks.tables import Rows

_PLUS = cirq.PhasedXZGate(x_exponent=0.5, z_exponent=0, axis_phase_exponent=0.5)
_MIXER = cirq.PhasedXZGate(x_exponent=0.25, z_exponent=0, axis_phase_exponent=0)


def _infidelity(
    circuit: cirq.Circuit, ends: Sequence[cirq.Qid], wanted: np.ndarray, noise: cirq.NoiseModel
) -> float:
    order = [*ends, *sorted(circuit.all_qubits() - set(ends))]
    noisy = circuit.with_noise(noise)
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    state = simulator.simulate(noisy, qubit_order=order).final_density_matrix
    spare = 2 ** (len(order) - len(ends))
    state = np.einsum("asbs->ab", state.reshape(len(wanted), spare, len(wanted), spare))
    return float(1 - np.real(wanted.conj() @ state @ wanted))


def _row(operator: peers.Operator, name: str, noise: cirq.NoiseModel) -> list[str]:
    is_qaoa = isinstance(operator, Mapping)
    diag = cirq_diag.Diagonal.from_terms(operator) if is_qaoa else operator
    compiled = cirq_diag.compile(diag, name, variant="wpa")
    cirq_diag.verify(compiled)

    def whole(
        body: cirq.Circuit, start: Sequence[cirq.Qid], end: Sequence[cirq.Qid]
    ) -> cirq.Circuit:
        mixer = [cirq.Moment(_MIXER.on_each(end))] * is_qaoa
        return cirq.Circuit(cirq.Moment(_PLUS.on_each(start)), body, mixer)

    line = cirq.LineQubit.range(len(compiled.qubits))
    logical = whole(peers.cirq_circuit(operator), line, line)
    wanted = logical.final_state_vector(qubit_order=line, dtype=np.complex128)
    circuit = whole(compiled.merged(), compiled.qubits, compiled.final_qubits)
    swept = whole(compiled.resolved(), compiled.qubits, compiled.final_qubits)
    own = [_infidelity(c, compiled.final_qubits, wanted, noise) for c in (swept, circuit)]
    targets = [cirq.CZTargetGateset()]
    if name != workloads.WILLOW:
        targets = [cirq_google.SycamoreTargetGateset(), cirq.SqrtIswapTargetGateset()]
    graph = measuring.graph_of(name)
    theirs = [
        min(_infidelity(*peers.cirq_routed(logical, wiring, t), wanted, noise) for t in targets)
        for wiring in (graph.subgraph(compiled.qubits).copy(), graph)
    ]
    return [f"{value:.3f}" for value in own] + [
        f"{value:.3f} ({own[0] / value:.2f})" for value in theirs
    ]


def fidelity() -> Rows:
    yield ["device", "workload", "`resolved()`", "`merged()`", "Cirq, our qubits", "Cirq, its own"]
    cases: dict[str, peers.Operator] = {f"dense {n}": workloads.dense_angles(n) for n in (4, 5, 6)}
    cases["QAOA, MaxCut 6"] = workloads.with_angles(workloads.maxcut(6))
    for name in (workloads.WILLOW, "weber"):
        properties = factory.load_device_noise_properties(name)
        noise = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
        for label, operator in cases.items():
            yield [name, label, *_row(operator, name, noise)]
