"""Sparse, wrapped, partial and approximate operators."""

import itertools

import cirq
import networkx as nx
import numpy as np
import pytest
from reference import (
    VARIANTS,
    angles_of_terms,
    assert_performs,
    bits,
    phase_errors,
    random_angles,
    random_terms,
)

import cirq_diag
from cirq_diag import Diagonal
from workloads import operators

WILLOW = "willow_pink"


def cnots(terms, n=None, device=WILLOW, **options):
    return cirq_diag.compile(Diagonal.from_terms(terms, n), device, **options).cost.cnots


def test_idle_qubits_and_independent_blocks_cost_nothing():
    block = {(0, 1, 2): 0.3, (0, 2): 0.4, (1, 2): 0.5, (0, 1): 0.6}
    spread = {tuple(3 * q + shift for q in qs): t for shift in (0, 1) for qs, t in block.items()}
    assert cnots(spread, 12) == 2 * cnots(block)
    assert cnots({(0,): 1, (1, 2): 0, (0, 3): 2 * np.pi}) == 0


def test_blocks_fit_on_a_full_device():
    terms = {(0, 1): 0.3, (2, 3): 0.4}
    assert_performs(
        cirq_diag.compile(Diagonal.from_terms(terms), nx.star_graph(3)), angles_of_terms(terms, 4)
    )


def test_repeats_add_up():
    diagonal = Diagonal.from_terms([((0, 1), 0.25), ((1, 0), 0.5), ((), 9)])
    assert_performs(cirq_diag.compile(diagonal), [0, 0.75, 0.75, 0])


def test_a_symmetric_function_needs_half_of_the_generic_circuit():
    alpha = random_angles(12)
    compiled = cirq_diag.compile(alpha + alpha[::-1], nx.grid_2d_graph(4, 4), effort="fast")
    assert compiled.cost.cnots < 0.6 * 2**12
    assert cirq_diag.verify(compiled)


def test_chance_zeros_keep_a_large_circuit_generic():
    alpha = random_angles(12)
    odd = bits(12)[:, [2, 5]].sum(axis=1) % 2
    alpha -= odd * (alpha[odd == 1].mean() - alpha[odd == 0].mean())
    assert len(cirq_diag.compile(alpha).sweep([random_angles(12, 1)]).keys) == 2**12 - 1


def test_local_terms_on_a_wide_line_cost_what_one_window_does():
    terms = {(i, i + 1, i + 2): 0.3 for i in range(78)}
    assert cnots(terms, device=nx.path_graph(80), effort="fast") <= 4 * 78


@pytest.mark.parametrize("variant", ["npa", "wpa"])
@pytest.mark.parametrize(("count", "method"), [(200, "routing"), (600, "greedy SWAPs")])
def test_light_terms_on_very_many_qubits_are_swapped_together(variant, count, method):
    diagonal = Diagonal.from_terms(random_terms(np.random.default_rng(0), 72, count, heaviest=4))
    compiled = cirq_diag.compile(diagonal, nx.grid_2d_graph(8, 9), variant=variant, effort="fast")
    assert compiled.cost.method == method
    assert cirq_diag.verify(compiled)


def test_the_lower_bound_ignores_missing_one_qubit_terms():
    cost = cirq_diag.compile(Diagonal.from_terms({(0, 1): 0.3})).cost
    assert (cost.lower_bound, cost.cnots) == (2, 2)
    assert cirq_diag.compile(cirq.DensePauliString("ZZZ")).cost.cnots == 0


def test_all_pairs_on_many_qubits():
    terms = dict.fromkeys(operators.all_pairs(40), 0.3)
    assert cnots(terms, device=nx.path_graph(40)) <= 40**2
    assert cnots(terms, variant="wpa") <= 0.75 * 40**2


@pytest.mark.parametrize(
    "terms", [operators.maxcut(8), operators.all_pairs(5) + [(0,), (3,)], operators.labs(7)]
)
def test_wrapped_entries_cost_what_their_terms_do(terms):
    n = 1 + max(map(max, terms))
    weights = operators.with_angles(terms)
    cost = angles_of_terms(weights, n)
    plain = cirq_diag.compile(Diagonal.from_terms(weights), WILLOW, effort="fast")
    gammas = np.array([0.01, 0.9, 2.3, 17.0])
    rows = np.exp(-1j * gammas[:, None] * cost)
    for row in rows[[0, 2]]:
        compiled = cirq_diag.compile(row, WILLOW, effort="fast")
        assert compiled.cost.cnots == plain.cost.cnots
        for result in (plain, compiled):
            assert len(result.sweep(rows)) == len(rows)
            assert_performs(result, -gammas[3] * cost, rows[3])
    assert_performs(plain, -gammas[2] * cost, rows[2].round(6), atol=1e-5)
    point = compiled.sweep(rows)[1]
    assert point.param_dict == pytest.approx(compiled.resolver(rows[1]).param_dict)


