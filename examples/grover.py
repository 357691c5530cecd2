"""Grover search for one marked state on Willow."""

import math

import cirq

import cirq_diag


def main(marked: str = "10110") -> float:
    n = len(marked)
    iterations = math.floor(math.pi / 4 * 2 ** (n / 2))
    oracle = cirq_diag.Diagonal.from_marked([marked], n)
    circuit = cirq_diag.grover(oracle, "willow_pink", iterations=iterations)
    counts = cirq.Simulator(seed=0).run(circuit, repetitions=1000).histogram(key="m")
    share = counts[int(marked, 2)] / 1000
    print(f"After {iterations} iterations, {share:.1%} of noiseless shots read {marked}.")
    return share


if __name__ == "__main__":
    main()
