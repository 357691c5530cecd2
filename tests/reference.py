"""Slow, plain statements of what the compiler promises. They share no code with it."""

import cirq
import networkx as nx
import numpy as np
import pytest
from cirq_google.engine import virtual_engine_factory as factory

GATESETS = ("cnot", "cz", "sycamore", "sqrt_iswap", "zz")
VARIANTS = ("npa", "wpa", "spa")
OBJECTIVES = ("count", "depth", "fidelity")
HAS_CIRQ_1_7 = not cirq.__version__.startswith("1.6.")
needs_cirq_1_7 = pytest.mark.skipif(not HAS_CIRQ_1_7, reason="Cirq 1.6 lacks this.")
WILLOW_DEVICE = factory.create_device_from_processor_id("willow_pink")


def random_angles(n, seed=0):
    return np.random.default_rng(seed).uniform(-np.pi, np.pi, 2**n)


def bits(n):
    """Row k holds the bits of state k, with logical qubit 0 first."""
    return np.indices((2,) * n).reshape(n, -1).T


def angles_of_terms(terms, n):
    return sum(
        (t * (bits(n)[:, list(qs)].sum(axis=1) % 2) for qs, t in terms.items()), np.zeros(2**n)
    )


def random_terms(rng, n, count, heaviest=None):
    sizes = rng.integers(1, (heaviest or n) + 1, count)
    sets = (tuple(sorted(rng.choice(n, size, replace=False).tolist())) for size in sizes)
    return {qubits: rng.uniform(0.1, 1.5) for qubits in sets}


def random_graph(rng, size):
    graph = nx.Graph((node, int(rng.integers(node))) for node in range(1, size))
    graph.add_edges_from(
        rng.choice(size, 2, replace=False).tolist() for _ in range(rng.integers(size))
    )
    return graph


def phase_errors(compiled, alpha, diag=None):
    """Simulates a random state, also on crossed qubits, and returns each logical state's error."""
    circuit, n = compiled.resolved(diag), len(compiled.qubits)
    order = [*compiled.qubits, *sorted(circuit.all_qubits() - set(compiled.qubits))]
    rng = np.random.default_rng(1)
    state = rng.uniform(1, 2, 2 ** len(order)) * np.exp(1j * random_angles(len(order), 2))
    before = bits(len(order))
    is_allowed = ~before[:, [order.index(q) for q in compiled.ancillas]].any(axis=1)
    state *= is_allowed
    state /= np.linalg.norm(state)
    simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    final = simulator.simulate(circuit, qubit_order=order, initial_state=state).final_state_vector
    after = before.copy()
    after[:, [order.index(q) for q in compiled.final_qubits]] = (
        before[:, :n] @ compiled.output_matrix.T % 2
    )
    ratios = final[after @ (1 << np.arange(len(order)))[::-1]][is_allowed] / state[is_allowed]
    np.testing.assert_allclose(np.abs(ratios), 1, atol=1e-7)
    ratios = ratios.reshape(2**n, -1) * np.exp(1j * compiled.global_phase(diag))
    return np.abs(np.angle(ratios * np.exp(-1j * np.asarray(alpha, float))[:, None])).max(axis=1)


def assert_performs(compiled, alpha, diag=None, atol=1e-7):
    assert phase_errors(compiled, alpha, diag).max() <= atol


def two_qubit_operations(circuit):
    return [
        op for op in circuit.all_operations() if len(op.qubits) == 2 and not cirq.is_measurement(op)
    ]


def assert_on_graph(circuit, graph):
    for operation in two_qubit_operations(circuit):
        assert graph.has_edge(*(qubit.x for qubit in operation.qubits))


def assert_same_unitary(got, wanted):
    order = sorted(got.all_qubits() | wanted.all_qubits())
    cirq.testing.assert_allclose_up_to_global_phase(
        got.unitary(order), wanted.unitary(order), atol=1e-6
    )


def assert_same_state(placed, program, values=None):
    """From all zeros, the user's qubits end in the same state, and any others in |0⟩."""
    qubits = sorted(program.all_qubits())
    ends = [placed.final_map[qubit] for qubit in qubits]
    others = sorted(placed.circuit.all_qubits() - set(ends))
    got, wanted = (
        cirq.resolve_parameters(circuit, values or {}).final_state_vector(
            qubit_order=order, dtype=np.complex128, ignore_terminal_measurements=True
        )
        for circuit, order in ((placed.circuit, ends + others), (program, qubits))
    )
    assert abs(np.vdot(got[:: 2 ** len(others)], wanted)) == pytest.approx(1, abs=1e-9)


def seeds(quick, every):
    """Returns `every` seeds, of which all but the first `quick` are left to `make test-all`."""
    return [*range(quick), *(pytest.param(s, marks=pytest.mark.slow) for s in range(quick, every))]
