"""A first job is accepted, or is refused before anything is sent."""

import cirq
import numpy as np
import pytest
import services
from building import T
from exact import distance
from rentable import A, B, C

from cirq_diag import DeviceSampler, compile_circuit

ONE = cirq.Circuit(cirq.X(A), cirq.measure(A, key="m"))
FEEDBACK = cirq.Circuit(cirq.H(A), cirq.measure(A, key="k"), cirq.X(B).with_classical_controls("k"))
FEEDBACK += cirq.measure(B, key="m")


@pytest.fixture
def queue(tmp_path):
    return services.Queue(tmp_path)


def assert_is_refused(hardware, queue, program, cause, **options):
    with pytest.raises(ValueError, match=cause):
        DeviceSampler(*hardware, **options).run_batch([ONE, program], repetitions=[1, 2])
    assert len(queue) == 0


def long_program(length):
    return cirq.Circuit([cirq.X(A) ** 0.3, cirq.wait(A, nanos=0)] * length, cirq.measure(A))


def test_what_is_too_long_is_refused(queue):
    assert_is_refused(services.google(queue), queue, long_program(5100), "10,000 moments")
    assert_is_refused(services.aqt(queue), queue, long_program(2100), "2,000 operations")


def test_feedback_is_refused_where_there_is_none(queue):
    assert_is_refused(services.google(queue), queue, FEEDBACK, "no classical control")
    hardware = services.iqm(queue, has_feedback=False)
    assert_is_refused(hardware, queue, FEEDBACK, "no classical control")


def test_what_ibm_cannot_make_conditional_is_refused(queue):
    hardware = services.ibm(queue, "FakeFez")
    reset = cirq.Circuit(cirq.measure(A, key="k"), cirq.reset(B).with_classical_controls("k"))
    assert_is_refused(hardware, queue, reset, "conditional reset")
    many = cirq.LineQubit.range(1, 34)
    wide = cirq.Circuit(cirq.measure(*many, key="k"), cirq.X(A).with_classical_controls("k"))
    assert_is_refused(hardware, queue, wide, "32 bits", effort="fast")
    hardware[0].options.dynamical_decoupling.enable = True
    assert_is_refused(hardware, queue, FEEDBACK, "dynamical_decoupling")


@pytest.mark.parametrize("vendor", ["google", "ibm", "iqm"])
def test_a_transformers_gate_off_the_edges_is_refused(vendor, queue):
    hardware = services.BY_NAME[vendor](queue)
    ends = {"google": (cirq.q(4, 4), cirq.q(6, 6)), "ibm": (cirq.q(0), cirq.q(4))}
    pair = ends.get(vendor) or hardware[1].qubits[::5]

    def joined(circuit):
        return cirq.Circuit(cirq.CZ(*pair)) + circuit

    assert_is_refused(hardware, queue, ONE, "does not couple", transformers=[joined])


def test_added_gates_are_not_merged(queue):
    def echoed(circuit):
        return cirq.Circuit([cirq.Y.on_each(circuit.all_qubits())] * 4) + circuit

    sent, _ = DeviceSampler(*services.ibm(queue), transformers=[echoed]).job(ONE)
    assert sum(op.gate == cirq.X for op in sent.all_operations()) == 5


def test_repetitions_are_split_at_each_vendors_own_limit(queue):
    def jobs(hardware, repetitions):
        return DeviceSampler(*hardware).plan([ONE] * len(repetitions), None, repetitions).jobs

    assert jobs((cirq.Simulator(), None), [20_000_000]) == 1
    assert jobs(services.google(queue), [7_000_000]) == 2
    ibm = services.ibm(queue)
    assert [
        jobs(ibm, repetitions) for repetitions in ([7_000_000], [12_000_000], [10, 20, 10])
    ] == [1, 2, 2]
    assert jobs(services.ionq(queue), [1_500_000]) == 2
    assert jobs(services.aqt(queue), [4001]) == 3


def test_ibm_takes_many_and_mixed_repetitions(queue):
    results = DeviceSampler(*services.ibm(queue)).run_batch([ONE] * 3, None, [150_000, 10, 20])
    assert [result.histogram(key="m") for (result,) in results] == [{1: 150_000}, {1: 10}, {1: 20}]


