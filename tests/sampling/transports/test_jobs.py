"""`plan`, `submit`, `collect` and `cancel` on every vendor's real sampler: no paid row is lost."""

import asyncio
import functools
import os
import pathlib
import pickle
import random
import signal
import subprocess
import sys
import time

import cirq
import duet
import numpy as np
import pytest
import rentable
import services
from exact import distance
from rentable import A, B

from cirq_diag import DeviceSampler

# Each has other repetitions, and so is a job of its own at every vendor.
PROGRAMS = [
    cirq.Circuit(cirq.X(A) ** k, cirq.CNOT(A, B), cirq.measure(A, B, key="m")) for k in (1, 0, 1)
]
REPETITIONS = [3, 4, 5]
COUNTS = [{3: 3}, {0: 4}, {3: 5}]
each_job = pytest.mark.parametrize("job", [1, 2, 3])


@pytest.fixture
def queue(tmp_path):
    return services.Queue(tmp_path)


@pytest.fixture(params=services.BY_NAME)
def vendor(request):
    return request.param


@pytest.fixture
def sampler(vendor, queue):
    return DeviceSampler(*services.BY_NAME[vendor](queue), effort="fast")


def counts(results):
    return [result and result.histogram(key="m") for (result,) in results]


def saved(submission):
    return cirq.read_json(json_text=cirq.to_json(submission))


def raising(error, job):
    def hook(number):
        if number == job:
            raise error

    return hook


def test_a_plan_sends_nothing_and_counts_what_is_sent(vendor, queue):
    sampler = DeviceSampler(*services.BY_NAME[vendor](queue), twirls=2, effort="fast")
    arguments = [rentable.random_program(0), PROGRAMS[0]], [rentable.POINTS, None], 5
    plan = sampler.plan(*arguments)
    assert len(queue) == 0
    assert plan.jobs == {"google": 2, "ibm": 1, "iqm": 1, "ionq": 8, "aqt": 8}[vendor]
    assert (plan.repetitions, plan.pass_rates) == (4 * 6, (1, 1))
    assert plan.costs[0].two_qubit_gates > plan.costs[1].two_qubit_gates == 1
    assert len(sampler.submit(*arguments).job_ids) == plan.jobs
    assert set(queue.log) == {"send"}


@pytest.mark.slow
def test_another_process_collects_a_saved_submission(vendor, queue, tmp_path):
    sampler = DeviceSampler(*services.BY_NAME[vendor](queue), twirls=2, effort="fast")
    program = rentable.random_program(1)
    submission = sampler.submit([program], [rentable.POINTS], 1500)
    assert "secret" not in cirq.to_json(submission)
    cirq.to_json(submission, tmp_path / "submission.json")
    code = f"""
import pathlib, pickle, cirq, cirq_diag
import services
folder = pathlib.Path({str(tmp_path)!r})
sampler = cirq_diag.DeviceSampler(*services.{vendor}(services.Queue(folder)))
results = sampler.collect(cirq.read_json(folder / "submission.json"))
(folder / "results").write_bytes(pickle.dumps(results))
"""
    subprocess.run([sys.executable, "-c", code], cwd=pathlib.Path(__file__).parents[2], check=True)
    (results,) = pickle.loads((tmp_path / "results").read_bytes())
    assert len(queue) == len(submission.job_ids)
    assert [result.params for result in results] == list(rentable.POINTS)
    assert max(distance(result, program) for result in results) < 0.07
    assert [results] == sampler.collect(pickle.loads(pickle.dumps(submission)))


@each_job
@pytest.mark.parametrize("state", ["failed", "cancelled"])
def test_a_failed_job_costs_only_its_own_rows(sampler, queue, job, state):
    queue.states = {job: state}
    with pytest.raises(Exception, match="(?i)fridge|cancel") as raised:
        sampler.run_batch(PROGRAMS, repetitions=REPETITIONS)
    submission = saved(raised.value.submission)
    notes = " ".join(raised.value.__notes__)
    assert f"The job {submission.job_ids[job - 1]}" in notes and "collect" in notes
    assert [queue.state(k) for k in (1, 2, 3) if k != job] == ["done"] * 2
    wanted = [None if k == job else counts for k, counts in enumerate(COUNTS, 1)]
    assert counts(sampler.collect(submission, partial=True)) == wanted
    with pytest.raises(type(raised.value)):
        sampler.collect(submission)


