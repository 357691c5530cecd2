"""IBM's snapshots and hand-made targets, against Qiskit's own checks and simulators."""

import contextlib
import itertools
import pickle

import cirq
import numpy as np
import pytest
import rentable
import sympy
from building import VALUES, T
from exact import distance
from rentable import A, B, C

import cirq_diag
from cirq_diag import DeviceSampler, compile_circuit, to_qiskit

qiskit = pytest.importorskip("qiskit")
aer = pytest.importorskip("qiskit_aer.primitives")
runtime = pytest.importorskip("qiskit_ibm_runtime")
snapshots = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
checks = pytest.importorskip("qiskit_ibm_runtime.utils.utils")
library = pytest.importorskip("qiskit.circuit.library")
quantum_info = pytest.importorskip("qiskit.quantum_info")

# The random programs have that key on purpose, for the sampler.
pytestmark = pytest.mark.filterwarnings("ignore:The key 'shape'")
FEZ = snapshots.FakeFez()
GATES = library.get_standard_gate_name_mapping()
Properties = qiskit.transpiler.InstructionProperties


def line(pair_gates, ones=("rz", "sx", "x"), size=5, both_ways=True, error=None):
    target = qiskit.transpiler.Target(num_qubits=size)
    arcs = list(itertools.pairwise(range(size)))
    arcs += [arc[::-1] for arc in arcs] if both_ways else []
    for name in (*ones, "measure"):
        target.add_instruction(GATES[name], {(k,): None for k in range(size)})
    for name in pair_gates:
        listed = None if error is None else Properties(error=error, duration=1e-7)
        target.add_instruction(GATES[name], dict.fromkeys(arcs, listed))
    return target


def with_dead_rzz(*edges):
    target = line(["cz", "rzz"], size=6, error=0.01)
    for arc in (*edges, *(edge[::-1] for edge in edges)):
        target.update_instruction_properties("rzz", arc, Properties(error=1))
    return target


TARGETS = {
    "some rzz": with_dead_rzz((1, 2), (3, 4)),
    "cz": FEZ.target,
    "ecr": snapshots.FakeSherbrooke().target,
    "cx": line(["cx"], both_ways=False),
    "cz and rzz": line(["cz", "rzz"], error=0.01),
    "rzz and rx": line(["rzz"], ones=("rz", "rx")),
    "u": line(["cz"], ones=("rz", "u"), both_ways=False),
}
each_target = pytest.mark.parametrize("target", TARGETS.values(), ids=TARGETS)


def assert_is_taken(circuit, target):
    assert checks.is_isa_circuit(circuit, target) == ""
    for step in (step for step in circuit.data if step.name == "rzz"):
        assert 0 < step.params[0] <= np.pi / 2
        listed = target["rzz"][tuple(circuit.find_bit(qubit).index for qubit in step.qubits)]
        assert listed is None or listed.error < 1


class Recording(aer.SamplerV2):
    """A noiseless sampler, which holds each point to the target."""

    def __init__(self, target):
        super().__init__(seed=0)
        self.target = target
        self.jobs = 0

    def run(self, pubs):
        self.jobs += 1
        for circuit, values, _ in pubs:
            for row in values:
                assert_is_taken(circuit.assign_parameters(row), self.target)
        return super().run(pubs)


@each_target
@pytest.mark.parametrize("seed", range(2))
def test_every_result_is_taken(target, seed):
    for circuit in rentable.checked_results(target, seed):
        assert_is_taken(to_qiskit(circuit), target)


@pytest.mark.parametrize("name", ["cx", "cz and rzz", "rzz and rx", "u"])
def test_to_qiskit_keeps_the_unitary_and_the_symbols(name):
    program = rentable.random_program(1, is_measured=False) + cirq.rx(sympy.sin(T) ** 2)(A)
    compiled = compile_circuit(program, TARGETS[name], effort="fast")
    circuit = to_qiskit(pickle.loads(pickle.dumps(compiled)))
    assert circuit.num_qubits == 5
    bound = circuit.assign_parameters({"t": VALUES[T]})
    assert_is_taken(bound, TARGETS[name])
    wanted = cirq.resolve_parameters(compiled.circuit, VALUES).unitary(
        cirq.LineQubit.range(5)[::-1]
    )
    cirq.testing.assert_allclose_up_to_global_phase(
        quantum_info.Operator(bound).data, wanted, atol=1e-7
    )


def test_keys_are_registers_and_the_rest_has_its_instructions():
    program = cirq.Circuit(cirq.X(A), cirq.wait(A, nanos=400), cirq.measure(A, key="first"))
    program += [cirq.X(B).with_classical_controls("first"), cirq.reset(A)]
    program += cirq.measure(A, B, C, key="last", invert_mask=(0, 0, 1))
    circuit = to_qiskit(compile_circuit(program, FEZ))
    assert_is_taken(circuit, FEZ.target)
    assert circuit.num_qubits == FEZ.num_qubits
    assert [step.params for step in circuit.data if step.name == "delay"] == [[100]]
    data = aer.SamplerV2().run([circuit], shots=2).result()[0].data
    assert data.last.to_bool_array(order="little").tolist() == [[False, True, True]] * 2


@each_target
@pytest.mark.parametrize(("seed", "twirls"), [(0, 0), (1, 4)])
def test_a_sweep_is_one_job(target, seed, twirls):
    hardware = Recording(target)
    rentable.assert_samples_right(hardware, target, seed, twirls, repetitions=6000)
    assert hardware.jobs == 1


