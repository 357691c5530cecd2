"""A wave packet meets a barrier, with both diagonals of each time step compiled for Willow.

The potential is approximated. The Fourier transforms between the diagonals are done in numpy.
"""

import cirq
import numpy as np

import cirq_diag


def applied(compiled: cirq_diag.CompiledDiagonal, state: np.ndarray) -> np.ndarray:
    simulator = cirq.Simulator(dtype=np.complex128)
    run = simulator.simulate(compiled.resolved(), qubit_order=compiled.qubits, initial_state=state)
    return run.final_state_vector


def main(n: int = 8, steps: int = 30, dt: float = 0.1) -> float:
    x = np.linspace(-12, 12, 2**n, endpoint=False)
    momentum = 2 * np.pi * np.fft.fftfreq(2**n, x[1] - x[0])
    potential, kinetic = -dt * 4.5 * np.exp(-(x**2) / 2), -dt * momentum**2 / 2
    kick = cirq_diag.compile(potential, "willow_pink", max_error=0.01)
    # The kinetic energy is quadratic in the bits, so it has few terms and needs no approximation.
    drift = cirq_diag.compile(kinetic, "willow_pink", qubits=kick.qubits)
    generic = cirq_diag.compile(n, "willow_pink").cost.cnots
    print(f"CNOTs: potential {kick.cost.cnots}, kinetic {drift.cost.cnots}, generic {generic}")

    packet = np.exp(-((x + 5) ** 2) / 4 + 3j * x)
    state = exact = packet / np.linalg.norm(packet)
    for _ in range(steps):
        state = np.fft.fft(applied(kick, state), norm="ortho")
        state = np.fft.ifft(applied(drift, state), norm="ortho")
        exact = np.fft.ifft(np.exp(1j * kinetic) * np.fft.fft(np.exp(1j * potential) * exact))
    overlap = abs(np.vdot(exact, state)) ** 2
    print(
        f"Past the barrier: {np.sum(abs(state[x > 0]) ** 2):.1%}. Overlap with exact: {overlap:.4f}"
    )
    return overlap


if __name__ == "__main__":
    main()
