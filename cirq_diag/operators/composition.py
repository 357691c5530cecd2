"""The product of diagonal operations, as one operator."""

from __future__ import annotations

import math

from cirq_diag.networks.parities import members
from cirq_diag.operators import forms, polynomials
from cirq_diag.operators.polynomials import PARITY, Polynomial

# Up to here the product is also read as angles modulo 2π, which finds all that cancels.
_FEW_QUBITS = 10
_ROUNDING = 1e-12


def simplified(terms: Polynomial, rounding: float = _ROUNDING) -> Polynomial:
    """Drops whole turns. A half turn on a parity is a Z on each qubit, with no two-qubit gate."""
    total: Polynomial = {}
    for (mask, pattern, atom), angle in terms.items():
        turns = angle / math.pi
        is_whole = atom is None and mask and abs(turns - round(turns)) < rounding / math.pi
        if is_whole and pattern == PARITY:
            for qubit in members(mask) if round(turns) % 2 else ():
                polynomials.add_parity(total, 1 << qubit, None, math.pi)
        elif not is_whole or round(turns) % 2:
            polynomials.add_term(total, mask, pattern, atom, angle)
    return polynomials.cleaned(total)


def form_of(terms: Polynomial, n: int) -> forms.Dense | forms.Terms | forms.Products:
    form = polynomials.to_form(simplified(terms), n)
    if isinstance(form, forms.Terms) and n <= _FEW_QUBITS:
        return forms.Dense(n, form.angles(), form.atoms)
    return form