@each_job
@pytest.mark.parametrize("kind", [KeyboardInterrupt, ConnectionError])
def test_what_was_sent_before_an_error_is_kept(sampler, queue, job, kind):
    queue.before_sending = raising(kind(), job)
    with pytest.raises(kind) as raised:
        sampler.submit(PROGRAMS, repetitions=REPETITIONS)
    if job == 1:
        assert not hasattr(raised.value, "submission")
        return
    submission = saved(raised.value.submission)
    assert counts(sampler.collect(submission, partial=True)) == [*COUNTS[: job - 1], None, None][:3]
    with pytest.raises(ValueError, match="never sent"):
        sampler.collect(submission)


@each_job
@pytest.mark.parametrize("kind", [KeyboardInterrupt, ConnectionError])
def test_the_jobs_go_on_after_a_wait_is_broken_off(sampler, queue, job, kind):
    queue.before_reading = raising(kind(), job)
    with pytest.raises(kind) as raised:
        sampler.run_batch(PROGRAMS, repetitions=REPETITIONS)
    with pytest.raises(kind):
        sampler.collect(raised.value.submission, partial=True)
    queue.before_reading = lambda _: None
    assert counts(sampler.collect(saved(raised.value.submission))) == COUNTS


def test_ctrl_c_waits_for_the_id_of_a_job_that_is_on_its_way(sampler, queue):
    queue.after_sending = lambda _: os.kill(os.getpid(), signal.SIGINT)
    former = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt) as raised:
        sampler.submit(PROGRAMS, repetitions=REPETITIONS)
    signal.signal(signal.SIGINT, former)
    assert len(raised.value.submission.job_ids) == len(queue) == 1


def test_cancelling_spares_the_jobs_that_are_done(vendor, sampler, queue):
    queue.states = {2: "waiting", 3: "waiting"}
    submission = sampler.submit(PROGRAMS, repetitions=REPETITIONS)
    if vendor == "aqt":
        with pytest.raises(NotImplementedError, match="cannot cancel"):
            sampler.cancel(submission)
        return
    sampler.cancel(saved(submission))
    assert [queue.state(k) for k in (1, 2, 3)] == ["done", "cancelled", "cancelled"]
    assert counts(sampler.collect(submission, partial=True)) == [COUNTS[0], None, None]


def test_a_foreign_submission_is_refused(vendor, sampler, queue, tmp_path_factory):
    submission = sampler.submit(PROGRAMS[:1], repetitions=2)
    with pytest.raises(ValueError, match="this sampler runs on a simulator"):
        DeviceSampler(cirq.Simulator(), None).collect(submission)
    other = DeviceSampler(*services.BY_NAME[vendor](services.Queue(tmp_path_factory.mktemp("q"))))
    other.submit([cirq.Circuit(cirq.measure(A, key="other"))])
    with pytest.raises(ValueError, match="job"):
        other.collect(submission)


def test_async_under_duet_and_asyncio(sampler):
    assert counts(duet.run(sampler.run_batch_async, PROGRAMS, None, REPETITIONS)) == COUNTS
    assert counts(asyncio.run(sampler.run_batch_async(PROGRAMS, None, REPETITIONS))) == COUNTS


def time_out_then_finish(sampler, queue):
    sampler.plan(PROGRAMS[:1])
    queue.states = {1: "waiting"}

    async def timed():
        async with duet.timeout_scope(2):
            await sampler.run_async(PROGRAMS[0], repetitions=3)

    with pytest.raises(TimeoutError) as raised:
        duet.run(timed)
    queue.set_state(1, "done")
    return raised


