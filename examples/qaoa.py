"""A whole experiment: MaxCut by QAOA on the noisy virtual Willow, with corrected energies."""

import cirq
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import scipy.optimize
from cirq_google.engine import virtual_engine_factory as factory

import cirq_diag

PROCESSOR = "willow_pink"
SHOTS = 80_000
# Hardware does best with 16. Each variant takes this simulator about a second.
TWIRLS = 4
START = [0.1, -0.4, 0.2, -0.3]
FIRST_STEP = 0.12


def qaoa(graph: nx.Graph, angles: np.ndarray) -> cirq.Circuit:
    qubits = cirq.LineQubit.range(len(graph))
    program = cirq.Circuit(cirq.H.on_each(qubits))
    for gamma, beta in zip(angles[::2], angles[1::2], strict=True):
        program.append(cirq_diag.Diagonal.from_ising(graph, time=gamma).on(*qubits))
        program.append(cirq.rx(2 * beta).on_each(qubits))
    return program


def main(n: int = 6, rounds: int = 10) -> dict[str, list[float]]:
    graph = nx.random_regular_graph(3, n, seed=1)
    cost = cirq_diag.Diagonal.from_ising(graph)
    observable = cost.on(*cirq.LineQubit.range(n))
    energies = cost.energies(list(np.ndindex(*[2] * n)))

    # For real hardware, change this line to: engine = cirq_google.Engine(project_id="...")
    engine = factory.create_default_noisy_quantum_virtual_machine(
        PROCESSOR, cirq.DensityMatrixSimulator, seed=0
    )
    sampler = cirq_diag.DeviceSampler(engine.get_sampler(PROCESSOR), PROCESSOR, twirls=TWIRLS)
    curves: dict[str, list[float]] = {"ideal": [], "raw": [], "corrected": []}
    errors = []

    def energy(angles: np.ndarray) -> float:
        """One round. All rounds' circuits have one shape, and so share a compilation."""
        program = qaoa(graph, angles)
        estimates = sampler.estimate(program, observable, repetitions=SHOTS)
        curves["ideal"].append(np.abs(program.final_state_vector()) ** 2 @ energies)
        curves["raw"].append(estimates.raw.item())
        curves["corrected"].append(estimates.values.item())
        errors.append(estimates.errors.item())
        print(*(f"{name} {curve[-1]:.2f}" for name, curve in curves.items()), sep=", ")
        return curves["corrected"][-1]

    options = {"maxiter": rounds, "rhobeg": FIRST_STEP}
    scipy.optimize.minimize(energy, START, method="COBYLA", options=options)
    print(f"A random guess has the energy 0, and the best cut {energies.min():.0f}.")

    _, axes = plt.subplots(figsize=(6.5, 3.6), layout="constrained")
    numbers = range(1, len(errors) + 1)
    axes.plot(numbers, curves["ideal"], color="black", label="ideal")
    axes.plot(numbers, curves["raw"], "x--", color="C1", label="raw")
    axes.errorbar(numbers, curves["corrected"], errors, fmt="o", capsize=3, label="corrected")
    axes.set(xlabel="round", ylabel="mean energy (lower is better)", xticks=numbers)
    axes.set_title(f"MaxCut on {n} nodes, on the noisy virtual Willow")
    axes.legend()
    plt.savefig("qaoa.png")
    print("The plot is in qaoa.png.")
    return curves


if __name__ == "__main__":
    main()
