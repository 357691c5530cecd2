import dataclasses
import logging

import cirq
import networkx as nx
import numpy as np
import pytest
import sympy
from building import T, program_of, random_operations, task_of
from reference import GATESETS, WILLOW_DEVICE, assert_same_state, two_qubit_operations

import cirq_diag
from cirq_diag import Diagonal, compile_circuit, verify
from cirq_diag.ir import replay
from cirq_diag.routing import pipeline
from cirq_diag.routing.routers import swaps
from cirq_diag.routing.routers.pauli import router as pauli
from workloads import programs

WILLOW = "willow_pink"
Q = cirq.LineQubit.range(100)
GRAPHS = [nx.path_graph(6), nx.star_graph(5), nx.petersen_graph(), nx.balanced_tree(2, 3), WILLOW]
OBJECTIVES = ["fidelity", "count", "depth"]


def turned(n):
    return [cirq.ry(0.3 + 0.4 * i)(qubit) for i, qubit in enumerate(Q[:n])]


def gates_of(program, device=WILLOW, **options):
    compiled = compile_circuit(program, device, **{"effort": "fast"} | options)
    assert verify(compiled, program)
    return compiled.cost.two_qubit_gates


def quantum_volume(n, seed):
    rng = np.random.RandomState(seed)
    pairs = (pair for _ in range(n) for pair in rng.permutation(n).reshape(-1, 2))
    return cirq.Circuit(
        cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=rng))(Q[a], Q[b])
        for a, b in pairs
    )


@pytest.fixture(params=[pauli.ROUTER, swaps.ROUTER], ids=lambda router: router.name)
def alone(request, monkeypatch):
    """Leaves one router, and the one that lowers what is classically controlled."""
    monkeypatch.setattr(pipeline, "ROUTERS", (request.param, pipeline.in_place.ROUTER))


