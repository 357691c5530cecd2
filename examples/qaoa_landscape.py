"""The mean cut of one QAOA layer on Willow, over the angles gamma and beta."""

import cirq
import networkx as nx
import numpy as np
import sympy
from matplotlib.figure import Figure

import cirq_diag


def main(n: int = 8, points: int = 15, picture: str = "qaoa_landscape.png") -> np.ndarray:
    edges = list(nx.random_regular_graph(3, n, seed=1).edges)
    gamma, beta = sympy.symbols("gamma beta")
    # An edge is cut where its ends have odd parity, so this is exp(-i·gamma·cut).
    layer = cirq_diag.Diagonal.from_terms(dict.fromkeys(edges, -gamma))
    compiled = cirq_diag.compile(layer, "willow_pink", variant="wpa")
    print(compiled)
    circuit = cirq.Circuit(
        cirq.H.on_each(compiled.qubits),
        compiled.resolved(),
        cirq.Moment(cirq.rx(2 * beta).on_each(compiled.final_qubits)),
        cirq.measure(*compiled.final_qubits, key="m"),
    )
    sweep = cirq.Linspace(gamma, 0, np.pi / 2, points) * cirq.Linspace(beta, 0, np.pi / 2, points)
    results = cirq.Simulator(seed=0).run_sweep(circuit, sweep, repetitions=1000)
    shots = np.array([result.measurements["m"] for result in results])
    cuts = (
        sum(shots[..., a] != shots[..., b] for a, b in edges).mean(axis=1).reshape(points, points)
    )

    figure = Figure(layout="constrained")
    ax = figure.add_subplot(xlabel="beta", ylabel="gamma", title=f"MaxCut on {n} nodes")
    angles = np.linspace(0, np.pi / 2, points)
    figure.colorbar(ax.pcolormesh(angles, angles, cuts), label="mean cut")
    figure.savefig(picture)
    print(f"Best mean cut: {cuts.max():.2f} of {len(edges)} edges. Saved {picture}.")
    return cuts


if __name__ == "__main__":
    main()
