"""How to make `Estimates` of a batch's rows. It is plain data, which a submission saves."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np
import scipy.sparse

from cirq_diag.sampling import corrections, points
from cirq_diag.sampling.corrections import Exposures, Means
from cirq_diag.sampling.decoder import Records
from cirq_diag.sampling.estimates import Estimates

# The values of the terms are held for so many rows times terms at once.
_CHUNK = 2**22
# Variants are balanced, so that most of their scatter cancels. Two leave about half of it, and many
# leave this share, as measured under Willow's noise.
_LEAST_SCATTER = 0.1
# A string of which nothing is known counts as 0, with this standard error.
_UNKNOWN_ERROR = 0.5

# The records at one point and each row's variant, or None if a job has failed.
Sample = tuple[Records, np.ndarray] | None


class Term(NamedTuple):
    """The sign of some columns' parity or, with `bits`, whether they have just those values."""

    columns: Sequence[int]
    bits: Sequence[int] | None


class Setting(NamedTuple):
    """A group of terms that are measured together.

    Attributes:
        terms: In the bits of its measurement.
        weights: The number of a term, that of an observable, and the term's coefficient in it.
        base: The number of the program that measures them.
        empty: That of the program with only its readout, which has one point for all.
        fold: That of its fold.
        scales: At each point, the fold's two-qubit gates over the program's.
        shares: For each term, the share of the circuit in its light cone.
        folded_error: The circuit's error by the device's model, as far as the fold multiplies it.
        unfolded_error: The rest of it.
        readout_errors: That of each column, by the model.
        moments: The circuit's length. The last five are left out where nothing is extrapolated.
    """

    terms: Sequence[Term]
    weights: Sequence[tuple[int, int, float]]
    base: int
    empty: int | None
    fold: int | None
    scales: Sequence[float]
    shares: Sequence[float] = ()
    folded_error: float = 0.0
    unfolded_error: float = 0.0
    readout_errors: Sequence[float] = ()
    moments: int = 0

    @property
    def exposures(self) -> Exposures:
        shares = np.array(self.shares or [1.0] * len(self.terms))
        # A misread bit turns a string's sign, and so takes twice its chance away.
        by_column = 2 * np.array(self.readout_errors)
        readout = np.array([by_column[t.columns].sum() if self.moments else 0 for t in self.terms])
        return Exposures(
            shares * self.folded_error, shares * self.unfolded_error, readout, self.moments
        )


class _Rows:
    """The values of some terms in the rows of one circuit at one point."""

    def __init__(self, terms: Sequence[Term], bits: np.ndarray, variants: np.ndarray) -> None:
        self._terms = terms
        self._bits = bits
        self._variants = np.unique(variants, return_inverse=True)[1]
        count = len(bits)
        means = np.sum([values.sum(axis=0) for _, values in self._chunks()], axis=0) / count
        squares = np.where([term.bits is None for term in terms], 1, means)
        # Even rows that all agree leave some doubt.
        self.means = Means(means, np.sqrt((squares - means**2) / count + 1 / count**2))

    def _chunks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yields the variants of some rows, and each term's value in those."""
        masks = np.zeros((self._bits.shape[1], len(self._terms)), np.float32)
        for number, (columns, bits) in enumerate(self._terms):
            masks[columns, number] = 1 if bits is None else 2 * np.array(bits) - 1
        is_parity = np.array([term.bits is None for term in self._terms])
        ones = np.array([sum(term.bits or ()) for term in self._terms])
        step = 1 + _CHUNK // max(masks.shape)
        for first in range(0, len(self._bits), step):
            sums = (self._bits[first : first + step] @ masks).astype(np.int32)
            values = np.where(is_parity, 1 - 2 * (sums & 1), sums == ones)
            yield self._variants[first : first + step], values

    def variances(self, weights: scipy.sparse.csr_array) -> np.ndarray:
        """Returns that of the mean of each sum of terms: the shots' noise, and the variants'."""
        counts = np.bincount(self._variants)
        means = self.means.values @ weights
        by_variant = np.zeros((len(counts), len(means)))
        squares = np.zeros(len(means))
        for variants, values in self._chunks():
            deviations = values @ weights - means
            squares += (deviations**2).sum(axis=0)
            ones = np.ones(len(variants))
            shape = len(counts), len(variants)
            by_variant += (
                scipy.sparse.csr_array((ones, (variants, ones.cumsum() - 1)), shape) @ deviations
            )
        rows = counts.sum()
        between = (by_variant**2 / counts[:, None]).sum(axis=0)
        within = (
            (squares - between).clip(0) / (rows - len(counts))
            if rows > len(counts)
            else squares / rows
        )
        scatter = (between / (len(counts) - 1) - within).clip(0) if len(counts) > 1 else 0
        share = max(_LEAST_SCATTER, 1 / len(counts))
        return (within + share * scatter) / rows + weights.power(2).sum(axis=0) / rows**2