def test_a_timeout_has_the_submission(queue):
    sampler = DeviceSampler(*services.google(queue))
    raised = time_out_then_finish(sampler, queue)
    assert counts(sampler.collect(raised.value.submission)) == COUNTS[:1]


@pytest.mark.parametrize("seed", range(6))
def test_random_programs_pass_the_vendors_own_checks(sampler, seed):
    program = rentable.random_program(seed + 10)
    assert distance(sampler.run(program, rentable.POINTS[seed % 3], 2000), program) < 0.07


@pytest.mark.parametrize("twirls", [0, 2])
@pytest.mark.parametrize(
    "transformer", [cirq.add_dynamical_decoupling, cirq.transformers.CZGaugeTransformer]
)
def test_what_a_transformer_adds_is_made_native(vendor, queue, transformer, twirls):
    hardware = (
        services.ibm(queue, "FakeFez") if vendor == "ibm" else services.BY_NAME[vendor](queue)
    )
    sampler = DeviceSampler(*hardware, twirls=twirls, transformers=[transformer], effort="fast")
    program = rentable.random_program(2)
    assert distance(sampler.run(program, rentable.POINTS[0], 2000), program) < 0.07


def test_rows_that_can_be_read_only_once_are_kept(queue):
    sampler = DeviceSampler(*services.ibm(queue, is_private=True))
    submission = sampler.submit(PROGRAMS, repetitions=REPETITIONS)
    queue.before_reading = raising(ConnectionError(), 3)
    with pytest.raises(ConnectionError) as raised:
        sampler.collect(submission)
    queue.before_reading = lambda _: None
    assert counts(sampler.collect(submission)) == COUNTS
    fresh = DeviceSampler(*services.ibm(queue))
    assert counts(fresh.collect(saved(raised.value.submission), partial=True)) == [
        *COUNTS[:2],
        None,
    ]


QUENCH = cirq.Circuit([cirq.rx(0.5).on_each(A, B), cirq.ZZ(A, B) ** 0.3] * 2, cirq.rx(0.5)(A))


def test_checks_and_shared_compilations_pass_every_vendor(vendor, queue):
    hardware = services.BY_NAME[vendor](queue)
    sampler = DeviceSampler(*hardware, checks=2, twirls=2, effort="fast")
    hop = [
        cirq.Circuit(cirq.X(A), cirq.ISWAP(A, B) ** t, cirq.measure(A, B, key="m"))
        for t in (0.3, 0.6)
    ]
    programs = [*hop, QUENCH + cirq.measure(A, B, key="m")]
    results = DeviceSampler(*hardware).collect(saved(sampler.submit(programs, repetitions=1000)))
    for program, [result] in zip(programs, results, strict=True):
        assert (result.repetitions, list(result.records)) == (1000, ["m"])
        assert distance(result, program) < 0.07


def test_every_vendor_estimates_within_its_budget(vendor, queue):
    hardware = services.BY_NAME[vendor](queue)
    sampler = DeviceSampler(*hardware, effort="fast")
    observables = [cirq.Z(A), cirq.Z(A) * cirq.Z(B)]
    estimate = functools.partial(sampler.submit_estimate, QUENCH, observables, repetitions=3200)
    if vendor == "ionq":
        with pytest.raises(ValueError, match="mitigation='readout'"):
            estimate()
    submission = estimate(mitigation="readout" if vendor == "ionq" else "extrapolate")
    assert len(submission.job_ids) == {"google": 3, "ibm": 1, "iqm": 1, "ionq": 4, "aqt": 6}[vendor]
    got = DeviceSampler(*hardware).collect(saved(submission))
    wanted = np.real(cirq.Simulator().simulate_expectation_values(QUENCH, observables))
    assert (np.abs(got.values - wanted) < 5 * got.errors).all()
    assert got.errors.max() < 0.05