@pytest.mark.parametrize("twirls", [0, 4])
def test_measurements_in_the_middle_and_points_without_symbols(twirls):
    program = cirq.Circuit(cirq.ry(1).on_each(A, B), cirq.measure(A, B, key="k"))
    program += [cirq.H(C).with_classical_controls("k"), cirq.H(A), cirq.measure(A, C, key="k")]
    sampler = DeviceSampler(Recording(FEZ.target), FEZ, twirls=twirls)
    for result in sampler.run_sweep(program, rentable.POINTS, 3000):
        assert distance(result, program) < 0.07


@pytest.mark.slow
def test_ibms_own_sampler_with_its_noise():
    program = cirq.Circuit(cirq.H(A), cirq.CNOT(A, B), cirq.CNOT(B, C), cirq.measure(A, B, C))
    hardware = runtime.SamplerV2(mode=FEZ, options={"simulator": {"seed_simulator": 0}})
    assert distance(DeviceSampler(hardware, FEZ, twirls=2).run(program, None, 1000), program) < 0.08


def test_twirling_adds_no_pulse():
    program = rentable.ring_qaoa(0.3, size=4, layers=2) + cirq.measure(*rentable.Q, key="m")

    def pulses(twirls):
        circuit, _ = DeviceSampler(cirq.Simulator(), FEZ, twirls=twirls).job(program)
        return sum(isinstance(op.gate, cirq.XPowGate) for op in circuit.all_operations())

    assert pulses(16) == pulses(0)


def test_rzz_takes_numbers_and_computed_angles_but_no_symbol():
    target = TARGETS["cz and rzz"]

    def chain(angle):
        cost = [cirq.ZZ(a, b) ** angle for a, b in itertools.pairwise(rentable.Q)]
        return cirq.Circuit(
            [cirq.ry(0.6).on_each(rentable.Q), cost] * 2, cirq.H.on_each(rentable.Q)
        )

    assert rentable.gates_of(chain(-0.8), target) == 6
    assert "rzz" not in to_qiskit(compile_circuit(chain(T), target)).count_ops()
    program = chain(T) + cirq.measure(*rentable.Q, key="m")
    sampler = DeviceSampler(Recording(target), target)
    assert sum(len(op.qubits) == 2 for op in sampler.job(program, {T: 0})[0].all_operations()) == 6
    for result in sampler.run_sweep(program, cirq.Points(T, [0, 0.5, -0.8, 1]), 6000):
        assert distance(result, program) < 0.06


@pytest.mark.parametrize(("size", "counts"), [(4, {"rzz": 3}), (6, {"rzz": 4, "cz": 2})])
def test_a_pair_whose_rzz_is_dead_is_avoided_or_takes_whole_gates(size, counts):
    chain = cirq.LineQubit.range(size)
    program = cirq.Circuit(
        cirq.ry(0.6).on_each(chain), (cirq.ZZ**0.3).on_each(itertools.pairwise(chain))
    )
    compiled = compile_circuit(program, with_dead_rzz((1, 2)), from_zero=False)
    assert counts.items() <= to_qiskit(compiled).count_ops().items()
    assert cirq_diag.verify(compiled, program)


def test_dead_parts_and_slow_pairs_are_avoided():
    target = line(["cz"], size=9, error=0.01)
    known = [qiskit.transpiler.QubitProperties(t1=1e-4, t2=3e-4)] * 8
    target.qubit_properties = [*known, qiskit.transpiler.QubitProperties()]
    with contextlib.suppress(TypeError):  # Only an older Qiskit takes None for a qubit.
        target.qubit_properties = [*known, None]
    target.update_instruction_properties("cz", (0, 1), Properties(error=1, duration=1e-7))
    target.update_instruction_properties("sx", (3,), Properties(error=1))
    for arc in ((4, 5), (5, 4)):
        target.update_instruction_properties("cz", arc, Properties(error=0.01, duration=9e-7))
    program = cirq.Circuit([cirq.ry(0.7).on_each(A, B, C), cirq.CZ(A, B), cirq.CZ(B, C)] * 2)
    wide = program + cirq.ry(0.7).on_each(cirq.LineQubit.range(3, 6))
    used = {qubit.x for qubit in compile_circuit(program, target).circuit.all_qubits()}
    assert used <= {5, 6, 7, 8}
    assert cirq.q(3) not in compile_circuit(wide, target).circuit.all_qubits()


def test_the_estimate_is_that_of_the_snapshot():
    a, b = cirq.LineQubit.range(2)
    program = cirq.Circuit(cirq.wait(a, b, nanos=0), cirq.CZ(a, b), cirq.wait(a, b, nanos=0))
    cost = compile_circuit(program, FEZ, qubits={a: a, b: b}).cost
    listed = FEZ.target["cz"][0, 1]
    assert cost.duration_ns == pytest.approx(1e9 * listed.duration)
    assert cost.estimated_fidelity == pytest.approx(1 - 1.25 * listed.error, abs=1e-4)


def test_what_is_refused():
    with pytest.raises(ValueError, match="not compiled for a Qiskit device"):
        to_qiskit(cirq_diag.compile(2, "willow_pink"))
    with pytest.raises(ValueError, match="cannot hold floor"):
        to_qiskit(compile_circuit(cirq.Circuit(cirq.rx(sympy.floor(T))(A)), TARGETS["cx"]))
    feedback = cirq.Circuit(cirq.measure(A, key="k"), cirq.X(B).with_classical_controls("k"))
    with pytest.raises(ValueError, match="no instruction"):
        DeviceSampler(Recording(None), TARGETS["cx"]).run(feedback)