@pytest.mark.parametrize("variant", VARIANTS)
def test_free_phases_on_a_fixed_hamming_weight(variant):
    states = [k for k in range(64) if k.bit_count() == 2]
    first, second = (random_angles(6, seed) for seed in (0, 1))
    diagonals = [
        Diagonal.from_partial({k: alpha[k] for k in states}, 6) for alpha in (first, second)
    ]
    compiled = cirq_diag.compile(diagonals[0], WILLOW, variant=variant)
    assert len(cirq.parameter_names(compiled.circuit)) < len(states)
    assert compiled.cost.cnots < cirq_diag.compile(6, WILLOW, variant=variant).cost.cnots / 2
    assert len(compiled.sweep(diagonals)) == 2
    assert cirq_diag.verify(compiled)
    for alpha, operator in zip((first, second), diagonals, strict=True):
        assert phase_errors(compiled, alpha, operator)[states].max() < 1e-8
    with pytest.raises(ValueError, match="Compile n=6"):
        compiled.resolver(Diagonal.from_partial(dict(enumerate(first[:40])), 6))
    assert phase_errors(cirq_diag.compile(6), first, diagonals[0])[states].max() < 1e-8


@pytest.mark.parametrize("seed", range(6))
def test_free_phases_on_random_states_and_qubits(seed):
    rng = np.random.default_rng(seed)
    states = rng.choice(16, (1, 2, 5, 9, 15, 16)[seed], replace=False).tolist()
    alpha, qubits = random_angles(4, seed), [cirq.q(x) for x in rng.permutation(6)[:4].tolist()]
    operator = Diagonal.from_partial({k: alpha[k] for k in states}, 4)
    compiled = cirq_diag.compile(operator, nx.path_graph(6), qubits=qubits)
    assert phase_errors(compiled, alpha)[states].max() < 1e-8


def test_free_phases_on_many_qubits():
    pairs = itertools.islice(itertools.combinations(range(30), 2), 0, None, 11)
    operator = Diagonal.from_partial({2**a + 2**b: 0.1 * a - b for a, b in pairs}, 30)
    assert cirq_diag.verify(cirq_diag.compile(operator, WILLOW, effort="fast"))


@pytest.mark.parametrize("as_entries", [False, True])
def test_a_gaussian_potential(as_entries):
    alpha = (5 if as_entries else 3) * np.exp(-(np.linspace(-4, 4, 256) ** 2) / 2)
    compiled = cirq_diag.compile(
        np.exp(1j * alpha) if as_entries else alpha, WILLOW, max_error=0.05
    )
    assert compiled.cost.cnots < 0.4 * 2**8
    assert phase_errors(compiled, alpha).max() == pytest.approx(compiled.cost.max_error)
    assert 0.02 < compiled.cost.max_error <= 0.05
    assert_performs(compiled, alpha / 2, alpha / 2, atol=0.05)
    with pytest.raises(ValueError, match="needs the parity"):
        compiled.resolver(alpha * 3)


def test_atol_counts_toward_the_error():
    terms = {(0, 1): 0.004, (1, 2): -0.003, (0, 2): 1.0}
    for diag in (Diagonal.from_terms(terms), angles_of_terms(terms, 3)):
        compiled = cirq_diag.compile(diag, atol=0.01)
        assert compiled.cost.cnots == 2
        assert compiled.cost.max_error == pytest.approx(0.0035)
        assert_performs(compiled, angles_of_terms(terms, 3), atol=0.0035 + 1e-9)


def test_the_bound_on_wide_operators_is_sound():
    terms = {(i, i + 1): 0.01 * (i + 1) for i in range(40)}
    compiled = cirq_diag.compile(Diagonal.from_terms(terms), nx.path_graph(41), max_error=0.1)
    # The parities of a chain are independent, so the five smallest angles all add up somewhere.
    assert compiled.cost.cnots == 2 * 35
    assert compiled.cost.max_error == pytest.approx(0.15 / 2)
    assert cirq_diag.verify(compiled)


@pytest.mark.parametrize("seed", range(6))
def test_free_phases_are_never_deeper_by_depth(seed):
    states = np.random.default_rng(seed).choice(64, 4 + 2 * seed, replace=False).tolist()
    operator = Diagonal.from_partial({k: 0.1 * k for k in states}, 6)
    by_depth, by_count = (
        cirq_diag.compile(operator, WILLOW, objective=objective, effort="fast").cost
        for objective in ("depth", "count")
    )
    assert by_depth.two_qubit_depth <= by_count.two_qubit_depth
