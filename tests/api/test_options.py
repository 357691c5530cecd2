"""What `max_error`, `ancillas` and `qubits` promise, also where they meet."""

import cirq
import networkx as nx
import numpy as np
import pytest
import sympy
from reference import assert_on_graph, assert_same_state

import cirq_diag
from cirq_diag import Diagonal, compile_circuit, verify
from cirq_diag.inputs import ladder
from cirq_diag.inputs.operators.pruning import Tolerance
from workloads import programs

WILLOW = "willow_pink"
Q = a, b, c, d, e, f = cirq.LineQubit.range(6)
T = sympy.Symbol("t")
START = cirq.H.on_each(a, b)
SMALL = cirq.ZZ(a, b) ** 0.03


def error_of(program, **options):
    compiled = compile_circuit(program, WILLOW, effort="fast", **options)
    return -np.log(compiled.cost.estimated_fidelity)


def test_what_a_classical_control_drops_is_counted():
    program = cirq.Circuit(START, cirq.X(c), cirq.measure(c, key="k"))
    program += [SMALL.with_classical_controls("k")] * 2
    compiled = compile_circuit(program, None, max_error=0.05)
    assert compiled.cost.max_error == pytest.approx(0.03 * np.pi)
    assert verify(compiled, program)


def test_a_loop_of_unknown_length_drops_nothing():
    program = cirq.Circuit(START, cirq.CircuitOperation(cirq.FrozenCircuit(SMALL), repetitions=T))
    compiled = compile_circuit(program, None, max_error=0.05)
    assert compiled.cost.max_error == 0
    assert_same_state(compiled, program, {T: 33})


def test_what_a_pinned_program_drops_is_counted():
    before = [START, cirq.H.on_each(c, d), cirq.CNOT(a, c), cirq.measure(c, a), cirq.CCX(a, b, c)]
    program = cirq.Circuit(before, cirq.ZZ(a, d) ** 0.03)
    pins = {a: a, b: c, c: e, d: f}
    compiled = compile_circuit(program, nx.path_graph(6), qubits=pins, max_error=0.05)
    assert compiled.cost.max_error > 0.04
    assert verify(compiled, program)


@pytest.mark.parametrize("n", [8, pytest.param(20, marks=pytest.mark.slow)])
def test_allowing_more_error_is_never_worse(n):
    errors = [error_of(programs.fourier(n), max_error=e) for e in (0, 0.003, 0.03, 0.1)]
    assert errors == sorted(errors, reverse=True)


def test_allowing_an_operator_more_error_is_never_worse():
    terms = {(i, j): 0.5 ** (j - i) for j in range(10) for i in range(j)}
    counts = [
        cirq_diag.compile(
            Diagonal.from_terms(terms), nx.path_graph(10), max_error=e, effort="fast"
        ).cost.cnots
        for e in (0, 0.003, 0.01, 0.1)
    ]
    assert counts == sorted(counts, reverse=True)


@pytest.mark.parametrize("effort", ["fast", pytest.param("normal", marks=pytest.mark.slow)])
def test_more_ancillas_are_never_worse(effort):
    oracle, reflection = (Diagonal.from_marked(k, 6).on(*Q) for k in ([5, 7, 44, 45], [0]))
    hadamards = cirq.H.on_each(Q)
    program = cirq.Circuit(hadamards, oracle, hadamards, reflection, hadamards)
    costs = [compile_circuit(program, WILLOW, ancillas=k, effort=effort).cost for k in range(3)]
    fidelities = [cost.estimated_fidelity for cost in costs]
    assert fidelities == sorted(fidelities)


def test_each_rung_has_all_those_of_a_lower_value():
    def errors(most):
        rungs = ladder.tolerances(Tolerance(0, most), lambda rung: ladder.Outline(rung, 1))
        return {rung.max_error for rung in rungs}

    assert errors(0) < errors(0.001) < errors(0.01) < errors(0.05)
    for most in range(40):
        assert set(ladder.ancilla_counts([30, 9], most)) <= set(
            ladder.ancilla_counts([30, 9], most + 1)
        )


