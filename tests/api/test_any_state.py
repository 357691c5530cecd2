"""`from_zero=False`: the program's own unitary, from `initial_map` to `final_map`."""

import dataclasses
import pickle

import cirq
import networkx as nx
import numpy as np
import pytest
from building import VALUES, T, random_operations
from exact import ExactSampler, distance
from reference import GATESETS, OBJECTIVES, bits, seeds, two_qubit_operations

import cirq_diag
from cirq_diag import CompiledCircuit, DeviceSampler, compile_circuit, verify
from cirq_diag.api.compiled_circuit import native_program_of

Q = A, B, C, D = cirq.LineQubit.range(4)
GRID = nx.grid_2d_graph(2, 4)


def for_any_state(program, device=GRID, **options):
    return compile_circuit(program, device, from_zero=False, **{"effort": "fast"} | options)


def assert_same_map(circuit, starts, ends, program, ancillas=()):
    """On a random state, also of the other qubits, except for any ancillas."""
    qubits = sorted(starts)
    others = sorted(circuit.all_qubits() - set(starts.values()))
    state = cirq.testing.random_superposition(2 ** (len(qubits) + len(others)), random_state=0)
    state = state.reshape(2 ** len(qubits), -1)
    for axis in (axis for axis, qubit in enumerate(others) if qubit in ancillas):
        state[:, bits(len(others))[:, axis] == 1] = 0
    state /= np.linalg.norm(state)
    before = [starts[qubit] for qubit in qubits] + others
    after = [ends[qubit] for qubit in qubits] + others
    got = cirq.resolve_parameters(circuit, VALUES).final_state_vector(
        initial_state=state.ravel(), qubit_order=before, dtype=complex
    )
    got = got.reshape([2] * len(before)).transpose([before.index(qubit) for qubit in after])
    wanted = cirq.resolve_parameters(program, VALUES).unitary(qubits) @ state
    assert abs(np.vdot(got, wanted)) == pytest.approx(1, abs=1e-9)


def assert_keeps_unitary(compiled, program, ancillas=()):
    assert_same_map(compiled.circuit, compiled.initial_map, compiled.final_map, program, ancillas)
    assert verify(compiled, program)


def random_pins(rng):
    sites = [cirq.q(*node) for node in GRID]
    return {qubit: sites[k] for qubit, k in zip(Q, rng.permutation(len(sites)), strict=False)}


@pytest.mark.parametrize("seed", seeds(12, 150))
def test_random_programs(seed):
    rng = np.random.default_rng(seed)
    program = cirq.Circuit(random_operations(rng, Q, rng.integers(1, 20)))
    pins = random_pins(rng) if seed % 2 else None
    gateset = GATESETS[seed % len(GATESETS)]
    compiled = for_any_state(program, qubits=pins, gateset=gateset, objective=OBJECTIVES[seed % 3])
    assert_keeps_unitary(compiled, program)
    assert pins is None or compiled.final_map.items() <= pins.items()


@pytest.mark.parametrize("seed", seeds(4, 50))
def test_programs_that_measure_and_reset(seed):
    rng = np.random.default_rng(seed)
    program = cirq.Circuit(random_operations(rng, Q, 14, is_unitary=False), cirq.measure(A, B))
    assert verify(for_any_state(program, qubits=random_pins(rng) if seed % 2 else None), program)


@pytest.mark.parametrize("seed", seeds(3, 20))
def test_two_parts_can_be_chained(seed):
    rng = np.random.default_rng(seed)
    parts = [cirq.Circuit(cirq.T.on_each(Q), random_operations(rng, Q, 12)) for _ in range(2)]
    later = for_any_state(parts[1], "willow_pink")
    first = for_any_state(parts[0], "willow_pink", qubits=later.initial_map)
    whole = first.circuit + later.circuit
    assert_same_map(whole, first.initial_map, later.final_map, parts[0] + parts[1])


