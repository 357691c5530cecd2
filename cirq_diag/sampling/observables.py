"""Expectation values, from groups of Pauli strings that one measurement serves."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence

import cirq
import numpy as np

from cirq_diag.ir import editing

# The letter on each qubit, with no coefficient.
String = frozenset[tuple[cirq.Qid, cirq.Pauli]]
IDENTITY: String = frozenset()
_TO_Z = {cirq.X: cirq.Y**-0.5, cirq.Y: cirq.X**0.5}
# An imaginary part up to this share of a coefficient is a rounding error.
_ROUNDING = 1e-12


def weights_of(observable: cirq.PauliSumLike) -> dict[String, float]:
    """Returns the coefficient of each string in an observable."""
    weights = {}
    for term in cirq.PauliSum.wrap(observable):
        weight = term.coefficient
        if cirq.is_parameterized(weight) or abs(weight.imag) > _ROUNDING * max(1, abs(weight)):
            raise ValueError(f"An observable's coefficients must be real numbers, got {term}.")
        weights[frozenset(term.items())] = float(weight.real)
    return weights


@dataclasses.dataclass
class Group:
    """Strings that have the same letter wherever they share a qubit."""

    strings: list[String] = dataclasses.field(default_factory=list)
    letters: dict[cirq.Qid, cirq.Pauli] = dataclasses.field(default_factory=dict)

    def fits(self, string: String) -> bool:
        return all(self.letters.get(qubit, letter) == letter for qubit, letter in string)

    def halves(self) -> list[Group]:
        """Splits it, with strings on neighbouring qubits together."""
        strings = sorted(self.strings, key=lambda string: sorted(qubit for qubit, _ in string))
        middle = len(strings) // 2
        return grouped(strings[:middle]) + grouped(strings[middle:])

    def circuit(self, program: cirq.AbstractCircuit) -> cirq.Circuit:
        """Returns the program, followed by a measurement of the group's qubits alone."""
        qubits = sorted(self.letters)
        turns = (_TO_Z[self.letters[q]].on(q) for q in qubits if self.letters[q] in _TO_Z)
        last = cirq.Moment(turns), cirq.Moment(cirq.measure(*qubits, key=key_for(program)))
        return cirq.Circuit.from_moments(*program.moments, *last, tags=program.tags)

    def means(self, bits: np.ndarray) -> dict[String, float]:
        """Returns the mean of each string, from the rows that `circuit` measured."""
        column_of = {qubit: column for column, qubit in enumerate(sorted(self.letters))}
        means = {}
        for string in self.strings:
            parities = bits[:, [column_of[qubit] for qubit, _ in string]].sum(axis=1) % 2
            means[string] = 1 - 2 * float(parities.mean())
        return means


def key_for(program: cirq.AbstractCircuit) -> str:
    """Returns the key under which a group is measured."""
    return next(editing.fresh_names("observed", cirq.measurement_key_names(program)))


def grouped(strings: Iterable[String]) -> list[Group]:
    """Puts each string into the first group that it fits. Long ones go first, as they fit least."""
    groups: list[Group] = []
    for string in sorted(dict.fromkeys(filter(None, strings)), key=len, reverse=True):
        group = next((group for group in groups if group.fits(string)), None)
        if group is None:
            group = Group()
            groups.append(group)
        group.strings.append(string)
        group.letters.update(string)
    return groups


def values(
    observables: Sequence[Mapping[String, float]], means: Mapping[String, float]
) -> list[float]:
    """Returns each observable's value, given the mean of each string that has any letter."""
    known = {IDENTITY: 1.0, **means}
    return [sum((w * known[string] for string, w in own.items()), 0.0) for own in observables]
