"""Errors under Google's noise models, of operators and of whole programs."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable

import cirq
import cirq_google

import cirq_diag
from benchmarks import measuring, noisy_peers, peers
from benchmarks.measuring import Rows
from benchmarks.peers import Outcome
from workloads import noise, operators, programs
from workloads.operators import WILLOW

# A density matrix on more qubits takes minutes.
_MOST_SIMULATED = 8


def _budget(circuit: cirq.Circuit) -> float:
    return noise.error_budget(circuit, WILLOW)


def _apart(circuits: Callable[[], Iterable[cirq.Circuit]]) -> list[cirq.Circuit]:
    """Qiskit's threads would not survive a later fork, so it never runs in this process."""
    return measuring.measure(lambda: list(circuits())).value


def _compiled(operator: peers.Operator, device: str, objective: str) -> cirq_diag.CompiledDiagonal:
    diagonal = operators.diagonal(operator)
    compiled = cirq_diag.compile(diagonal, device, variant="wpa", objective=objective)
    cirq_diag.verify(compiled)
    return compiled


@functools.cache
def _rivals(name: str) -> tuple[cirq_diag.CompiledDiagonal, cirq.Circuit, cirq.Circuit]:
    """Returns ours, and Qiskit's and Cirq's circuits of least error."""
    operator = operators.FIDELITY[name]
    by_error = _compiled(operator, WILLOW, "fidelity")
    by_qiskit = _apart(lambda: noisy_peers.qiskit_operator(operator))
    by_cirq = noisy_peers.cirq_program(peers.cirq_circuit(operator), by_error.qubits)
    return by_error, min(by_qiskit, key=_budget), min(by_cirq, key=_budget)


def fidelity() -> Rows:
    objectives = ("by fidelity", "by depth", "by count")
    yield ["workload", "gates", *objectives, "Qiskit", "Cirq", "ours / best peer"]
    for name, operator in operators.FIDELITY.items():
        by_error, *theirs = _rivals(name)
        ours = [
            by_error,
            *(_compiled(operator, WILLOW, objective) for objective in ("depth", "count")),
        ]
        errors = [_budget(circuit) for circuit in (*(c.resolved() for c in ours), *theirs)]
        gates = Outcome.of_circuit(by_error.circuit)
        yield [name, gates, *(f"{e:.3f}" for e in errors), f"{errors[0] / min(errors[3:]):.2f}"]


def _simulated(circuit: cirq.Circuit, device: str) -> str:
    fits = len(circuit.all_qubits()) <= _MOST_SIMULATED
    return f"{noise.simulated_fidelity(circuit, device):.3f}" if fits else "–"


def simulated() -> Rows:
    yield ["device", "workload", "`estimated_fidelity`", "cirq_diag", "Qiskit", "Cirq"]
    for name, operator in operators.FIDELITY.items():
        if peers.width(operator) <= _MOST_SIMULATED:
            by_error, *theirs = _rivals(name)
            fidelities = [_simulated(circuit, WILLOW) for circuit in (by_error.resolved(), *theirs)]
            yield ["Willow", name, f"{by_error.cost.estimated_fidelity:.3f}", *fidelities]
    cases = {name: operators.FIDELITY[name] for name in ("dense 4", "dense 5")}
    for name, operator in (
        cases | {"MaxCut 6": operators.with_angles(operators.maxcut(6))}
    ).items():
        by_error = _compiled(operator, "weber", "fidelity")
        graph = measuring.graph_of("weber")
        by_cirq = max(
            _simulated(peers.cirq_routed(peers.cirq_circuit(operator), wiring, target=t), "weber")
            for wiring in (graph, graph.subgraph(by_error.qubits).copy())
            for t in (cirq_google.SycamoreTargetGateset(), cirq.SqrtIswapTargetGateset())
        )
        estimate = f"{by_error.cost.estimated_fidelity:.3f}"
        yield ["weber", name, estimate, _simulated(by_error.resolved(), "weber"), "–", by_cirq]


def _numeric(circuit: cirq.Circuit) -> cirq.Circuit:
    values = dict.fromkeys(cirq.parameter_names(circuit), 0.37)
    gates = (op for op in circuit.all_operations() if not cirq.is_measurement(op))
    return cirq.resolve_parameters(cirq.Circuit(gates), values)


def whole_programs() -> Rows:
    yield [
        *("program", "by count", "by depth", "by fidelity", "Qiskit", "Cirq"),
        *("error", "Qiskit's", "Cirq's", "ours / best peer"),
    ]
    for name, make in programs.PROGRAMS.items():
        program = make(True)
        ours = [
            cirq_diag.compile_circuit(program, WILLOW, objective=objective, from_zero=True).circuit
            for objective in ("count", "depth", "fidelity")
        ]
        plain = _numeric(program)
        theirs = [
            _apart(functools.partial(noisy_peers.qiskit_program, plain)),
            list(noisy_peers.cirq_program(plain, ours[-1].all_qubits())),
        ]
        counts = [
            *map(Outcome.of_circuit, ours),
            *(min(map(Outcome.of_circuit, c)) for c in theirs),
        ]
        errors = [_budget(ours[-1]), *(min(map(_budget, circuits)) for circuits in theirs)]
        yield [name, *counts, *(f"{e:.3f}" for e in errors), f"{errors[0] / min(errors[1:]):.2f}"]
