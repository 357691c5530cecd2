"""Gates as diagonals between one-qubit gates. All are exact, with their global phase."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from cirq_diag.inputs.operators import conversion, forms
from cirq_diag.ir import euler, kak, polynomial
from cirq_diag.ir.angle import Angle
from cirq_diag.ir.nodes import (
    HADAMARD,
    Multiplexer,
    Node,
    OneQubitGate,
    Phase,
    TwoQubitGate,
    cnot,
    in_basis,
    is_gate,
)
from cirq_diag.ir.polynomial import GLOBAL, PARITY, PhasePolynomial
from cirq_diag.search.parities import mask_of, members

# Each takes the eigenvectors of Z to those of a Pauli, or of H.
X_BASIS = HADAMARD
Y_BASIS = cirq.unitary(cirq.S) @ HADAMARD
H_BASIS = cirq.unitary(cirq.ry(np.pi / 4))
_EYE = np.eye(2, dtype=complex)
_ZERO = 1e-10
# Under a control, a parity of k qubits is 2^k products. A heavier one is folded onto one qubit.
_HEAVIEST_EXPANDED = 8


def table(angles: np.ndarray, wires: Sequence[int]) -> Phase:
    """Returns the diagonal with these numeric angles, where the first wire is the top bit."""
    dense = forms.Dense(len(wires), np.array(angles, float).reshape(1, -1), ())
    return Phase(polynomial.moved(conversion.of_form(dense), wires))


def _common_basis(blocks: np.ndarray) -> np.ndarray | None:
    """Returns the eigenvectors that some 2×2 unitaries share, if they do."""
    special = blocks / np.sqrt(np.linalg.det(blocks))[:, None, None]
    axes = (special - special.conj().transpose(0, 2, 1)) / 2j
    basis = np.linalg.eigh(axes[np.abs(axes).sum(axis=(1, 2)).argmax()])[1]
    is_shared = np.abs((basis.conj().T @ blocks @ basis)[:, 0, 1]).max() < _ZERO
    return basis if is_shared else None


def _multiplexed(blocks: np.ndarray, controls: Sequence[int], target: int) -> list[Node]:
    """Returns the gate that applies `blocks[k]` to the target where the controls spell k."""
    wires = [*controls, target]
    for last in (_EYE, blocks[0]):
        rest = last.conj().T @ blocks
        if (basis := _common_basis(rest)) is not None:
            values = (basis.conj().T @ rest @ basis).diagonal(axis1=1, axis2=2)
            turned = in_basis({target: basis}, [table(np.angle(values), wires)])
            return [*turned, OneQubitGate(target, last)] if last is not _EYE else turned
    phase, after, x, before = (np.pi * part for part in euler.angles(blocks))
    first, middle, final = (
        table(np.column_stack([offset, offset + turn]), wires)
        for offset, turn in ((phase, before), (0 * phase, x), (0 * phase, after))
    )
    return [first, *in_basis({target: X_BASIS}, [middle]), final]


def as_multiplexer(matrix: np.ndarray, wires: Sequence[int]) -> Multiplexer:
    """Returns the matrix with each qubit that it leaves in its basis state as a control."""
    n = len(wires)
    rows, columns = np.nonzero(np.abs(matrix) > _ZERO)
    changed = sorted(n - 1 - bit for bit in members(int(np.bitwise_or.reduce(rows ^ columns))))
    kept = [at for at in range(n) if at not in changed]
    states = np.arange(2**n).reshape([2] * n).transpose(kept + changed).reshape(2 ** len(kept), -1)
    blocks = matrix[states[:, :, None], states[:, None, :]] + 0j
    by_value = dict(zip(np.ndindex(*[2] * len(kept)), blocks, strict=True))
    return Multiplexer(
        tuple(wires[at] for at in kept), tuple(wires[at] for at in changed), by_value
    )


def of_matrix(matrix: np.ndarray, wires: Sequence[int]) -> list[Node] | None:
    """Reads a matrix that is diagonal on all of its qubits but one at most."""
    multiplexer = as_multiplexer(matrix, wires)
    if not multiplexer.targets:
        return [table(np.angle(matrix.diagonal() + 0j), wires)]
    if multiplexer.targets[1:]:
        return None
    return _multiplexed(
        np.array([*multiplexer.blocks.values()]), multiplexer.controls, multiplexer.targets[0]
    )


def _both_ones(wires: Sequence[int]) -> Phase:
    return Phase(polynomial.of([((mask_of(wires), mask_of(wires)), Angle(np.pi))]))


def diagonalized(node: Node) -> list[Node]:
    """Returns a two-qubit gate with diagonals as its only nodes on both qubits."""
    if not isinstance(node, TwoQubitGate):
        return [node]
    if is_gate(node, "CZ"):
        return [_both_ones(node.wires)]
    if node.cnots:
        return [p for c, t in node.cnots for p in in_basis({t: X_BASIS}, [_both_ones((c, t))])]
    before, angles, after = kak.decomposed(node.matrix)
    body: list[Node] = [*map(OneQubitGate, node.wires, before)]
    built = kak.kron(*before)
    for angle, basis in zip(angles, (X_BASIS, Y_BASIS, _EYE), strict=True):
        if abs(angle) > _ZERO:
            phase = Phase({(mask_of(node.wires), PARITY): Angle(-2 * angle)})
            body += in_basis(dict.fromkeys(node.wires, basis), [phase])
            both = kak.kron(basis, basis)
            built = both * np.exp(-2j * angle * np.array([0, 1, 1, 0])) @ both.conj().T @ built
    overall = Angle(float(np.angle(np.vdot(kak.kron(*after) @ built, node.matrix))))
    return [*body, Phase({GLOBAL: overall}), *map(OneQubitGate, node.wires, after)]


def _undo_each_other(first: Node, last: Node) -> bool:
    if not isinstance(first, OneQubitGate | TwoQubitGate) or not isinstance(last, type(first)):
        return False
    is_alike = first.wires == last.wires
    return is_alike and np.abs(last.matrix - first.matrix.conj().T).max() < _ZERO


def _controlled_phase(terms: PhasePolynomial, controls: int, values: int) -> Iterator[Node]:
    light = {}
    for (mask, pattern), angle in terms.items():
        if pattern != PARITY or mask.bit_count() <= _HEAVIEST_EXPANDED:
            light[mask, pattern] = angle
        else:
            root, *others = members(mask)
            ladder: list[Node] = [cnot(other, root) for other in others]
            folded = polynomial.controlled({(1 << root, PARITY): angle}, controls, values)
            yield from [*ladder, Phase(folded), *ladder[::-1]]
    yield Phase(polynomial.controlled(light, controls, values))


def more_controlled(node: Multiplexer, controls: int, patterns: Sequence[int]) -> Multiplexer:
    wires = members(controls)
    values = [tuple(bits >> wire & 1 for wire in wires) for bits in patterns]
    blocks = {new + old: block for new in values for old, block in node.blocks.items()}
    return Multiplexer((*wires, *node.controls), node.targets, blocks)


def controlled(inner: Sequence[Node], controls: int, patterns: Sequence[int]) -> list[Node]:
    """Returns unitary nodes, applied only where x & controls is one of `patterns`.

    In V·D·V† only D needs the controls, so gates that undo each other at the two ends stay plain.
    """
    outer = 0
    while 2 * outer + 1 < len(inner) and _undo_each_other(inner[outer], inner[-1 - outer]):
        outer += 1
    body = list(inner[:outer])
    for node in inner[outer : len(inner) - outer]:
        if isinstance(node, Phase):
            body += (p for bits in patterns for p in _controlled_phase(node.terms, controls, bits))
            continue
        if isinstance(node, Multiplexer):
            body.append(more_controlled(node, controls, patterns))
            continue
        if isinstance(node, OneQubitGate):
            parts = _multiplexed(node.matrix[None] + 0j, [], node.wire)
        elif isinstance(node, TwoQubitGate) and node.cnots[1:]:
            parts = [cnot(*pair) for pair in node.cnots]
        else:
            parts = diagonalized(node)
        body += controlled(parts, controls, patterns)
    return body + list(inner[len(inner) - outer :])
