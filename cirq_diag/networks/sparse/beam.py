"""Beam search for the required parities: narrow trials first, then the best of them widely."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from cirq_diag.networks import cost, embedding
from cirq_diag.networks.network import Network, Problem
from cirq_diag.networks.parities import combine
from cirq_diag.networks.sparse import layouts

# Work is counted in table look-ups.
_WORK_PER_CNOT = 3e6
_USUAL_WORK = 1e9
_MOST_WORK = 2e10
_WIDEST = 1500


def _layouts(problem: Problem, parities: Sequence[int]) -> list[tuple[int, ...]]:
    graph = problem.graph
    found = [tuple(range(graph.size))]
    if problem.movable and not graph.is_complete:
        # Operators such as sequence energies are local in the order of their variables.
        found.append(embedding.find_line(graph, graph.size) or found[0])
        found.append(tuple(layouts.annealed(graph, parities, problem.goal)))
    return list(dict.fromkeys(found))


def build(problem: Problem, bound: float) -> Iterator[Network]:
    graph, parities, goal = problem.graph, problem.parities, problem.goal
    if parities is None or graph.size >= 64 or problem.lower_bound > bound:
        return
    if graph.size > 7 and len(parities) > 0.45 * 2**graph.size:
        return  # The dense methods are as short, and far quicker.
    if graph.size > 24 and all(parity.bit_count() == 2 for parity in parities):
        return  # Routing wins here, since it never has to find the way home.
    from cirq_diag.networks.search import sparse_beam, steiner

    vectors = min(len(parities), sparse_beam.batch_size(graph)) / 2 + 2 * graph.size
    step_work = vectors * len(graph.edges) * (1 if graph.size <= steiner.MAX_TABLE_WIRES else 6)
    if step_work * min(bound, len(parities) * graph.size / 3) > _MOST_WORK * goal.work:
        return

    def attempt(layout: tuple[int, ...], tuning: sparse_beam.Tuning, width: float) -> Network:
        bits = [1 << wire for wire in layout]
        moved = [combine(parity, bits) for parity in parities]
        gates = sparse_beam.search(graph, moved, goal, int(min(_WIDEST, max(1, width))), tuning)
        return Network(gates, "beam", layout)

    tunings = [
        sparse_beam.Tuning(softness, homing, horizon, grading)
        for softness, homing, horizon, grading in (
            (1.3, 0.05, 0.7, 0.85),
            (1.0, 0.02, 1.0, 1.0),
            (1.7, 0.15, 3.0, 0.8),
            (2.5, 0.3, 8.0, 1.0),
        )
    ]
    settings = [(at, t) for t, at in itertools.product(tunings, _layouts(problem, parities))]
    first = attempt(*settings[0], 1)
    yield first
    length = min(len(first.gates), 2 * bound)
    if len(first.gates) <= problem.lower_bound or len(first.gates) > 3 * bound:
        return
    total_width = goal.work * min(_USUAL_WORK, _WORK_PER_CNOT * length) / (step_work * length)
    settings = settings[: int(total_width / 4)]
    trials = [(attempt(*s, total_width / 3 / len(settings)), s) for s in settings]
    trials.sort(key=lambda trial: cost.rank(problem, trial[0]))
    for network, setting in trials[:2]:
        yield network
        if problem.lower_bound < len(network.gates) < 1.3 * bound:
            yield attempt(*setting, total_width / 3)
