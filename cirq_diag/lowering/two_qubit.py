"""Numeric two-qubit unitaries in the fewest native gates."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import cirq
import cirq_google
import numpy as np

from cirq_diag.hardware.gatesets import GateSet
from cirq_diag.ir import kak
from cirq_diag.ir.kak import Layer, X, Z
from cirq_diag.ir.nodes import CZ, HADAMARD
from cirq_diag.lowering import templates
from cirq_diag.lowering.templates import Template

_REMEMBERED = 4096
_ZERO = 1e-9
# Cirq's methods treat angles below about 1e-8 as zero.
_ACCURACY = 1e-6
_EYE, _S = np.eye(2, dtype=complex), np.diag([1, 1j])
_CYCLES = _EYE, templates.CYCLE, templates.CYCLE @ templates.CYCLE


def _turn(pauli: np.ndarray, angle: float) -> np.ndarray:
    return math.cos(angle) * _EYE + 1j * math.sin(angle) * pauli


def _fewest_czs(strengths: list[float]) -> int:
    x, y, z = strengths
    return 0 if x < _ZERO else 1 if abs(x - np.pi / 4) + y < _ZERO else 2 if z < _ZERO else 3


def _core_in_czs(x: float, y: float, z: float, count: int) -> list[Layer]:
    """Returns the layers around CZs for exp(i·(x·XX + y·YY + z·ZZ)).

    Between two CNOTs, XX is the first wire's X, ZZ is the second's Z, and YY is minus their
    product. That product takes two CZs more, of which one merges with a CNOT. Two CZs need y = 0,
    and one needs z = ±π/4 alone.
    """
    if count < 2:
        return [(_EYE, _EYE), (_turn(Z, z), _turn(Z, z))][: count + 1]
    on_x, on_z = _turn(X, x), HADAMARD @ _turn(Z, z)
    if count == 2:
        return [(_EYE, HADAMARD), (on_x, on_z @ HADAMARD), (_EYE, HADAMARD)]
    to_y = _S @ HADAMARD
    return [(_S, to_y.conj().T), (_turn(X, -y), to_y), (on_x, on_z), (_EYE, HADAMARD)]


def around_core(
    parts: kak.Kak, core: Callable[..., list[Layer]], is_y_least: bool = False
) -> list[Layer]:
    """Returns a gate's layers, given a function from its three angles to those of their core.

    The axes are cycled first, so that z is the largest angle, or y the least.
    """
    before, angles, after = parts
    sizes = [abs(angle) for angle in angles]
    shift = (sizes.index(min(sizes)) - 1 if is_y_least else sizes.index(max(sizes)) - 2) % 3
    cycle = _CYCLES[shift]
    layers = core(*angles[shift:], *angles[:shift])
    layers[0] = layers[0][0] @ cycle.conj().T @ before[0], layers[0][1] @ cycle.conj().T @ before[1]
    layers[-1] = after[0] @ cycle @ layers[-1][0], after[1] @ cycle @ layers[-1][1]
    return layers


def layers_in_czs(matrix: np.ndarray, count: int | None = None) -> list[Layer]:
    """Returns one-qubit layers with a CZ between each two: `count` CZs, or the fewest."""
    parts = kak.decomposed(matrix)
    if count is None:
        count = _fewest_czs(sorted(map(abs, parts.angles), reverse=True))
    return around_core(parts, functools.partial(_core_in_czs, count=count), count == 2)


def _in_sycamore(matrix: np.ndarray, a: cirq.Qid, b: cirq.Qid) -> cirq.OP_TREE:
    """Cirq's general method takes up to six SYC gates, so the two common cases go first."""
    parts = cirq.kak_decomposition(matrix)
    x, y, z = (angle / np.pi for angle in parts.interaction_coefficients)
    core: cirq.OP_TREE
    if abs(y) < _ZERO:
        zz = cirq_google.known_2q_op_to_sycamore_operations(cirq.ZZ(a, b) ** (-2 * x))
        core = [cirq.H.on_each(a, b), zz or [], cirq.H.on_each(a, b)]
    elif abs(y - 0.25) < _ZERO:
        both = cirq.FrozenCircuit(cirq.SWAP(a, b), cirq.ZZ(a, b) ** (0.5 - 2 * z))
        core = cirq_google.known_2q_op_to_sycamore_operations(cirq.CircuitOperation(both)) or []
    else:
        return cirq_google.two_qubit_matrix_to_sycamore_operations(a, b, matrix)
    before, after = (
        [cirq.MatrixGate(unitary).on(qubit) for unitary, qubit in zip(side, (a, b), strict=True)]
        for side in (parts.single_qubit_operations_before, parts.single_qubit_operations_after)
    )
    return [before, core, after]


def _by_cirq(matrix: np.ndarray, name: str) -> Template | None:
    a, b = templates.WIRES
    if name == "sycamore":
        operations = _in_sycamore(matrix, a, b)
    else:
        operations = cirq.two_qubit_matrix_to_sqrt_iswap_operations(
            a, b, matrix, use_sqrt_iswap_inv=name.endswith("inv")
        )
    return templates.checked(templates.layers_of(operations), matrix, name, _ACCURACY)


def with_czs_replaced(layers: list[Layer], name: str) -> list[Layer]:
    """Returns layers around the gate set's own two-qubit gate, given those around CZs."""
    first, *inner, last = templates.fixed(CZ, name).locals  # type: ignore[union-attr]
    found = [layers[0]]
    for a, b in layers[1:]:
        found[-1] = first[0] @ found[-1][0], first[1] @ found[-1][1]
        found += [*inner, (a @ last[0], b @ last[1])]
    return found


@functools.lru_cache(maxsize=_REMEMBERED)
def _synthesized(key: bytes, name: str) -> Template:
    matrix = np.frombuffer(key, complex).reshape(4, 4)
    layers = layers_in_czs(matrix)
    is_like_cz = GateSet(name).block_gates[0] == 1
    found = None if is_like_cz or len(layers) == 1 else _by_cirq(matrix, name)
    found = found or templates.checked(with_czs_replaced(layers, name), matrix, name, _ACCURACY)
    if found is None:
        raise RuntimeError(f"The {name} form of {matrix} is wrong. This is a fault in cirq_diag.")
    return found


def _key(matrix: np.ndarray) -> bytes:
    return (matrix.round(14) + 0j).tobytes()


def template(matrix: np.ndarray, name: str) -> Template:
    """Returns the unitary in the named gate set."""
    return templates.fixed(matrix, name) or _synthesized(_key(matrix), name)


@functools.lru_cache(maxsize=_REMEMBERED)
def _gate_count(key: bytes, name: str) -> int:
    x, y, z = strengths = kak.strengths(np.frombuffer(key, complex).reshape(4, 4))
    if GateSet(name).block_gates[0] == 1 or x < _ZERO:
        return _fewest_czs(strengths)
    if name == "sycamore":
        return _synthesized(key, name).gates
    return 1 if abs(x - np.pi / 8) + abs(y - np.pi / 8) + z < _ZERO else 2 + (x + _ZERO < y + z)


def gate_count(matrix: np.ndarray, name: str) -> int:
    """Returns the two-qubit gates in its `template`, mostly without making that."""
    known = templates.fixed(matrix, name)
    return known.gates if known else _gate_count(_key(matrix), name)
