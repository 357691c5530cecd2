"""One QAOA layer for MAX-SAT, with a long clause that is computed on spare qubits."""

import cirq
import numpy as np
import sympy

import cirq_diag

# Signed variables from 1, as in DIMACS.
CLAUSES = [[1, -2], [2, 3], [-1, -3, 4], [-4, 5], [-5, -6], [6, 7], [-1, 2, -3, 4, -5, 6, -7]]


def main(points: int = 5, effort: str = "normal") -> np.ndarray:
    gamma, beta = sympy.symbols("gamma beta")
    layer = cirq_diag.Diagonal.from_clauses(CLAUSES, time=gamma)
    for ancillas in (0, 2):
        gates = cirq_diag.compile(
            layer, "willow_pink", ancillas=ancillas, effort=effort
        ).cost.two_qubit_gates
        print(f"With {ancillas} ancillas, the clauses take {gates} two-qubit gates.")

    qubits = cirq.LineQubit.range(layer.num_qubits)
    program = cirq.Circuit(
        cirq.H.on_each(qubits),
        layer.on(*qubits),
        cirq.rx(2 * beta).on_each(qubits),
        cirq.measure(*qubits, key="m"),
    )
    sampler = cirq_diag.DeviceSampler(
        cirq.Simulator(seed=0), "willow_pink", ancillas=2, effort=effort
    )
    sweep = cirq.Linspace(gamma, 0, 1.2, points) * cirq.Points(beta, [-0.4])
    results = sampler.run_sweep(program, sweep, repetitions=1000)
    means = np.array([layer.energies(result.measurements["m"]).mean() for result in results])
    for result, mean in zip(results, means, strict=True):
        print(f"gamma {result.params['gamma']:.1f}: {mean:.2f} clauses are violated on average")
    return means


if __name__ == "__main__":
    main()
