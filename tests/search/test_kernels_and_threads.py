"""What the searches do about Ctrl-C, threads and their cache."""

import contextlib
import os
import pathlib
import shutil
import signal
import subprocess
import sys
import threading

import cirq
import pytest

import cirq_diag
from cirq_diag.search import kernels
from cirq_diag.support import parallel, progress
from cirq_diag.synthesis import solver
from cirq_diag.synthesis.sparse import annealed_swaps
from workloads import operators

# It skips the package's own imports, since Cirq's would take most of the time.
CALL = """
import importlib.util, sys
sys.modules["cirq_diag"] = importlib.util.module_from_spec(importlib.util.find_spec("cirq_diag"))
from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search import steiner
assert steiner.exact_sizes(Graph.line(3))[0b101] == 3
"""


def call(environment, after=""):
    command = [sys.executable, "-c", CALL + after]
    subprocess.run(command, env=environment, check=True, timeout=300)


def test_a_second_process_finds_the_kernel_in_the_cache(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    call(environment)
    call(environment, after="assert steiner._fill_sizes.compiled().stats.cache_hits")


ALARM = """
import signal
def ring(*_):
    raise TimeoutError
signal.signal(signal.SIGALRM, ring)
signal.setitimer(signal.ITIMER_REAL, 0.2)
try:
    while True:
        steiner.exact_sizes.__wrapped__(Graph.line(20))
except TimeoutError:
    pass
"""


def test_the_error_of_a_signal_handler_reaches_the_caller_and_spares_the_cache(tmp_path):
    call(os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, after=ALARM)
    assert list(tmp_path.rglob("*.nbi"))


EVERY_SEARCH = """
import cirq, cirq_diag, networkx as nx
from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search.parity.network import Goal, ParityProblem, Variant
from tools import dense_beam
terms = {(0, 2): 1, (1, 3): 2, (0, 1, 4): 3, (2, 4): 1, (0, 3): 1}
pairs = {pair: 1 for pair in terms if len(pair) == 2}
found = [
    cirq_diag.compile(cirq_diag.Diagonal.from_terms(own), nx.path_graph(5), effort="fast").circuit
    for own in (terms, pairs)
]
q = cirq.LineQubit.range(4)
program = cirq.Circuit(cirq.ry(1).on_each(q), cirq.CCX(*q[:3]), cirq.CNOT(q[3], q[0]))
found.append(cirq_diag.compile_circuit(program, "willow_pink", effort="fast").circuit)
problem = ParityProblem(Graph.ring(7), None, Goal(Variant.WPA))
found.append(dense_beam.search(problem, 2, dense_beam.DenseTuning(), 400))
"""


@pytest.mark.slow
def test_without_the_jit_every_search_finds_the_same():
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", EVERY_SEARCH + "print(found)"]
    printed = subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    exec(EVERY_SEARCH, compiled := {})
    assert printed.decode().strip() == str(compiled["found"])


def test_a_change_to_a_helper_reaches_the_cached_kernel(tmp_path, monkeypatch):
    package = pathlib.Path(cirq_diag.__file__).parent
    shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("*.nb?"))
    monkeypatch.chdir(tmp_path)
    call(os.environ)
    helper = tmp_path / package.name / "search" / "primitives.py"
    helper.write_text(helper.read_text().replace("popcount((word & -word) - 1)", "0"))
    with pytest.raises(subprocess.CalledProcessError):
        call(os.environ)


def test_the_result_does_not_depend_on_the_threads(monkeypatch):
    results = []
    for threads in ("1", "5"):
        monkeypatch.setenv("CIRQ_DIAG_THREADS", threads)
        solver.solve.cache_clear()
        annealed_swaps.timetables.cache_clear()
        operator = operators.diagonal(
            operators.with_angles(operators.maxcut(10) + operators.labs(5))
        )
        results.append(cirq_diag.compile(operator, "willow_pink", objective="depth", effort="fast"))
    assert results[0] == results[1]


