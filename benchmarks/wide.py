"""Programs of 30 to 120 qubits on IBM's snapshots. Both compilers get the same Qiskit circuit."""

from __future__ import annotations

import collections
import functools
import itertools
import math
import os
import statistics
import time
from collections.abc import Callable, Iterable
from typing import Any
from unittest import mock

import networkx as nx
import numpy as np

import cirq_diag
from benchmarks import answers, measuring, peers, public
from benchmarks.measuring import Rows


def _turned(size: int) -> Any:
    """Returns a circuit that starts with a random rotation on each qubit."""
    import qiskit

    circuit = qiskit.QuantumCircuit(size)
    for qubit, angle in enumerate(np.random.default_rng(size).uniform(0.3, 2.8, size)):
        circuit.ry(angle, qubit)
    return circuit


def _steps(graph: nx.Graph, steps: int, gates: Iterable[str] = ("rzz",)) -> Any:
    """Trotter steps or QAOA layers, with the bonds in layers that can run at once."""
    graph = nx.convert_node_labels_to_integers(graph)
    layer_of = nx.greedy_color(nx.line_graph(graph))
    circuit = _turned(len(graph))
    for _ in range(steps):
        for bond, gate in itertools.product(sorted(layer_of, key=layer_of.get), gates):
            getattr(circuit, gate)(0.37, *bond)
        circuit.rx(0.41, circuit.qubits)
    return circuit


def _ansatz(size: int) -> Any:
    from qiskit.circuit import library

    circuit = library.efficient_su2(size, entanglement="circular", reps=2)
    return circuit.assign_parameters(np.random.default_rng(0).uniform(0, 6, circuit.num_parameters))


def _ghz(size: int) -> Any:
    import qiskit

    circuit = qiskit.QuantumCircuit(size)
    circuit.h(0)
    circuit.cx(range(size - 1), range(1, size))
    return circuit


def _fourier(size: int, reach: int) -> Any:
    circuit = _turned(size)
    for qubit in range(size):
        circuit.h(qubit)
        for later in range(qubit + 1, min(size, qubit + 1 + reach)):
            circuit.cp(math.pi / 2 ** (later - qubit), qubit, later)
    return circuit


def _adder(size: int) -> Any:
    import qiskit

    return qiskit.QuantumCircuit.from_qasm_str(public.qasm_of("cdkm_ripple_carry_adder", size))


_HEISENBERG = "rxx", "ryy", "rzz"
_CASES: dict[tuple[str, str], Callable[[], Any]] = {
    ("Heisenberg, chain of 90, 4 steps", "Fez"): lambda: _steps(nx.path_graph(90), 4, _HEISENBERG),
    ("Ising, ring of 60, 4 steps", "Boston"): lambda: _steps(nx.cycle_graph(60), 4),
    ("Ising, ladder of 48, 3 steps", "Kingston"): lambda: _steps(nx.ladder_graph(24), 3),
    ("Ising, 7×7, 4 steps", "Miami"): lambda: _steps(nx.grid_2d_graph(7, 7), 4),
    ("Ising, 6×6, 2 steps", "Fez"): lambda: _steps(nx.grid_2d_graph(6, 6), 2),
    ("QAOA, cubic graph of 80", "Boston"): lambda: _steps(nx.random_regular_graph(3, 80, 0), 1),
    ("QAOA, all pairs of 32", "Kingston"): lambda: _steps(nx.complete_graph(32), 1),
    ("circular ansatz on 96", "Kingston"): lambda: _ansatz(96),
    ("GHZ state on 120", "Fez"): lambda: _ghz(120),
    ("QFT on 30", "Boston"): lambda: _fourier(30, 30),
    ("QFT on 64, to the angle π/32", "Fez"): lambda: _fourier(64, 5),
    ("adder on 50", "Miami"): lambda: _adder(50),
}


def working_part(target: Any) -> Any:
    """Returns a target without its dead pairs, which Qiskit would otherwise route through."""
    import qiskit

    live_target = qiskit.transpiler.Target(
        num_qubits=target.num_qubits, dt=target.dt, qubit_properties=target.qubit_properties
    )
    for name in ("rz", "sx", "x", "cz", "measure"):
        listed = target[name].items()
        working = {at: each for at, each in listed if len(at) == 1 or (each.error or 0) < 1}
        live_target.add_instruction(target.operation_from_name(name), working)
    return live_target


def _decay_rates(target: Any) -> list[float]:
    """Returns each qubit's average infidelity for a second of waiting."""
    rates = [
        1 / (6 * each.t1) + 1 / (3 * min(each.t2, 2 * each.t1)) if each.t1 and each.t2 else None
        for each in target.qubit_properties
    ]
    usual = statistics.median(filter(None, rates))
    return [rate or usual for rate in rates]


def summed_error(circuit: Any, target: Any) -> float:
    """Adds the target's error of each instruction, and the decay while a started qubit waits."""
    rates = _decay_rates(target)
    left: dict[int, float] = collections.defaultdict(float)
    total = 0.0
    for step in reversed(circuit.data):
        qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
        figures = target[step.name][qubits] if step.name != "barrier" else None
        if figures is None or not figures.duration:
            continue
        total -= math.log1p(-min(figures.error or 0, 0.999))
        end = max(left[qubit] for qubit in qubits)
        total += sum((end - left[qubit]) * rates[qubit] for qubit in qubits)
        left.update(dict.fromkeys(qubits, end + figures.duration))
    return total


def _timed(manager: Any, circuit: Any, target: Any) -> tuple[float, int, float]:
    start = time.perf_counter()
    native = manager.run(circuit)
    seconds = time.perf_counter() - start
    return summed_error(native, target), native.count_ops()["cz"], seconds


def _compared(make: Callable[[], Any], machine: str) -> tuple[Any, Any, float]:
    import qiskit
    from qiskit_ibm_runtime import fake_provider

    target = getattr(fake_provider, f"Fake{machine}")().target
    circuit = make()
    circuit.measure_all()
    circuit = qiskit.transpiler.passes.RemoveBarriers()(circuit)
    ours = _timed(cirq_diag.pass_manager(target, progress=False), circuit, target)
    preset = functools.partial(qiskit.generate_preset_pass_manager, 3, target=working_part(target))
    theirs = [_timed(preset(seed_transpiler=seed), circuit, target) for seed in peers.SEEDS]
    return ours, min(theirs), statistics.median(seconds for _, _, seconds in theirs)


def wide() -> Rows:
    yield [
        *("program", "machine", "CZs", "Qiskit's", "error", "Qiskit's"),
        *("ratio of errors", "our time / Qiskit's"),
    ]
    ratios = []
    for (name, machine), make in _CASES.items():
        with mock.patch.dict(os.environ, public.ONE_THREAD):
            measured = measuring.measure(functools.partial(_compared, make, machine))
        (error, gates, seconds), (their_error, their_gates, _), their_seconds = measured.value
        ratios.append([error / their_error, seconds / their_seconds])
        figures = (f"{figure:.2f}" for figure in (error, their_error, *ratios[-1]))
        yield [name, machine, gates, their_gates, *figures]
    yield from answers.summaries(ratios, blanks=5)
