"""One-qubit gates as exp(iπ·phase)·Z^after·X^x·Z^before."""

from __future__ import annotations

import numpy as np

_ZERO = 1e-12


def angles(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Returns (phase, after, x, before) for an array of 2×2 unitaries, with x from 0 to 1."""
    kept, moved = np.abs(matrices[..., 0, 0]), np.abs(matrices[..., 1, 0])
    turns = np.angle(matrices) / np.pi
    x = np.where(moved < _ZERO, 0.0, np.arctan2(moved, kept) * 2 / np.pi)
    corner = np.where(kept < _ZERO, 0.0, turns[..., 0, 0])
    after = np.where(moved < _ZERO, 0.0, turns[..., 1, 0] - corner + 0.5)
    # The larger entries have the more exact angles.
    before = np.where(
        kept >= moved, turns[..., 1, 1] - corner - after, turns[..., 0, 1] - corner + 0.5
    )
    return corner - x / 2, after, x, before
