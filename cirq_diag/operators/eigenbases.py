"""Gates as diagonals between one-qubit gates. All are exact, with their global phase."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from cirq_diag.networks.parities import mask_of, members
from cirq_diag.operators import euler, forms, pieces, polynomials
from cirq_diag.operators.pieces import HADAMARD, Cnot, Pair, Phase, Piece, Swap, Turn, in_basis
from cirq_diag.operators.polynomials import PARITY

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
    return Phase(polynomials.moved(polynomials.of_form(dense), dict(enumerate(wires))))


def _common_basis(blocks: np.ndarray) -> np.ndarray | None:
    """Returns the eigenvectors that some 2×2 unitaries share, if they do."""
    special = blocks / np.sqrt(np.linalg.det(blocks))[:, None, None]
    axes = (special - special.conj().transpose(0, 2, 1)) / 2j
    basis = np.linalg.eigh(axes[np.abs(axes).sum(axis=(1, 2)).argmax()])[1]
    is_shared = np.abs((basis.conj().T @ blocks @ basis)[:, 0, 1]).max() < _ZERO
    return basis if is_shared else None


def _multiplexed(blocks: np.ndarray, controls: Sequence[int], target: int) -> list[Piece]:
    """Returns the gate that applies `blocks[k]` to the target where the controls spell k."""
    wires = [*controls, target]
    for last in (_EYE, blocks[0]):
        rest = last.conj().T @ blocks
        if (basis := _common_basis(rest)) is not None:
            values = (basis.conj().T @ rest @ basis).diagonal(axis1=1, axis2=2)
            turned = in_basis({target: basis}, [table(np.angle(values), wires)])
            return [*turned, Turn(target, last)] if last is not _EYE else turned
    phase, after, x, before = (np.pi * part for part in euler.angles(blocks))
    first, middle, final = (
        table(np.column_stack([offset, offset + turn]), wires)
        for offset, turn in ((phase, before), (0 * phase, x), (0 * phase, after))
    )
    return [first, *in_basis({target: X_BASIS}, [middle]), final]


def of_matrix(matrix: np.ndarray, wires: Sequence[int]) -> list[Piece] | None:
    """Reads a matrix that is diagonal on all of its qubits but one at most."""
    n = len(wires)
    rows, columns = np.nonzero(np.abs(matrix) > _ZERO)
    changed = members(int(np.bitwise_or.reduce(rows ^ columns)))
    if not changed:
        return [table(np.angle(matrix.diagonal() + 0j), wires)]
    if len(changed) > 1:
        return None
    at = n - 1 - changed[0]
    states = np.moveaxis(np.arange(2**n).reshape([2] * n), at, -1).reshape(-1, 2)
    blocks = matrix[states[:, :, None], states[:, None, :]] + 0j
    return _multiplexed(blocks, [*wires[:at], *wires[at + 1 :]], wires[at])


def diagonalized(piece: Piece) -> list[Piece]:
    """Returns a two-qubit piece with diagonals as its only gates on both qubits."""
    if isinstance(piece, Cnot):
        both = mask_of(piece.wires)
        return in_basis({piece.wires[1]: X_BASIS}, [Phase(polynomials.of([(both, both, np.pi)]))])
    if isinstance(piece, Swap):
        return [part for cnot in pieces.swap_as_cnots(*piece.wires) for part in diagonalized(cnot)]
    if not isinstance(piece, Pair):
        return [piece]
    kak = cirq.kak_decomposition(piece.matrix)
    found: list[Piece] = [*map(Turn, piece.wires, kak.single_qubit_operations_before)]
    for angle, basis in zip(kak.interaction_coefficients, (X_BASIS, Y_BASIS, _EYE), strict=True):
        if abs(angle) > _ZERO:
            terms = polynomials.of([(0, PARITY, angle), (mask_of(piece.wires), PARITY, -2 * angle)])
            found += in_basis(dict.fromkeys(piece.wires, basis), [Phase(terms)])
    found.append(Phase(polynomials.of([(0, PARITY, np.angle(kak.global_phase))])))
    return [*found, *map(Turn, piece.wires, kak.single_qubit_operations_after)]


def _undo_each_other(first: Piece, last: Piece) -> bool:
    if isinstance(first, Turn) and isinstance(last, Turn):
        return first.wire == last.wire and np.abs(last.matrix @ first.matrix - _EYE).max() < _ZERO
    return isinstance(first, Cnot | Swap) and first == last


def _controlled_phase(terms: polynomials.Polynomial, controls: int, values: int) -> Iterator[Piece]:
    light = {}
    for (mask, pattern, atom), angle in terms.items():
        if pattern != PARITY or mask.bit_count() <= _HEAVIEST_EXPANDED:
            light[mask, pattern, atom] = angle
        else:
            root, *others = members(mask)
            ladder: list[Piece] = [Cnot((other, root)) for other in others]
            folded = polynomials.controlled({(1 << root, PARITY, atom): angle}, controls, values)
            yield from [*ladder, Phase(folded), *ladder[::-1]]
    yield Phase(polynomials.controlled(light, controls, values))


def controlled(inner: Sequence[Piece], controls: int, patterns: Sequence[int]) -> list[Piece]:
    """Returns unitary pieces, applied only where x & controls is one of `patterns`."""
    outer = 0
    while 2 * outer + 1 < len(inner) and _undo_each_other(inner[outer], inner[-1 - outer]):
        outer += 1
    found = list(inner[:outer])
    for piece in inner[outer : len(inner) - outer]:
        if isinstance(piece, Phase):
            found += (
                p for values in patterns for p in _controlled_phase(piece.terms, controls, values)
            )
        elif isinstance(piece, Turn):
            found += controlled(
                _multiplexed(piece.matrix[None] + 0j, [], piece.wire), controls, patterns
            )
        else:
            parts = (
                pieces.swap_as_cnots(*piece.wires)
                if isinstance(piece, Swap)
                else diagonalized(piece)
            )
            found += controlled(parts, controls, patterns)
    return found + list(inner[len(inner) - outer :])
