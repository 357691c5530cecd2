"""A wave packet meets a barrier, in split-operator steps that are compiled whole for Willow."""

import cirq
import numpy as np

import cirq_diag
from cirq_diag import Diagonal

# The packet's momentum, and the barrier's place and height.
MOMENTUM, PLACE, HEIGHT = 3.0, 3.0, 4.5


def main(n: int = 6, steps: int = 4, dt: float = 0.3) -> float:
    x = np.linspace(-8, 8, 2**n, endpoint=False)
    momentum = 2 * np.pi * np.fft.fftfreq(2**n, x[1] - x[0])
    potential = -dt * HEIGHT * np.exp(-((x - PLACE) ** 2) / 2)
    # This is quadratic in the bits, so it has few terms.
    kinetic = -dt * momentum**2 / 2

    qubits = cirq.LineQubit.range(n)
    # A packet that needs no two-qubit gate: even over the eighth of the line that follows x = 0.
    program = cirq.Circuit(cirq.X(qubits[0]), cirq.H.on_each(qubits[3:]))
    program.append(Diagonal.from_angles(MOMENTUM * x).on(*qubits))
    exact = program.final_state_vector(dtype=np.complex128)
    for _ in range(steps):
        program.append([
            Diagonal.from_angles(potential).on(*qubits),
            cirq.qft(*qubits, inverse=True),
            Diagonal.from_angles(kinetic).on(*qubits),
            cirq.qft(*qubits),
        ])  # fmt: skip
        exact = np.fft.ifft(np.exp(1j * kinetic) * np.fft.fft(np.exp(1j * potential) * exact))

    placed = cirq_diag.compile_circuit(program, "willow_pink", max_error=0.01)
    print(placed)
    ends = [placed.final_map[qubit] for qubit in qubits]
    state = placed.circuit.final_state_vector(qubit_order=ends, dtype=np.complex128)
    overlap, past = abs(np.vdot(exact, state)) ** 2, np.sum(abs(state[x > PLACE]) ** 2)
    print(f"Past the barrier: {past:.1%}. Overlap with the exact state: {overlap:.4f}")
    return overlap


if __name__ == "__main__":
    main()
