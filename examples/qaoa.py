"""A whole experiment: MaxCut by QAOA on the noisy virtual Willow, beside Cirq's own router.

It needs qsim: pip install 'cirq_diag[noise]'.
"""

from collections.abc import Callable, Sequence

import cirq
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import scipy.optimize
import sympy
from cirq_google.engine import virtual_engine_factory as factory

import cirq_diag

try:
    import qsimcirq
except ImportError:
    raise SystemExit("This example needs qsim: pip install qsimcirq") from None

PROCESSOR, SHOTS, CALIBRATION_SHOTS = "willow_pink", 400, 4000
START, FIRST_STEP = [0.15, -0.15, 0.15, -0.15], 0.2


def qaoa(graph: nx.Graph, angles: Sequence[sympy.Symbol]) -> cirq.Circuit:
    qubits = cirq.LineQubit.range(len(graph))
    program = cirq.Circuit(cirq.H.on_each(qubits))
    for gamma, beta in zip(angles[::2], angles[1::2], strict=True):
        program.append(cirq_diag.Diagonal.from_ising(graph, time=gamma).on(*qubits))
        program.append(cirq.rx(2 * beta).on_each(qubits))
    return program + cirq.measure(*qubits, key="m")


def by_cirq(program: cirq.Circuit, wiring: nx.Graph) -> cirq.Circuit:
    def is_small(operation: cirq.Operation) -> bool:
        is_plain = operation.gate in (cirq.CNOT, cirq.CZ) or cirq.is_measurement(operation)
        return is_plain or len(operation.qubits) < 2

    gates = [op for op in cirq.decompose(program, keep=is_small) if op.qubits]
    routed, first, moved = cirq.RouteCQC(wiring).route_circuit(cirq.Circuit(gates[:-1]))
    native = cirq.optimize_for_target_gateset(routed, gateset=cirq.CZTargetGateset())
    return native + cirq.measure(*(moved[first[qubit]] for qubit in gates[-1].qubits), key="m")


def experiment(
    sampler: cirq.Sampler, circuit: cirq.Circuit, energies: np.ndarray
) -> Callable[[dict], float]:
    """Returns a function that measures the mean energy at some angles, with readout corrected."""
    qubits = circuit[-1].operations[0].qubits
    readout = cirq.measure_confusion_matrix(sampler, [[q] for q in qubits], CALIBRATION_SHOTS)
    corrected = readout.correction_matrix(qubits) @ energies

    def energy(angles: dict) -> float:
        return corrected[sampler.run(circuit, angles, SHOTS).data["m"]].mean()

    return energy


def optimized(energy: Callable[[dict], float], angles: Sequence, rounds: int) -> list[float]:
    """Returns the energy that the optimizer saw in each round."""
    seen = []

    def noted(values: np.ndarray) -> float:
        seen.append(energy(dict(zip(angles, values, strict=True))))
        return seen[-1]

    options = {"maxiter": rounds, "rhobeg": FIRST_STEP}
    scipy.optimize.minimize(noted, START, method="COBYLA", options=options)
    return seen


def main(n: int = 8, rounds: int = 20) -> dict[str, list[float]]:
    graph, angles = nx.random_regular_graph(3, n, seed=1), sympy.symbols(f"angle:{len(START)}")
    program = qaoa(graph, angles)
    energies = cirq_diag.Diagonal.from_ising(graph).energies(list(np.ndindex(*[2] * n)))

    # For real hardware, change this line to: engine = cirq_google.Engine(project_id="...")
    engine = factory.create_default_noisy_quantum_virtual_machine(
        PROCESSOR, qsimcirq.QSimSimulator, seed=0
    )
    device, hardware = engine.get_processor(PROCESSOR).get_device(), engine.get_sampler(PROCESSOR)
    # Pinned, the readout calibration measures the same qubits as the experiment does.
    pins = cirq_diag.compile_circuit(program, PROCESSOR).final_map
    sampler = cirq_diag.DeviceSampler(hardware, PROCESSOR, qubits=pins)
    routed = by_cirq(program, device.metadata.nx_graph.subgraph(pins.values()).copy())

    runs = {"cirq_diag": (sampler, program), "Cirq's router": (hardware, routed)}
    curves = {
        name: optimized(experiment(*run, energies), angles, rounds) for name, run in runs.items()
    }
    _, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
    for name, curve in curves.items():
        print(f"{name}: the energy ends at about {np.mean(curve[-5:]):.2f}")
        axes.plot(range(1, len(curve) + 1), curve, "o-", label=name)
    print(f"A random guess has the energy 0, and the best cut {energies.min():.0f}.")
    axes.set(xlabel="round", ylabel="mean energy (lower is better)", xticks=range(0, rounds + 1, 5))
    axes.set_title(f"MaxCut on {n} nodes, on the noisy virtual Willow")
    axes.legend()
    plt.savefig("qaoa.png")
    print("The plot is in qaoa.png.")
    return curves


if __name__ == "__main__":
    main()
