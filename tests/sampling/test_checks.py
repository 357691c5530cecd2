"""Checks drop no row without noise, and drop the rows that an error has spoilt."""

import pickle

import cirq
import networkx as nx
import numpy as np
import pytest
from building import T, random_operations
from exact import ExactSampler, distance
from reference import GATESETS, WILLOW_DEVICE, seeds, two_qubit_operations

from cirq_diag import DeviceSampler, Diagonal
from cirq_diag.ir.angle import Angle
from cirq_diag.ir.nodes import Rotation
from cirq_diag.routing.checks import insertion, proof, touches
from cirq_diag.routing.checks.steps import Reading
from workloads import noisy_willow

Q = A, B, C, D = cirq.LineQubit.range(4)
READOUT = cirq.measure(*Q, key="m")


def checking(inner=None, device="willow_pink", **options):
    return DeviceSampler(
        inner or ExactSampler(), device, **{"effort": "fast", "checks": 3} | options
    )


def heisenberg(steps=3):
    step = [gate(*pair) ** 0.11 for pair in ((A, B), (C, D), (B, C)) for gate in (cirq.XX, cirq.YY)]
    return cirq.Circuit(cirq.X(A), cirq.X(C), step * steps, READOUT)


def sandwich(angle=1.0):
    dense = Diagonal.from_angles(np.random.default_rng(0).normal(size=16))
    return cirq.Circuit(cirq.H.on_each(Q), dense.on(*Q) ** angle, cirq.H.on_each(Q), READOUT)


class Flipping(ExactSampler):
    """Flips one of the user's bits just before it is read."""

    def _result(self, program, point, repetitions):
        (measured,) = (op for op in program[-1] if op.gate.key == "m")
        flipped = program[:-1].unfreeze() + cirq.Circuit(cirq.X(measured.qubits[0])) + program[-1:]
        return super()._result(flipped, point, repetitions)


@pytest.fixture
def eager(monkeypatch):
    """Makes every check that detects anything worth its price, so that all kinds are tried."""
    monkeypatch.setattr(touches, "HARM_SHARES", touches.HarmShares(0, 0, 0, 0, 0))


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("seed", seeds(10, 150))
def test_without_noise_no_row_is_dropped_and_the_distribution_is_the_same(seed):
    rng = np.random.default_rng(seed)
    body = random_operations(rng, Q, rng.integers(3, 16), is_unitary=seed % 3 > 0)
    measured = [Q[k] for k in rng.permutation(4)[: rng.integers(1, 5)]]
    mask = tuple(rng.integers(2, size=len(measured)).tolist())
    program = cirq.Circuit(cirq.ry(0.9).on_each(Q[: rng.integers(5)]), body)
    program += cirq.Moment(cirq.measure(*measured, key="m", invert_mask=mask))
    options = {"gateset": GATESETS[seed % 5], "twirls": seed % 2 * 3, "seed": seed}
    options |= {"from_zero": seed % 7 > 0, "optimize": seed % 11 > 0}
    if rng.random() < 0.3:
        options["qubits"] = dict(zip(Q, map(cirq.q, rng.permutation(4).tolist()), strict=True))
    device = nx.complete_graph(7) if seed % 4 == 0 else nx.circular_ladder_graph(4)
    sampler = checking(device=device, **options)
    for result in sampler.run_sweep(program, cirq.Points(T, [0.37, 0, 1, -0.6]), 30_000):
        assert result.repetitions == 30_000
        assert distance(result, program) < 4e-3


def test_a_symmetry_is_a_check_that_needs_no_gate():
    sampler = checking(Flipping(), nx.path_graph(4), postselect=False)
    result = sampler.run(heisenberg(), repetitions=50)
    assert result.records["checks"].tolist() == [[[1]]] * 50
    assert result.measurements.keys() == {"m", "checks"}
    with pytest.warns(UserWarning, match="No row is kept.*postselect=False"):
        assert (
            checking(Flipping(), nx.path_graph(4)).run(heisenberg(), repetitions=50).repetitions
            == 0
        )


def test_a_program_without_checks_runs_as_it_is():
    program = cirq.Circuit(cirq.rx(1).on_each(A, B), cirq.CZ(A, B), cirq.ry(1).on_each(A, B))
    program.append(cirq.measure(A, B, key="m"))
    sampler = checking(device=nx.path_graph(2), postselect=False)
    plan = sampler.plan([program])
    assert (plan.pass_rates, plan.costs[0].two_qubit_gates) == ((1.0,), 1)
    assert sampler.run(program, repetitions=5).records["checks"].shape == (5, 1, 0)


