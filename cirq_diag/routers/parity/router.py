"""Tries the parity networks from each initial layout, by each objective."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterator

from cirq_diag import parallel
from cirq_diag.ir import polynomial
from cirq_diag.ir.nodes import Phase
from cirq_diag.ir.polynomial import PARITY
from cirq_diag.ir.program import Program
from cirq_diag.networks.objective import Objective
from cirq_diag.networks.products import ancilla_free
from cirq_diag.placement import products
from cirq_diag.routers import forms
from cirq_diag.routers.parity import dependencies, layouts
from cirq_diag.routers.parity.dependencies import DependencyGraph, Layer
from cirq_diag.routers.parity.execution import Execution
from cirq_diag.routers.router import Candidate, Router, Task

# With ancillas, only products of so few literals are always cheapest as parities.
_LIGHT_WITH_ANCILLAS = 4
# It suits a program whose usual term is in a run with this many terms for each variable.
_TERMS_A_VARIABLE = 0.8


def _source(task: Task, ancillas: int) -> Program:
    heaviest = _LIGHT_WITH_ANCILLAS if ancillas else ancilla_free.CORE
    return task.after(*forms.simplified(task, heaviest), *forms.AS_ROTATIONS)


@functools.lru_cache(maxsize=2)
def _analysed(source: Program) -> tuple[DependencyGraph, list[Layer]]:
    graph = DependencyGraph(source)
    return graph, dependencies.layers_of(graph)


def _with_ancillas(task: Task, ancillas: int) -> Iterator[Candidate]:
    source, aim = _source(task, ancillas), task.options.goal.objective
    graph, layers = _analysed(source)
    distinct = {layer.parities for layer in layers if not layer.qft_order}
    terms = sum(map(len, distinct)) or 1

    def by_objective(objective: Objective) -> list[Candidate]:
        options = dataclasses.replace(task.options.aiming(objective), ancillas=ancillas)
        own, goal = dataclasses.replace(task, options=options), task.goal_for(options)
        return [
            Execution(own, graph, layout, policy, goal, terms).candidate(source)
            for layout, policy in layouts.tries(own, graph, layers, goal)
            # Where twine does all the work, the objective has no say, so one is enough.
            if not (policy.all_pairs and objective != aim and len(distinct) == 1)
        ]

    # Another objective's search is sometimes better at this one, but each takes as long again.
    for found in parallel.each(by_objective, (aim, *aim.rivals * task.is_leading)):
        yield from found


def _route(task: Task) -> Iterator[Candidate]:
    """Each number of ancillas is tried on its own, so that more are never worse."""
    counts: list[int] = []
    if task.options.ancillas:
        phases = (n for n in _source(task, task.options.ancillas).nodes if isinstance(n, Phase))
        masks = {term for node in phases for term in node.terms if term[1] != PARITY}
        room = len(task.topology.graph.components()[0]) - task.program.size
        sizes = [mask.bit_count() for mask, _ in masks]
        counts = products.ancilla_counts(sizes, min(task.options.ancillas, room)) if sizes else []
    for ancillas in (*counts, 0):
        yield from _with_ancillas(task, ancillas)


def _applies(task: Task) -> bool:
    """On many small runs it is slow, and loses. It routes anything, so it is the last resort."""
    if task.program.contract.is_in_place:
        return False
    layers = _analysed(_source(task, task.options.ancillas))[1]
    if math.isinf(task.bound) or task.goal.work > 1 or any(layer.products for layer in layers):
        return True
    variables = polynomial.support((mask, PARITY) for layer in layers for mask in layer.parities)
    sizes = [len(layer.parities) for layer in layers]
    return sum(size**2 for size in sizes) > _TERMS_A_VARIABLE * variables.bit_count() * sum(sizes)


ROUTER = Router("parity networks", _applies, _route, headroom=1.15)
