"""The sampler's own steps, on simulators: its memory, its turns, and what it saves."""

import asyncio
import json
import pickle
import threading
import tracemalloc

import cirq
import duet
import numpy as np
import pytest
import sympy
from building import T
from exact import ExactSampler

import cirq_diag
from cirq_diag import DeviceSampler, Diagonal
from cirq_diag.routing import pipeline
from cirq_diag.sampling import cache
from cirq_diag.support import progress

WILLOW = "willow_pink"
Q = A, B, *_ = cirq.LineQubit.range(8)
ONE = cirq.Circuit(cirq.X(A), cirq.measure(A, key="m"))


def sampling(device=WILLOW, **options):
    return DeviceSampler(cirq.Simulator(seed=0), device, effort="fast", **options)


@pytest.fixture
def placements(monkeypatch):
    calls = []
    place = pipeline.compile_program
    monkeypatch.setattr(
        pipeline, "compile_program", lambda *a, **k: calls.append(a) or place(*a, **k)
    )
    return calls


@pytest.mark.parametrize("tags", [(), ("kept",)])
def test_every_field_of_a_subcircuit_makes_another_program(tags):
    context = cirq.TransformerContext(tags_to_ignore=("kept",))
    sampler = sampling(None, context=context)
    twice = cirq.CircuitOperation(ONE.freeze(), repetitions=2, repetition_ids=["0", "1"])
    for has_ids in (True, False, True):
        program = cirq.Circuit(twice.replace(use_repetition_ids=has_ids).with_tags(*tags))
        assert sampler.run(program).records.keys() == cirq.Simulator().run(program).records.keys()


def test_a_gate_that_is_passed_on_may_change_later():
    context = cirq.TransformerContext(tags_to_ignore=("kept",))
    sampler, matrix = sampling(None, context=context), np.eye(2, dtype=complex)

    def bit(array):
        kept = cirq.MatrixGate(array)(A).with_tags("kept")
        return str(sampler.run(cirq.Circuit(kept, cirq.measure(A, key="m"))))

    assert bit(matrix) == "m=0"
    matrix[:] = [[0, 1], [1, 0]]
    assert (bit(np.eye(2, dtype=complex)), bit(matrix)) == ("m=0", "m=1")


def test_many_groups_are_each_placed_once(placements):
    sampler = sampling()
    letters = np.random.default_rng(0).integers(3, size=(200, 4))
    strings = {cirq.DensePauliString(row + 1).on(*Q[:4]) for row in letters}
    for _ in range(2):
        sampler.sample_expectation_values(cirq.Circuit(), list(strings), num_samples=1)
    assert 64 < len(strings) >= len(placements)


def test_the_memory_is_bounded_and_has_no_cliff():
    memory, hits = cache.memory(int), 0
    for key in [*range(105)] * 3:
        hits += key in memory
        memory.setdefault(key, 1950)
    assert 150 < hits <= 200


def test_single_repetitions_go_through_the_variants():
    hardware = ExactSampler()
    sampler = DeviceSampler(hardware, WILLOW, twirls=16)
    other = cirq.Circuit(cirq.measure(A, B))
    for _ in range(16):
        sampler.plan([ONE])
        assert str(sampler.run(ONE)) == "m=1"
        sampler.run(other)
    sent = {tuple(sweep[0].param_dict.items()) for ((_, sweep, _),) in hardware.batches[::2]}
    assert sent == {tuple(point) for point in sampler.job(ONE)[1].param_tuples()}


def test_only_the_variants_that_run_are_made():
    program = cirq.Circuit([cirq.ry(0.3).on_each(A, B), cirq.CZ(A, B)] * 3, cirq.measure(A, B))
    sampling(twirls=2).run(program)
    tracemalloc.start()
    assert sampling(twirls=10**6).run(program, repetitions=10).repetitions == 10
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 10**6


def test_the_sampler_warns_as_compile_circuit_does():
    program = cirq.Circuit(cirq.X(A), cirq.wait(A, micros=50), cirq.measure(A))
    with pytest.warns(UserWarning, match="40 µs") as caught:
        sampling().run(program)
    assert caught[0].filename == __file__


def test_a_transformer_may_add_noise_for_a_simulator():
    sampler = sampling(transformers=[lambda circuit: circuit.with_noise(cirq.bit_flip(1))])
    assert str(sampler.run(ONE)) == "m=0"


def test_first_resets_do_not_widen_the_light_cone():
    program = cirq.Circuit(cirq.reset_each(*Q), cirq.ry(1).on_each(Q), cirq.CZ(A, B), cirq.H(A))
    sent, _ = sampling(optimize=True).job(program + cirq.measure(A))
    assert len(sent.all_qubits()) == 2
    assert sum(op.gate == cirq.ResetChannel() for op in sent.all_operations()) == 2


def test_a_large_coefficient_may_have_a_rounding_error():
    observable = 1e6 * np.exp(1j * np.pi) * cirq.Z(A)
    assert sampling().sample_expectation_values(ONE[:1], observable, num_samples=1) == [[1e6]]


