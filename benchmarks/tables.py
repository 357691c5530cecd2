"""Counts and depths of operators. Each public function returns the rows of one table."""

from __future__ import annotations

import functools
import pathlib
from typing import Any

import cirq
import cirq_google
import networkx as nx
import numpy as np

import cirq_diag
from benchmarks import measuring, peers
from benchmarks.measuring import Measured, Rows
from workloads import operators
from workloads.operators import WILLOW

_DENSE_SIZES = (4, 5, 6, 7, 8, 9, 10, 12)


def _cell(measured: Measured | None) -> str:
    return "–" if measured is None else str(measured.value)


@functools.cache
def _dense(tool: str, n: int) -> Any:
    angles = operators.dense_angles(n)
    if tool in peers.PACKAGES:
        return measuring.peer(tool, angles, WILLOW)
    options = {"objective": "depth"} if tool == "depth" else {"variant": tool}
    return measuring.ours(angles, WILLOW, **options)


def dense() -> Rows:
    yield ["n", "bound, NPA", "NPA", "WPA", "SPA", "NPA, by depth", *peers.PACKAGES]
    for n in _DENSE_SIZES:
        ours = [measuring.outcome(_dense(tool, n)) for tool in ("npa", "wpa", "spa", "depth")]
        yield [n, 2**n - 2, *ours, *(_cell(_dense(name, n)) for name in peers.PACKAGES)]


def draw_dense(path: pathlib.Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 7), layout="constrained")
    axes = figure.subplots(2, 2).ravel()
    tools = {"cirq_diag": "npa", "cirq_diag, by depth": "depth"} | {n: n for n in peers.PACKAGES}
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
        *(f"{wiring} {v}" for wiring in operators.PAPER_TABLE for v in ("SPA", "WPA", "NPA")),
    ]
    for n in range(2, 9):
        row: list[Any] = [n]
        for wiring, table in operators.PAPER_TABLE.items():
            for variant, theirs in zip(("spa", "wpa", "npa"), table[n - 2], strict=True):
                ours = measuring.ours(n, operators.WIRINGS[wiring](n), variant=variant).value.cnots
                row.append(ours if ours == theirs else f"**{ours}** ({theirs})")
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
        *peers.PACKAGES,
        "our time / each peer's",
    ]
    for w in operators.SPARSE:
        shortest, shallow = (
            measuring.ours(w.diagonal, w.device, variant=w.variant, objective=objective)
            for objective in ("count", "depth")
        )
        others = [
            measuring.peer(name, operators.with_angles(w.terms), w.device)
            for name in peers.PACKAGES
        ]
        ratios = ", ".join(
            f"{shortest.seconds / run.seconds:.2g}" if run else "–" for run in others
        )
        facts = [w.name, w.wiring, w.variant.upper(), shortest.value.lower_bound]
        yield [
            *facts,
            measuring.outcome(shortest),
            measuring.outcome(shallow),
            *map(_cell, others),
            ratios,
        ]


def other_instances() -> Rows:
    yield ["workload", "cirq_diag, seeds 2 to 6", "Qiskit"]
    kinds = [
        (f"MaxCut {n}", WILLOW, "wpa", functools.partial(operators.maxcut, n)) for n in (12, 20, 40)
    ]
    for side, count in ((3, 40), (4, 100)):
        make = functools.partial(operators.random_parities, side * side, count)
        kinds.append(
            (f"{count} parities on {side * side}", nx.grid_2d_graph(side, side), "npa", make)
        )
    for name, device, variant, make in kinds:
        instances = [operators.with_angles(make(seed)) for seed in range(2, 7)]
        ours = (
            measuring.ours(cirq_diag.Diagonal.from_terms(o), device, variant=variant)
            for o in instances
        )
        theirs = (measuring.peer("Qiskit", operator, device) for operator in instances)
        yield [
            name,
            ", ".join(str(r.value.cnots) for r in ours),
            ", ".join(str(r.value.count) if r else "–" for r in theirs),
        ]


def structured() -> Rows:
    yield [
        *("workload", "terms", "cirq_diag", "shuffled", "by depth", "fast", "Qiskit"),
        *("our time / Qiskit's", "the same, fast"),
    ]
    for name, terms in operators.STRUCTURED.items():
        operator = operators.with_angles(terms)
        shortest, shuffled, shallow, fast = (
            measuring.ours(operators.diagonal(given), WILLOW, variant="wpa", **options)
            for given, options in (
                (operator, {}),
                (operators.with_angles(operators.shuffled(terms)), {}),
                (operator, {"objective": "depth"}),
                (operator, {"effort": "fast"}),
            )
        )
        theirs = measuring.peer("Qiskit", operator, WILLOW)
        cells = map(measuring.outcome, (shortest, shuffled, shallow, fast))
        ratios = (f"{run.seconds / theirs.seconds:.1f}" for run in (shortest, fast))
        yield [name, len(terms), *cells, theirs.value, *ratios]


def native() -> Rows:
    targets = {
        "sycamore": cirq_google.SycamoreTargetGateset(),
        "sqrt_iswap": cirq.SqrtIswapTargetGateset(),
    }
    yield [
        "workload on weber",
        *(
            f"{g}, {t}"
            for g in ("SYC", "√iSWAP")
            for t in ("by count", "merged", "by fidelity", "Cirq")
        ),
    ]
    cases: dict[str, peers.Operator] = {f"dense {n}": operators.dense_angles(n) for n in (4, 6, 8)}
    for name, terms in (
        ("LABS 10", operators.labs(10)),
        ("all pairs 8", operators.all_pairs(8)),
        ("MaxCut 12", operators.maxcut(12)),
        ("MaxCut 20", operators.maxcut(20)),
    ):
        cases[name] = operators.with_angles(terms)
    for name, operator in cases.items():
        row: list[Any] = [name]
        diag = operators.diagonal(operator)
        for gateset, target in targets.items():
            compiled, by_error = (
                cirq_diag.compile(
                    diag, "weber", variant="wpa", gateset=gateset, objective=objective
                )
                for objective in ("count", "fidelity")
            )
            cirq_diag.verify(compiled)
            cirq_diag.verify(by_error)
            merged = peers.Outcome.of_circuit(compiled.merged()).count
            theirs = peers.with_cirq(operator, measuring.graph_of("weber"), target=target)
            row += [
                compiled.cost.two_qubit_gates,
                merged,
                by_error.cost.two_qubit_gates,
                theirs.count,
            ]
        yield row
