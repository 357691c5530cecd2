"""The router for a program on the device's own qubits: each run of diagonals, where it is."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

from cirq_diag.ir import polynomial
from cirq_diag.ir.nodes import Node, Phase
from cirq_diag.passes.cancel_ladders import cancel_ladders
from cirq_diag.passes.diagonalize import diagonalize
from cirq_diag.passes.drop_small_terms import drop_small_terms
from cirq_diag.passes.merge_diagonals import merge_diagonals
from cirq_diag.passes.merge_one_qubit_gates import merge_one_qubit_gates
from cirq_diag.routers import runs
from cirq_diag.routers.router import Candidate, Router, Task


def _route(task: Task) -> Iterator[Candidate]:
    options = task.options
    objective = task.options.goal.objective
    source = task.after(
        cancel_ladders,
        (diagonalize, task.topology.graph),
        merge_one_qubit_gates,
        merge_diagonals,
        # `compile` spends each run's max_error, since it can read the run in more ways.
        (drop_small_terms, dataclasses.replace(options.tolerance, max_error=0.0)),
    )
    for aim in (objective, *objective.rivals):
        own = dataclasses.replace(task, options=options.aiming(aim))
        routed: list[Node] = []
        for node in source.nodes:
            if not isinstance(node, Phase):
                routed.append(node)
                continue
            for terms in polynomial.apart(node.terms):
                routed += runs.in_place(terms, own)
        error = sum(node.error for node in routed if isinstance(node, Phase))
        yield Candidate(source.with_nodes(routed, error), source, "runs in place")


def _applies(task: Task) -> bool:
    return task.program.contract.is_in_place


ROUTER = Router("runs in place", _applies, _route, headroom=1.3, uses_ancillas=True)
