"""The product of diagonal operations, as one operator."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_diag.networks.parities import identity, members
from cirq_diag.operators import cirq_input, forms, pruning, walsh
from cirq_diag.operators.fitting import Fitter

_FEW_QUBITS = 10


def _sparse_terms(operation: cirq.Operation) -> forms.Terms:
    form = cirq_input.read_gate(operation)
    if isinstance(form, forms.Terms):
        return form
    if form.n <= 2:
        return forms.terms_of(form)
    exact = pruning.Tolerance(1e-13, 0.0)
    masks = pruning.needed_masks(form, exact)
    fit = Fitter(form.n, masks, exact).fit(form)
    return forms.Terms(form.n, fit.values, fit.atoms, (0, *masks))


def product(
    operations: Sequence[cirq.Operation], qubits: Sequence[cirq.Qid], atol: float
) -> forms.Dense | forms.Terms:
    """Returns the operations together, with `qubits[i]` as logical qubit i."""
    n = len(qubits)
    place = {qubit: index for index, qubit in enumerate(qubits)}
    parts = [
        forms.renumbered(_sparse_terms(op), [place[q] for q in op.qubits], n) for op in operations
    ]
    atoms = tuple(dict.fromkeys(atom for part in parts for atom in part.atoms))
    masks = identity(n) + [mask for part in parts for mask in part.masks]
    values = np.zeros((1 + len(atoms), len(masks)))
    first = n
    for part in parts:
        rows = [0, *(1 + atoms.index(atom) for atom in part.atoms)]
        values[rows, first : first + len(part.masks)] = part.values
        first += len(part.masks)
    terms = forms.summed_terms(n, masks, values, atoms)
    if 2 < n <= _FEW_QUBITS:
        # As angles, the product is also read modulo 2π, which finds all that cancels.
        return forms.Dense(n, terms.angles(), atoms)

    # A half turn on a parity is a Z on each of its qubits, which takes no two-qubit gate.
    values = terms.values.copy()
    values[1:, np.abs(values[1:]).max(axis=0, initial=0) < 1e-13] = 0
    column = {mask: index for index, mask in enumerate(terms.masks)}
    for index in np.flatnonzero(np.abs(walsh.wrapped(values[0] - np.pi)) <= atol).tolist():
        values[0, index] -= np.pi
        values[0, [column[1 << qubit] for qubit in members(terms.masks[index])]] += np.pi
    return forms.Terms(n, values, atoms, terms.masks)
