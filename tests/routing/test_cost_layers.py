"""Cost layers: right by simulation where small, by `verify` and the replay where wide."""

import functools
import itertools
import math

import cirq
import networkx as nx
import numpy as np
import pytest
import sympy
from reference import GATESETS, OBJECTIVES, assert_same_state, seeds

import cirq_diag
from cirq_diag import compile_circuit, verify
from cirq_diag.routing import pipeline
from cirq_diag.routing.placement import weights
from cirq_diag.routing.routers import in_place
from cirq_diag.routing.routers.parity import layers
from workloads import cost_layers, operators
from workloads.cost_layers import band, qaoa, spin_glass

GAMMA = sympy.Symbol("gamma")
SMALL_CHIP = nx.Graph([*nx.cycle_graph(10).edges, (0, 10), (10, 5), (3, 11)])
fast = functools.partial(compile_circuit, effort="fast")


def heavy_hex(rows, columns):
    lattice = nx.hexagonal_lattice_graph(rows, columns)
    halves = ((end, (a, b)) for a, b in lattice.edges for end in (a, b))
    return nx.convert_node_labels_to_integers(nx.Graph(halves))


CHIP = heavy_hex(3, 3)


def device_of(graph, seed=0, readout=()):
    rng = np.random.default_rng(seed)
    misread = dict.fromkeys(graph, 0.01) | dict(readout)
    fields = {"version": 1, "gateset": "cz", "qubits": list(graph), "pairs": list(graph.edges)}
    rates = [[a, b, rng.uniform(0.002, 0.006)] for a, b in graph.edges]
    return cirq_diag.load_device(
        fields | {"error_rates": rates, "readout_error_rates": list(misread.items())}
    )


@pytest.fixture
def small_is_wide(monkeypatch):
    monkeypatch.setattr(weights, "FEWEST_WIDE", 6)
    monkeypatch.setattr(pipeline, "ROUTERS", (layers.ROUTER, in_place.ROUTER))


def random_program(rng, is_measured):
    """Layers that lack a few terms, with any start, and perhaps symbols and barriers."""
    qubits = cirq.LineQubit.range(8)
    heaviest = rng.choice([2, 2, 3, 4])
    terms = [*nx.random_labeled_tree(8, seed=int(rng.integers(99))).edges, (2,), (5,)]
    terms += (tuple(rng.choice(8, rng.integers(2, heaviest + 1), False).tolist()) for _ in range(5))
    is_warm = rng.random(8) < rng.choice([0, 0.5])
    program = cirq.Circuit(
        (cirq.ry(1) if w else cirq.H)(q) for q, w in zip(qubits, is_warm, strict=True)
    )
    for gamma in [0.4, GAMMA, 0.9][: rng.integers(1, 4)]:
        kept = {term: rng.normal() for term in terms[rng.integers(2) :]}
        program += cirq_diag.Diagonal.from_ising(kept, gamma, n=8).on(*qubits)
        program += [cirq.wait(*qubits, nanos=0)] * (rng.random() < 0.2)
        program += cirq.rx(0.6).on_each(qubits)
    return program + cirq.Circuit(cirq.measure(*qubits, key="m") if is_measured else ())


