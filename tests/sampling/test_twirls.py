"""Twirling keeps the distribution, adds nothing, and cancels coherent errors."""

import collections
import pickle

import cirq
import cirq_google as cg
import networkx as nx
import numpy as np
import pytest
from building import T, random_operations
from cirq_google.engine import virtual_engine_factory as factory
from exact import ExactSampler, distance, rows_of
from reference import GATESETS, WILLOW_DEVICE, seeds

from cirq_diag import DeviceSampler
from cirq_diag.lowering.twirling import Twirl
from cirq_diag.sampling.transports import google
from workloads import noisy_willow

Q = A, B, C, D = cirq.LineQubit.range(4)
POINTS = cirq.Points(T, [0.37, 1])
REPETITIONS = 40_000
CLOSE = 4e-3
READOUT = cirq.measure(*Q, key="m")


def twirling(sampler=None, device="willow_pink", **options):
    options = {"effort": "fast", "twirls": 16} | options
    return DeviceSampler(sampler or ExactSampler(), device, **options)


def quench(steps=3, angle=0.13):
    step = [cirq.ZZ(*pair) ** angle for pair in ((A, B), (C, D), (B, C))], cirq.rx(0.35).on_each(Q)
    return cirq.Circuit([step] * steps, READOUT)


def random_case(seed):
    rng = np.random.default_rng(seed)
    body = random_operations(rng, Q, rng.integers(3, 16), is_unitary=seed % 3 == 0)
    measured = [Q[k] for k in rng.permutation(4)[: rng.integers(1, 5)]]
    mask = tuple(rng.integers(2, size=len(measured)).tolist())
    program = cirq.Circuit(cirq.ry(0.9).on_each(Q[: rng.integers(5)]), body)
    program += cirq.Moment(cirq.measure(*measured, key="m", invert_mask=mask))
    options = {"gateset": GATESETS[seed % len(GATESETS)], "seed": seed}
    if rng.random() < 0.3:
        options["qubits"] = dict(zip(Q, map(cirq.q, rng.permutation(4).tolist()), strict=True))
    return program, {"device": nx.path_graph(4), **options}


def worst_distance(program, twirls, options):
    results = twirling(twirls=twirls, **options).run_sweep(program, POINTS, REPETITIONS)
    return max(distance(result, program) for result in results)


@pytest.mark.filterwarnings("ignore:A program of 10")  # Some need no gate at all.
@pytest.mark.parametrize("seed", seeds(15, 240))
def test_random_programs_keep_their_distribution(seed):
    program, options = random_case(seed)
    assert worst_distance(program, 0, options) < CLOSE
    assert worst_distance(program, 2 + seed % 4, options) < CLOSE


def test_a_lost_flip_is_caught(monkeypatch):
    flips = Twirl.flips

    def one_short(twirl, variants):
        flipped = flips(twirl, variants)
        flipped["m"][..., 0] = 0
        return flipped

    monkeypatch.setattr(Twirl, "flips", one_short)
    assert worst_distance(quench(), 4, {}) > 10 * CLOSE


@pytest.mark.parametrize("device", ["willow_pink", "weber"])
def test_no_gate_and_no_time_is_added(device):
    def timed(sampler):
        circuit, _ = sampler.job(quench())
        played = ([op for op in m if not isinstance(op.gate, cirq.ZPowGate)] for m in circuit)
        return [sorted(op.qubits for op in moment) for moment in played if moment]

    assert timed(twirling(device=device)) == timed(twirling(device=device, twirls=0))


@pytest.mark.parametrize("before", [[], [cirq.X(A)], [cirq.X(A), cirq.wait(A, nanos=50)]])
def test_every_readout_is_symmetric(before):
    hardware = ExactSampler()
    circuit, sweep = twirling().job(cirq.Circuit(before, cirq.measure(A, B, key="m")))
    raw = np.vstack([rows_of(result) for result in hardware.run_sweep(circuit, sweep)])
    assert raw.sum(axis=0).tolist() == [8, 8]


def test_a_native_circuit_is_twirled_too():
    a, b = cirq.q(4, 4), cirq.q(4, 5)
    pulse = cirq.PhasedXZGate(x_exponent=0.3, z_exponent=0, axis_phase_exponent=0)
    program = cirq.Circuit(pulse.on_each(a, b), cirq.CZ(a, b), pulse(a), cirq.measure(a, b))
    circuit, sweep = twirling(qubits={a: a, b: b}).job(program)
    assert len({cirq.resolve_parameters(circuit, point).freeze() for point in sweep}) == 16