def test_an_estimate_whose_job_failed_is_not_a_number(queue):
    sampler = DeviceSampler(*services.google(queue), effort="fast")
    queue.states = {1: "failed"}
    submission = sampler.submit_estimate(QUENCH, [cirq.Z(A), cirq.Y(A)], repetitions=3200)
    assert np.isnan(saved(sampler.collect(submission, partial=True)).values).tolist() == [
        [True, False]
    ]


def test_a_deleted_job_costs_only_its_own_rows(sampler, queue):
    submission = sampler.submit(PROGRAMS, repetitions=REPETITIONS)
    queue.delete(1)
    assert counts(sampler.collect(submission, partial=True)) == [None, *COUNTS[1:]]
    with pytest.raises(Exception, match="job"):
        sampler.collect(submission)


def test_a_lost_reply_gives_the_job_or_says_that_it_may_exist(vendor, sampler, queue):
    queue.after_sending = raising(ConnectionError(), 1)
    if vendor == "google":
        assert counts(sampler.run_batch(PROGRAMS, repetitions=REPETITIONS)) == COUNTS
        return
    with pytest.raises(ConnectionError) as raised:
        sampler.submit(PROGRAMS, repetitions=REPETITIONS)
    assert "may exist" in " ".join(raised.value.__notes__) and len(queue) == 1


def test_googles_ids_do_not_follow_the_users_random_seed(queue):
    sampler = DeviceSampler(*services.google(queue))
    programs = set()
    for _ in range(2):
        random.seed(0)
        programs.add(sampler.submit(PROGRAMS[:1]).job_ids[0].partition("/")[0])
    assert len(programs) == 2


def test_googles_limit_on_waiting_jobs_holds_across_calls(queue):
    sampler = DeviceSampler(*services.google(queue, max_concurrent_jobs=2))
    queue.before_reading = lambda _: time.sleep(0.05)
    duet.pmap(lambda count: sampler.run_async(PROGRAMS[0], repetitions=count), range(1, 7))
    assert np.cumsum([1 if step == "send" else -1 for step in queue.log]).max() <= 2
    assert len(queue) == 6


@pytest.mark.parametrize("vendor", ["google", "iqm", "ionq", "aqt"])
def test_a_changed_run_sweep_is_never_bypassed(vendor, queue):
    hardware, device = services.BY_NAME[vendor](queue)

    class Guarded(type(hardware)):
        def run_sweep(self, *_, **__):
            raise RuntimeError("over budget")

    hardware.__class__ = Guarded
    sampler = DeviceSampler(hardware, device)
    with pytest.raises(RuntimeError, match="over budget"):
        sampler.run(PROGRAMS[0])
    with pytest.raises(RuntimeError, match="over budget"):
        duet.run(sampler.run_async, PROGRAMS[0])
    assert len(queue) == 0


def test_cancelling_passes_over_a_job_that_has_just_ended(queue, monkeypatch):
    sampler = DeviceSampler(*services.ibm(queue))
    queue.states = {1: "waiting"}
    submission = sampler.submit(PROGRAMS[:1], repetitions=3)
    set_state = queue.set_state

    def too_late(number, _):
        set_state(number, "done")
        raise RuntimeError("the job has ended")

    monkeypatch.setattr(queue, "set_state", too_late)
    sampler.cancel(submission)
    assert counts(sampler.collect(submission)) == COUNTS[:1]


def test_private_rows_survive_a_timeout_and_ctrl_c(queue):
    sampler = DeviceSampler(*services.ibm(queue, is_private=True))
    timeout = time_out_then_finish(sampler, queue)
    queue.before_reading = lambda _: os.kill(os.getpid(), signal.SIGINT)
    former = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt) as interrupt:
        sampler.collect(timeout.value.submission)
    signal.signal(signal.SIGINT, former)
    elsewhere = DeviceSampler(*services.ibm(queue))
    assert counts(elsewhere.collect(saved(interrupt.value.submission))) == COUNTS[:1]
    assert counts(sampler.collect(timeout.value.submission)) == COUNTS[:1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"twirling": {"enable_gates": True}}, "twirls="),
        ({"twirling": {"enable_measure": True}}, "twirls="),
        ({"execution": {"meas_type": "kerneled"}}, "returns no bits"),
    ],
)
def test_ibms_options_that_change_the_rows_are_refused(queue, options, cause):
    with pytest.raises(ValueError, match=cause):
        DeviceSampler(*services.ibm(queue, **options)).submit(PROGRAMS)
    assert len(queue) == 0