@pytest.mark.parametrize("seed", seeds(15, 90))
def test_a_planned_program_is_the_same_program(small_is_wide, seed):
    rng = np.random.default_rng(seed)
    program = random_program(rng, is_measured=seed % 3 > 0)
    device = device_of(SMALL_CHIP, seed, dict.fromkeys(rng.choice(12, 4).tolist(), 0.2))
    options = {"objective": OBJECTIVES[seed % 4 - 1], "seed": seed}
    if seed % 2:
        device, options["gateset"] = SMALL_CHIP, GATESETS[seed // 2 % len(GATESETS)]
    if seed % 5 == 0:
        sites = rng.permutation(10 if seed % 3 else 8)[:8].tolist()
        options["qubits"] = {cirq.q(k): cirq.q(site) for k, site in enumerate(sites)}
    compiled = fast(program, device, **options)
    assert verify(compiled, program)
    assert compiled.final_map == options.get("qubits", compiled.final_map)
    if seed % 3:
        assert_same_state(compiled, program, {GAMMA: 0.7})


def test_a_variable_leaves_a_qubit_that_is_read_badly(small_is_wide):
    comb = nx.Graph([*nx.path_graph(8).edges, (3, 8)])
    program = qaoa(spin_glass(itertools.pairwise(range(8))), [0.3])
    compiled = fast(program, device_of(comb, readout={3: 0.3}))
    assert cirq.q(3) not in compiled.final_map.values()
    assert compiled.cost.estimated_fidelity > 0.8
    assert_same_state(compiled, program)


@pytest.mark.parametrize("device", [CHIP, "willow_pink"], ids=["heavy-hex", "grid"])
@pytest.mark.parametrize("swaps", [2, 3, 5])
def test_pairs_within_a_short_swap_network_take_its_depth(device, swaps):
    compiled = cirq_diag.compile(
        spin_glass(band(40, swaps)), device, variant="wpa", objective="depth", effort="fast"
    )
    assert compiled.cost.two_qubit_depth <= 3 * swaps + 4
    assert verify(compiled)


@pytest.mark.parametrize("rounds", [1, 2, 3])
def test_a_band_is_no_dearer_than_its_recipe_in_any_number_of_layers(rounds):
    pairs = band(40, 3)
    compiled = fast(qaoa(spin_glass(pairs), [GAMMA * k for k in range(1, 1 + rounds)]), CHIP)
    assert compiled.cost.two_qubit_gates <= rounds * (3 * len(pairs) - 39)
    assert compiled.cost.two_qubit_depth <= rounds * 13


SITES = cost_layers.patch_of(CHIP, 55)
TRIPLES = spin_glass(cost_layers.on_chip(CHIP, SITES, has_triples=True))


@pytest.mark.parametrize("objective", ["depth", "fidelity"])
def test_the_chips_own_triples_take_six_layers(objective):
    compiled = cirq_diag.compile(TRIPLES, CHIP, variant="wpa", objective=objective, effort="fast")
    assert compiled.cost.two_qubit_depth == 6
    assert verify(compiled)


def test_a_problem_that_is_pinned_where_it_fits_is_not_routed():
    pins = {cirq.q(variable): cirq.q(site) for variable, site in enumerate(SITES)}
    compiled = fast(qaoa(TRIPLES, [0.3, GAMMA]), device_of(CHIP), qubits=pins)
    assert compiled.cost.two_qubit_depth <= 12
    assert compiled.final_map == pins
    assert compiled.circuit.all_qubits() == set(pins.values())


@pytest.mark.parametrize("variant", ["npa", "wpa", "spa"])
@pytest.mark.parametrize("terms", [cost_layers.regular(30, 3), cost_layers.clauses(30, 30)])
def test_a_wide_operator_is_right(terms, variant):
    device = device_of(CHIP)
    compiled = cirq_diag.compile(
        spin_glass(terms), device, variant=variant, objective="fidelity", effort="fast"
    )
    device.validate_circuit(compiled.circuit)
    assert verify(compiled)


@pytest.mark.searched
def test_a_sparse_graph_keeps_off_poor_couplers_in_every_way_in():
    poor = list(CHIP.edges)[::9]
    rates = {tuple(map(cirq.q, edge)): 0.1 if edge in poor else 0.003 for edge in CHIP.edges}
    program = qaoa(spin_glass(cost_layers.regular(28, 3)), [0.3, 0.5])
    options = {"gateset": "cz", "calibration": rates, "effort": "fast"}
    sampler = cirq_diag.DeviceSampler(cirq.ZerosSampler(), CHIP, **options)
    for cost in (compile_circuit(program, CHIP, **options).cost, sampler.plan([program]).costs[0]):
        assert cost.two_qubit_gates < 450
        assert -math.log(cost.estimated_fidelity) < 0.005 * cost.two_qubit_gates


@pytest.mark.searched
def test_a_wide_operator_keeps_off_scattered_bad_couplers():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5))
    rng = np.random.default_rng(2)
    rates = {edge: 0.3 if rng.random() < 0.1 else rng.uniform(0.002, 0.004) for edge in grid.edges}
    cost = spin_glass(operators.labs(20)[::4])
    options = {"variant": "wpa", "objective": "fidelity", "effort": "fast"}
    circuit = cirq_diag.compile(cost, grid, calibration=rates, **options).circuit
    used = {tuple(sorted(q.x for q in op.qubits)) for op in circuit.all_operations()}
    assert max(rates[pair] for pair in used if len(pair) == 2) < 0.3
