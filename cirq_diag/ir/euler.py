"""One-qubit gates as exp(iπ·phase)·Z^after·X^x·Z^before."""

from __future__ import annotations

import cmath
import math

import numpy as np

_ZERO = 1e-12


def angles(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Returns (phase, after, x, before) for an array of 2×2 unitaries, with x from 0 to 1."""
    kept = np.abs(matrices[..., 0, 0])
    moved = np.abs(matrices[..., 1, 0])
    turns = np.angle(matrices) / np.pi
    x = np.where(moved < _ZERO, 0.0, np.arctan2(moved, kept) * 2 / np.pi)
    corner = np.where(kept < _ZERO, 0.0, turns[..., 0, 0])
    after = np.where(moved < _ZERO, 0.0, turns[..., 1, 0] - corner + 0.5)
    # The larger entries have the more exact angles.
    before = np.where(
        kept >= moved, turns[..., 1, 1] - corner - after, turns[..., 0, 1] - corner + 0.5
    )
    return corner - x / 2, after, x, before


def angles_of_one(matrix: np.ndarray) -> tuple[float, float, float, float]:
    """As `angles` for a single matrix, in a tenth of the time. Near quarter turns are exact."""
    (top_left, top_right), (bottom_left, bottom_right) = matrix.tolist()
    kept = abs(top_left)
    moved = abs(bottom_left)
    x = 0.0 if moved < _ZERO else math.atan2(moved, kept) * 2 / math.pi
    corner = 0.0 if kept < _ZERO else cmath.phase(top_left) / math.pi
    after = 0.0 if moved < _ZERO else cmath.phase(bottom_left) / math.pi - corner + 0.5
    if kept >= moved:
        before = cmath.phase(bottom_right) / math.pi - corner - after
    else:
        before = cmath.phase(top_right) / math.pi - corner + 0.5
    return _snapped(corner - x / 2), _snapped(after), _snapped(x), _snapped(before)


def _snapped(exponent: float) -> float:
    quarter = round(4 * exponent) / 4
    return quarter if abs(quarter - exponent) < _ZERO else exponent
