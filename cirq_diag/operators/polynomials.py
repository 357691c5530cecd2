"""Phases as a plain mapping, which is quick to add to and to rename while a circuit is read.

A key is (mask, pattern, atom), and its value an angle. The term applies where x & mask == pattern
or, if the pattern is PARITY, where x has odd parity on the mask. The empty mask is the global
phase. The atom is an expression that the angle is multiplied by, or None.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cirq_diag.networks.parities import members
from cirq_diag.operators import forms, pruning, walsh
from cirq_diag.operators.fitting import Fitter

PARITY = -1
Polynomial = dict[tuple[int, int, Any], float]
# What is left when terms cancel.
NEGLIGIBLE = 1e-13
# A product of so few literals is always cheapest as its parities.
_ALWAYS_PARITIES = 2
# A product takes more CNOTs for each literal than this, so few of them beat 2^n parities.
_CNOTS_A_LITERAL = 4


def subsets(mask: int) -> Iterator[int]:
    """Yields the masks within `mask`, but not 0."""
    subset = mask
    while subset:
        yield subset
        subset = (subset - 1) & mask


def add_parity(total: Polynomial, mask: int, atom: Any, angle: float) -> None:
    key = mask, PARITY, atom
    total[key] = total.get(key, 0.0) + angle


def add_expanded(total: Polynomial, mask: int, pattern: int, atom: Any, angle: float) -> None:
    """Adds a product as its 2^k - 1 parities."""
    if not pattern:
        add_parity(total, 0, atom, angle)
    share = -2 * angle / 2 ** mask.bit_count()
    for subset in subsets(mask):
        add_parity(total, subset, atom, -share if (subset & pattern).bit_count() % 2 else share)


def add_term(total: Polynomial, mask: int, pattern: int, atom: Any, angle: float) -> None:
    if pattern != PARITY and mask.bit_count() <= _ALWAYS_PARITIES:
        add_expanded(total, mask, pattern, atom, angle)
    else:
        total[mask, pattern, atom] = total.get((mask, pattern, atom), 0.0) + angle


def of(
    terms: Iterable[tuple[int, int, Any]], factor: float = 1.0, what: str = "An angle"
) -> Polynomial:
    """Returns the sum of (mask, pattern, angle), with each angle times `factor`."""
    total: Polynomial = {}
    for mask, pattern, angle in terms:
        for atom, value in forms.addends(angle, what):
            add_term(total, mask, pattern, atom, factor * value)
    return total


def add(total: Polynomial, more: Polynomial) -> None:
    for key, angle in more.items():
        total[key] = total.get(key, 0.0) + angle


def cleaned(terms: Polynomial) -> Polynomial:
    return {k: angle for k, angle in terms.items() if abs(angle) > NEGLIGIBLE * (k[2] is None)}


def support(terms: Polynomial) -> int:
    """Returns the mask of all variables."""
    total = 0
    for mask, _, _ in terms:
        total |= mask
    return total


def flipped(terms: Polynomial, flips: int) -> Polynomial:
    """Returns the phases of x ⊕ flips."""
    total: Polynomial = {}
    for (mask, pattern, atom), angle in terms.items():
        if pattern != PARITY:
            add_term(total, mask, pattern ^ (flips & mask), atom, angle)
        elif (mask & flips).bit_count() % 2:
            add_parity(total, 0, atom, angle)
            add_parity(total, mask, atom, -angle)
        else:
            add_parity(total, mask, atom, angle)
    return total


def substituted(terms: Polynomial, parities: Mapping[int, int]) -> Polynomial:
    """Returns the phases with each variable replaced by a parity; in products, by one variable."""

    def image(mask: int) -> int:
        total = 0
        for variable in members(mask):
            total ^= parities.get(variable, 1 << variable)
        return total

    return {
        (image(mask), pattern if pattern == PARITY else image(pattern), atom): angle
        for (mask, pattern, atom), angle in terms.items()
    }


def moved(terms: Polynomial, places: Mapping[int, int]) -> Polynomial:
    return substituted(terms, {variable: 1 << place for variable, place in places.items()})


def controlled(terms: Polynomial, controls: int, values: int) -> Polynomial:
    """Returns the phases that apply only where x & controls == values."""
    monomials: Polynomial = {}
    for (mask, pattern, atom), angle in terms.items():
        if pattern != PARITY or not mask:
            add(monomials, {(mask, max(pattern, 0), atom): angle})
        else:
            add(
                monomials,
                {(s, s, atom): angle * (-2) ** (s.bit_count() - 1) for s in subsets(mask)},
            )
    total: Polynomial = {}
    for (mask, pattern, atom), angle in cleaned(monomials).items():
        add_term(total, mask | controls, pattern | values, atom, angle)
    return total


def _of_columns(
    keys: Sequence[tuple[int, int]], values: np.ndarray, atoms: Sequence[Any]
) -> Polynomial:
    total: Polynomial = {}
    for atom, row in zip((None, *atoms), values, strict=True):
        for column in np.flatnonzero(row).tolist():
            add_term(total, *keys[column], atom, float(row[column]))
    return total


def most_exceptions(n: int) -> int:
    return max(1, 2**n // (_CNOTS_A_LITERAL * n))


def of_exceptions(dense: forms.Dense) -> Polynomial | None:
    """Returns a vector that is constant but for a few states, as a product for each of those."""
    most = most_exceptions(dense.n)
    # With so few exceptions, one of the first states has the usual angle, and most of them do.
    first = dense.values[:, : 2 * most + 1]
    gaps, rounding = first - first[:, :1], pruning.rounding_of(dense.values)
    gaps[0] = np.abs(np.exp(1j * gaps[0]) - 1)
    usual = first[:, [np.lexsort(np.rint(gaps / rounding))[first.shape[1] // 2]]]
    gaps = dense.values - usual
    gaps[0] = walsh.wrapped(gaps[0])
    differs = np.abs(gaps) > pruning.rounding_of(dense.values, dense.noise)
    states = np.flatnonzero(differs.any(axis=0))
    if len(states) > most:
        return None
    keys = [(2**dense.n - 1, walsh.reversed_bits(state, dense.n)) for state in states.tolist()]
    return _of_columns([(0, PARITY), *keys], np.hstack([usual, gaps[:, states]]), dense.atoms)


def of_form(form: forms.Dense | forms.Terms | forms.Products) -> Polynomial:
    """Returns the terms. A dense form gives as few as its readings find."""
    if isinstance(form, forms.Dense):
        if form.n <= _ALWAYS_PARITIES:
            return cleaned(of_form(forms.terms_of(form)))
        if (exceptions := of_exceptions(form)) is not None:
            return exceptions
        exact = pruning.Tolerance(NEGLIGIBLE, 0.0)
        masks = pruning.needed_masks(form, exact)
        fit = Fitter(form.n, masks, exact).fit(form)
        return cleaned(of_form(forms.Terms(form.n, fit.values, fit.atoms, (0, *masks))))
    products = form.products if isinstance(form, forms.Products) else ()
    return _of_columns(
        [*((mask, PARITY) for mask in form.masks), *products], form.values, form.atoms
    )


def to_form(terms: Polynomial, n: int) -> forms.Terms | forms.Products:
    masks = sorted({0, *(mask for mask, pattern, _ in terms if pattern == PARITY)})
    products = sorted({(mask, pattern) for mask, pattern, _ in terms if pattern != PARITY})
    column = {key: i for i, key in enumerate([*((mask, PARITY) for mask in masks), *products])}
    row = {atom: i for i, atom in enumerate(dict.fromkeys([None, *(key[2] for key in terms)]))}
    values = forms.table(len(row), len(column))
    for (mask, pattern, atom), angle in terms.items():
        values[row[atom], column[mask, pattern]] = angle
    if not walsh.is_modest(values[0]):
        values[0] = walsh.wrapped(values[0])
    shared = n, values, tuple(row)[1:], tuple(masks)
    return forms.Products(*shared, tuple(products)) if products else forms.Terms(*shared)