@pytest.mark.parametrize("other", [None, "FakeFez"])
def test_ibm_is_only_sent_what_its_backend_takes(queue, other):
    hardware, _ = services.ibm(queue)
    device = other and services.ibm(queue, other)[1]
    with pytest.raises(ValueError, match="Pass that backend"):
        DeviceSampler(hardware, device).submit([QUENCH + cirq.measure(A, B)])
    assert len(queue) == 0


def feedback(rounds):
    steps = (
        [cirq.H(A), cirq.measure(A, key=f"k{k}"), cirq.X(B).with_classical_controls(f"k{k}")]
        for k in range(rounds)
    )
    return cirq.Circuit(steps, cirq.measure(B, key="m"))


def test_ibms_jobs_keep_to_its_limits_on_broadcasts_and_instructions(queue):
    sampler = DeviceSampler(*services.ibm(queue))
    assert sampler.plan([feedback(30)] * 81).jobs == 2
    resets = cirq.Circuit(cirq.X(A) ** rentable.T, [cirq.measure(A, key="k"), cirq.reset(A)] * 100)
    assert sampler.plan([resets], [cirq.Linspace(rentable.T, 0.1, 0.9, 10_000)]).jobs == 2


def test_iqms_feedback_stays_within_a_group(queue):
    groups = frozenset({"QB1", "QB2"}), frozenset({"QB3", "QB4"})
    hardware = services.iqm(queue, groups=groups)
    within, across = ({A: cirq.q("QB1"), B: cirq.q(name)} for name in ("QB2", "QB3"))
    with pytest.raises(ValueError, match="no feedback from QB1 to QB3"):
        DeviceSampler(*hardware, qubits=across).submit([feedback(1)])
    assert len(DeviceSampler(*hardware, qubits=within).submit([feedback(1)]).job_ids) == len(queue)


def test_iqm_resets_a_qubit(queue):
    program = cirq.Circuit(cirq.X(A), cirq.measure(A), cirq.reset(A), cirq.measure(A, key="m"))
    assert DeviceSampler(*services.iqm(queue)).run(program).histogram(key="m") == {0: 1}


def test_qiskits_sampler_around_iqms_backend_is_refused():
    backend = pytest.importorskip("iqm.qiskit_iqm.fake_backends.fake_adonis").IQMFakeAdonis()
    hardware = pytest.importorskip("qiskit.primitives").BackendSamplerV2(backend=backend)
    with pytest.raises(ValueError, match="IQMSampler"):
        DeviceSampler(hardware, backend)


def test_ionqs_seed_repeats_a_run_and_keeps_its_jobs_independent(queue):
    coin = cirq.Circuit(cirq.H(A), cirq.measure(A, key="m"))
    sampler = DeviceSampler(*services.ionq(queue, "simulator", seed=1))
    submission = sampler.submit([coin] * 4, repetitions=400)
    results = sampler.collect(submission)
    assert len({result.records["m"].tobytes() for [result] in results}) == 4
    again = DeviceSampler(*services.ionq(queue, "simulator", seed=1))
    assert results == sampler.collect(submission) == again.collect(submission)


def test_a_program_that_runs_as_written_is_still_in_the_vendors_range(sampler):
    gates = cirq.H(A), cirq.XX(A, B) ** 0.8, cirq.X(B) ** -rentable.T, cirq.Y(A) ** 1.3
    for program in (cirq.Circuit(gates[1:3]), cirq.Circuit(gates, cirq.ZZ(A, B) ** -0.7)):
        program += cirq.Moment(cirq.measure(A, B, key="m"))
        assert distance(sampler.run(program, rentable.POINTS[0], 1000), program) < 0.07