def test_a_pinned_qubit_is_no_ancilla():
    program = cirq.Circuit(cirq.H.on_each(a, b, c, d), cirq.measure(a, key="early"), cirq.X(e))
    program += [cirq.X(d).controlled_by(a, b, c), cirq.measure(a, b, c, d, e, key="m")]
    cells = [(6, 5), (4, 5), (5, 6), (4, 4), (5, 4)]
    pins = {qubit: cirq.GridQubit(*cell) for qubit, cell in zip(Q, cells, strict=False)}
    compiled = compile_circuit(program, WILLOW, ancillas=2, qubits=pins)
    assert compiled.final_map == pins
    assert verify(compiled, program)


def test_a_classically_controlled_gate_crosses_the_qubits_between_its_pins():
    program = cirq.Circuit(cirq.H.on_each(a, b, c), cirq.measure(a, key="k"))
    program += cirq.CCX(a, b, c).with_classical_controls("k")
    pins = dict(zip(Q, cirq.LineQubit.range(2, 7, 2), strict=False))
    compiled = compile_circuit(program, nx.path_graph(8), qubits=pins)
    assert_on_graph(compiled.circuit, nx.path_graph(8))
    assert verify(compiled, program)


def chain(*qubits):
    return [cirq.ry(1).on_each(qubits), *map(cirq.CNOT, qubits, qubits[1:])]


@pytest.mark.parametrize("is_pinned", [False, True])
@pytest.mark.parametrize(
    ("body", "sizes"),
    [
        ([chain(a, c), chain(b, d)], [2, 2]),
        ([chain(a, c, e), cirq.CCX(e, a, c), chain(b, d, f), cirq.CZ(b, f) ** 0.3], [3, 3]),
        (
            [
                chain(a, c),
                cirq.measure(a, b),
                chain(b, d),
                cirq.X(d).with_classical_controls("q(0),q(1)"),
            ],
            [2, 2],
        ),
    ],
)
def test_a_program_may_need_separate_parts_of_a_device(body, sizes, is_pinned):
    device = nx.disjoint_union_all(map(nx.path_graph, sizes))
    qubits = Q[: sum(sizes)]
    program = cirq.Circuit(body, cirq.measure(*qubits, key="m"))
    pins = dict(zip(qubits[::2] + qubits[1::2], qubits, strict=True)) if is_pinned else None
    compiled = compile_circuit(program, device, qubits=pins, effort="fast")
    assert verify(compiled, program)


def test_parts_that_are_too_small_or_pins_in_different_ones_are_refused():
    device = nx.Graph([(0, 1), (2, 3)])
    with pytest.raises(ValueError, match="needs 3, of which 3 act on each other"):
        compile_circuit(cirq.Circuit(chain(a, b, c)), device)
    with pytest.raises(ValueError, match="not connected by any path"):
        compile_circuit(cirq.Circuit(chain(a, b)), device, qubits={a: a, b: d})


def test_every_result_is_shown_to_its_device():
    class Picky(cirq.Device):
        metadata = cirq.DeviceMetadata(Q, nx.path_graph(Q))

        def validate_operation(self, operation):
            if not isinstance(
                operation.gate, cirq.ZPowGate | cirq.CZPowGate | cirq.MeasurementGate
            ):
                raise ValueError(f"{operation.gate!r} is not supported")

    program = cirq.Circuit(cirq.H(a), cirq.T(a), cirq.H(a), cirq.measure(a))
    sampler = cirq_diag.DeviceSampler(cirq.Simulator(), Picky())
    for entry in (
        compile_circuit,
        cirq_diag.compile_diagonals,
        lambda circuit, _: sampler.run(circuit),
    ):
        with pytest.raises(ValueError, match="device (rejects|accepts no)"):
            entry(program, Picky())
    assert verify(compile_circuit(program, Picky(), gateset="cz"), program)
