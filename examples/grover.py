"""Grover search on Willow, with the marked state swept on one circuit."""

import math
from collections.abc import Sequence

import cirq

import cirq_diag
from cirq_diag import Diagonal

SHOTS = 200


def main(marked: Sequence[str] = ("101101", "000111", "110000")) -> list[float]:
    n = len(marked[0])
    iterations = math.floor(math.pi / 4 * 2 ** (n / 2))
    # The diffusion marks the all-zero state between Hadamards, so the same gates serve it too.
    oracle = cirq_diag.compile(Diagonal.from_marked([0], n), "willow_pink", ancillas=n - 2)
    print(oracle)
    hadamards = cirq.Moment(cirq.H.on_each(oracle.qubits))
    circuit = cirq.Circuit(
        hadamards,
        iterations * [oracle.circuit, hadamards, oracle.resolved(), hadamards],
        cirq.measure(*oracle.qubits, key="m"),
    )
    sweep = oracle.sweep([Diagonal.from_marked([state], n) for state in marked])
    results = cirq.Simulator(seed=0).run_sweep(circuit, sweep, SHOTS)

    shares = []
    for state, result in zip(marked, results, strict=True):
        shares.append(result.histogram(key="m")[int(state, 2)] / SHOTS)
        print(f"Marked {state}: {shares[-1]:.1%} of noiseless shots read it.")
    # For one fixed oracle, cirq_diag.grover builds the whole search.
    return shares


if __name__ == "__main__":
    main()