def test_asyncio():
    assert str(asyncio.run(sampling().run_async(ONE))) == "m=1"


def test_a_compilation_that_is_given_up_on_stops(monkeypatch):
    has_ended = threading.Event()

    def endless(*_, **__):
        try:
            while not has_ended.wait(0.01):
                progress.advance("searching")
        finally:
            has_ended.set()

    async def impatient():
        async with duet.timeout_scope(1):
            await sampling().run_async(ONE)

    sampling()
    monkeypatch.setattr(pipeline, "compile_program", endless)
    with pytest.raises(TimeoutError):
        duet.run(impatient)
    assert has_ended.wait(60)


class OnlyAMatrix(cirq.Gate):
    def _num_qubits_(self):
        return 18

    def _unitary_(self):
        raise MemoryError


WIDE = cirq.LineQubit.range(3000)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Diagonal.from_polynomial(np.ones((1000, 1000))),
        lambda: cirq_diag.grover(Diagonal.from_marked([1], 2), iterations=10**9),
        lambda: sampling().run_sweep(ONE, {"t": [0] * 1500, "u": [0] * 1500}),
        lambda: sampling().run(cirq.Circuit(cirq.qft(*WIDE), cirq.measure(A))),
        lambda: sampling().run(cirq.Circuit(cirq.qft(*WIDE) ** -1, cirq.measure(*WIDE))),
        lambda: sampling().run(cirq.Circuit(OnlyAMatrix()(*WIDE[:18]), cirq.measure(A))),
        lambda: cirq_diag.compile(OnlyAMatrix()),
    ],
)
def test_a_limit_is_met_before_the_work(call):
    with pytest.raises(ValueError, match="limit of"):
        call()


def test_a_simulators_submission_holds_its_rows():
    gamma = sympy.Symbol("gamma", real=True)
    program = cirq.Circuit(cirq.rx(gamma)(A), cirq.CNOT(A, B), cirq.measure(A, B, key="m"))
    points = [{gamma: np.float32(0.5), "note": 1j, "other": sympy.sin(T)}, {gamma: 2}]
    arguments = [program, ONE, ONE], [points, None, []], [7, 0, 1]
    submission = sampling(twirls=4).submit(*arguments)
    wanted = sampling(twirls=4).run_batch(*arguments)
    assert submission.job_ids == ()
    text = cirq.to_json(submission)
    for copy in (
        submission,
        cirq.read_json(json_text=text),
        pickle.loads(pickle.dumps(submission)),
    ):
        assert copy == submission and hash(copy) == hash(submission)
        results = DeviceSampler(cirq.ZerosSampler(), None).collect(copy)
        assert results == wanted
        results[0][0].records["m"][:] = 1
    with pytest.raises(AttributeError):
        submission.job_ids = ("another",)


@pytest.mark.parametrize("failing", [2, 3])
def test_a_plain_sampler_that_fails_keeps_the_earlier_rows(failing):
    class Failing(cirq.Simulator):
        def run_sweep(self, program, params, repetitions=1):
            if repetitions == failing:
                raise KeyboardInterrupt
            return super().run_sweep(program, params, repetitions)

    sampler = DeviceSampler(Failing(), WILLOW)
    with pytest.raises(KeyboardInterrupt) as raised:
        sampler.run_batch([ONE] * 3, repetitions=[1, 2, 3])
    results = sampler.collect(raised.value.submission, partial=True)
    assert [str(result) for (result,) in results] == [
        *["m=1", "m=11"][: failing - 1],
        "None",
        "None",
    ][:3]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda saved: saved["data"]["jobs"].pop(), "damaged"),
        (lambda saved: saved["data"]["decoders"][0].update(variants=3), "damaged"),
        (lambda saved: saved.pop("qubits"), "damaged"),
        (lambda saved: saved.update(version=99), "Upgrade"),
    ],
)
def test_a_damaged_submission_is_refused(damage, cause):
    saved = json.loads(cirq.to_json(sampling().submit([ONE])))
    damage(saved)
    with pytest.raises(ValueError, match=cause):
        cirq.read_json(json_text=json.dumps(saved))
    with pytest.raises(TypeError, match="must be a Submission"):
        sampling().collect(saved)


def test_a_plan_prints_as_a_table():
    pins = {A: cirq.q(4, 4)}
    plan = sampling(qubits=pins).plan({"one": ONE, "none": ONE}, [None, []], 1000)
    heading, first, second, total = str(plan).splitlines()
    assert heading.split()[:2] == ["program", "repetitions"]
    assert first.split()[:2] == ["one", "1,000"] and first.endswith("q(4, 4)")
    assert second.split()[:2] == ["none", "0"] and "jobs 1;" in total
    assert plan.costs[0] == cirq_diag.compile_circuit(ONE, WILLOW, qubits=pins).cost
