"""Times and memory, as ratios within one run."""

from __future__ import annotations

import functools
import os
import pathlib
import re
import subprocess
import sys
import tempfile
import timeit
from typing import Any

import cirq
import numpy as np
import sympy
from cirq_google.engine import virtual_engine_factory as factory

import cirq_diag
from benchmarks import measuring
from benchmarks.measuring import Measured, Rows
from workloads import operators, programs
from workloads.operators import WILLOW

_TIMED = """
import time, cirq, cirq_google, numpy
start = time.perf_counter()
{}
print(time.perf_counter() - start)
"""
_FRESH = _TIMED.format("""
import cirq_diag
cirq_diag.compile(numpy.random.default_rng(8).uniform(-3, 3, 256), "willow_pink").circuit
""")


def _of_dense_operators() -> Rows:
    def unrouted(angles: Any) -> float:
        gate = cirq.DiagonalGate(list(angles))
        operation = gate.on(*cirq.LineQubit.range(gate.num_qubits()))
        return measuring.quickest(
            measuring.measure, lambda: cirq.Circuit(cirq.decompose_once(operation)), after=len
        )

    for n in (14, 16):
        angles = operators.dense_angles(n)
        ratio = measuring.quickest(measuring.ours, angles, WILLOW) / unrouted(angles)
        yield [f"dense n = {n}", "Cirq's unrouted decomposition", f"{ratio:.2f}"]
    case = operators.dense_angles(12), WILLOW
    ratio = measuring.quickest(measuring.ours, *case) / measuring.quickest(
        measuring.peer, "Qiskit", *case
    )
    yield ["dense n = 12", "Qiskit, level 3", f"{ratio:.2f}"]
    symbols = sympy.symbols("a:256")
    theirs = unrouted(symbols)
    for name, diag in (("generic n = 8", 8), ("256 symbols", symbols)):
        ratio = measuring.quickest(measuring.ours, diag, WILLOW) / theirs
        yield [name, "Cirq's decomposition of 256 symbols", f"{ratio:.4f}"]

    compiled = cirq_diag.compile(10, WILLOW)
    batch = np.random.default_rng(0).uniform(-np.pi, np.pi, (1000, 1024))
    names = [f"s{index}" for index in range(1023)]
    ours, plain = (
        min(timeit.repeat(work, number=1, repeat=5))
        for work in (
            lambda: compiled.sweep(batch),
            lambda: cirq.Zip(*map(cirq.Points, names, batch.T.tolist())),
        )
    )
    yield [
        "sweep of 1,000 at n = 10",
        "a `Zip` of lists from a ready array",
        f"{ours / plain:.2f}",
    ]
    first = min(float(subprocess.check_output([sys.executable, "-c", _FRESH])) for _ in range(3))
    yield ["import and first compile, n = 8", "one second", f"{first:.2f}"]


def _program(circuit: cirq.Circuit) -> Measured:
    return measuring.measure(
        lambda: cirq_diag.compile_circuit(circuit, WILLOW, from_zero=True, progress=False),
        before=measuring.warm_up_programs,
        after=lambda compiled: compiled.cost,
    )


class _Unsent(cirq.Sampler):
    """Answers at once, so that only the work before sending is timed."""

    def run_sweep(self, program: Any, params: Any, repetitions: int = 1) -> list[cirq.Result]:
        bits = np.zeros((repetitions, 1, len(program.all_qubits())), np.int8)
        return [cirq.ResultDict(records={"m": bits})] * len(params)


def _of_twirls() -> float:
    program = programs.qaoa(operators.maxcut(10), 3)
    names = sorted(cirq.parameter_names(program))

    def seconds(twirls: int, points: int) -> float:
        sampler = cirq_diag.DeviceSampler(cirq.ZerosSampler(), WILLOW, twirls=twirls)
        # A list of points, since a sweep of ranges without twirls is sent as it is, in no time.
        sweep = cirq.ListSweep(cirq.Zip(*(cirq.Linspace(name, 0.1, 1, points) for name in names)))
        job = functools.partial(sampler.job, program, sweep)
        return measuring.quickest(measuring.measure, job, before=job, after=len)

    return seconds(16, 100) / seconds(0, 1600)


def _of_feature_map(n: int = 30, points: int = 1000) -> float:
    program = programs.feature_map(n)
    rows = np.random.default_rng(0).uniform(0, 1, (points, n))
    data = cirq.Zip(*(cirq.Points(f"x{i}", column) for i, column in enumerate(rows.T.tolist())))
    sampler = cirq_diag.DeviceSampler(_Unsent(), WILLOW)
    sampler.run_sweep(program, data[:1])

    def operator(row: list[float]) -> cirq_diag.Diagonal:
        return cirq_diag.Diagonal.from_terms(programs.feature_terms(row))

    layer = cirq_diag.compile(operator(rows[0].tolist()), WILLOW, variant="wpa")
    by_sampler, by_sweep = (
        min(timeit.repeat(work, number=1, repeat=3))
        for work in (
            lambda: sampler.run_sweep(program, data),
            lambda: layer.sweep(map(operator, rows.tolist())),
        )
    )
    return by_sampler / by_sweep


