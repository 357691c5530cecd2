"""Problems with structure: registers, clauses and graphs, whatever their qubits' numbers."""

import cirq
import networkx as nx
import numpy as np
import pytest
from reference import (
    GATESETS,
    OBJECTIVES,
    VARIANTS,
    angles_of_terms,
    assert_on_graph,
    assert_performs,
    random_graph,
    random_terms,
    seeds,
)

import cirq_diag
from cirq_diag import Diagonal
from workloads import operators
from workloads.operators import WILLOW

pytestmark = pytest.mark.filterwarnings("ignore:The circuit has more than")


def compiled(terms, device=WILLOW, variant="wpa", **options):
    diagonal = Diagonal.from_terms(operators.with_angles(terms))
    result = cirq_diag.compile(diagonal, device, variant=variant, **options)
    assert cirq_diag.verify(result)
    return result.cost


@pytest.mark.parametrize(
    ("name", "count", "depth"),
    [
        ("registers 8×3, ring", 570, 100),
        ("registers 16×4, ring", 5500, 500),
        ("registers 10×3, degree 5", 2300, 500),
        ("3-SAT 20, 85", 620, 190),
        ("3-SAT 40, 40", 475, 100),
        ("LABS 20", 1850, 600),
    ],
)
@pytest.mark.searched
@pytest.mark.slow
def test_counts_and_depths_hold_when_shuffled(name, count, depth):
    terms = operators.STRUCTURED[name]
    shuffled = operators.shuffled(terms)
    counts = [compiled(given).two_qubit_gates for given in (terms, shuffled)]
    assert max(counts) <= min(count, 1.1 * min(counts))
    assert compiled(shuffled, objective="depth").two_qubit_depth <= depth


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("graph", [nx.complete_graph(4), nx.star_graph(3)], ids=["all", "star"])
def test_registers_that_must_be_routed(graph, variant):
    terms = operators.with_angles(operators.shuffled(operators.registers(graph, 3)))
    result = cirq_diag.compile(Diagonal.from_terms(terms), WILLOW, variant=variant, effort="fast")
    assert result.cost.method == "registers"
    assert_performs(result, angles_of_terms(terms, 12))


@pytest.mark.parametrize("seed", range(6))
def test_clusters_of_any_sizes_on_any_graph(seed):
    rng = np.random.default_rng(seed)
    groups = [rng.choice(24, size, replace=False).tolist() for size in (4, 5, 6, 7, 7, 8)]
    device = WILLOW if seed < 2 else random_graph(rng, 24)
    cost = compiled(operators.within(groups), device, VARIANTS[seed % 3], effort="fast")
    assert cost.cnots <= (1.7 if seed < 2 else 3) * sum(2 ** len(group) for group in groups)


@pytest.mark.parametrize(("clauses", "most"), [(170, 1950), (400, 3500)])
@pytest.mark.searched
@pytest.mark.slow
def test_crowded_clauses_stay_short_and_run_side_by_side(clauses, most):
    terms = operators.sat(40, clauses)
    assert compiled(terms, effort="fast").two_qubit_gates <= most
    shallow = compiled(terms, effort="fast", objective="depth")
    assert shallow.two_qubit_gates / shallow.two_qubit_depth > 6


def test_a_star_gets_rounds_enough_for_its_centre():
    assert compiled([(0, leaf) for leaf in range(1, 30)]).two_qubit_gates <= 76


@pytest.mark.searched
def test_a_dense_graph_on_many_qubits():
    assert compiled(operators.maxcut(100, degree=30), effort="fast").two_qubit_gates <= 6500


@pytest.mark.parametrize("seed", seeds(9, 18))
def test_wide_light_operators_on_any_graph(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(8, 32))
    graph, terms = random_graph(rng, n), random_terms(rng, n, 2 * n, 2 + seed % 2 * 3)
    result = cirq_diag.compile(
        Diagonal.from_terms(terms, n),
        graph,
        variant=VARIANTS[seed % 3],
        objective=OBJECTIVES[seed // 3 % 3],
        gateset=GATESETS[rng.integers(4)],
        qubits=[None, list(map(cirq.LineQubit, graph))][rng.integers(2)],
        effort="fast",
    )
    assert cirq_diag.verify(result)
    assert_on_graph(result.circuit, graph)


@pytest.mark.parametrize("seed", seeds(1, 4))
def test_more_effort_is_never_worse(seed):
    terms = operators.sat(7, 4, seed)
    objective, field = [("count", "two_qubit_gates"), ("depth", "two_qubit_depth")][seed % 2]
    efforts = ("fast", "normal", "high")[: 3 if seed < 2 else 2]
    costs = [getattr(compiled(terms, objective=objective, effort=e), field) for e in efforts]
    assert costs == sorted(costs, reverse=True)


@pytest.mark.parametrize("n", [9, 12, 15])
@pytest.mark.searched
def test_all_pairs_are_shallow_without_a_swap_network(n):
    cost = compiled(operators.all_pairs(n), nx.path_graph(n), objective="depth", effort="fast")
    assert cost.two_qubit_depth <= 3 * n - 2
    assert cost.two_qubit_gates <= n * n


@pytest.mark.searched
def test_few_clauses_on_many_qubits_take_an_annealed_timetable():
    diagonal = operators.diagonal(operators.with_angles(operators.sat(60, 80)))
    compiled = cirq_diag.compile(diagonal, operators.WILLOW, variant="wpa", effort="fast")
    assert compiled.cost.method == "routing" and compiled.cost.cnots < 1100
    assert cirq_diag.verify(compiled)


@pytest.mark.parametrize("variant", ["npa", "wpa"])
def test_a_heavy_parity_is_folded_before_the_timetable(variant):
    terms = [*operators.maxcut(66), tuple(range(0, 66, 5))]
    diagonal = operators.diagonal(operators.with_angles(terms))
    compiled = cirq_diag.compile(diagonal, operators.WILLOW, variant=variant, effort="fast")
    assert compiled.cost.method == "routing"
    assert cirq_diag.verify(compiled)


@pytest.mark.searched
def test_overlapping_clusters_are_not_too_crowded_for_the_beam():
    terms = operators.within(range(first, first + 5) for first in range(36))
    diagonal = operators.diagonal(operators.with_angles(terms))
    compiled = cirq_diag.compile(diagonal, operators.WILLOW, variant="wpa", objective="depth")
    assert compiled.cost.two_qubit_depth < 250
    assert cirq_diag.verify(compiled)
