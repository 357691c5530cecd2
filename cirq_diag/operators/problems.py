"""Reads polynomials, QUBO matrices and clauses as people have them."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import scipy.sparse

from cirq_diag.ir import polynomial
from cirq_diag.ir.angle import Angle, addends
from cirq_diag.operators import arrays, conversion, forms
from cirq_diag.operators.splitting import MAX_TERMS

MAX_QUBITS = 1_000

# A product's mask and pattern, its weight, and what to call it.
Weighted = tuple[int, int, Any, str]


def _integers(values: Any, what: str) -> list[int]:
    listed = list(values) if isinstance(values, Iterable) else [values]
    for value in listed:
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise TypeError(f"{what} must list integers, got {value!r}.")
    return [int(value) for value in listed]


def _entries(matrix: Any) -> tuple[list[tuple[Any, Any]], int]:
    """Returns the entries that are not zero, and the size."""
    if not scipy.sparse.issparse(matrix):
        try:
            matrix = np.asarray(matrix)
        except ValueError as error:
            raise ValueError(
                "The QUBO matrix must be square, but its rows differ in length."
            ) from error
        if matrix.ndim == 0 or matrix.dtype.kind not in "biufcO":
            raise TypeError(
                f"terms must be a mapping to weights or a square matrix, got {matrix!r}."
            )
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"The QUBO matrix must be square, got shape {matrix.shape}.")
    size = arrays.checked_count(matrix.shape[0], MAX_QUBITS)
    dense = matrix.toarray() if scipy.sparse.issparse(matrix) else matrix
    at = np.nonzero(dense != 0)
    return list(zip(np.transpose(at).tolist(), dense[at].tolist(), strict=True)), size


def _is_term(item: Any) -> bool:
    return isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[0], Iterable)


def monomials(terms: Any) -> tuple[list[Weighted], int]:
    """Returns the terms of a polynomial, and how many variables they need."""
    size = 0
    if isinstance(terms, Iterator):
        terms = list(terms)
    if isinstance(terms, Mapping):
        terms = terms.items()
    elif not isinstance(terms, list | tuple | type({}.items())) or not all(map(_is_term, terms)):
        terms, size = _entries(terms)
    found = []
    for key, weight in terms:
        mask, name = 0, f"term {tuple(key) if isinstance(key, list) else key!r}"
        for variable in _integers(key, f"The {name}"):
            if not 0 <= variable < MAX_QUBITS:
                raise ValueError(
                    f"The {name} is outside the limit of variables 0 to {MAX_QUBITS - 1}."
                )
            mask |= 1 << variable
        found.append((mask, mask, weight, name))
        size = max(size, mask.bit_length())
    return found, size


def violations(clauses: Any, weights: Any) -> tuple[list[Weighted], int]:
    """Returns the product that is 1 where each clause is violated, and the number of variables."""
    if isinstance(clauses, str | Mapping) or not isinstance(clauses, Iterable):
        raise TypeError(f"clauses must be a list of lists of signed variables, got {clauses!r}.")
    clauses = list(clauses)
    if weights is not None and (
        isinstance(weights, str | Mapping) or not isinstance(weights, Iterable)
    ):
        raise TypeError(f"weights must list a weight for each clause, got {weights!r}.")
    weights = [1.0] * len(clauses) if weights is None else list(weights)
    if len(weights) != len(clauses):
        raise ValueError(
            f"weights must have one entry for each of {len(clauses)} clauses, got {len(weights)}."
        )
    found, size = [], 0
    for index, (clause, weight) in enumerate(zip(clauses, weights, strict=True)):
        if not isinstance(clause, Iterable):
            raise TypeError(f"Clause {index} must be a list of signed variables, got {clause!r}.")
        plain = negated = 0
        for literal in _integers(clause, f"Clause {index}"):
            if not 0 < abs(literal) <= MAX_QUBITS:
                raise ValueError(
                    f"Clause {index} has the literal {literal}. Variables count from 1 to the "
                    f"limit of {MAX_QUBITS}, and DIMACS's closing 0 is left out."
                )
            plain |= (literal > 0) << abs(literal) - 1
            negated |= (literal < 0) << abs(literal) - 1
        size = max(size, (plain | negated).bit_length())
        addends(weight, f"The weight of clause {index}")
        # A clause with a variable and its negation always holds.
        if not plain & negated:
            found.append((plain | negated, negated, weight, f"clause {index}"))
    return found, size


def evolution(
    products: Iterable[Weighted], needed: int, time: Any, n: int | None
) -> forms.Terms | forms.Products:
    """Returns exp(-i·time·f) for the sum f of the products."""
    if n is None and not needed:
        raise ValueError("The terms name no variable, so n must be given.")
    n = needed if n is None else arrays.checked_count(n, MAX_QUBITS)
    if needed > n:
        raise ValueError(f"The terms need {needed} qubits, which is out of range for n={n}.")
    times = addends(time, "The time")
    total: polynomial.PhasePolynomial = {}
    atoms: dict[Any, None] = {}
    for mask, pattern, weight, name in products:
        for own, factor in addends(weight, f"The weight of {name}"):
            for atom, rate in times:
                both = own if atom is None else atom if own is None else own * atom
                angle = (
                    Angle(-factor * rate) if both is None else Angle(0.0, {both: -factor * rate})
                )
                polynomial.add_term(total, (mask, pattern), angle)
                atoms.update(dict.fromkeys(angle.factors))
    if not np.isfinite(
        [f for a in total.values() for f in (a.constant, *a.factors.values())]
    ).all():
        raise ValueError("The weights times the time must be finite, but they overflow.")
    if (count := sum(mask > 0 for mask, _ in total)) > MAX_TERMS:
        raise ValueError(f"{count:,} terms are past the limit of {MAX_TERMS:,}.")
    return conversion.to_form(total, n, atoms)
