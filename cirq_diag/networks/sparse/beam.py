"""Beam search for the required parities: narrow trials first, then the best of them widely."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from cirq_diag.networks import cost, embedding
from cirq_diag.networks.network import Network, Problem
from cirq_diag.networks.parities import are_pairs, moved
from cirq_diag.networks.sparse import layouts, routing

# Work is counted in table look-ups.
_WORK_PER_CNOT = 3e6
_USUAL_WORK = 1e9
_MOST_WORK = 1.2e10
_STEP_OVERHEAD = 3e4
_WIDEST = 1500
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


def build(problem: Problem, bound: float) -> Iterator[Network]:
    graph, parities, goal = problem.graph, problem.parities, problem.goal
    if parities is None or graph.size > _MOST_WIRES or problem.lower_bound > bound:
        return
    if graph.size > 7 and len(parities) > 0.45 * 2**graph.size:
        return  # The dense methods are as short, and far quicker.
    if graph.size > 20 and are_pairs(parities):
        return  # Routing wins here, since it never has to find the way home.
    if graph.size > 20 and graph.size * (graph.size + len(parities) / 8) > bound:
        return  # With this many wires it would take about that many CNOTs.
    from cirq_diag.networks.search import sparse_beam, steiner

    vectors = min(len(parities), sparse_beam.batch_size(graph)) / 2 + 2 * graph.size
    step_work = vectors * len(graph.edges) * (1 if graph.size <= steiner.MAX_TABLE_WIRES else 25)
    if step_work * min(bound, len(parities) * graph.size / 3) > _MOST_WORK * goal.work:
        return

    def attempt(layout: tuple[int, ...], tuning: sparse_beam.Tuning, width: float) -> Network:
        width = int(min(_WIDEST, max(1, width)))
        gates = sparse_beam.search(graph, moved(parities, layout), goal, width, tuning)
        return Network(gates, "beam", layout)

    is_few_pairs = len(parities) <= 3 * graph.size and are_pairs(parities)
    tunings = [
        sparse_beam.Tuning(*weights) for weights in (_NEAR_HOME if is_few_pairs else _ROAMING)
    ]
    settings = [(at, t) for t, at in itertools.product(tunings, _layouts(problem, parities))]
    first = attempt(*settings[0], 1)
    yield first
    length = min(len(first.gates), 2 * bound)
    if len(first.gates) <= problem.lower_bound or len(first.gates) > 3 * bound:
        return
    total_width = goal.work * min(_USUAL_WORK, _WORK_PER_CNOT * length) / (step_work * length)
    total_width *= 0.6 if is_few_pairs else 1
    settings = settings[: int(total_width / (4 + _STEP_OVERHEAD / step_work))]
    # Among many layouts, luck counts for more than width.
    screening = total_width * (0.7 if is_few_pairs else 0.34)
    trials = [(attempt(*s, screening / len(settings)), s) for s in settings]
    trials.sort(key=lambda trial: cost.rank(problem, trial[0]))
    for network, setting in trials[:2]:
        yield network
        if problem.lower_bound < len(network.gates) < 1.3 * bound:
            yield attempt(*setting, (total_width - screening) / 2)