def test_ibms_delays_are_whole_and_aligned_at_each_point(queue):
    hardware = services.ibm(queue, "FakeSherbrooke")
    program = cirq.Circuit(cirq.X(A) ** T, cirq.wait(A, nanos=100 * T), cirq.measure(A, key="m"))
    results = DeviceSampler(*hardware).run_sweep(program, cirq.Points(T, [1, 2, 3]), 2)
    assert list(map(str, results)) == ["m=11", "m=00", "m=11"]
    steps = (step for circuit in queue.job(1)["request"] for step in circuit.data)
    assert [step.params for step in steps if step.name == "delay"] == [[448], [896], [1344]]


@pytest.mark.parametrize("vendor", ["ibm", "iqm"])
def test_a_conditional_subcircuit_and_rounds_under_one_key(vendor, queue):
    hardware = services.ibm(queue, "FakeFez") if vendor == "ibm" else services.iqm(queue)
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(B), cirq.ry(1)(B), cirq.X(C)))
    first = cirq.KeyCondition(cirq.MeasurementKey("k"), index=0)
    program = cirq.Circuit(
        cirq.H(A), cirq.measure(A, key="k"), inner.with_classical_controls(first)
    )
    program += [cirq.H(A), cirq.measure(A, key="k"), cirq.X(C).with_classical_controls("k")]
    program += cirq.measure(B, C, key="m")
    got = DeviceSampler(*hardware).run(program, repetitions=1500)
    wanted = cirq.Simulator(seed=0).run(program, repetitions=1500)
    for key in ("k", "m"):
        np.testing.assert_allclose(got.records[key].mean(0), wanted.records[key].mean(0), atol=0.06)
    rounds = got.records["k"][:, :, 0]
    assert (got.records["m"][:, 0, 1] == rounds[:, 0] ^ rounds[:, 1]).all()
    if vendor == "ibm":
        assert queue.job(1)["request"][0].count_ops()["if_else"] == 2


def test_iqms_feedback_needs_no_warning_and_no_index(queue):
    hardware, device = services.iqm(queue)
    first = cirq.KeyCondition(cirq.MeasurementKey("k"), index=0)
    program = cirq.Circuit(cirq.measure(A, key="k"), cirq.X(B).with_classical_controls(first))
    circuit = compile_circuit(program, device).circuit
    circuit.iqm_calibration_set_id = device.metadata.architecture.calibration_set_id
    assert hardware.create_circuit_job_definition([circuit]).circuits


@pytest.mark.parametrize("gate", ["measure", "prx", "cc_prx"])
@pytest.mark.parametrize("name", ["QB1", "QB3"])
def test_iqms_qubit_is_not_used_for_what_it_lacks(queue, gate, name):
    sampler = DeviceSampler(*services.iqm(queue, lacking=[(gate, name)]))
    assert distance(sampler.run(FEEDBACK, repetitions=300), FEEDBACK) < 0.1


def test_iqm_gets_a_batch_and_all_groups_as_one_job(queue):
    sampler = DeviceSampler(*services.iqm(queue))
    sampler.run_batch([ONE, FEEDBACK])
    values = sampler.sample_expectation_values(ONE[:1], [cirq.Z(A), cirq.X(A)], num_samples=400)
    np.testing.assert_allclose(values, [[-1, 0]], atol=0.15)
    assert len(queue) == 2


def test_heralded_variants_get_enough_repetitions(queue):
    sampler = DeviceSampler(*services.iqm(queue, heralding_mode="zeros"), twirls=16)
    assert sampler.run(ONE, repetitions=64).histogram(key="m") == {1: 64}
    assert queue.job(1)["request"].shots >= 20


@pytest.mark.parametrize("target", ["qpu.forte-1", "simulator"])
def test_two_of_ionqs_runs_are_independent(queue, target):
    sampler = DeviceSampler(*services.ionq(queue, target))
    program = cirq.Circuit(cirq.H(A), cirq.measure(A, key="m"))
    first, second = (sampler.run(program, repetitions=1000).records["m"] for _ in range(2))
    assert 0.44 < (first == second).mean() < 0.56


def test_a_short_reply_is_not_padded(queue):
    sampler = DeviceSampler(*services.aqt(queue, most_rows=6))
    assert sampler.run(ONE, repetitions=10).histogram(key="m") == {1: 6}


@pytest.mark.parametrize("vendor", ["ionq", "aqt"])
def test_a_barrier_may_follow_an_inverted_measurement(vendor, queue):
    program = cirq.Circuit(cirq.ry(0.5)(A), cirq.measure(A, invert_mask=(True,)))
    result = DeviceSampler(*services.BY_NAME[vendor](queue)).run(
        program + cirq.wait(A, nanos=0), repetitions=500
    )
    assert distance(result, program) < 0.05
