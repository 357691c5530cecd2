import numpy as np
import pytest

from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search.objective import DEPTH
from cirq_diag.search.parities import identity
from cirq_diag.search.parity import cost, depth_reduction
from cirq_diag.search.parity.network import Goal, Network, ParityProblem, Variant, run, visited


def test_gates_that_share_a_control_pass_each_other():
    gates = [(1, 0), (1, 2), (2, 3)]
    problem = ParityProblem(Graph.line(4), (0b11, 0b1110), Goal(Variant.SPA, DEPTH))
    assert cost.depth(depth_reduction.shallower(problem, Network(gates, "")).gates, 4) == 2


@pytest.mark.parametrize("seed", range(20))
def test_reordering_keeps_the_gates_the_parities_and_the_ending(seed):
    rng, graph = np.random.default_rng(seed), Graph.ring(7)
    gates, start = [graph.arcs[i] for i in rng.integers(len(graph.arcs), size=60)], identity(7)
    needed = {p for p in visited(gates, start) if p & (p - 1) and rng.random() < 0.4}
    problem = ParityProblem(graph, tuple(sorted(needed)), Goal(Variant.SPA, DEPTH, seed=seed))
    reordered = depth_reduction.shallower(problem, Network(gates, "")).gates
    assert sorted(reordered) == sorted(gates)
    assert run(reordered, start) == run(gates, start)
    assert needed <= set(visited(reordered, start))
    assert cost.depth(reordered, 7) <= cost.depth(gates, 7)
