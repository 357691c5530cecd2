"""The few kinds of step that every operation is read as, on integer wires."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Hashable

import cirq
import numpy as np

from cirq_diag.networks.parities import members
from cirq_diag.operators import polynomials
from cirq_diag.operators.polynomials import Polynomial

HADAMARD = cirq.unitary(cirq.H)


@dataclasses.dataclass(frozen=True, eq=False)
class Turn:
    """A numeric one-qubit gate, with the operation that it came from if that may stay."""

    wire: int
    matrix: np.ndarray
    source: cirq.Operation | None = None

    @property
    def wires(self) -> tuple[int, ...]:
        return (self.wire,)


@dataclasses.dataclass(frozen=True, eq=False)
class Phase:
    """A diagonal, numeric or symbolic."""

    terms: Polynomial

    @functools.cached_property
    def wires(self) -> tuple[int, ...]:
        return tuple(members(polynomials.support(self.terms)))


@dataclasses.dataclass(frozen=True)
class Cnot:
    wires: tuple[int, int]


@dataclasses.dataclass(frozen=True)
class Swap:
    wires: tuple[int, int]


@dataclasses.dataclass(frozen=True, eq=False)
class Pair:
    """Any other numeric two-qubit gate."""

    wires: tuple[int, int]
    matrix: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class Native:
    """A gate on several qubits that the device takes as it is."""

    wires: tuple[int, ...]
    operation: cirq.Operation


@dataclasses.dataclass(frozen=True, eq=False)
class Held:
    """Operations that may not be rewritten, and share a moment. They also wait for their keys."""

    wires: tuple[int, ...]
    operations: tuple[cirq.Operation, ...]
    keys: tuple[Hashable, ...] = ()
    # The user's operation, where these are only parts of it.
    origin: cirq.Operation | None = None


Piece = Turn | Phase | Cnot | Swap | Pair | Native | Held


def awaited(piece: Piece) -> tuple[Hashable, ...]:
    return (*piece.wires, *piece.keys) if isinstance(piece, Held) else piece.wires


def in_basis(bases: dict[int, np.ndarray], inner: list[Piece]) -> list[Piece]:
    """Returns V·inner·V† for a one-qubit V on each of some wires."""
    before = [Turn(wire, basis.conj().T) for wire, basis in bases.items()]
    return [*before, *inner, *(Turn(wire, basis) for wire, basis in reversed(bases.items()))]


def swap_as_cnots(a: int, b: int) -> list[Cnot]:
    return [Cnot((a, b)), Cnot((b, a)), Cnot((a, b))]
