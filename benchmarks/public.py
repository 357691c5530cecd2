"""Circuits that others wrote, from MQT Bench, and states and matrices, beside the best peer."""

from __future__ import annotations

import functools
import os
import random
import statistics
import time
from collections.abc import Iterable
from typing import Any
from unittest import mock

import cirq
import numpy as np

import cirq_diag
from benchmarks import measuring, noisy_peers, peers
from benchmarks.measuring import Rows
from benchmarks.peers import Outcome
from workloads import noise, programs
from workloads.operators import WILLOW

# The generators of MQT Bench that make unitary circuits of any size, and a number of qubits.
_CIRCUITS = {
    "ae": 9, "bmw_quark_cardinality": 8, "bmw_quark_copula": 8, "bv": 12,
    "cdkm_ripple_carry_adder": 12, "dj": 12, "draper_qft_adder": 10, "full_adder": 10, "ghz": 16,
    "graphstate": 14, "grover": 5, "half_adder": 9, "hhl": 7, "hrs_cumulative_multiplier": 5,
    "modular_adder": 10, "multiplier": 8, "qaoa": 12, "qft": 12, "qftentangled": 9, "qnn": 10,
    "qpeexact": 9, "qpeinexact": 10, "qwalk": 4, "randomcircuit": 9, "rg_qft_multiplier": 12,
    "vbe_ripple_carry_adder": 10, "vqe_real_amp": 10, "vqe_su2": 10, "vqe_two_local": 8,
    "wstate": 12,
}  # fmt: skip
_BASIS = ["u3", "cx", "cz", "ccx", "swap", "h", "x", "s", "sdg", "t", "tdg", "rx", "ry", "rz"]
TKET_STEPS = "FullPeepholeOptimise", "GreedyPauliSimp"
ONE_THREAD = {"CIRQ_DIAG_THREADS": "1", "RAYON_NUM_THREADS": "1", "QISKIT_PARALLEL": "FALSE"}


def qasm_of(name: str, size: int) -> str:
    """Returns the circuit without its measurements and barriers, in gates that all tools read.

    A rotation on each qubit goes first. Otherwise an adder would only add 0 to 0, and vanish.
    """
    import qiskit
    from mqt import bench

    random.seed(0)  # For the graph of `graphstate`.
    made = bench.get_benchmark(name, bench.BenchmarkLevel.ALG, size)
    plain = qiskit.transpile(made, basis_gates=_BASIS, optimization_level=0)
    circuit = qiskit.QuantumCircuit(plain.num_qubits)
    for qubit, angles in enumerate(
        np.random.default_rng(0).uniform(0.3, 2.8, (plain.num_qubits, 2))
    ):
        circuit.ry(angles[0], qubit)
        circuit.rz(angles[1], qubit)
    for step in (step for step in plain.data if step.name not in ("measure", "barrier")):
        circuit.append(step.operation, [plain.find_bit(qubit).index for qubit in step.qubits])
    return qiskit.qasm2.dumps(circuit)


def after_tket(qasm: str, step: str) -> str:
    from pytket import OpType, passes
    from pytket import qasm as reader

    circuit = reader.circuit_from_qasm_str(qasm)
    for rebase in (passes.DecomposeBoxes(), passes.AutoRebase({OpType.CX, OpType.Rz, OpType.Rx})):
        rebase.apply(circuit)
    getattr(passes, step)().apply(circuit)
    passes.AutoRebase({OpType.CX, OpType.U3}).apply(circuit)
    return reader.circuit_to_qasm_str(circuit)


def _by_peers(qasm: str) -> tuple[list[cirq.Circuit], float]:
    """Returns the circuit of each setting, and the time of one run of Qiskit alone."""
    import qiskit

    forms = [qasm, *(after_tket(qasm, step) for step in TKET_STEPS)]
    circuits = list(map(qiskit.QuantumCircuit.from_qasm_str, forms))
    routed = [noisy_peers.transpiled(form, seed) for form in circuits for seed in peers.SEEDS]
    times = []
    for seed in peers.SEEDS:
        start = time.perf_counter()
        noisy_peers.by_qiskit(circuits[0], seed)
        times.append(time.perf_counter() - start)
    return routed, statistics.median(times)


