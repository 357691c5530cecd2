"""Other machines beside Qiskit: the answer under IBM's noise model, and partial angles."""

from __future__ import annotations

import functools
from typing import Any

import cirq
import networkx as nx
import numpy as np

import cirq_diag
from benchmarks import answers, measuring, peers
from benchmarks.measuring import Rows
from workloads import programs
from workloads.operators import WILLOW

_SHOTS = 48_000
_CHECKS = 4
_MEASURED = {
    "ae": 5, "cdkm_ripple_carry_adder": 6, "draper_qft_adder": 6, "hhl": 5, "qftentangled": 6,
    "qpeinexact": 6, "qwalk": 3, "vqe_two_local": 6,
}  # fmt: skip
_WITH_PARTIAL_ANGLES = {
    "ae": 9, "bmw_quark_copula": 8, "cdkm_ripple_carry_adder": 12, "draper_qft_adder": 10,
    "hhl": 7, "multiplier": 8, "qaoa": 12, "qft": 12, "qpeinexact": 10, "randomcircuit": 9,
    "vqe_two_local": 8, "wstate": 12,
}  # fmt: skip


def _on_ibm() -> list[list[Any]]:
    import qiskit
    from qiskit_aer import primitives
    from qiskit_ibm_runtime import fake_provider

    backend = fake_provider.FakeFez()
    hardware = primitives.SamplerV2.from_backend(backend, seed=0)
    ours = cirq_diag.DeviceSampler(hardware, backend)
    checking = cirq_diag.DeviceSampler(hardware, backend, checks=_CHECKS)
    rows = []
    for name, size in _MEASURED.items():
        circuit = answers.mqt_bench(name, size)
        written = qiskit.QuantumCircuit.from_qasm_str(answers.measured_qasm(circuit))
        transpiled = [
            qiskit.transpile(written, backend, optimization_level=3, seed_transpiler=seed)
            for seed in peers.SEEDS
        ]
        best = min(transpiled, key=lambda routed: routed.count_ops()["cz"])
        bits = hardware.run([best], shots=_SHOTS).result()[0].join_data().to_bool_array("little")
        outcomes = bits @ (1 << np.arange(bits.shape[1]))[::-1]
        theirs = answers.distance(circuit, np.bincount(outcomes, minlength=2 ** bits.shape[1]))
        unchecked, _ = answers.sampled(circuit, ours, _SHOTS)
        rows.append(
            [f"{name} {size}", unchecked, *answers.sampled(circuit, checking, _SHOTS), theirs]
        )
    return rows


def ibm() -> Rows:
    yield [
        *("circuit and qubits", "our distance", "with checks", "rows kept", "Qiskit's"),
        *("ours / Qiskit's", "the same, with checks"),
    ]
    ratios = []
    for name, ours, checked, kept, theirs in measuring.measure(_on_ibm).value:
        ratios.append([ours / theirs, checked / theirs])
        cells = f"{ours:.3f}", f"{checked:.3f}", f"{kept:.0%}", f"{theirs:.3f}"
        yield [name, *cells, *(f"{ratio:.2f}" for ratio in ratios[-1])]
    yield from answers.summaries(ratios, blanks=4)


def _by_qiskit(circuit: cirq.Circuit, device: str | None) -> int:
    import qiskit

    written = qiskit.QuantumCircuit.from_qasm_str(cirq.qasm(circuit))
    coupling = None
    if device is not None:
        graph = nx.convert_node_labels_to_integers(measuring.graph_of(device))
        coupling = [list(arc) for arc in graph.to_directed().edges]
    transpiled = (
        qiskit.transpile(
            written,
            basis_gates=["rzz", "rz", "rx"],
            coupling_map=coupling,
            optimization_level=3,
            seed_transpiler=seed,
        )
        for seed in peers.SEEDS
    )
    return min(circuit.count_ops().get("rzz", 0) for circuit in transpiled)


def _gates(make: Any) -> list[int]:
    circuit = make()
    counts = []
    for device in (None, WILLOW):
        compiled = cirq_diag.compile_circuit(
            circuit, device, gateset="zz", objective="count", from_zero=True
        )
        cirq_diag.verify(compiled, circuit)
        counts += [compiled.cost.two_qubit_gates, _by_qiskit(circuit, device)]
    return counts


def partial_angles() -> Rows:
    yield [
        "circuit and qubits",
        "all-to-all",
        "Qiskit",
        "on Willow's grid",
        "Qiskit",
        "ratio, all-to-all",
        "ratio, grid",
    ]
    cases = {
        f"{name} {size}": functools.partial(answers.mqt_bench, name, size)
        for name, size in _WITH_PARTIAL_ANGLES.items()
    }
    cases["Ising quench, 3×3"] = lambda: programs.ising_quench(nx.grid_2d_graph(3, 3), 3)
    ratios = []
    for name, make in cases.items():
        counts = measuring.measure(functools.partial(_gates, make)).value
        ratios.append([counts[0] / counts[1], counts[2] / counts[3]])
        yield [name, *counts, *(f"{ratio:.2f}" for ratio in ratios[-1])]
    yield from answers.summaries(ratios, blanks=4)
