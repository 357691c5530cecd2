"""Tries the parity networks from each initial layout, by each objective."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence

from cirq_diag.ir import polynomial
from cirq_diag.ir.polynomial import PARITY
from cirq_diag.routing.placement import weights
from cirq_diag.routing.routers import prices
from cirq_diag.routing.routers.parity import dependencies, starts
from cirq_diag.routing.routers.parity.execution import Execution
from cirq_diag.routing.routers.parity.starts import Policy
from cirq_diag.routing.routers.router import Candidate, Router, Task
from cirq_diag.search.objective import Objective
from cirq_diag.search.parities import restricted_to_used
from cirq_diag.search.parity import descent
from cirq_diag.search.parity.network import Variant
from cirq_diag.support import parallel

# Up to this load a program gets the whole effort. A larger one gets as much work in all.
_LOAD = 8000
# A layout that costs this many times the best route is not tried with the other variant.
_HOPELESS = 1.6
# It suits a program whose usual term is in a run with this many terms for each variable.
_TERMS_A_VARIABLE = 0.8


def _load(runs: Iterable[Sequence[int]]) -> int:
    """Returns how large the searches for some runs are: their terms times their variables."""
    return sum(len(run) * len(restricted_to_used(run)[0]) for run in runs)


def _is_hopeless(candidate: Candidate, task: Task) -> bool:
    routed = candidate.routed.with_nodes(prices.with_networks(candidate.routed.nodes))
    return prices.estimate(routed, task)[0] > _HOPELESS * task.bound


def _route(task: Task) -> Iterator[Candidate]:
    source = dependencies.source_of(task)
    graph, layers = dependencies.analysed(source)
    distinct = {layer.parities for layer in layers if not layer.qft_order}
    terms = sum(map(len, distinct)) or 1
    aim = task.options.goal.objective
    # How many whole searches of this program the budget pays for.
    affordable = _LOAD / max(1, _load(distinct))
    # Another objective's search is sometimes better at this one, but each takes as long again.
    # On a weighted graph, only the search by error knows what it is ranked by.
    has_rivals = task.is_leading and affordable >= 1 and not task.topology.graph.weights

    def by_objective(objective: Objective) -> list[Candidate]:
        aimed = dataclasses.replace(task, options=task.options.aiming(objective))
        goal = task.goal_for(aimed.options).scaled(min(1, affordable))
        candidates: list[Candidate] = []
        last_tried = None
        for layout, policy in starts.layouts_and_policies(aimed, graph, layers, goal):
            # Where twine does all the work, the objective has no say, so one is enough.
            if policy.all_pairs and objective != aim and len(distinct) == 1:
                continue
            is_other_variant = last_tried == (layout, Policy()) and policy == Policy(Variant.NPA)
            if is_other_variant and _is_hopeless(candidates[-1], task):
                continue
            candidates.append(
                Execution(aimed, graph, layout, policy, goal, terms).candidate(source)
            )
            last_tried = layout, policy
        return candidates

    for candidates in parallel.each(by_objective, (aim, *aim.rivals) if has_rivals else [aim]):
        yield from candidates


def _applies(task: Task) -> bool:
    """On many small runs it is slow, and loses. It routes anything, so it is the last resort."""
    if task.program.contract.is_in_place or not task.fits_one_part:
        return False
    layers = dependencies.analysed(dependencies.source_of(task))[1]
    if math.isinf(task.bound) or task.goal.work > 1:
        return True
    if any(layer.products or len(layer.qft_order) >= weights.FEWEST_WIDE for layer in layers):
        return True
    variables = polynomial.support((mask, PARITY) for layer in layers for mask in layer.parities)
    sizes = [len(layer.parities) for layer in layers]
    return sum(size**2 for size in sizes) > _TERMS_A_VARIABLE * variables.bit_count() * sum(sizes)


ROUTER = Router(
    "parity networks",
    _applies,
    _route,
    headroom=1.15,
    uses_ancillas=True,
    compile_ahead=descent.compile_ahead,
)
