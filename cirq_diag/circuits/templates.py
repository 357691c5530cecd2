"""Each gate set's form of a CNOT, of two opposite CNOTs, and of a SWAP, derived once."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator

import cirq
import cirq_google
import numpy as np

from cirq_diag.hardware.gatesets import entangler

_A, _B = cirq.LineQubit.range(2)
_BLOCK = (cirq.CNOT(_A, _B), cirq.CNOT(_B, _A), cirq.CNOT(_A, _B))
# It turns X into Y, Y into Z and Z into X.
_CYCLE = cirq.MatrixGate(cirq.unitary(cirq.S) @ cirq.unitary(cirq.H) @ cirq.unitary(cirq.Z))


@dataclasses.dataclass(frozen=True)
class Template:
    """A block of CNOTs as exp(i·phase) times layers of one-qubit gates with the entangler between.

    Attributes:
        locals: Each layer's matrices on the first CNOT's control and target.
        phase: In radians.
    """

    locals: tuple[tuple[np.ndarray, np.ndarray], ...]
    phase: float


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
        core = [gate(_A, _B)] * 2 if length == 2 else [gate(_A, _B), _CYCLE.on_each(_A, _B)] * 3
    if length == 2:
        turn = 0.5 if name == "sqrt_iswap_inv" else -0.5
        core = [cirq.H(_A), (cirq.Z**turn).on_each(_A, _B), core, cirq.H(_B)]
    yield core


@functools.cache
def templates(name: str) -> tuple[Template, ...]:
    """Returns the templates for blocks of one, two and three CNOTs."""
    found = []
    for length in (1, 2, 3):
        operations = list(cirq.flatten_to_ops(_operations(name, length)))
        idle: dict[cirq.Qid, np.ndarray] = dict.fromkeys((_A, _B), np.eye(2, dtype=complex))
        layers = [dict(idle)]
        for operation in operations:
            if len(operation.qubits) == 2:
                layers.append(dict(idle))
            else:
                (qubit,) = operation.qubits
                layers[-1][qubit] = cirq.unitary(operation) @ layers[-1][qubit]
        wanted, built = (
            cirq.Circuit(ops).unitary((_A, _B)) for ops in (_BLOCK[:length], operations)
        )
        overlap = np.vdot(built, wanted) / 4
        if not np.allclose(overlap * built, wanted, rtol=0, atol=1e-13):
            raise RuntimeError(f"The {name} form of {length} CNOTs is wrong with this Cirq.")
        matrices = tuple((layer[_A], layer[_B]) for layer in layers)
        found.append(Template(matrices, float(np.angle(overlap))))
    return tuple(found)
