"""Corrects the means of strings for the readout and for the gates' noise. It is pure arithmetic.

Under a twirl, the readout scales each string by a factor, which an empty circuit measures. The
gates make it decay, and a fold of the circuit shows how fast.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# A mean within so many standard errors of 0 is lost in its noise.
_SURE = 3.0


class Means(NamedTuple):
    """The mean of each string in one circuit, and its standard error."""

    values: np.ndarray
    errors: np.ndarray

    @property
    def is_sure(self) -> np.ndarray:
        return np.abs(self.values) > _SURE * self.errors


class Corrected(NamedTuple):
    """The strings' values, and what their error bars are made of.

    Attributes:
        values: One for each string.
        slopes: How each depends on its mean in the circuit, in the empty one and in the fold.
        doubts: How much further than its statistical error each may be off.
        is_lost: Which strings could not be corrected.
    """

    values: np.ndarray
    slopes: tuple[np.ndarray, np.ndarray, np.ndarray]
    doubts: np.ndarray
    is_lost: np.ndarray


def _extrapolated(base: Means, fold: Means, scale: float) -> Corrected:
    """Each string decays exponentially. If its fold is lost, a straight line must do."""
    power = 1 / (scale - 1)
    has_curve = base.is_sure & fold.is_sure & (base.values * fold.values > 0)
    has_line = base.is_sure & ~has_curve
    ratios = np.divide(base.values, fold.values, np.ones_like(base.values), where=has_curve)
    growth = ratios**power
    line = base.values + power * (base.values - fold.values)
    values = np.where(has_line, line, base.values * growth)
    # A string that is left as it is has probably decayed like the others.
    usual_growth = max(1.0, np.median(growth[has_curve])) if has_curve.any() else 1.0
    by_base = np.where(base.is_sure, (1 + power) * growth, usual_growth)
    by_fold = np.where(base.is_sure, -power * growth * ratios, 0.0)
    # The curve through a fold of one standard error shows how short the line may fall.
    faint = np.maximum(np.abs(fold.values), fold.errors)
    curve = np.minimum(np.abs(base.values) * (np.abs(base.values) / faint) ** power, 1)
    doubts = np.where(has_line, np.maximum(curve - np.abs(line), 0), 0.0)
    return Corrected(values, (by_base, np.zeros_like(values), by_fold), doubts, ~base.is_sure)


def corrected(base: Means, empty: Means | None, fold: Means | None, scale: float) -> Corrected:
    """Takes the means of the circuits that ran. The fold has `scale` times the two-qubit gates."""
    zeros = np.zeros_like(base.values)
    if fold is None:
        found = Corrected(base.values, (zeros + 1, zeros, zeros), zeros, zeros > 0)
    else:
        found = _extrapolated(base, fold, scale)
    if empty is None:
        return found
    has_factor = empty.is_sure & (empty.values > 0)
    factors = np.where(has_factor, empty.values, 1.0)
    values = found.values / factors
    by_base, _, by_fold = found.slopes
    slopes = by_base / factors, np.where(has_factor, -values / factors, 0.0), by_fold / factors
    return Corrected(values, slopes, found.doubts / factors, found.is_lost | ~has_factor)