@pytest.mark.parametrize("seed", range(20))
def test_random_programs_by_one_router(alone, seed):
    rng, graph = np.random.default_rng(seed), GRAPHS[seed % 5]
    program = cirq.Circuit(turned(5), random_operations(rng, Q[:5], 30, is_unitary=seed % 3 > 0))
    gateset = "cz" if graph == WILLOW else GATESETS[seed % len(GATESETS)]
    options = {"gateset": gateset, "objective": OBJECTIVES[seed // 7], "effort": "fast"}
    compiled = compile_circuit(program, graph if seed % 3 else GRAPHS[seed % 4], **options)
    assert verify(compiled, program)
    if seed % 3:
        assert_same_state(compiled, program, {T: 0.7})


@pytest.mark.parametrize("seed", range(6))
def test_pauli_networks_keep_the_unitary_in_place(monkeypatch, seed):
    monkeypatch.setattr(pipeline, "ROUTERS", (pauli.ROUTER, pipeline.in_place.ROUTER))
    operations = random_operations(np.random.default_rng(seed), Q[:4], 25, is_symbolic=False)
    kept = [op for op in operations if len(op.qubits) != 2 or op.gate in (cirq.CNOT, cirq.CZ)]
    program, line = cirq.Circuit(kept), nx.path_graph(Q[:4])
    lowered = cirq_diag.compile_diagonals(program, line, gateset="cz", effort="fast")
    assert all(line.has_edge(*op.qubits) for op in two_qubit_operations(lowered))
    cirq.testing.assert_allclose_up_to_global_phase(
        lowered.unitary(Q[:4]), program.unitary(Q[:4]), atol=1e-7
    )


def test_compile_diagonals_gains_pauli_networks():
    ladder = [cirq.CNOT(a, b) for a, b in zip(Q[:3], Q[1:4], strict=True)]
    twice = [ladder, cirq.H(Q[0]), cirq.H(Q[0]), cirq.rx(0.3)(Q[3]), ladder[::-1]]
    lowered = cirq_diag.compile_diagonals(cirq.Circuit(twice), nx.path_graph(Q[:4]), gateset="cz")
    assert not two_qubit_operations(lowered)


@pytest.mark.parametrize("router", [pauli.ROUTER, swaps.ROUTER], ids=lambda router: router.name)
def test_wide_programs_pass_the_replay(router):
    rng = np.random.default_rng(0)
    operations = [random_operations(rng, Q[i : i + 5], 6) for i in range(0, 96, 3)]
    task = task_of(program_of(turned(98), operations), WILLOW)
    candidates = list(router.route(task))
    assert candidates
    for candidate in candidates:
        assert replay.fault(candidate.source, candidate.routed, task.topology.graph) is None


def test_the_pauli_search_gives_way_to_a_bound():
    task = task_of(program_of(quantum_volume(6, 0)), WILLOW)
    assert not list(pauli.ROUTER.route(dataclasses.replace(task, bound=5.0)))


@pytest.mark.searched
@pytest.mark.parametrize(("n", "seed"), [(4, 0), (8, 1), (12, 2), (20, 3)])
def test_swaps_beat_cirqs_router(n, seed):
    program = quantum_volume(n, seed)
    routed = cirq.RouteCQC(WILLOW_DEVICE.metadata.nx_graph)(program)
    merged = cirq.merge_k_qubit_unitaries(routed, k=2)
    theirs = sum(cirq.num_cnots_required(cirq.unitary(op)) for op in two_qubit_operations(merged))
    ours = compile_circuit(program, WILLOW, objective="count", effort="fast")
    WILLOW_DEVICE.validate_circuit(ours.circuit)
    assert ours.cost.two_qubit_gates <= theirs


@pytest.mark.searched
def test_toffolis_with_work_qubits():
    ands = [cirq.CCX(Q[0], Q[1], Q[5]), cirq.CCX(Q[2], Q[5], Q[6])]
    program = cirq.Circuit(turned(5), ands, cirq.CCX(Q[3], Q[6], Q[4]), ands[::-1])
    assert gates_of(program, effort="normal") <= 22


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_what_fits_is_never_dearer(objective):
    bricks = [cirq.givens(0.3)(Q[i], Q[i + 1]) for k in range(6) for i in range(k % 2, 5, 2)]
    assert gates_of(cirq.Circuit(turned(6), bricks), objective=objective) <= 30


@pytest.mark.parametrize(
    ("gates", "most"),
    [
        ([cirq.FSimGate(T, 0)], 2),
        ([cirq.ISWAP**T], 2),
        ([cirq.givens(T)], 2),
        ([cirq.XX**T, cirq.YY**T, cirq.ZZ**T], 3),
    ],
    ids=str,
)
def test_symbolic_blocks_take_the_usual_czs(gates, most):
    barrier = cirq.wait(*Q[:2], nanos=0)
    assert gates_of(cirq.Circuit(turned(2), barrier, [gate(*Q[:2]) for gate in gates])) <= most


def test_more_ancillas_are_never_worse():
    oracle, mirror = (Diagonal.from_marked(marked, 5).on(*Q[:5]) for marked in ([3, 12, 25], [0]))
    hadamards = cirq.H.on_each(Q[:5])
    program = cirq.Circuit(turned(5), oracle, hadamards, mirror, hadamards)
    counts = [gates_of(program, objective="count", ancillas=k) for k in (0, 1, 3)]
    assert counts == sorted(counts, reverse=True)


@pytest.mark.parametrize("seed", range(3))
def test_more_effort_is_never_worse(seed):
    program = cirq.Circuit(turned(5), random_operations(np.random.default_rng(seed), Q[:5], 25))
    fast, normal = (compile_circuit(program, WILLOW, effort=e).cost for e in ("fast", "normal"))
    assert normal.estimated_fidelity >= fast.estimated_fidelity - 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_a_mirror_vanishes_unless_a_barrier_stops_it(seed):
    gates = random_operations(np.random.default_rng(seed), Q[:4], 20, is_symbolic=False)
    half = cirq.Circuit(turned(4), (op for op in gates if not isinstance(op.gate, cirq.MatrixGate)))
    assert gates_of(half + cirq.inverse(half)) == 0
    program = half + cirq.wait(*Q[:4], nanos=0) + cirq.inverse(half)
    compiled = compile_circuit(program, WILLOW, effort="fast")
    assert verify(compiled, program)
    ((at, barrier),) = compiled.circuit.findall_operations(
        lambda op: isinstance(op.gate, cirq.WaitGate)
    )
    there = compiled.circuit[:at].final_state_vector(qubit_order=barrier.qubits)
    cirq.testing.assert_allclose_up_to_global_phase(
        there, half.final_state_vector(qubit_order=Q[:4]), atol=1e-5
    )


def test_the_log_shows_each_candidate(caplog):
    with caplog.at_level(logging.DEBUG, "cirq_diag"):
        gates_of(cirq.Circuit(turned(3), cirq.CCX(*Q[:3]), cirq.rx(sympy.Symbol("x"))(Q[0])))
    for words in ("SWAPs: ", "Pauli networks: ", "two-qubit gates at depth", "has the price"):
        assert words in caplog.text


@pytest.mark.searched
def test_the_pauli_search_goes_on_where_every_move_looks_visited():
    program = programs.random_gates("Pauli rotations of weight 5", 9, 60)
    compiled = cirq_diag.compile_circuit(program, "willow_pink", effort="fast")
    assert compiled.cost.two_qubit_gates < 450
