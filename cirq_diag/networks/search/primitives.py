"""Compiled pieces that the searches share. All are integer code, the same on every machine."""

from __future__ import annotations

from cirq_diag.networks.search.kernels import inlined, popcount

# Scores are integers, in which one parity still to visit is worth about this much.
UNIT = 1 << 12


@inlined
def lowest_bit(word: int) -> int:
    return popcount((word & -word) - 1)


@inlined
def mix(state: int, word: int) -> int:
    """Folds `word` into a 64-bit hash."""
    state = (state ^ word) * 0x2545F4914F6CDD1D
    state = (state ^ ((state >> 32) & 0xFFFFFFFF)) * 0x5851F42D4C957F2D
    return state ^ ((state >> 29) & 0x7FFFFFFFF)


@inlined
def added(mask: int, source: int, to: int) -> int:
    """Returns `mask` with bit `source` added to bit `to`."""
    return mask ^ (((mask >> source) & 1) << to)