def test_classical_inputs_and_last_phases_stay():
    adder = cirq.Circuit(cirq.X(A), cirq.TOFFOLI(A, B, C), cirq.CNOT(A, B))
    assert compile_circuit(adder, GRID, from_zero=True).cost.two_qubit_gates == 0
    assert_keeps_unitary(for_any_state(adder), adder)
    program = cirq.Circuit(
        cirq.H.on_each(A, B, C), cirq.CZ(A, B), cirq.CNOT(B, C), cirq.measure(A, B)
    )
    sampler = DeviceSampler(ExactSampler(), GRID, from_zero=False, twirls=2)
    assert len(two_qubit_operations(sampler.job(program)[0])) == 2
    assert distance(sampler.run(program, repetitions=1000), program) < 0.01


def test_ancillas_keep_off_the_qubits_that_are_listed():
    qubits = cirq.LineQubit.range(6)
    mixing = [cirq.ZZ(a, b) ** 0.3 for a, b in ((A, D), (B, qubits[5]), (C, qubits[4]))]
    program = cirq.Circuit(mixing, cirq.X(A).controlled_by(*qubits[1:]), mixing)
    free = for_any_state(program, "willow_pink", ancillas=3, objective="count")
    spare = free.circuit.all_qubits() - set(free.final_map.values())
    assert spare
    assert_keeps_unitary(free, program, spare)
    pins = {**free.final_map, **{cirq.q(f"other {k}"): place for k, place in enumerate(spare)}}
    pinned = for_any_state(program, "willow_pink", ancillas=3, objective="count", qubits=pins)
    assert_keeps_unitary(pinned, program, pinned.circuit.all_qubits() - set(pins.values()))


def test_matrices_and_states():
    matrix = cirq.MatrixGate(cirq.testing.random_unitary(8, random_state=0))
    program = cirq.Circuit(matrix(A, B, C), cirq.rx(T)(A))
    assert_keeps_unitary(for_any_state(program), program)
    prepared = cirq.Circuit(cirq.StatePreparationChannel(np.array([1, 2, 3, 4j]))(A, B))
    compiled = for_any_state(prepared)
    assert sum(op.gate == cirq.ResetChannel() for op in compiled.circuit.all_operations()) == 2
    assert verify(compiled, prepared)
    with pytest.raises(ValueError, match="from_zero=True"):
        for_any_state(prepared, "sycamore")


def test_it_is_saved_drawn_and_verified_as_such():
    program = cirq.Circuit(cirq.CNOT(A, B), cirq.SWAP(A, C), cirq.H(C))
    compiled = for_any_state(program)
    assert compiled.initial_map != compiled.final_map
    for copy in (
        pickle.loads(pickle.dumps(compiled)),
        cirq.read_json(json_text=cirq.to_json(compiled)),
    ):
        assert (copy, copy.initial_map) == (compiled, compiled.initial_map)
        with pytest.raises(ValueError, match="state is"):
            verify(copy, cirq.Circuit(cirq.Z(A), program))
    assert any("→" in text.get_text() for text in cirq_diag.plot(compiled).texts)


def test_verify_sees_a_qubit_that_is_not_restored():
    program = cirq.Circuit(cirq.CZ(A, B))
    compiled = for_any_state(program, qubits={A: cirq.q(0, 0), B: cirq.q(0, 2)})
    native = native_program_of(compiled)
    spoiled = dataclasses.replace(native, circuit=native.circuit + cirq.Z(cirq.q(0, 1)))
    with pytest.raises(ValueError, match="state is"):
        verify(CompiledCircuit(spoiled), program)


def test_a_bad_flag():
    with pytest.raises(TypeError, match="from_zero"):
        compile_circuit(cirq.Circuit(), None, from_zero="no")


def test_a_circuit_that_measures_nothing_keeps_its_unitary_by_default():
    toffoli = cirq.Circuit(cirq.TOFFOLI(A, B, C))
    assert_keeps_unitary(compile_circuit(toffoli, GRID), toffoli)
    inside = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.measure(C)))
    for whole in (toffoli + inside, cirq.StatePreparationChannel(np.array([1, 0]))(A) + toffoli):
        assert compile_circuit(whole, GRID).cost.two_qubit_gates == 0
