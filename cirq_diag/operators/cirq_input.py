"""Reads the phases of Cirq's gates, operations and Pauli sums."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_diag.networks.parities import mask_of
from cirq_diag.operators import arrays, forms

# The states on which each power gate has the eigenvalue exp(iπ·exponent).
_EXCITED = {
    cirq.ZPowGate: (0, 1),
    cirq.CZPowGate: (0, 0, 0, 1),
    cirq.ZZPowGate: (0, 1, 1, 0),
    cirq.CCZPowGate: (0, 0, 0, 0, 0, 0, 0, 1),
}
_TABLES = (cirq.DiagonalGate, cirq.TwoQubitDiagonalGate, cirq.ThreeQubitDiagonalGate)


class NotDiagonalError(ValueError):
    """The gate is not diagonal, or cannot be shown to be."""


def checked_qubits(qubits: Any, name: str = "qubits") -> tuple[cirq.Qid, ...]:
    if isinstance(qubits, str | set | frozenset | dict) or not hasattr(qubits, "__iter__"):
        raise TypeError(f"{name} must be an ordered sequence of Cirq qubits, got {qubits!r}.")
    listed = tuple(qubits)
    for qubit in listed:
        if not isinstance(qubit, cirq.Qid):
            raise TypeError(f"{name} must hold Cirq qubits, got {qubit!r}.")
        if qubit.dimension != 2:
            raise ValueError(f"{name} must hold qubits of dimension 2, got the qudit {qubit!r}.")
    if len(set(listed)) < len(listed):
        twice = next(qubit for qubit in listed if listed.count(qubit) > 1)
        raise ValueError(f"{name} must be distinct, but {twice!r} is repeated.")
    return listed


@functools.cache
def _padding_acts_as_z() -> bool:
    """Cirq 1.7 simulates a phasor's identities as Zs. A compiled gate must do what Cirq's does."""
    padded = cirq.PauliStringPhasorGate(cirq.DensePauliString("ZI"), exponent_neg=0.5)
    entries = cirq.unitary(padded).diagonal()
    return not np.isclose(entries[0], entries[1])


def _pauli_terms(gate: cirq.Gate | None) -> forms.Terms | None:
    """Reads Z strings and their exponentials at any width."""
    paulis = gate.dense_pauli_string if isinstance(gate, cirq.PauliStringPhasorGate) else gate
    if not isinstance(paulis, cirq.BaseDensePauliString) or not cirq.has_unitary(paulis):
        return None
    letters = list(paulis)
    if cirq.X in letters or cirq.Y in letters:
        raise NotDiagonalError(f"The gate {gate!r} is not diagonal: it has an X or a Y.")
    zs = [i for i, letter in enumerate(letters) if letter == cirq.Z]
    if isinstance(gate, cirq.PauliStringPhasorGate):
        angles = {0: np.pi * gate.exponent_pos}
        if zs:
            mask = mask_of(range(len(letters)) if _padding_acts_as_z() else zs)
            angles[mask] = np.pi * (gate.exponent_neg - gate.exponent_pos)
    else:
        angles = {0: np.angle(complex(paulis.coefficient))} | {1 << i: np.pi for i in zs}
    values, atoms = forms.tabulate(list(angles.values()), "Exponent")
    return forms.summed_terms(len(letters), list(angles), values, atoms)


def _simulated_angles(value: cirq.Gate | cirq.Operation) -> np.ndarray:
    """Finds the diagonal from the action on two vectors, which needs no 4^n matrix."""
    if cirq.is_parameterized(value) or not cirq.has_unitary(value):
        raise NotDiagonalError(f"{value!r} is not diagonal, or has no unitary to show that it is.")
    shape = cirq.qid_shape(value)
    probe = np.exp(2j * np.pi * np.random.RandomState(0).random_sample(shape))
    entries, image = (
        cirq.apply_unitary(value, cirq.ApplyUnitaryArgs(v, np.empty_like(v), range(len(shape))))
        for v in (np.ones(shape, complex), probe.copy())
    )
    if not np.allclose(image, entries * probe, rtol=0, atol=1e-8):
        raise NotDiagonalError(f"{value!r} is not diagonal.")
    return np.angle(entries.ravel() + 0j)


def _angles(value: cirq.Gate | cirq.Operation) -> np.ndarray:
    """Returns the angle of each state, as objects if any is symbolic."""
    arrays.checked_dense_count(max(1, cirq.num_qubits(value)))
    gate = value.gate if isinstance(value, cirq.Operation) else value
    if isinstance(gate, _TABLES):
        arrays.qubits_for(len(gate.diag_angles_radians))
        return np.array(gate.diag_angles_radians)
    for kind, excited in _EXCITED.items():
        if isinstance(gate, kind):
            return np.array([np.pi * gate.exponent * (bit + gate.global_shift) for bit in excited])
    if isinstance(gate, cirq.ControlledGate):
        inner = _angles(gate.sub_gate)
        angles = np.zeros((*gate.control_qid_shape, len(inner)), np.result_type(inner, float))
        for controls in gate.control_values.expand():
            angles[tuple(controls)] = inner
        return angles.ravel()
    if isinstance(gate, cirq.PhaseGradientGate):
        size = 2 ** gate.num_qubits()
        return np.array([2 * np.pi * k / size * gate.exponent for k in range(size)])
    if terms := _pauli_terms(gate):
        return np.array(forms.expressions(terms.angles(), terms.atoms))
    if cirq.is_parameterized(value) and (parts := _parts(value)):
        return _summed_angles(*parts)
    return _simulated_angles(value)


def _parts(value: Any) -> tuple[Sequence[cirq.Qid], list[cirq.Operation]] | None:
    operation = value if isinstance(value, cirq.Operation) else value(*cirq.LineQid.for_gate(value))
    if isinstance(operation.untagged, cirq.CircuitOperation) or isinstance(
        operation.gate, cirq.ParallelGate
    ):
        return operation.qubits, cirq.decompose_once(operation)
    return None


def _summed_angles(qubits: Sequence[cirq.Qid], operations: list[cirq.Operation]) -> np.ndarray:
    bits = np.indices((2,) * len(qubits)).reshape(len(qubits), -1)
    total = np.zeros(bits.shape[1], object)
    for operation in operations:
        own = sum(bits[qubits.index(q)] << i for i, q in enumerate(operation.qubits[::-1]))
        total += _angles(operation)[own]
    return total


def read_gate(value: cirq.Gate | cirq.Operation) -> forms.Dense | forms.Terms:
    if set(cirq.qid_shape(value)) != {2}:
        raise NotDiagonalError(f"{value!r} must act on one or more qubits of dimension 2.")
    gate = value.gate if isinstance(value, cirq.Operation) else value
    return _pauli_terms(gate) or arrays.read_angles(_angles(value))


def is_diagonal(operation: cirq.Operation) -> bool:
    if isinstance(operation.gate, (*_EXCITED, *_TABLES)):
        return set(cirq.qid_shape(operation)) == {2}
    try:
        read_gate(operation)
    except NotDiagonalError:
        return False
    return True


def read_hamiltonian(
    pauli_sum: Any, time: forms.Angle, qubits: Sequence[cirq.Qid] | None
) -> tuple[forms.Terms, tuple[cirq.Qid, ...]]:
    """Returns the terms of exp(-i·time·H), and the logical qubits."""
    if isinstance(pauli_sum, list | tuple) and all(
        isinstance(s, cirq.PauliString) for s in pauli_sum
    ):
        strings = list(pauli_sum)
    elif isinstance(pauli_sum, cirq.PauliSum | cirq.PauliString):
        strings = list(cirq.PauliSum.wrap(pauli_sum))
    else:
        raise TypeError(f"pauli_sum must be a cirq.PauliSum or PauliString, got {pauli_sum!r}.")
    used = {qubit for string in strings for qubit in string.qubits}
    order = checked_qubits(sorted(used) if qubits is None else qubits)
    if unlisted := used - set(order):
        raise ValueError(f"qubits lacks {sorted(unlisted)}, on which the Hamiltonian acts.")
    if not order:
        raise ValueError("The Hamiltonian acts on no qubits. Name some with qubits=.")
    forms.tabulate([time], "The", ["time"])
    place = {qubit: index for index, qubit in enumerate(order)}
    weights = []
    for string in strings:
        if any(pauli != cirq.Z for pauli in string.values()):
            raise ValueError(f"The term {string} is not diagonal: it has an X or a Y.")
        weight = string.coefficient
        if not isinstance(weight, sympy.Expr) or not weight.free_symbols:
            weight = complex(weight)
            if abs(weight.imag) > 1e-12 * max(1.0, abs(weight)):
                raise ValueError(f"The term {string} has a complex coefficient; it must be real.")
            weight = weight.real
        weights.append(weight)
    if any(isinstance(weight, sympy.Expr) for weight in weights):
        values, atoms = forms.tabulate([w * time for w in weights], "The term", strings)
    else:
        times, atoms = forms.tabulate([time], "The", ["time"])
        values = times * forms.tabulate(weights, "The term", strings)[0]
    masks = [mask_of(place[qubit] for qubit in string.qubits) for string in strings]
    # A Z string is 1 - 2·parity. The constant's parity is always 0.
    both = np.hstack([-values, 2 * values * np.array([mask != 0 for mask in masks])])
    return forms.summed_terms(len(order), [0] * len(masks) + masks, both, atoms), order
