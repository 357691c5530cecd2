"""A whole experiment: MaxCut by QAOA on the noisy virtual Willow, beside Cirq's own router.

It needs qsim: pip install 'cirq_diag[noise]'.
"""

from collections.abc import Sequence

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

PROCESSOR = "willow_pink"
SHOTS = 150
CALIBRATION_SHOTS = 1500
FINAL_SHOTS = 160_000
START = [0.1, -0.4, 0.2, -0.3]
FIRST_STEP = 0.12


def qaoa(graph: nx.Graph, angles: Sequence[sympy.Symbol]) -> cirq.Circuit:
    qubits = cirq.LineQubit.range(len(graph))
    program = cirq.Circuit(cirq.H.on_each(qubits))
    for gamma, beta in zip(angles[::2], angles[1::2], strict=True):
        program.append(cirq_diag.Diagonal.from_ising(graph, time=gamma).on(*qubits))
        program.append(cirq.rx(2 * beta).on_each(qubits))
    return program + cirq.measure(*qubits, key="m")


def routed_by_cirq(program: cirq.Circuit, wiring: nx.Graph) -> cirq.Circuit:
    *gates, readout = program.all_operations()
    small = cirq.decompose(gates, keep=lambda operation: len(operation.qubits) <= 2)
    router = cirq.RouteCQC(wiring)
    routed, first, moved = router.route_circuit(cirq.Circuit(op for op in small if op.qubits))
    return routed + readout.transform_qubits(lambda qubit: moved[first[qubit]])


def lowered_by_cirq(routed: cirq.Circuit, angles: dict) -> cirq.Circuit:
    """Cirq only merges gates once their angles are numbers."""
    numeric = cirq.resolve_parameters(routed[:-1], angles)
    gateset = cirq.CZTargetGateset()
    return cirq.optimize_for_target_gateset(numeric, gateset=gateset) + routed[-1]


def corrected(energies: np.ndarray, sampler: cirq.Sampler, qubits: Sequence) -> np.ndarray:
    """Returns an energy for each bit string, such that their mean has no bias from readout."""
    rates = cirq.experiments.estimate_parallel_single_qubit_readout_errors(
        sampler,
        qubits=qubits,
        trials=2,
        repetitions=CALIBRATION_SHOTS,
        bit_strings=np.array([[0] * len(qubits), [1] * len(qubits)]),
    )
    flips = [(rates.zero_state_errors[q], rates.one_state_errors[q]) for q in qubits]
    readout = cirq.TensoredConfusionMatrices(
        [np.array([[1 - up, up], [down, 1 - down]]) for up, down in flips],
        [[qubit] for qubit in qubits],
        repetitions=CALIBRATION_SHOTS,
        timestamp=rates.timestamp,
    )
    return readout.correction_matrix(qubits) @ energies


def distances(program: cirq.Circuit, routed: cirq.Circuit, angles: dict) -> dict[str, float]:
    """Returns how far the bits of each way are from the ideal. A density matrix gives the shots."""
    engine = factory.create_default_noisy_quantum_virtual_machine(
        PROCESSOR, cirq.DensityMatrixSimulator, seed=0
    )
    hardware = engine.get_sampler(PROCESSOR)
    numeric = cirq.resolve_parameters(program, angles)
    ideal = np.abs(numeric.final_state_vector(ignore_terminal_measurements=True)) ** 2
    ways = {
        "Cirq's router": (hardware, lowered_by_cirq(routed, angles)),
        "cirq_diag": (cirq_diag.DeviceSampler(hardware, PROCESSOR), numeric),
        "twirled": (cirq_diag.DeviceSampler(hardware, PROCESSOR, twirls=16), numeric),
    }
    found = {}
    for name, (sampler, circuit) in ways.items():
        outcomes = sampler.run(circuit, repetitions=FINAL_SHOTS).data["m"]
        shares = np.bincount(outcomes, minlength=len(ideal)) / FINAL_SHOTS
        found[name] = float(np.abs(shares - ideal).sum() / 2)
    return found


def main(n: int = 8, rounds: int = 10) -> dict[str, list[float]]:
    graph = nx.random_regular_graph(3, n, seed=1)
    angles = sympy.symbols(f"angle:{len(START)}")
    program = qaoa(graph, angles)
    energies = cirq_diag.Diagonal.from_ising(graph).energies(list(np.ndindex(*[2] * n)))

    # For real hardware, change this line to: engine = cirq_google.Engine(project_id="...")
    engine = factory.create_default_noisy_quantum_virtual_machine(
        PROCESSOR, qsimcirq.QSimSimulator, seed=0
    )
    device = engine.get_processor(PROCESSOR).get_device()
    hardware = engine.get_sampler(PROCESSOR)
    # Pinned, the readout calibration measures the same qubits as the experiment does.
    pins = cirq_diag.compile_circuit(program, PROCESSOR).final_map
    sampler = cirq_diag.DeviceSampler(hardware, PROCESSOR, qubits=pins)
    routed = routed_by_cirq(program, device.metadata.nx_graph.subgraph(pins.values()).copy())

    ours = corrected(energies, sampler, sorted(pins))
    theirs = corrected(energies, hardware, routed[-1].operations[0].qubits)
    curves: dict[str, list[float]] = {"cirq_diag": [], "Cirq's router": []}

    def energy(values: np.ndarray) -> float:
        """One round. Cirq's circuit runs at the same angles, only to compare."""
        point = dict(zip(angles, values, strict=True))
        other = hardware.run(lowered_by_cirq(routed, point), repetitions=SHOTS)
        curves["Cirq's router"].append(theirs[other.data["m"]].mean())
        curves["cirq_diag"].append(ours[sampler.run(program, point, SHOTS).data["m"]].mean())
        return curves["cirq_diag"][-1]

    options = {"maxiter": rounds, "rhobeg": FIRST_STEP}
    best = scipy.optimize.minimize(energy, START, method="COBYLA", options=options).x
    final = distances(program, routed, dict(zip(angles, best, strict=True)))

    figure, (axes, bars) = plt.subplots(
        ncols=2, width_ratios=(3, 2), figsize=(9, 3.6), layout="constrained"
    )
    for name, curve in curves.items():
        print(f"{name}: the energy ends at about {np.mean(curve[-5:]):.2f}")
        axes.plot(range(1, len(curve) + 1), curve, "o-", label=name)
    print(f"A random guess has the energy 0, and the best cut {energies.min():.0f}.")
    axes.set(xlabel="round", ylabel="mean energy (lower is better)", xticks=range(1, rounds + 1))
    axes.legend()
    drawn = bars.bar(list(final), list(final.values()), color=["C1", "C0", "C2"])
    bars.bar_label(drawn, fmt="%.3f", label_type="center", color="white")
    bars.set(xlabel="at the best angles", ylabel="distance from the ideal bits")
    figure.suptitle(f"MaxCut on {n} nodes, on the noisy virtual Willow")
    plt.savefig("qaoa.png")
    print("The plot is in qaoa.png.")
    return curves


if __name__ == "__main__":
    main()
