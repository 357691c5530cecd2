"""How much work a beam search takes, in about microseconds, and so where it is worth running."""

from __future__ import annotations

from cirq_diag.search import steiner
from cirq_diag.search.parities import are_pairs, is_light, suit_swap_routing
from cirq_diag.search.parity import sparse_beam
from cirq_diag.search.parity.network import MOST_SEARCHED_WIRES, ParityProblem
from cirq_diag.synthesis.sparse import clusters

# Where even a greedy search would take more than this, none runs.
_MOST_WORK = 2e7
# How much dearer a heavy parity is where its trees are in no table.
_UNTABLED = 8
# With a larger share of all parities, the dense methods take over: on a few wires never, and at
# the catalogue's sizes only if hardly any is missing.
_MOST_SHARE = 0.45
_MOST_SHARE_IF_CATALOGUED = 0.9
_FEW_WIRES = 7
_MOST_CATALOGUED = 10
# For pairs on more wires, routing and twine win: they never have to find the way home.
# Where work is short and depth counts, they win on fewer.
_MOST_PAIRED = 20
_FEW_PAIRED = 12
# With more pairs than this share of n², twine is shorter than routing.
MOST_ROUTED_PAIRS = 1 / 3
# On many wires it often stalls, so it yields far sooner where greedy SWAP routing can take over.
# With more light parities than this for each wire, outside any cluster, it finds no way home.
_MOST_WORK_IF_ROUTABLE = 8e5
_MOST_LIGHT = 13
# What a state's step costs: for itself, for each move, and for each move and changed parity.
_STATE_WORK = 0.6
_MOVE_WORK = 0.02
_PARITY_WORK = 0.002


def _weight(problem: ParityProblem) -> float:
    parities = problem.parities or (0,)
    return sum(map(int.bit_count, parities)) / len(parities)


def is_untabled(problem: ParityProblem) -> bool:
    return problem.graph.size > steiner.MAX_TABLE_WIRES and not is_light(problem.parities or ())


def step_work(problem: ParityProblem) -> float:
    size = problem.graph.size
    moves = len(problem.graph.arcs) * (2 if problem.goal.paired else 1)
    vectors = min(len(problem.parities or ()) / 2, sparse_beam.BATCH) + 2 * size
    changed = vectors * _weight(problem) / size * (_UNTABLED if is_untabled(problem) else 1)
    return _STATE_WORK + moves * (_MOVE_WORK + _PARITY_WORK * changed)


def is_affordable(problem: ParityProblem) -> bool:
    size = problem.graph.size
    count = len(problem.parities or ())
    most_share = _MOST_SHARE if size > _MOST_CATALOGUED else _MOST_SHARE_IF_CATALOGUED
    if size > MOST_SEARCHED_WIRES or (size > _FEW_WIRES and count > most_share * 2**size):
        return False
    goal = problem.goal
    if size > _FEW_PAIRED and are_pairs(problem.parities or ()):
        is_brief = goal.work < 1 and goal.objective.values_depth
        # On iSWAP-family gates it gains little over routing, whose gates `merged()` can halve.
        is_routed = goal.paired and count <= MOST_ROUTED_PAIRS * size**2
        if size > _MOST_PAIRED or is_brief or is_routed:
            return False
    most = _MOST_WORK * max(1, goal.work)
    if size > steiner.MAX_TABLE_WIRES and suit_swap_routing(problem.parities or ()):
        lone = clusters.find(problem.parities or ())[1]
        is_crowded = is_light(lone) and len(lone) > _MOST_LIGHT * size
        most = 0 if is_crowded else _MOST_WORK_IF_ROUTABLE * goal.work
    return step_work(problem) * count * _weight(problem) <= most