def _least_error(circuits: Iterable[cirq.Circuit]) -> float:
    return min(noise.error_budget(noisy_peers.best_placed(circuit), WILLOW) for circuit in circuits)


def _ours(program: cirq.Circuit, **options: Any) -> measuring.Measured:
    def verified(compiled: cirq_diag.CompiledCircuit) -> cirq.Circuit:
        cirq_diag.verify(compiled, program)
        return compiled.circuit

    work = functools.partial(cirq_diag.compile_circuit, program, WILLOW, progress=False, **options)
    return measuring.measure(work, before=measuring.warm_up_programs, after=verified)


@mock.patch.dict(os.environ, ONE_THREAD)
def _compared(name: str) -> tuple[list[Any], list[float]]:
    from cirq.contrib import qasm_import

    qasm = measuring.measure(functools.partial(qasm_of, name, _CIRCUITS[name])).value
    theirs, seconds = measuring.measure(functools.partial(_by_peers, qasm)).value
    program = qasm_import.circuit_from_qasm(qasm)
    error = _least_error(theirs)
    from_zero = {"from_zero": True}
    settings = from_zero, from_zero | {"effort": "fast"}, {}, from_zero | {"objective": "count"}
    normal, fast, any_state, count = (_ours(program, **options) for options in settings)
    errors = [noise.error_budget(run.value, WILLOW) for run in (normal, fast, any_state)]
    gates = Outcome.of_circuit(count.value).count
    fewest = min(map(Outcome.of_circuit, theirs)).count
    cells = [
        f"{name} {len(program.all_qubits())}",
        f"{errors[0]:.3f}",
        f"{error:.3f}",
        gates,
        fewest,
    ]
    ratios = [*(ours / error for ours in errors), gates / fewest]
    return cells, [*ratios, normal.seconds / seconds, fast.seconds / seconds]


def public() -> Rows:
    yield [
        *("circuit and qubits", "error", "the peer's", "gates by count", "the peer's fewest"),
        *(
            "ratio of errors",
            "the same, fast",
            "the same, for any state",
            "ratio of gates",
            "our time / Qiskit's",
            "the same, fast",
        ),
    ]
    counted = []
    for name in _CIRCUITS:
        cells, ratios = _compared(name)
        counted.append(ratios)
        yield [*cells, *(f"{r:.2f}" for r in ratios[:-2]), *(f"{r:.0f}" for r in ratios[-2:])]
    for title, summary in (("geometric mean", statistics.geometric_mean), ("worst", max)):
        figures = list(map(summary, zip(*counted, strict=True)))
        cells = [*(f"{r:.2f}" for r in figures[:-2]), *(f"{r:.1f}" for r in figures[-2:])]
        yield [f"**{title}**", "", "", "", "", *(f"**{cell}**" for cell in cells)]


def states_and_matrices() -> Rows:
    yield ["workload", "gates", "Qiskit's", "error", "Qiskit's", "ratio of errors"]
    x = np.linspace(-4, 4, 256)
    packet = programs.preparation(np.exp(-(x**2) / 2 + 2j * x))
    cases = {
        **{f"a random state on {n}": (programs.random_state(n), 0.0) for n in (4, 6, 8, 10)},
        "a Gaussian packet on 8, `max_error=0.01`": (packet, 0.01),
        **{f"a random matrix on {n}": (programs.random_matrix(n), 0.0) for n in (3, 4)},
        "a controlled matrix on 2": (programs.controlled_powers(1), 0.0),
        "phase estimation of it, 4 bits": (programs.phase_estimation(4), 0.0),
    }
    for name, (program, max_error) in cases.items():
        ours = _ours(program, max_error=max_error).value
        theirs = measuring.measure(
            lambda circuit=program: list(noisy_peers.qiskit_program(circuit))
        ).value
        errors = noise.error_budget(ours, WILLOW), _least_error(theirs)
        counts = Outcome.of_circuit(ours), min(map(Outcome.of_circuit, theirs))
        yield [name, *counts, *(f"{e:.3f}" for e in errors), f"{errors[0] / errors[1]:.2f}"]