def test_the_limit_on_threads(monkeypatch):
    monkeypatch.setenv("CIRQ_DIAG_THREADS", "1")
    assert set(parallel.each(lambda _: threading.get_ident(), range(9))) == {threading.get_ident()}
    monkeypatch.setenv("CIRQ_DIAG_THREADS", "many")
    with pytest.raises(ValueError, match="CIRQ_DIAG_THREADS"):
        parallel.each(abs, range(9))


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ZeroDivisionError])
def test_a_failure_ends_every_job(failure, monkeypatch):
    monkeypatch.setenv("CIRQ_DIAG_THREADS", "3")
    started, ended = threading.Barrier(3), threading.Semaphore(0)

    def endless(job):
        started.wait()
        if job == 0:
            raise failure
        try:
            while True:
                progress.advance("waiting")
        finally:
            ended.release()

    with pytest.raises(failure):
        parallel.each(endless, range(3))
    assert ended.acquire(timeout=30) and ended.acquire(timeout=30)


def test_jobs_may_have_jobs_of_their_own(monkeypatch):
    monkeypatch.setenv("CIRQ_DIAG_THREADS", "2")
    sums = parallel.each(lambda n: sum(parallel.each(abs, range(n))), range(9))
    assert sums == [n * (n - 1) // 2 for n in range(9)]


def test_ctrl_c_during_a_search():
    program = """
import os, signal, threading, networkx as nx, cirq_diag
cirq_diag.compile(5, nx.star_graph(4), effort="high")
for delay in range(8):
    threading.Timer(0.1 + delay / 50, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        while True:
            cirq_diag.compile(10, nx.random_labeled_tree(10, seed=2), effort="high")
    except KeyboardInterrupt:
        pass
"""
    subprocess.run(
        [sys.executable, "-c", program],
        check=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )


TINY = """
import cirq, cirq_diag
q = cirq.LineQubit.range(4)
turned = [cirq.ry(0.3 + i)(qubit) for i, qubit in enumerate(q)]
pairs = [cirq.CZ(q[0], q[1]), cirq.CZ(q[1], q[2]), turned, cirq.CZ(q[0], q[2]), cirq.CZ(q[3], q[1])]
toffoli = [cirq.CCX(*q[:3]), cirq.CNOT(q[2], q[3])]
programs = [cirq.Circuit(turned, gates) for gates in (toffoli, pairs)]
circuits = [cirq_diag.compile_circuit(program, "willow_pink").circuit for program in programs]
"""


@pytest.mark.slow
def test_a_tiny_program_compiles_no_kernel_and_is_the_same_warm(tmp_path, monkeypatch):
    cold = subprocess.check_output(
        [sys.executable, "-c", TINY + "print(cirq.to_json(circuits))"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    assert not list(tmp_path.rglob("*.nbi"))
    monkeypatch.setattr(kernels, "sparing", contextlib.nullcontext)
    exec(TINY, warm := {})
    assert cirq.read_json(json_text=cold.decode()) == warm["circuits"]


@pytest.mark.slow
def test_the_first_call_gives_the_same_circuit_however_threads_switch():
    program = """
import sys, cirq, cirq_diag
from workloads import programs
sys.setswitchinterval(1e-5)
print(repr(cirq_diag.compile_circuit(programs.fourier(8), "willow_pink", effort="fast").circuit))
"""
    first, second = (subprocess.check_output([sys.executable, "-c", program]) for _ in range(2))
    assert first == second


@pytest.mark.slow
def test_a_helper_fills_the_cache_for_the_search_that_waits_for_it(tmp_path):
    program = """
from cirq_diag.search.parity import descent
descent.compile_ahead()
descent.rehearse()
assert descent._advance.compiled().stats.cache_hits
"""
    call(os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "CIRQ_DIAG_THREADS": "2"}, after=program)


COST_LAYER = """
import cirq_diag
from workloads.cost_layers import qaoa, regular, spin_glass
program = qaoa(spin_glass(regular(12, 3)), [0.3, 0.5])
cost = cirq_diag.compile_circuit(program, "willow_pink", effort="fast").cost
"""


@pytest.mark.slow
def test_a_first_cost_layer_is_the_same_with_a_helper_and_compiles_no_search_for_swaps(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "CIRQ_DIAG_THREADS": "2"}
    command = [sys.executable, "-c", COST_LAYER + "print(cost)"]
    printed = subprocess.check_output(command, env=environment, text=True)
    exec(COST_LAYER, warm := {})
    assert printed.strip() == str(warm["cost"])
    cached = {path.name.partition(".")[0] for path in tmp_path.rglob("*.nbi")}
    assert {"pauli_beam", "descent"} <= cached and "swap_beam" not in cached