@dataclasses.dataclass(frozen=True)
class Estimation:
    """The observables of a batch.

    Attributes:
        key: That of each setting's measurement.
        points: The user's.
        labels: Each observable, for people to read.
        constants: Each observable's term that needs no measurement.
        settings: The others.
    """

    key: str
    points: Sequence[cirq.ParamResolver]
    labels: Sequence[str]
    constants: Sequence[float]
    settings: Sequence[Setting]

    def _rows(self, terms: Sequence[Term], sample: Sample) -> _Rows | None:
        if sample is None or not len(sample[1]):
            return None
        return _Rows(terms, sample[0][self.key][:, 0], sample[1])

    def _add(self, setting: Setting, samples: Sequence[Sequence[Sample]], sums: np.ndarray) -> None:
        """Adds to the values, variances, raw values, weights and unknown weights at each point."""
        terms, observables, coefficients = zip(*setting.weights, strict=True)
        shape = len(setting.terms), len(self.labels)
        weights = scipy.sparse.csr_array((coefficients, (terms, observables)), shape)
        # Where nothing has flipped them, an empty circuit's bits are all 0.
        zeros = [Term(columns, bits and [0] * len(bits)) for columns, bits in setting.terms]
        empty = None if setting.empty is None else self._rows(zeros, samples[setting.empty][0])
        for point, sample in enumerate(samples[setting.base]):
            base = self._rows(setting.terms, sample)
            has_fold = setting.fold is not None
            fold = self._rows(setting.terms, samples[setting.fold][point]) if setting.fold else None
            if not base or (has_fold and not fold) or (setting.empty is not None and not empty):
                sums[:, point, list(observables)] = np.nan
                continue
            scale = setting.scales[point] if fold else 1.0
            strings = corrections.corrected(
                base.means,
                empty.means if empty else None,
                fold.means if fold else None,
                scale,
                setting.exposures,
            )
            # The extrapolation errs in one way for all strings, and in another for each.
            variances = (strings.biases @ weights) ** 2
            variances += (strings.biases**2 + strings.hidden**2) @ weights.power(2)
            for rows, slopes in zip((base, empty, fold), strings.slopes, strict=True):
                variances += (
                    rows.variances(scipy.sparse.diags_array(slopes) @ weights) if rows else 0
                )
            sums[:, point] += [
                strings.values @ weights,
                variances,
                base.means.values @ weights,
                abs(weights).sum(axis=0),
                strings.is_unknown.astype(float) @ abs(weights),
            ]

    def estimates(self, samples: Sequence[Sequence[Sample]]) -> Estimates:
        """Takes each program's sample at each of its points."""
        sums = np.zeros((5, len(self.points), len(self.labels)))
        for setting in self.settings:
            self._add(setting, samples, sums)
        values, variances, raw, weights, unknown_weights = sums
        errors = np.sqrt(variances + (_UNKNOWN_ERROR * unknown_weights) ** 2)
        # No value lies beyond the sum of its weights.
        values = values.clip(-weights, weights)
        is_unknown = 2 * unknown_weights > weights
        values[is_unknown] = errors[is_unknown] = np.nan
        constants = np.array(self.constants)
        return Estimates(values + constants, errors, raw + constants, self.points, self.labels)

    def to_data(self) -> dict[str, Any]:
        encoded = list(map(points.encoded, self.points))
        return json.loads(json.dumps(vars(self) | {"points": encoded}))

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Estimation:
        settings = [
            Setting([Term(*term) for term in terms], *others) for terms, *others in data["settings"]
        ]
        resolvers = list(map(points.decoded, data["points"]))
        return cls(data["key"], resolvers, data["labels"], data["constants"], settings)
