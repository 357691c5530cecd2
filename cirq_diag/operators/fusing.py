"""Brings diagonals together that were written apart, by removing what only seems to divide them."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Iterator

from cirq_diag.networks.parities import mask_of
from cirq_diag.operators import polynomials
from cirq_diag.operators.pieces import Cnot, Phase, Piece, Turn
from cirq_diag.operators.polynomials import PARITY

_ZERO = 1e-12


def without_ladders(pieces: Iterable[Piece]) -> list[Piece]:
    """Reads CNOT·diagonal·CNOT as a diagonal, from the inside of a ladder outwards."""
    found: dict[int, Piece] = {}
    # For each wire: the pieces that are not diagonal, each with the diagonals since.
    stacks: dict[int, list[tuple[int, set[int]]]] = collections.defaultdict(lambda: [(-1, set())])
    for index, piece in enumerate(pieces):
        found[index] = piece
        if isinstance(piece, Phase):
            for wire in piece.wires:
                stacks[wire][-1][1].add(index)
        elif not isinstance(piece, Cnot) or not _cancels(piece, found, stacks):
            for wire in piece.wires:
                stacks[wire].append((index, set()))
        else:
            del found[index]
    return list(found.values())


def _cancels(
    cnot: Cnot, found: dict[int, Piece], stacks: dict[int, list[tuple[int, set[int]]]]
) -> bool:
    """Removes the CNOT's twin and rewrites the diagonals between them, if nothing is in the way."""
    control, target = cnot.wires
    (twin, on_control), (other, on_target) = stacks[control][-1], stacks[target][-1]
    if twin != other or found.get(twin) != cnot:
        return False
    between = {
        index: piece.terms for index in on_target if isinstance(piece := found[index], Phase)
    }
    if any(
        mask >> target & 1 and p != PARITY for terms in between.values() for mask, p, _ in terms
    ):
        return False
    for index, terms in between.items():
        found[index] = Phase(polynomials.substituted(terms, {target: mask_of(cnot.wires)}))
    del found[twin]
    for wire, since in ((control, on_control | on_target), (target, on_target)):
        stacks[wire].pop()
        stacks[wire][-1][1].update(since)
    return True


def fused(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Merges one-qubit gates, and lets a diagonal pass those that only flip or phase a bit."""
    waiting: dict[int, Turn] = {}
    for piece in pieces:
        if isinstance(piece, Turn):
            earlier = waiting.get(piece.wire)
            waiting[piece.wire] = (
                Turn(piece.wire, piece.matrix @ earlier.matrix) if earlier else piece
            )
            continue
        flips = 0
        for wire in piece.wires:
            if wire in waiting:
                kept, moved = abs(waiting[wire].matrix[:, 0])
                if isinstance(piece, Phase) and min(kept, moved) < _ZERO:
                    flips |= int(kept < _ZERO) << wire
                else:
                    yield waiting.pop(wire)
        yield (
            Phase(polynomials.flipped(piece.terms, flips))
            if flips and isinstance(piece, Phase)
            else piece
        )
    yield from waiting.values()