def _of_noisy_run(shots: int = 200) -> float:
    import qsimcirq

    engine = factory.create_default_noisy_quantum_virtual_machine(WILLOW, qsimcirq.QSimSimulator)
    plain = engine.get_sampler(WILLOW)
    program = programs.qaoa(operators.maxcut(10), 2)
    sampler = cirq_diag.DeviceSampler(plain, WILLOW)
    point = dict.fromkeys(cirq.parameter_names(program), 0.3)
    runs = (sampler, (program, point)), (plain, sampler.job(program, point))
    with_sampler, alone = (
        min(timeit.repeat(functools.partial(by.run_sweep, *job, shots), number=1, repeat=5))
        for by, job in runs
    )
    return with_sampler / alone


def _of_first_call() -> float:
    readme = (pathlib.Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    snippets = "".join(re.findall(r"```python\n(.*?)```", readme, re.S))
    command = [sys.executable, "-c", _TIMED.format(snippets)]

    def seconds(**environment: str) -> float:
        return float(subprocess.check_output(command, env=os.environ | environment).split()[-1])

    with tempfile.TemporaryDirectory() as empty:
        return seconds(NUMBA_CACHE_DIR=empty) / seconds()


def speed() -> Rows:
    yield ["work", "compared with", "ratio of times"]
    yield from _of_dense_operators()
    for name in ("all pairs 16", "MaxCut 40", "LABS 10"):
        run = functools.partial(
            measuring.ours, operators.diagonal(operators.FIDELITY[name]), WILLOW
        )
        by_error, by_count = (
            measuring.quickest(run, variant="wpa", objective=o) for o in ("fidelity", "count")
        )
        yield [f"{name}, by fidelity", "by count", f"{by_error / by_count:.2f}"]
    for name, pairs in (("MaxCut", operators.maxcut(16)), ("all pairs", operators.all_pairs(16))):
        many, one = (measuring.quickest(_program, programs.qaoa(pairs, p, False)) for p in (20, 1))
        yield [f"QAOA, {name} 16, 20 layers", "one layer", f"{many / one:.2f}"]
    yield [
        "`DeviceSampler` on 1,000 points of a 30-qubit feature map, once compiled",
        "`sweep` of their operators",
        f"{_of_feature_map():.2f}",
    ]
    yield [
        "`DeviceSampler` on a noisy QAOA of 10 qubits, once compiled",
        "qsim's run of its job",
        f"{_of_noisy_run():.2f}",
    ]
    yield [
        "16 twirls of 100 points of a QAOA of 10 qubits, once compiled",
        "1,600 points without",
        f"{_of_twirls():.2f}",
    ]
    yield [
        "the README's snippets, first on a machine",
        "their later time",
        f"{_of_first_call():.1f}",
    ]


def growth() -> Rows:
    yield [
        "workload",
        "ten times that",
        "gates",
        "ratio of gates",
        "ratio of times",
        "added memory",
    ]

    def terms(parities: list[operators.Term], variant: str) -> Measured:
        diagonal = operators.diagonal(operators.with_angles(parities))
        return measuring.ours(diagonal, WILLOW, variant=variant)

    def clauses(count: int) -> Measured:
        diagonal = cirq_diag.Diagonal.from_clauses(operators.clauses(40, count), time=0.3)
        return measuring.ours(diagonal, WILLOW, variant="wpa")

    def marked(n: int) -> Measured:
        return measuring.ours(cirq_diag.Diagonal.from_marked([0], n), WILLOW, ancillas=2)

    def of_kind(kind: str, size: tuple[int, int]) -> Measured:
        return _program(programs.random_gates(kind, *size))

    of_each_kind = [
        (
            f"{count} {kind} on 9 qubits",
            larger,
            functools.partial(of_kind, kind),
            ((9, count), size),
        )
        for kind, count in zip(programs.RANDOM_KINDS, (20, 60, 60, 20, 30, 6), strict=True)
        for larger, size in (
            (f"{10 * count}", (9, 10 * count)),
            (f"{10 * count} on 90", (90, 10 * count)),
        )
    ]
    for usual, larger, run, sizes in (
        (
            "MaxCut 100, degree 3",
            "degree 30",
            lambda d: terms(operators.maxcut(100, degree=d), "wpa"),
            (3, 30),
        ),
        (
            "100 parities on 16",
            "1,000",
            lambda k: terms(operators.random_parities(16, k), "npa"),
            (100, 1000),
        ),
        ("LABS 14", "LABS 30", lambda n: terms(operators.labs(n), "npa"), (14, 30)),
        ("3-SAT 40, 40 clauses", "400", clauses, (40, 400)),
        ("a marked state on 10, 2 ancillas", "on 100", marked, (10, 100)),
        (
            "QAOA, MaxCut 16, 10 layers",
            "100",
            lambda p: _program(programs.qaoa(operators.maxcut(16), p)),
            (10, 100),
        ),
        (
            "45 Toffolis on 15 qubits",
            "450",
            lambda k: _program(programs.toffolis(15, k)),
            (45, 450),
        ),
        (
            "20 Toffolis on 10 qubits",
            "200 on 100",
            lambda n: _program(programs.toffolis(n, 2 * n)),
            (10, 100),
        ),
        ("Ising on 6×6, 4 steps", "40", lambda p: _program(programs.ising(6, p)), (4, 40)),
        *of_each_kind,
    ):
        small, large = map(run, sizes)
        few, many = (measured.value.two_qubit_gates for measured in (small, large))
        ratios = f"{many / few:.1f}", f"{large.seconds / small.seconds:.1f}"
        memory = f"{small.megabytes:.0f} and {large.megabytes:.0f} MB"
        yield [usual, larger, f"{few} and {many}", *ratios, memory]
