"""Counts, depths, times and memory. Each public function returns the rows of one table."""

from __future__ import annotations

import functools
import pathlib
import subprocess
import sys
import timeit
from collections.abc import Callable, Iterator
from typing import Any

import cirq
import cirq_google
import networkx as nx
import numpy as np
import sympy

import cirq_diag
from benchmarks import measuring, peers, workloads
from benchmarks.measuring import Measured
from benchmarks.workloads import WILLOW

Rows = Iterator[list[Any]]
_DENSE_SIZES = (4, 5, 6, 7, 8, 9, 10, 12)


def _cell(measured: Measured | None) -> str:
    return "–" if measured is None else f"{measured.value.count} / {measured.value.depth}"


def _own_cell(measured: Measured) -> str:
    return f"{measured.value.two_qubit_gates} / {measured.value.two_qubit_depth}"


def _quickest(run: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    """Returns the least time of several measurements, since a busy machine only adds to it."""
    return min(run(*arguments, **options).seconds for _ in range(3))


@functools.cache
def _dense(tool: str, n: int) -> Any:
    angles = workloads.dense_angles(n)
    if tool in peers.INSTALLED:
        return measuring.peer(tool, angles, WILLOW)
    options = {"objective": "depth"} if tool == "depth" else {"variant": tool}
    return measuring.ours(angles, WILLOW, **options)


def dense() -> Rows:
    yield ["n", "bound, NPA", "NPA", "WPA", "SPA", "NPA, by depth", *peers.INSTALLED]
    for n in _DENSE_SIZES:
        own = [_own_cell(_dense(tool, n)) for tool in ("npa", "wpa", "spa", "depth")]
        yield [n, 2**n - 2, *own, *(_cell(_dense(name, n)) for name in peers.INSTALLED)]


def draw_dense(path: pathlib.Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 7), layout="constrained")
    axes = figure.subplots(2, 2).ravel()
    tools = {"cirq_diag": "npa", "cirq_diag, by depth": "depth"} | {n: n for n in peers.INSTALLED}
    for label, tool in tools.items():
        points = []
        for n in _DENSE_SIZES:
            if run := _dense(tool, n):
                cost = run.value
                count, depth = (
                    (cost.count, cost.depth)
                    if tool == label
                    else (cost.cnots, cost.two_qubit_depth)
                )
                points.append((n, count / 2**n, depth / 2**n, run.seconds, max(run.megabytes, 0.1)))
        sizes, *series = zip(*points, strict=True)
        for ax, values in zip(axes, series, strict=True):
            ax.plot(sizes, values, "o-", label=label)
    sizes = np.array(_DENSE_SIZES)
    bound = 1 - 2 / 2**sizes
    for ax, values in zip(axes, (bound, bound / (sizes // 2)), strict=False):
        ax.plot(sizes, values, "k--", label="lower bound")
    titles = ("CNOTs / 2ⁿ", "two-qubit depth / 2ⁿ", "seconds", "added peak memory, MB")
    for ax, title, scale in zip(axes, titles, ("linear", "linear", "log", "log"), strict=True):
        ax.set(title=title, xlabel="n", yscale=scale)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    figure.suptitle("Dense diagonals on Willow")
    figure.savefig(path, dpi=90)


def paper() -> Rows:
    yield [
        "n",
        *(f"{wiring} {v}" for wiring in workloads.PAPER_TABLE for v in ("SPA", "WPA", "NPA")),
    ]
    for n in range(2, 9):
        row: list[Any] = [n]
        for wiring, table in workloads.PAPER_TABLE.items():
            for variant, theirs in zip(("spa", "wpa", "npa"), table[n - 2], strict=True):
                own = measuring.ours(n, workloads.WIRINGS[wiring](n), variant=variant).value.cnots
                row.append(own if own == theirs else f"**{own}** ({theirs})")
        yield row


def large() -> Rows:
    yield ["n", "Willow, NPA", "Willow, depth", "ring, SPA", "line, SPA", "time", "memory"]
    base = _dense("npa", 12)
    for n in range(9, 19):
        willow = _dense("npa", n)
        others = (
            measuring.ours(n, make(n), variant="spa") for make in (nx.cycle_graph, nx.path_graph)
        )
        counts = [f"{run.value.cnots / 2**n:.3f}" for run in (willow, *others)]
        depth = f"{_dense('depth', n).value.two_qubit_depth / 2**n:.2f}"
        time = f"{willow.seconds / base.seconds / 2 ** (n - 12):.2f}" if n >= 12 else ""
        memory = f"{willow.megabytes:.0f} MB" if n >= 12 else ""
        yield [n, counts[0], depth, *counts[1:], time, memory]


def sparse() -> Rows:
    yield [
        "workload",
        "device",
        "variant",
        "bound",
        "cirq_diag",
        "by depth",
        *peers.INSTALLED,
        "our time / each peer's",
    ]
    for w in workloads.SPARSE:
        own, shallow = (
            measuring.ours(w.diagonal, w.device, variant=w.variant, objective=objective)
            for objective in ("count", "depth")
        )
        others = [
            measuring.peer(name, workloads.with_angles(w.terms), w.device)
            for name in peers.INSTALLED
        ]
        ratios = ", ".join(f"{own.seconds / run.seconds:.2f}" if run else "–" for run in others)
        facts = [w.name, w.wiring, w.variant.upper(), own.value.lower_bound]
        yield [*facts, _own_cell(own), _own_cell(shallow), *map(_cell, others), ratios]


def other_instances() -> Rows:
    rival = "Qiskit" if "Qiskit" in peers.INSTALLED else "Cirq"
    yield ["workload", "cirq_diag, seeds 2 to 6", rival]
    kinds = [
        (f"MaxCut {n}", WILLOW, "wpa", functools.partial(workloads.maxcut, n)) for n in (12, 20, 40)
    ]
    for side, count in ((3, 40), (4, 100)):
        make = functools.partial(workloads.random_parities, side * side, count)
        kinds.append(
            (f"{count} parities on {side * side}", nx.grid_2d_graph(side, side), "npa", make)
        )
    for name, device, variant, make in kinds:
        operators = [workloads.with_angles(make(seed)) for seed in range(2, 7)]
        own = (
            measuring.ours(cirq_diag.Diagonal.from_terms(o), device, variant=variant)
            for o in operators
        )
        theirs = (measuring.peer(rival, operator, device) for operator in operators)
        yield [
            name,
            ", ".join(str(r.value.cnots) for r in own),
            ", ".join(str(r.value.count) if r else "–" for r in theirs),
        ]


def wide() -> Rows:
    yield ["workload on Willow", "terms", "CNOTs", "seconds", "memory"]
    cases = {
        "MaxCut 100, degree 3": (workloads.maxcut(100), "wpa"),
        "MaxCut 100, degree 30": (workloads.maxcut(100, degree=30), "wpa"),
        "100 parities on 16": (workloads.random_parities(16, 100), "npa"),
        "1,000 parities on 16": (workloads.random_parities(16, 1000), "npa"),
        "LABS 30": (workloads.labs(30), "npa"),
    }
    for name, (terms, variant) in cases.items():
        diagonal = cirq_diag.Diagonal.from_terms(workloads.with_angles(terms))
        run = measuring.ours(diagonal, WILLOW, variant=variant)
        yield [name, len(terms), run.value.cnots, f"{run.seconds:.1f}", f"{run.megabytes:.0f} MB"]


def native() -> Rows:
    targets = {
        "sycamore": cirq_google.SycamoreTargetGateset(),
        "sqrt_iswap": cirq.SqrtIswapTargetGateset(),
    }
    yield [
        "workload on weber",
        *(f"{g}, {t}" for g in ("SYC", "√iSWAP") for t in ("circuit", "merged", "Cirq")),
    ]
    cases: dict[str, peers.Operator] = {f"dense {n}": workloads.dense_angles(n) for n in (4, 6, 8)}
    for name, terms in (
        ("LABS 10", workloads.labs(10)),
        ("all pairs 8", workloads.all_pairs(8)),
        ("MaxCut 12", workloads.maxcut(12)),
        ("MaxCut 20", workloads.maxcut(20)),
    ):
        cases[name] = workloads.with_angles(terms)
    for name, operator in cases.items():
        row: list[Any] = [name]
        diag = operator if name.startswith("dense") else cirq_diag.Diagonal.from_terms(operator)
        for gateset, target in targets.items():
            compiled = cirq_diag.compile(diag, "weber", variant="wpa", gateset=gateset)
            cirq_diag.verify(compiled)
            merged = sum(len(op.qubits) == 2 for op in compiled.merged().all_operations())
            theirs = peers.with_cirq(operator, measuring.graph_of("weber"), target=target)
            row += [compiled.cost.two_qubit_gates, merged, theirs.count]
        yield row


_FRESH = """
import time, cirq, cirq_google, numpy
start = time.perf_counter()
import cirq_diag
cirq_diag.compile(numpy.random.default_rng(8).uniform(-3, 3, 256), "willow_pink").circuit
print(time.perf_counter() - start)
"""


def speed() -> Rows:
    yield ["work", "compared with", "our time / theirs"]

    def unrouted(angles: Any) -> float:
        gate = cirq.DiagonalGate(list(angles))
        operation = gate.on(*cirq.LineQubit.range(gate.num_qubits()))
        return _quickest(
            measuring.measure, lambda: cirq.Circuit(cirq.decompose_once(operation)), after=len
        )

    for n in (14, 16):
        angles = workloads.dense_angles(n)
        ratio = _quickest(measuring.ours, angles, WILLOW) / unrouted(angles)
        yield [f"dense n = {n}", "Cirq's unrouted decomposition", f"{ratio:.2f}"]
    if "Qiskit" in peers.INSTALLED:
        case = workloads.dense_angles(12), WILLOW
        ratio = _quickest(measuring.ours, *case) / _quickest(measuring.peer, "Qiskit", *case)
        yield ["dense n = 12", "Qiskit, level 3", f"{ratio:.2f}"]
    symbols = sympy.symbols("a:256")
    theirs = unrouted(symbols)
    for name, diag in (("generic n = 8", 8), ("256 symbols", symbols)):
        ratio = _quickest(measuring.ours, diag, WILLOW) / theirs
        yield [name, "Cirq's decomposition of 256 symbols", f"{ratio:.4f}"]

    compiled = cirq_diag.compile(10, WILLOW)
    batch = np.random.default_rng(0).uniform(-np.pi, np.pi, (1000, 1024))
    names = [f"s{index}" for index in range(1023)]
    own, plain = (
        min(timeit.repeat(work, number=1, repeat=5))
        for work in (
            lambda: compiled.sweep(batch),
            lambda: cirq.Zip(*map(cirq.Points, names, batch.T.tolist())),
        )
    )
    yield [
        "sweep of 1,000 at n = 10",
        "a `Zip` of lists from a ready array",
        f"{own / plain:.2f}",
    ]
    first = min(float(subprocess.check_output([sys.executable, "-c", _FRESH])) for _ in range(3))
    yield ["import and first compile, n = 8", "one second", f"{first:.2f}"]
