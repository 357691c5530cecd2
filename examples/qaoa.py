"""Minimizes a QUBO by QAOA. The program is compiled once, and each round of trials is one job."""

import cirq
import numpy as np
import sympy

import cirq_diag

TRIALS, LEADERS, SHOTS = 30, 6, 200


def main(n: int = 8, layers: int = 2, rounds: int = 6) -> tuple[float, float]:
    rng = np.random.default_rng(0)
    qubo = np.triu(rng.normal(size=(n, n)))
    qubits, angles = cirq.LineQubit.range(n), sympy.symbols(f"angle:{2 * layers}")
    program = cirq.Circuit(cirq.H.on_each(qubits))
    for gamma, beta in zip(angles[::2], angles[1::2], strict=True):
        program.append(cirq_diag.Diagonal.from_polynomial(qubo, time=gamma).on(*qubits))
        program.append(cirq.rx(2 * beta).on_each(qubits))
    program.append(cirq.measure(*qubits, key="m"))
    # For real hardware, pass engine.get_sampler("willow_pink") in place of the simulator.
    sampler = cirq_diag.DeviceSampler(cirq.Simulator(seed=0), "willow_pink")

    def energies(bits: np.ndarray) -> np.ndarray:
        return np.einsum("...i,ij,...j", bits, qubo, bits)

    # The cross-entropy method: each round draws angles near the best of the last.
    centre, spread, best = np.tile([0.3, -0.3], layers), 0.3, np.inf
    for round_ in range(rounds):
        trials = rng.normal(centre, spread, (TRIALS, len(angles)))
        sweep = cirq.Zip(*map(cirq.Points, angles, trials.T.tolist()))
        results = sampler.run_sweep(program, sweep, SHOTS)
        found = energies(np.array([result.measurements["m"] for result in results]))
        leaders = trials[found.mean(axis=1).argsort()[:LEADERS]]
        centre, spread, best = leaders.mean(axis=0), leaders.std(axis=0), min(best, found.min())
        print(f"Round {round_ + 1}: mean energy {found.mean():.2f}")
    every = energies(np.indices((2,) * n).reshape(n, -1).T)
    print(f"Best shot {best:.2f}. The minimum is {every.min():.2f}, a guess {every.mean():.2f}.")
    return best - every.min(), found.mean() - every.mean()


if __name__ == "__main__":
    main()
