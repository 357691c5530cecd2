"""Races layouts and forms of a program through ever wider searches for a Pauli network."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence

from cirq_diag import parallel
from cirq_diag.ir import nodes
from cirq_diag.ir.program import Program
from cirq_diag.lowering import blocks
from cirq_diag.networks.graph import Graph
from cirq_diag.networks.network import MOST_SEARCHED_WIRES
from cirq_diag.networks.paulis import Network, Problem
from cirq_diag.networks.search import pauli_beam
from cirq_diag.passes.order_by_barriers import order_by_barriers
from cirq_diag.passes.to_two_qubit_gates import to_two_qubit_gates
from cirq_diag.routers import forms, layouts
from cirq_diag.routers.pauli.windows import Route, Windows
from cirq_diag.routers.router import Candidate, Router, Task

# Children that the searches make in all, at normal effort, each counted once for each row.
_WORK = 6e6
# The rows of a state, beside two for each wire.
_WINDOW_ROWS = 48
# A search gives way once it costs this many times the best route of any router.
_GIVING_WAY = 1.5
_NARROW, _WIDEST = 4, 400
_LAYOUT_SHARE, _MOST_LAYOUTS = 0.35, 32
_SEMIFINALISTS, _FINALISTS = 4, 2


@dataclasses.dataclass(frozen=True)
class _Entrant:
    source: Program
    windows: Windows
    sites: Sequence[int]
    route: Route | None = None

    @property
    def price(self) -> float:
        return self.route.price if self.route else math.inf


def _sources(task: Task) -> list[Program]:
    """Returns the program as it is written and, if that saves gates, with its blocks merged."""
    simple, last = forms.simplified(task), [*forms.AS_ROTATIONS, order_by_barriers]
    plain, merged = (
        task.after(*simple, *steps) for steps in ([to_two_qubit_gates], forms.as_blocks(task))
    )
    before, after = (
        sum(blocks.gate_count(n, task.topology.gateset) for n in p.nodes) for p in (plain, merged)
    )
    sources = [task.after(*simple, *last)]
    return (
        sources + [task.after(*simple, *forms.as_blocks(task), *last)]
        if after < 0.97 * before
        else sources
    )


def _run(task: Task, entrant: _Entrant, width: int) -> _Entrant:
    objective, size = task.goal.objective, task.program.size

    def search(problem: Problem, graph: Graph, limit: float) -> tuple[Network, float] | None:
        tuning = pauli_beam.tuning_for(objective)
        network = pauli_beam.search(problem, graph, objective, width, tuning, limit)
        return network and (network, network.price(objective, size))

    route = entrant.windows.route(entrant.sites, search, _GIVING_WAY * task.bound)
    return dataclasses.replace(entrant, route=route)


def _route(task: Task) -> Iterator[Candidate]:
    host, work, size = task.topology.graph, task.goal.work, task.program.size
    sources = _sources(task)
    forms_ = [(source, Windows(source, host, MOST_SEARCHED_WIRES)) for source in sources]
    gates = min(task.bound, sum(len(nodes.pairs_of(node)) for node in sources[0].nodes))
    if task.program.contract.is_in_place:
        entrant = _Entrant(*forms_[0], range(host.size))
        for width in dict.fromkeys(
            (
                _NARROW,
                max(
                    _NARROW,
                    min(
                        int(work * _WORK / (1.5 * (_WINDOW_ROWS + 2 * size) * (2 * gates + size))),
                        int(_WIDEST * work),
                    ),
                ),
            )
        ):
            if route := _run(task, entrant, width).route:
                yield Candidate(route.routed(entrant.source), entrant.source, "Pauli network")
        return
    starts = layouts.Layouts(task, sources[0])

    def screened(number: int) -> _Entrant:
        return _run(
            task,
            _Entrant(*forms_[number % len(forms_)], starts.numbered(number // len(forms_))),
            _NARROW,
        )

    entrants = parallel.each(screened, range(2))
    gates = min((e.route.moves for e in entrants if e.route), default=2 * gates)
    room = work * _WORK / (1.5 * (_WINDOW_ROWS + 2 * size) * (gates + size))
    count = min(_LAYOUT_SHARE * room / _NARROW, _MOST_LAYOUTS * work**0.5)
    entrants += parallel.each(screened, range(2, int(count)))
    room -= len(entrants) * _NARROW
    every = list(entrants)
    for number, share in ((_SEMIFINALISTS, 0.4), (_FINALISTS, 0.6)):
        width = min(int(share * room / number), int(_WIDEST * share * work))
        if width > _NARROW:
            entrants = sorted(entrants, key=lambda entrant: entrant.price)[:number]
            entrants = parallel.each(lambda e: _run(task, e, width), entrants)
            every += entrants
    for entrant in sorted(every, key=lambda entrant: entrant.price)[: 1 + (work >= 1)]:
        if entrant.route:
            yield Candidate(entrant.route.routed(entrant.source), entrant.source, "Pauli network")


def _applies(task: Task) -> bool:
    source = task.after(*forms.simplified(task))
    return not forms.has_products(source) and any(len(node.wires) > 1 for node in source.nodes)


ROUTER = Router("Pauli networks", _applies, _route)
