"""Beam search for the required parities: narrow trials first, then the best of them widely."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from cirq_diag.networks import cost, embedding
from cirq_diag.networks.construction import (
    Construction,
    Solver,
)
from cirq_diag.networks.network import Network, Problem
from cirq_diag.networks.parities import are_pairs, moved
from cirq_diag.networks.search import sparse_beam, steiner
from cirq_diag.networks.sparse import layouts, routing

# Work is counted in table look-ups. A search gets this much for each CNOT, up to the usual total.
_WORK_PER_CNOT = 3e6
_USUAL_WORK = 1e9
# Where even a greedy search would take more, none runs.
_MOST_WORK = 1.2e10
# What a step costs at any width, and how much dearer a look-up is without a table of trees.
_STEP_OVERHEAD = 3e4
_UNTABLED = 25
# A setting is tried only if it can have this width, and more width than this gains nothing.
_NARROWEST, _WIDEST = 4, 1500
# With a larger share of all parities, on more than a few wires, the dense methods are as short.
_MOST_SHARE, _FEW_WIRES = 0.45, 7
# Without a table, a parity takes about this many CNOTs for each wire, and at worst this many.
_USUAL_CNOTS, _WORST_CNOTS = 1 / 8, 1 / 3
# Width gains at most this factor on the greedy search, and then this on the screening.
_GREEDY_GAIN, _SCREENED_GAIN = 3, 1.3
_FINALISTS = 2
# Up to this many pairs for each wire count as few.
_FEW_PAIRS = 3
# The shares of the work that is used, and of that for screening. Few pairs have many layouts, and
# among those luck counts for more than width.
_SHARES, _SHARES_FOR_FEW_PAIRS = (1, 0.34), (0.6, 0.7)
# A parity must fit in one signed machine word.
_MOST_WIRES = 63
# The weights of `sparse_beam.Tuning`. A few pairs are cheapest if the wires never stray far.
_ROAMING = (
    (1.3, 0.05, 0.7, 0.85),
    (1.0, 0.02, 1.0, 1.0),
    (1.7, 0.15, 3.0, 0.8),
    (2.5, 0.3, 8.0, 1.0),
)
_NEAR_HOME = ((1.5, 0.2, 50.0, 1.0), (1.0, 0.3, 8.0, 1.0), (2.5, 0.2, 8.0, 1.0))


def _layouts(problem: Problem, parities: Sequence[int]) -> list[tuple[int, ...]]:
    graph = problem.graph
    found = [tuple(range(graph.size))]
    if problem.movable and (plans := routing.plans(problem)):
        found += [tuple(layout) for layout, _ in plans]
    elif problem.movable and not graph.is_complete:
        # Operators such as sequence energies are local in the order of their variables.
        found.append(embedding.find_line(graph, graph.size) or found[0])
        found.append(tuple(layouts.annealed(graph, parities, problem.goal)))
    return list(dict.fromkeys(found))


def _applies(problem: Problem) -> bool:
    size, parities = problem.graph.size, problem.parities or ()
    if size > _MOST_WIRES or (size > _FEW_WIRES and len(parities) > _MOST_SHARE * 2**size):
        return False
    # For pairs on many wires routing wins, since it never has to find the way home.
    return size <= steiner.MAX_TABLE_WIRES or not are_pairs(parities)


def _estimate(problem: Problem) -> float:
    size = problem.graph.size
    if size <= steiner.MAX_TABLE_WIRES:
        return problem.lower_bound
    return size * (size + _USUAL_CNOTS * len(problem.parities or ()))


def build(problem: Problem, bound: float, _solve: Solver) -> Iterator[Network]:
    graph, parities, goal = problem.graph, problem.parities or (), problem.goal
    vectors = min(len(parities), sparse_beam.batch_size(graph)) / 2 + 2 * graph.size
    step_work = (
        vectors * len(graph.edges) * (1 if graph.size <= steiner.MAX_TABLE_WIRES else _UNTABLED)
    )
    if step_work * min(bound, len(parities) * graph.size * _WORST_CNOTS) > _MOST_WORK * goal.work:
        return

    def attempt(layout: tuple[int, ...], tuning: sparse_beam.Tuning, width: float) -> Network:
        width = int(min(_WIDEST, max(1, width)))
        gates = sparse_beam.search(graph, moved(parities, layout), goal, width, tuning)
        return Network(gates, "beam", layout)

    is_few_pairs = len(parities) <= _FEW_PAIRS * graph.size and are_pairs(parities)
    tunings = [
        sparse_beam.Tuning(*weights) for weights in (_NEAR_HOME if is_few_pairs else _ROAMING)
    ]
    settings = [(at, t) for t, at in itertools.product(tunings, _layouts(problem, parities))]
    first = attempt(*settings[0], 1)
    yield first
    length = min(len(first.gates), 2 * bound)
    if len(first.gates) <= problem.lower_bound or len(first.gates) > _GREEDY_GAIN * bound:
        return
    total_width = goal.work * min(_USUAL_WORK, _WORK_PER_CNOT * length) / (step_work * length)
    used, screened = _SHARES_FOR_FEW_PAIRS if is_few_pairs else _SHARES
    total_width *= used
    settings = settings[: int(total_width / (_NARROWEST + _STEP_OVERHEAD / step_work))]
    screening = total_width * screened
    trials = [(attempt(*s, screening / len(settings)), s) for s in settings]
    trials.sort(key=lambda trial: cost.rank(problem, trial[0]))
    for network, setting in trials[:_FINALISTS]:
        yield network
        if problem.lower_bound < len(network.gates) < _SCREENED_GAIN * bound:
            yield attempt(*setting, (total_width - screening) / _FINALISTS)


CONSTRUCTION = Construction(_applies, _estimate, build)
