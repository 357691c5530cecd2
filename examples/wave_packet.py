"""A wave packet meets a barrier, in split-operator steps that are compiled whole for Willow."""

import cirq
import matplotlib.pyplot as plt
import numpy as np

import cirq_diag
from cirq_diag import Diagonal

# The packet's place and momentum, and the barrier's place and height.
START = -4.0
MOMENTUM = 3.0
PLACE = 0.0
HEIGHT = 4.5


def simulated(program: cirq.Circuit) -> np.ndarray:
    """Compiles a program for Willow, and returns the state that the native circuit leaves."""
    placed = cirq_diag.compile_circuit(program, "willow_pink", max_error=0.01)
    print(placed)
    ends = [placed.final_map[qubit] for qubit in sorted(program.all_qubits())]
    return placed.circuit.final_state_vector(qubit_order=ends, dtype=np.complex128)


def main(n: int = 6, steps: int = 5, dt: float = 0.5) -> float:
    x = np.linspace(-8, 8, 2**n, endpoint=False)
    momentum = 2 * np.pi * np.fft.fftfreq(2**n, x[1] - x[0])
    barrier = HEIGHT * np.exp(-((x - PLACE) ** 2) / 2)
    potential = -dt * barrier
    # This is quadratic in the bits, so it has few terms.
    kinetic = -dt * momentum**2 / 2

    qubits = cirq.LineQubit.range(n)
    packet = np.exp(-((x - START) ** 2) / 2 + 1j * MOMENTUM * x)
    exact = packet / np.linalg.norm(packet)
    program = cirq.Circuit(cirq.StatePreparationChannel(exact).on(*qubits))
    before = simulated(program)
    for _ in range(steps):
        program.append([
            Diagonal.from_angles(potential).on(*qubits),
            cirq.qft(*qubits, inverse=True),
            Diagonal.from_angles(kinetic).on(*qubits),
            cirq.qft(*qubits),
        ])  # fmt: skip
        exact = np.fft.ifft(np.exp(1j * kinetic) * np.fft.fft(np.exp(1j * potential) * exact))

    after = simulated(program)
    overlap = abs(np.vdot(exact, after)) ** 2
    past = np.sum(abs(after[x > PLACE]) ** 2)
    print(f"Past the barrier: {past:.1%}. Overlap with the exact state: {overlap:.4f}")

    _, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
    axes.plot(x, abs(before) ** 2, label="as prepared")
    axes.plot(x, abs(after) ** 2, label=f"after {steps} steps")
    axes.fill_between(x, barrier / HEIGHT * max(abs(before)) ** 2, color="0.85", label="barrier")
    axes.set(xlabel="position", ylabel="probability")
    axes.legend()
    plt.savefig("wave_packet.png")
    print("The plot is in wave_packet.png.")
    return overlap


if __name__ == "__main__":
    main()
