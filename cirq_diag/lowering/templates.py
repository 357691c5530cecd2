"""Each gate set's form of a CNOT, of two opposite CNOTs, and of a SWAP, derived once."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import cirq
import cirq_google
import numpy as np

from cirq_diag import parallel
from cirq_diag.hardware.gatesets import entangler
from cirq_diag.ir.kak import Layer, kron
from cirq_diag.ir.nodes import CZ, HADAMARD, LINEAR_GATES

WIRES = _A, _B = cirq.LineQubit.range(2)
_BLOCK = (cirq.CNOT(_A, _B), cirq.CNOT(_B, _A), cirq.CNOT(_A, _B))
# It turns X into Y, Y into Z and Z into X.
CYCLE = np.array([[1, -1j], [1, 1j]]) / 2**0.5
# A cycle of the same axes, which three √iSWAP need between them to make a SWAP.
_BETWEEN = cirq.MatrixGate(cirq.unitary(cirq.S) @ cirq.unitary(cirq.H) @ cirq.unitary(cirq.Z))


@dataclasses.dataclass(frozen=True, eq=False)
class Template:
    """A two-qubit gate as exp(i·phase) times layers of one-qubit gates with the entangler between.

    Attributes:
        locals: Each layer's matrices on the first and the second wire.
        phase: In radians.
    """

    locals: tuple[Layer, ...]
    phase: float

    @property
    def gates(self) -> int:
        return len(self.locals) - 1


def cnot(name: str, c: cirq.Qid, t: cirq.Qid) -> cirq.OP_TREE:
    gate = entangler(name)
    if name == "cnot":
        return gate(c, t)
    if name == "cz":
        return [cirq.H(t), gate(c, t), cirq.H(t)]
    # An X between two halves of an iSWAP cancels their YY parts, and leaves a quarter turn on XX.
    quarter_xx = gate(c, t) if name == "xx" else [gate(c, t), cirq.X(c), gate(c, t), cirq.X(c)]
    turn = 0.5 if name == "sqrt_iswap" else -0.5
    return [cirq.H(c), quarter_xx, cirq.H(c), cirq.Z(c) ** turn, cirq.X(t) ** turn]


def _operations(name: str, length: int) -> Iterator[cirq.OP_TREE]:
    gate = entangler(name)
    if name in ("cnot", "cz", "xx") or (length == 1 and name != "sycamore"):
        yield (cnot(name, *step.qubits) for step in _BLOCK[:length])
        return
    if name == "sycamore":
        whole = (cirq.CNOT, cirq.ISWAP, cirq.SWAP)[length - 1](_A, _B)
        core = cirq_google.known_2q_op_to_sycamore_operations(whole) or []
    else:
        core = [gate(_A, _B)] * 2 if length == 2 else [gate(_A, _B), _BETWEEN.on_each(_A, _B)] * 3
    if length == 2:
        turn = 0.5 if name == "sqrt_iswap_inv" else -0.5
        core = [cirq.H(_A), (cirq.Z**turn).on_each(_A, _B), core, cirq.H(_B)]
    yield core


def layers_of(tree: cirq.OP_TREE, name: str = "") -> list[Layer]:
    """Returns the one-qubit layers of native operations on `WIRES`."""
    layers = [[np.eye(2, dtype=complex)] * 2]
    for operation in cirq.flatten_to_ops(tree):
        if len(operation.qubits) == 2:
            # Between Hadamards a CNOT points the other way. The other entanglers are symmetric.
            is_turned = name == "cnot" and operation.qubits[0] == _B
            turn = cirq.unitary(cirq.H if is_turned else cirq.I) + 0j
            layers[-1] = [turn @ matrix for matrix in layers[-1]]
            layers.append([turn, turn])
        elif operation.qubits:
            side = int(operation.qubits[0] == _B)
            layers[-1][side] = cirq.unitary(operation) @ layers[-1][side]
    return [(a, b) for a, b in layers]


@parallel.shared
def entangler_matrix(name: str) -> np.ndarray:
    return cirq.unitary(entangler(name))


def checked(layers: list[Layer], wanted: np.ndarray, name: str, atol: float) -> Template | None:
    """Returns the layers as a template, if they perform `wanted`."""
    built = kron(*layers[0])
    for layer in layers[1:]:
        built = kron(*layer) @ entangler_matrix(name) @ built
    overlap = np.vdot(built, wanted) / 4
    is_right = np.abs(overlap * built - wanted).max() <= atol
    return Template(tuple(layers), float(np.angle(overlap))) if is_right else None


def _exact(layers: list[Layer], wanted: np.ndarray, name: str) -> Template:
    if (template := checked(layers, wanted, name, 1e-13)) is None:
        raise RuntimeError(f"The {name} form of {wanted} is wrong with this Cirq.")
    return template


@parallel.shared
def templates(name: str) -> tuple[Template, ...]:
    """Returns the templates for blocks of one, two and three CNOTs."""
    return tuple(
        _exact(layers_of(_operations(name, length), name), wanted, name)
        for length, wanted in enumerate(LINEAR_GATES, 1)
    )


@parallel.shared
def _by_identity(name: str) -> dict[int, Template]:
    layers = list(templates(name)[0].locals)
    layers[0] = layers[0][0], layers[0][1] @ HADAMARD
    layers[-1] = layers[-1][0], HADAMARD @ layers[-1][1]
    known = zip(map(id, LINEAR_GATES), templates(name), strict=True)
    own, nothing = (
        entangler_matrix(name),
        [(np.eye(2, dtype=complex), np.eye(2, dtype=complex))] * 2,
    )
    return {id(CZ): _exact(layers, CZ, name), id(own): _exact(nothing, own, name), **dict(known)}


def fixed(matrix: np.ndarray, name: str) -> Template | None:
    """Returns the template of a named matrix in `nodes` or of `entangler_matrix`, or None."""
    return _by_identity(name).get(id(matrix))
