import itertools
import pickle

import cirq
import dimod
import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import sympy

from cirq_diag import Diagonal

GAMMA = sympy.Symbol("gamma")
ROWS = np.array(list(itertools.product((0, 1), repeat=3)))
X, S = ROWS.T, 1 - 2 * ROWS.T
Q = cirq.LineQubit.range(3)
GRAPH = nx.Graph([("a", "c", {"weight": 2.5}), ("c", "b")])
CASES = [
    (Diagonal.from_polynomial, {(): 7, (0, 1, 2): 30, (1, 1): -2}, 7 + 30 * X.prod(0) - 2 * X[1]),
    (Diagonal.from_ising, {(): 7, (0, 1, 2): 30, (1, 1): -2, 2: 1}, 5 + 30 * S.prod(0) + S[2]),
    (
        Diagonal.from_ising,
        np.array([[1, 2, 0], [0, 0, 0], [3, 0, 0]]),
        1 + 2 * S[0] * S[1] + 3 * S[0] * S[2],
    ),
    (Diagonal.from_ising, GRAPH, 2.5 * S[0] * S[1] + S[1] * S[2]),
    (Diagonal.from_ising, nx.Graph([(2, 0), (1, 0)]), S[0] * S[2] + S[0] * S[1]),
    (Diagonal.from_clauses, [[1, -3], [2], []], (1 - X[0]) * X[2] + 2 - X[1]),
    (
        Diagonal.from_hamiltonian,
        40 + 9 * cirq.Z(Q[0]) * cirq.Z(Q[2]) - cirq.Z(Q[1]),
        40 + 9 * S[0] * S[2] - S[1],
    ),
    (Diagonal.from_polynomial, dimod.BinaryPolynomial({(0, 2): 1}, "SPIN"), S[0] * S[2]),
    (Diagonal.from_ising, dimod.BinaryPolynomial({(0, 2): 1}, "BINARY"), X[0] * X[2]),
    (
        Diagonal.from_ising,
        dimod.BQM({"z": 1, "y": 0, "x": 2}, {}, 3, "BINARY"),
        X[0] + 2 * X[2] + 3,
    ),
]


@pytest.mark.parametrize(("make", "terms", "wanted"), CASES, ids=range(len(CASES)))
def test_energies_are_the_cost_function(make, terms, wanted):
    for time in (0, 0.3, GAMMA):
        operator = make(terms, time=time)
        for copy in (operator, pickle.loads(pickle.dumps(operator))):
            np.testing.assert_allclose(copy.energies(ROWS), wanted)
    entries = cirq.unitary(make(terms, time=0.3).on(*Q)).diagonal()
    np.testing.assert_allclose(entries, np.exp(-0.3j * wanted))


def test_dimod_agrees():
    model = dimod.generators.gnp_random_bqm(list("cab"), 1.0, "SPIN", random_state=0)
    wanted = model.energies((S.T, list(model.variables)))
    np.testing.assert_allclose(Diagonal.from_polynomial(model).energies(ROWS), wanted)


def test_named_variables():
    terms, names = {("b", "a"): 2, "long": 1, ((0, 1),): 4}, ["long", (0, 1), "a", "b"]
    wanted = Diagonal.from_polynomial({(2, 3): 2, 0: 1, 1: 4})
    assert Diagonal.from_polynomial(terms, variables=names) == wanted
    assert Diagonal.from_ising(GRAPH, variables="abc") == Diagonal.from_ising(
        {(0, 2): 2.5, (1, 2): 1}
    )
    for variables, cause in [(None, "variables="), (["a"], "not among"), (names * 2, "repeated")]:
        with pytest.raises((TypeError, ValueError), match=cause):
            Diagonal.from_polynomial(terms, variables=variables)


def test_other_operators_give_minus_alpha():
    np.testing.assert_allclose(
        Diagonal.from_angles(np.arange(8) / 4).energies(ROWS), -np.arange(8) / 4
    )
    np.testing.assert_allclose(
        Diagonal.from_terms({(0, 2): 0.5}).energies(ROWS), -0.5 * (X[0] ^ X[2])
    )
    wide = Diagonal.from_marked([1], 200).energies(np.eye(200, dtype=bool)[-2:])
    np.testing.assert_allclose(np.exp(1j * wide), [1, -1], atol=1e-12)
    assert Diagonal.from_partial({"011": 0.5}, 3).energies([0, 1, 1]) == -0.5


@pytest.mark.parametrize(
    ("operator", "bits", "cause"),
    [
        (Diagonal.from_ising(GRAPH), [[0, 1]], "3 entries"),
        (Diagonal.from_ising(GRAPH), [[1, -1, 1]], "only 0 and 1"),
        (Diagonal.from_ising({0: GAMMA}), [[0]], "depend on gamma"),
        (Diagonal.from_partial({1: 0.5}, 1), [[0]], "free phase"),
    ],
)
def test_bad_rows(operator, bits, cause):
    with pytest.raises(ValueError, match=cause):
        operator.energies(bits)


def test_inputs_that_were_misread():
    matrix = scipy.sparse.dok_array((3, 3))
    matrix[0, 1] = 1
    assert Diagonal.from_polynomial(matrix).num_qubits == 3
    with pytest.raises(ValueError, match="from_ising"):
        Diagonal.from_polynomial(nx.cycle_graph(4))
    x10, x2 = cirq.q("x10"), cirq.q("x2")
    with pytest.warns(UserWarning, match="another order"):
        Diagonal.from_hamiltonian(cirq.Z(x10) + 2 * cirq.Z(x2)).on(x10, x2)