def test_the_frames_around_each_cz_are_balanced():
    """With all 16 frames once each, an error that follows a CZ has no first order."""
    program = quench(steps=2)

    class Drifting(ExactSampler):
        def _result(self, program, point, repetitions):
            def drifted(op):
                return [op, cirq.FSimGate(0.02, 0.04)(*op.qubits)] if op.gate == cirq.CZ else op

            return super()._result(program.map_operations(drifted), point, repetitions)

    plain, twirled = (
        distance(twirling(Drifting(), twirls=twirls).run(program, repetitions=800_000), program)
        for twirls in (0, 16)
    )
    assert twirled < plain / 4


@pytest.mark.searched
def test_the_answer_on_willow_is_closer():
    program = quench(steps=5)
    plain, twirled = (
        distance(
            twirling(noisy_willow.NoisyWillow(), twirls=twirls).run(program, None, 80_000), program
        )
        for twirls in (0, 16)
    )
    assert twirled < 0.9 * plain


@pytest.mark.parametrize("repetitions", [0, 1, 5, 16, 37])
def test_the_repetitions_are_those_asked_in_one_job(repetitions):
    hardware = ExactSampler()
    program = cirq.Circuit(cirq.X(A) ** T, cirq.X(B), cirq.measure(A, B, key="m"))
    results = twirling(hardware).run_sweep(program, cirq.Points(T, [0, 1]), repetitions)
    for bit, result in enumerate(results):
        assert result.params[T] == bit
        assert result.records["m"].tolist() == [[[bit, 1]]] * repetitions
    assert sum(map(len, hardware.batches)) == (1 if repetitions else 0)


def test_the_rows_of_the_variants_take_turns():
    result = twirling(cirq.ZerosSampler(), twirls=4).run(cirq.Circuit(READOUT), repetitions=12)
    rows = rows_of(result)
    assert (rows[:4] == rows[4:8]).all()
    assert rows[:4].sum(axis=0).tolist() == [2] * 4


def test_the_variants_follow_from_the_seed():
    first, again, other = (twirling(seed=seed).job(quench(angle=T), POINTS) for seed in (1, 1, 2))
    assert len(first[1]) == 16 * len(POINTS)
    assert first == again != other
    assert pickle.loads(pickle.dumps(twirling(seed=1))).job(quench(angle=T), POINTS) == first


def test_a_split_job_is_put_together(monkeypatch):
    monkeypatch.setattr(google, "LIMITS", google.LIMITS._replace(total=10))
    program = cirq.Circuit(cirq.X(A), cirq.measure(A, B, key="m"))
    result = twirling(twirls=4).run(program, repetitions=47)
    assert result.histogram(key="m") == {2: 47}


def test_repeated_keys_batches_and_transformers():
    program = cirq.Circuit(cirq.X(A), cirq.measure(A, key="k"), cirq.CNOT(A, B), cirq.X(A))
    program += [cirq.measure(B, key="k"), cirq.measure(A, key="k")]
    sampler = twirling(transformers=[cirq.align_left])
    (first,), (second,) = sampler.run_batch([program, quench()], repetitions=[20, REPETITIONS])
    assert first.records["k"].tolist() == [[[1], [1], [0]]] * 20
    assert distance(second, quench()) < CLOSE


def test_a_confusion_map_sees_the_true_bit():
    always_one = {(0,): np.array([[0, 1], [0, 1]])}
    program = cirq.Circuit(cirq.H(A), cirq.measure(A, key="m", confusion_map=always_one))
    sampler = twirling(cirq.Simulator(seed=0), device=None)
    assert sampler.run(program, repetitions=32).histogram(key="m") == {1: 32}


def test_the_virtual_engine_takes_the_job():
    engine = factory.create_noiseless_virtual_engine_from_device("willow_pink", WILLOW_DEVICE)
    program = cirq.Circuit(cirq.H(A), cirq.CNOT(A, B), cirq.CNOT(B, C), cirq.H.on_each(A, B, C))
    program += cirq.measure(A, B, C, key="m")
    result = twirling(engine.get_sampler("willow_pink")).run(program, repetitions=64)
    assert isinstance(result, cg.EngineResult)
    assert collections.Counter(rows_of(result).sum(axis=1) % 2) == {0: 64}


@pytest.mark.parametrize(
    ("twirls", "error"),
    [(-1, ValueError), (True, TypeError), (2.0, TypeError), (10**9, ValueError)],
)
def test_bad_twirls(twirls, error):
    with pytest.raises(error, match="twirls"):
        twirling(twirls=twirls)
