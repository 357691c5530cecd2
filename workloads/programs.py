"""The whole programs that are measured, on `LineQubit`s, in plain gates or as `Diagonal`s."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import cirq
import networkx as nx
import numpy as np
import sympy

import cirq_diag
from workloads import operators
from workloads.operators import Term


def _pair_phases(
    terms: dict[Term, object], qubits: Sequence[cirq.Qid], is_plain: bool
) -> cirq.OP_TREE:
    if not is_plain:
        return cirq_diag.Diagonal.from_terms(terms, len(qubits)).on(*qubits)
    gates = {1: cirq.Z, 2: cirq.ZZ}
    return [gates[len(t)](*(qubits[i] for i in t)) ** (angle / np.pi) for t, angle in terms.items()]


def _turned(qubits: Sequence[cirq.Qid]) -> cirq.Moment:
    unitaries = (cirq.testing.random_unitary(2, random_state=i) for i in range(len(qubits)))
    return cirq.Moment(
        cirq.PhasedXZGate.from_matrix(u)(q) for u, q in zip(unitaries, qubits, strict=True)
    )


def toffolis(n: int, count: int) -> cirq.Circuit:
    """Random Toffolis, each among five qubits in a row, as in arithmetic."""
    qubits = cirq.LineQubit.range(n)
    rng = np.random.default_rng(0)
    triples = (rng.integers(n - 4) + rng.permutation(5)[:3] for _ in range(count))
    return cirq.Circuit(
        _turned(qubits), (cirq.CCX(*(qubits[i] for i in triple)) for triple in triples)
    )


def qaoa(pairs: Sequence[Term], layers: int, is_plain: bool = True) -> cirq.Circuit:
    qubits = cirq.LineQubit.range(1 + max(map(max, pairs)))
    circuit = cirq.Circuit(cirq.H.on_each(qubits))
    for layer in range(layers):
        gamma, beta = sympy.symbols(f"gamma{layer} beta{layer}")
        circuit.append(_pair_phases(dict.fromkeys(pairs, gamma), qubits, is_plain))
        circuit.append(cirq.rx(2 * beta).on_each(qubits))
    return circuit + cirq.measure(*qubits, key="m")


def fourier(n: int, is_plain: bool = True) -> cirq.Circuit:
    qubits = cirq.LineQubit.range(n)
    if not is_plain:
        return cirq.Circuit(_turned(qubits), cirq.qft(*qubits))
    circuit = cirq.Circuit(_turned(qubits))
    for index, qubit in enumerate(qubits):
        circuit.append(cirq.H(qubit))
        circuit.append(
            cirq.CZ(qubit, later) ** 0.5**gap for gap, later in enumerate(qubits[index + 1 :], 1)
        )
    return circuit


def split_operator(n: int, steps: int, is_plain: bool = True) -> cirq.Circuit:
    qubits = cirq.LineQubit.range(n)
    potential = operators.dense_angles(n)
    kick = (
        cirq.DiagonalGate(potential.tolist())
        if is_plain
        else cirq_diag.Diagonal.from_angles(potential)
    )
    quadratic = operators.with_angles(operators.all_pairs(n) + [(i,) for i in range(n)])
    drift = [
        cirq.qft(*qubits),
        _pair_phases(quadratic, qubits, is_plain),
        cirq.qft(*qubits, inverse=True),
    ]
    return cirq.Circuit(_turned(qubits), steps * [kick.on(*qubits), drift])


def between_hadamards(n: int) -> cirq.Circuit:
    qubits = cirq.LineQubit.range(n)
    dense = cirq.DiagonalGate(operators.dense_angles(n).tolist())
    return cirq.Circuit(cirq.H.on_each(qubits), dense.on(*qubits), cirq.H.on_each(qubits))


def controlled(gate: cirq.Gate, controls: int) -> cirq.Circuit:
    qubits = cirq.LineQubit.range(controls + 1)
    return cirq.Circuit(_turned(qubits), gate(qubits[-1]).controlled_by(*qubits[:-1]))


def preparation(vector: np.ndarray) -> cirq.Circuit:
    gate = cirq.StatePreparationChannel(vector)
    return cirq.Circuit(gate.on(*cirq.LineQubit.range(gate.num_qubits())))


def random_state(n: int) -> cirq.Circuit:
    return preparation(np.random.default_rng(n).normal(size=(2**n, 2)) @ [1, 1j])


def random_matrix(n: int) -> cirq.Circuit:
    qubits = cirq.LineQubit.range(n)
    matrix = cirq.testing.random_unitary(2**n, random_state=0)
    return cirq.Circuit(_turned(qubits), cirq.MatrixGate(matrix).on(*qubits))


def controlled_powers(bits: int) -> cirq.Circuit:
    qubits = cirq.LineQubit.range(bits + 2)
    matrix = cirq.testing.random_unitary(4, random_state=0)
    powers = (cirq.MatrixGate(np.linalg.matrix_power(matrix, 2**bit)) for bit in range(bits))
    steps = (power.controlled().on(qubits[bit], *qubits[bits:]) for bit, power in enumerate(powers))
    return cirq.Circuit(_turned(qubits), steps)


def phase_estimation(bits: int) -> cirq.Circuit:
    return controlled_powers(bits) + cirq.qft(*cirq.LineQubit.range(bits), inverse=True)


def ising(side: int, steps: int, is_plain: bool = True) -> cirq.Circuit:
    qubits = cirq.LineQubit.range(side * side)
    bonds = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).edges
    step = [cirq.rx(0.4).on_each(qubits), _pair_phases(dict.fromkeys(bonds, 0.3), qubits, is_plain)]
    return cirq.Circuit(steps * step)


def _bonds(graph: nx.Graph) -> tuple[list[cirq.LineQubit], list[list[cirq.LineQubit]]]:
    """Returns the qubits, and the pairs in layers that can run at once."""
    graph = nx.convert_node_labels_to_integers(graph)
    qubits = cirq.LineQubit.range(len(graph))
    layer_of = nx.greedy_color(nx.line_graph(graph))
    return qubits, [[qubits[end] for end in edge] for edge in sorted(layer_of, key=layer_of.get)]


def ising_quench(graph: nx.Graph, steps: int) -> cirq.Circuit:
    qubits, bonds = _bonds(graph)
    step = [cirq.rx(0.45).on_each(qubits), (cirq.ZZ**0.16).on_each(bonds)]
    return cirq.Circuit(steps * step, cirq.rx(0.45).on_each(qubits))


def heisenberg_quench(graph: nx.Graph, steps: int) -> cirq.Circuit:
    """It starts from a wall between ones and zeros."""
    qubits, bonds = _bonds(graph)
    step = [(gate**0.1).on(*bond) for bond in bonds for gate in (cirq.XX, cirq.YY, cirq.ZZ)]
    return cirq.Circuit(cirq.X.on_each(qubits[: len(qubits) // 2]), steps * step)


def annealed_qaoa(graph: nx.Graph, layers: int) -> cirq.Circuit:
    """The cost grows from layer to layer, and the mixer fades."""
    qubits, bonds = _bonds(graph)
    circuit = cirq.Circuit(cirq.H.on_each(qubits))
    for share in np.arange(1, layers + 1) / (layers + 1):
        circuit.append((cirq.ZZ ** (0.35 * share)).on_each(bonds))
        circuit.append(cirq.rx(1.5 * (share - 1)).on_each(qubits))
    return circuit


def random_gates(kind: str, n: int, count: int) -> cirq.Circuit:
    """So many of one of the `RANDOM_KINDS`, each on any qubits."""
    qubits = cirq.LineQubit.range(n)
    rng = np.random.default_rng(0)
    orders = ([qubits[k] for k in rng.permutation(n)] for _ in range(count))
    return cirq.Circuit(_turned(qubits), (RANDOM_KINDS[kind](order, rng) for order in orders))


def _pauli_rotation(qubits: Sequence[cirq.Qid], rng: np.random.Generator) -> cirq.OP_TREE:
    letters = {qubit: (cirq.X, cirq.Y, cirq.Z)[rng.integers(3)] for qubit in qubits[:5]}
    return cirq.PauliStringPhasor(cirq.PauliString(letters), exponent_neg=rng.random())


def _general_gate(qubits: Sequence[cirq.Qid], rng: np.random.Generator) -> cirq.OP_TREE:
    matrix = cirq.testing.random_unitary(4, random_state=int(rng.integers(2**31)))
    return cirq.MatrixGate(matrix).on(*qubits[:2])


# Each makes a gate on the first few of some qubits.
RANDOM_KINDS: dict[str, Callable[[Sequence[cirq.Qid], np.random.Generator], cirq.OP_TREE]] = {
    "scattered Toffolis": lambda q, _: cirq.TOFFOLI(*q[:3]),
    "CNOTs with H and T": lambda q, _: [cirq.CNOT(*q[:2]), cirq.H(q[2]), cirq.T(q[3])],
    "general two-qubit gates": _general_gate,
    "Pauli rotations of weight 5": _pauli_rotation,
    "CNOTs between resets": lambda q, _: [cirq.CNOT(*q[:2]), cirq.H(q[2]), cirq.reset(q[3])],
    "Xs with 5 controls": lambda q, _: cirq.X(q[5]).controlled_by(*q[:5]),
}


def feature_terms(x: Sequence[Any]) -> dict[Term, Any]:
    pairs = itertools.combinations(range(len(x)), 2)
    singles = {(i,): value for i, value in enumerate(x)}
    return singles | {(i, j): (np.pi - x[i]) * (np.pi - x[j]) for i, j in pairs}


def feature_map(n: int) -> cirq.Circuit:
    qubits = cirq.LineQubit.range(n)
    layer = _pair_phases(feature_terms(sympy.symbols(f"x:{n}")), qubits, False)
    return cirq.Circuit(
        cirq.H.on_each(qubits), layer, cirq.H.on_each(qubits), cirq.measure(*qubits, key="m")
    )


# Each takes whether to use plain gates.
PROGRAMS: dict[str, Callable[[bool], cirq.Circuit]] = {
    "QAOA, MaxCut 16, 3 layers": lambda plain: qaoa(operators.maxcut(16), 3, plain),
    "QAOA, all pairs 16, 2 layers": lambda plain: qaoa(operators.all_pairs(16), 2, plain),
    "QFT on 12": lambda _: fourier(12, is_plain=False),
    "the same as H and CZ powers, unreversed": lambda _: fourier(12),
    "3 split-operator steps on 6": lambda plain: split_operator(6, 3, plain),
    "X with 5 controls": lambda _: controlled(cirq.X, 5),
    "Ry with 5 controls": lambda _: controlled(cirq.ry(0.7), 5),
    "4 Ising steps on 6×6": lambda plain: ising(6, 4, plain),
}