@pytest.mark.parametrize("program", [heisenberg(), sandwich()])
def test_checks_improve_the_answer_and_the_plan_foretells_the_rows(program):
    plain = checking(noisy_willow.NoisyWillow(), checks=0, twirls=4).run(
        program, repetitions=40_000
    )
    sampler = checking(noisy_willow.NoisyWillow(), twirls=4)
    plan = sampler.plan([program], repetitions=40_000)
    result = sampler.run(program, repetitions=40_000)
    assert distance(result, program) < 0.9 * distance(plain, program)
    assert result.repetitions / 40_000 == pytest.approx(plan.pass_rates[0], abs=0.05)
    assert plan.repetitions == 40_000
    assert "pass rate" in repr(plan)


def test_at_most_so_many_spare_qubits_are_used_and_none_that_is_avoided():
    pins = dict(zip(Q, cirq.GridQubit.rect(2, 2, top=5, left=5), strict=True))
    native, _ = checking(checks=2, qubits=pins).job(sandwich())
    WILLOW_DEVICE.validate_circuit(native)
    spares = native.all_qubits() - set(pins.values())
    assert len(spares) == 2
    assert "with q(" in repr(checking(checks=2, qubits=pins).plan([sandwich()]))
    other, _ = checking(checks=2, qubits=pins, avoid=spares).job(sandwich())
    assert spares.isdisjoint(other.all_qubits())


def test_a_saved_submission_and_a_pickled_sampler_keep_their_checks():
    sampler = pickle.loads(pickle.dumps(checking(Flipping(), postselect=False, twirls=2)))
    submission = sampler.submit([heisenberg(1)], repetitions=20)
    [[result]] = DeviceSampler(cirq.Simulator(), None).collect(
        cirq.read_json(json_text=cirq.to_json(submission))
    )
    assert result.measurements["checks"].any(axis=1).all()


def test_circuits_that_share_a_compilation_share_its_checks():
    sampler = checking()
    for angle in (1.0, 0.4, 0.2):
        result = sampler.run(sandwich(angle), repetitions=30_000)
        assert result.repetitions == 30_000
        assert distance(result, sandwich(angle)) < 2e-3


def test_a_wide_program_is_checked_and_passes_by_its_stabilizers():
    line = cirq.LineQubit.range(60)
    layers = [[cirq.CZ(*line[k : k + 2]) for k in range(first, 59, 2)] for first in (0, 1)]
    program = cirq.Circuit([cirq.H.on_each(line), layers] * 2, cirq.H.on_each(line))
    program.append(cirq.measure(*line, key="m"))
    sampler = checking(cirq.CliffordSimulator(), checks=8, optimize=False)
    native, _ = sampler.job(program)
    assert len(two_qubit_operations(native)) > 2 * 59
    assert sampler.run(program, repetitions=2).repetitions == 2


def test_the_proof_finds_values_and_refuses_what_is_not_certain():
    bell = cirq.Circuit(cirq.H(A), cirq.CNOT(A, B), cirq.X(B), cirq.measure(A, B, key="m"))
    first, second = Reading("m", 0, 0), Reading("m", 0, 1)
    assert proof.values(bell, [[first, second]]) == [1]
    assert proof.values(bell, [[first, second], [first]]) is None
    assert proof.values(bell[:-1] + cirq.rx(0.1)(A) + bell[-1:], [[first, second]]) is None


def test_a_check_that_fails_its_proof_is_never_sent(monkeypatch):
    checked = insertion.with_checks

    def spoilt(*arguments):
        program, checks = checked(*arguments)
        slip = Rotation(checks.spares[0], Angle(0.3), "X")
        return program.with_nodes([*program.nodes, slip]), checks

    monkeypatch.setattr(insertion, "with_checks", spoilt)
    inner = ExactSampler()
    with pytest.raises(RuntimeError, match="proof"):
        checking(inner, checks=1).run(sandwich())
    assert not inner.batches


def test_bad_options_are_named():
    with pytest.raises(ValueError, match="checks"):
        checking(checks=-1)
    with pytest.raises(TypeError, match="postselect"):
        checking(postselect="no")
    with pytest.raises(ValueError, match="'checks' is taken"):
        checking(postselect=False).run(cirq.Circuit(cirq.measure(A, key="checks")))
