"""Learns what an operation is from its structure and its decomposition.

A matrix is built only for a few qubits, so the time is in proportion to the result. The nodes
equal the operation with its global phase.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_diag.devices.vendors import google
from cirq_diag.inputs.circuits import eigenbases, unitaries
from cirq_diag.inputs.circuits.eigenbases import H_BASIS, X_BASIS, Y_BASIS
from cirq_diag.inputs.operators import arrays, conversion, forms, walsh
from cirq_diag.inputs.operators.gate import DiagonalOperatorGate
from cirq_diag.ir import nodes, polynomial
from cirq_diag.ir.angle import NEGLIGIBLE, Angle
from cirq_diag.ir.nodes import (
    Multiplexer,
    Node,
    OneQubitGate,
    Opaque,
    Phase,
    TwoQubitGate,
    in_basis,
)
from cirq_diag.ir.polynomial import GLOBAL, PARITY, Term
from cirq_diag.search.parities import mask_of
from cirq_diag.search.parity.network import MAX_DENSE_QUBITS
from cirq_diag.support import limits

_TABLES = (cirq.DiagonalGate, cirq.TwoQubitDiagonalGate, cirq.ThreeQubitDiagonalGate)
# Gates with the eigenvalue exp(iπ·exponent) on a parity or a product, in a basis for each qubit.
_POWERS: dict[type, tuple[bool, tuple[np.ndarray | None, ...]]] = {
    cirq.ZPowGate: (True, (None,)),
    cirq.XPowGate: (True, (X_BASIS,)),
    cirq.YPowGate: (True, (Y_BASIS,)),
    cirq.HPowGate: (True, (H_BASIS,)),
    cirq.ZZPowGate: (True, (None, None)),
    cirq.XXPowGate: (True, (X_BASIS, X_BASIS)),
    cirq.YYPowGate: (True, (Y_BASIS, Y_BASIS)),
    cirq.CZPowGate: (False, (None, None)),
    cirq.CXPowGate: (False, (None, X_BASIS)),
    cirq.CCZPowGate: (False, (None, None, None)),
    cirq.CCXPowGate: (False, (None, None, X_BASIS)),
}
# Cirq has these from version 1.7 on.
if hasattr(cirq, "CYPowGate"):
    _POWERS[cirq.CYPowGate] = False, (None, Y_BASIS)
    _POWERS[cirq.CCYPowGate] = False, (None, None, Y_BASIS)
_RECALLED = {*_POWERS, cirq.Rx, cirq.Ry, cirq.Rz, type(cirq.X), type(cirq.Y), type(cirq.Z)}
_PAULI_BASES = {cirq.X: X_BASIS, cirq.Y: Y_BASIS}
_OPAQUE_GATES = (cirq.WaitGate, cirq.MeasurementGate)
# The widest gate whose matrix is built to look at it, and to synthesize it if nothing else works.
_WIDEST_MATRIX = 3
WIDEST_SYNTHESIZED = 5
# A `MatrixGate` is refused if it mixes the basis states of more qubits than this.
_WIDEST_DECOMPOSED = 8
# A gate's whole matrix takes a gigabyte at this width.
_WIDEST_LISTED = 13
# The widest gate under a control that may be read as one matrix, for a circuit to be fitted to it.
WIDEST_FITTED = 4


@functools.cache
def _padding_acts_as_z(string: str) -> bool:
    """Cirq 1.7 simulates a phasor's identities as Zs. A compiled gate must do what Cirq's does."""
    padded = cirq.PauliStringPhasorGate(cirq.DensePauliString(string), exponent_neg=0.5)
    entries = cirq.unitary(padded).diagonal()
    return not np.isclose(entries[0], entries[1])


def _argument(coefficient: Any) -> Any:
    """Returns the angle of a number or an expression of modulus 1."""
    if not cirq.is_parameterized(coefficient) or not coefficient.free_symbols:
        return np.angle(complex(coefficient))
    if isinstance(coefficient, sympy.Mul):
        return sum(map(_argument, coefficient.args))
    base, exponent = coefficient.as_base_exp()
    if base == sympy.E:
        return sympy.expand(exponent / sympy.I)
    return sympy.arg(coefficient) if base.free_symbols else _argument(base) * exponent


def _phase(*exponents: tuple[Term, Any]) -> Phase:
    """Returns the diagonal that gives each term π times its exponent."""
    terms = []
    for term, exponent in exponents:
        angle = Angle.of(exponent) * np.pi
        if abs(angle.constant) > walsh.MODEST_ANGLE:
            angle = Angle(float(walsh.wrapped(np.array(angle.constant))), angle.factors)
        terms.append((term, angle))
    return Phase(polynomial.cleaned(polynomial.of(terms)))


def _power(gate: Any, kind: type, wires: Sequence[int]) -> list[Node]:
    is_parity, bases = _POWERS[kind]
    mask = mask_of(wires)
    shift = [(GLOBAL, gate.exponent * gate.global_shift)] if gate.global_shift else []
    turned = {wire: basis for wire, basis in zip(wires, bases, strict=True) if basis is not None}
    return in_basis(
        turned, [_phase(((mask, PARITY if is_parity else mask), gate.exponent), *shift)]
    )


def _phasor(gate: cirq.PauliStringPhasorGate, wires: Sequence[int]) -> list[Node]:
    letters = dict(zip(wires, gate.dense_pauli_string, strict=True))
    active = [wire for wire, letter in letters.items() if letter != cirq.I]
    exponents = [(GLOBAL, gate.exponent_pos)]
    mask = mask_of(wires if _padding_acts_as_z("ZI" if active else "II") else active)
    if mask:
        exponents.append(((mask, PARITY), gate.exponent_neg - gate.exponent_pos))
    bases = {wire: _PAULI_BASES[p] for wire, p in letters.items() if p in _PAULI_BASES}
    return in_basis(bases, [_phase(*exponents)])


def _exchange(wires: Sequence[int], hopping: Any, both_ones: Any = 0) -> list[Node]:
    """Returns ISWAP**hopping·CZ**both_ones, as the three commuting rotations that it is."""
    pair = mask_of(wires)
    half = _phase((GLOBAL, hopping / 4), ((pair, PARITY), -hopping / 2))
    turned = (in_basis(dict.fromkeys(wires, basis), [half]) for basis in (X_BASIS, Y_BASIS))
    return [*(node for part in turned for node in part), _phase(((pair, pair), both_ones))]


def given_form(gate: Any) -> forms.Dense | forms.Terms | forms.Products | None:
    """Returns the phases of a gate that is defined by them."""
    if isinstance(gate, _TABLES):
        return arrays.read_angles(gate.diag_angles_radians)
    return gate.form if isinstance(gate, DiagonalOperatorGate) else None


def _by_structure(gate: Any, wires: Sequence[int]) -> list[Node] | None:
    if isinstance(gate, cirq.CXPowGate | cirq.SwapPowGate) and gate in (cirq.CNOT, cirq.SWAP):
        return [(nodes.cnot if gate == cirq.CNOT else nodes.swap)(*wires)]
    if kind := next((kind for kind in type(gate).__mro__ if kind in _POWERS), None):
        return _power(gate, kind, wires)
    if isinstance(gate, cirq.ISwapPowGate) and cirq.is_parameterized(gate):
        return [
            *_exchange(wires, gate.exponent),
            _phase((GLOBAL, gate.exponent * gate.global_shift)),
        ]
    if isinstance(gate, cirq.FSimGate) and cirq.is_parameterized(gate):
        return _exchange(wires, gate.theta * (-2 / np.pi), gate.phi * (-1 / np.pi))
    if isinstance(gate, cirq.CSwapGate):
        return eigenbases.controlled([nodes.swap(*wires[1:])], 1 << wires[0], [1 << wires[0]])
    if isinstance(gate, cirq.PauliStringPhasorGate):
        return _phasor(gate, wires)
    if isinstance(gate, _TABLES) and not wires:
        return [Phase({GLOBAL: Angle.of(gate.diag_angles_radians[0])})]
    if form := given_form(gate):
        return [Phase(polynomial.moved(conversion.of_form(form), wires))]
    if isinstance(gate, cirq.GlobalPhaseGate):
        return [Phase({GLOBAL: Angle.of(_argument(gate.coefficient))})]
    return [] if isinstance(gate, cirq.IdentityGate) else None


def _has_only_a_matrix(gate: object) -> bool:
    has_action = hasattr(gate, "_apply_unitary_") or hasattr(gate, "_decompose_")
    return hasattr(gate, "_unitary_") and not has_action


def simulated_angles(value: cirq.Gate | cirq.Operation) -> np.ndarray | None:
    """Finds a diagonal from the action on two vectors, which needs no 4^n matrix."""
    shape = cirq.qid_shape(value)
    if len(shape) > _WIDEST_LISTED and _has_only_a_matrix(getattr(value, "gate", None) or value):
        raise ValueError(
            f"{limits.brief(value)} has only a matrix, which is past the limit of {_WIDEST_LISTED} "
            "qubits. Give it a decomposition, or write it as a Diagonal."
        )
    if len(shape) > MAX_DENSE_QUBITS or cirq.is_parameterized(value) or not cirq.has_unitary(value):
        return None
    probe = np.exp(2j * np.pi * np.random.RandomState(0).random_sample(shape))
    entries, image = (
        cirq.apply_unitary(value, cirq.ApplyUnitaryArgs(v, np.empty_like(v), range(len(shape))))
        for v in (np.ones(shape, complex), probe.copy())
    )
    is_diagonal = np.allclose(image, entries * probe, rtol=0, atol=1e-8)
    return np.angle(entries.ravel() + 0j) if is_diagonal else None


def _collapsed(parts: list[Node]) -> list[Node]:
    """Returns a parity network that ends as it began as one diagonal, and all else as it is."""
    holds: dict[int, int] = {}
    total: polynomial.PhasePolynomial = {}
    for part in parts:
        if nodes.is_gate(part, "CNOT"):
            control, target = part.wires
            holds[target] = holds.get(target, 1 << target) ^ holds.get(control, 1 << control)
        elif isinstance(part, Phase) and not polynomial.has_products(part.terms):
            polynomial.add(total, polynomial.substituted(part.terms, holds))
        else:
            return parts
    is_closed = all(parity == 1 << wire for wire, parity in holds.items())
    return [Phase(polynomial.cleaned(total))] if is_closed else parts


def _entangling_terms(parts: Sequence[Node]) -> int:
    """Returns about the two-qubit gates that some nodes take: one for each parity of several."""
    count = 0
    for part in parts:
        if not isinstance(part, Phase):
            if len(part.wires) > 1:
                count += 1
            continue
        parities = polynomial.of(part.terms.items(), heaviest_expanded=WIDEST_FITTED + 1)
        count += sum(mask.bit_count() > 1 for mask, _ in polynomial.cleaned(parities))
    return count


class Unpacker:
    """Reads operations as nodes. What is not unitary, or cannot be read, comes back as `Opaque`.

    Args:
        wire_of: The wire of each qubit.
        is_fixed: Says which other operations must stay opaque.
        is_for_program: Whether matrices on several qubits may come back as `Multiplexer` nodes,
            and the global phase matters only under a control.

    Attributes:
        precision: That of the most roughly given matrix so far.
    """

    def __init__(
        self,
        wire_of: Mapping[cirq.Qid, int],
        is_fixed: Callable[[cirq.Operation], bool] = lambda _: False,
        is_for_program: bool = False,
    ) -> None:
        self._wire_of = wire_of
        self._is_fixed = is_fixed
        self._is_for_program = is_for_program
        self._needs_phase = not is_for_program
        self.precision = 0.0
        self._count = self._depth = 0
        self._known: dict[tuple[type, float, float], list[Node]] = {}

    def nodes(self, operation: cirq.Operation) -> list[Node]:
        self._count += 1
        limits.check_size(self._count, self._depth)
        is_opaque = self._is_fixed(operation) or bool(operation.classical_controls)
        gate = operation.gate
        is_opaque = is_opaque or isinstance(gate, _OPAQUE_GATES) or google.is_internal(gate)
        parts = None
        if not is_opaque and all(qubit in self._wire_of for qubit in operation.qubits):
            self._depth += 1
            parts = self._recalled(operation.untagged, [self._wire_of[q] for q in operation.qubits])
            self._depth -= 1
        return [Opaque.of([operation], self._wire_of)] if parts is None else parts

    def _matrix(self, operation: cirq.Operation) -> np.ndarray | None:
        matrix, precision = unitaries.exact(operation)
        self.precision = max(self.precision, precision)
        return matrix

    def _controlled(
        self, controls: Sequence[int], values: Any, inner: cirq.Operation
    ) -> list[Node] | None:
        needed_phase = self._needs_phase
        self._needs_phase = True
        parts = self.nodes(inner)
        self._needs_phase = needed_phase
        if any(isinstance(part, Opaque) for part in parts):
            return None
        allowed = values.expand()
        if isinstance(values, cirq.ProductOfSums):
            # A control that takes both values is none.
            fixed = [(w, v[0]) for w, v in zip(controls, values, strict=True) if len(v) == 1]
            controls = [wire for wire, _ in fixed]
            allowed = [[bit for _, bit in fixed]]
        patterns = [
            mask_of(w for w, bit in zip(controls, bits, strict=True) if bit) for bits in allowed
        ]
        controlled_parts = eigenbases.controlled(parts, mask_of(controls), patterns)
        targets = tuple(self._wire_of[qubit] for qubit in inner.qubits)
        if not self._is_for_program or not 1 < len(targets) <= WIDEST_FITTED:
            return controlled_parts
        # With one control, W†·D·W has two general matrices and a general diagonal.
        whole_gates = (4 ** len(targets) - 3 * len(targets) - 1) / 2 + 2 ** len(targets)
        spare = 1 << (max(targets) + 1)
        one_control = eigenbases.controlled(parts, spare, [spare])
        matrix = self._matrix(inner) if _entangling_terms(one_control) > whole_gates else None
        if matrix is None:
            return controlled_parts
        whole = Multiplexer((), targets, {(): matrix})
        return [eigenbases.more_controlled(whole, mask_of(controls), patterns)]

    def _whole(self, matrix: np.ndarray, wires: Sequence[int]) -> list[Node] | None:
        multiplexer = eigenbases.as_multiplexer(matrix, wires)
        if len(multiplexer.targets) > _WIDEST_DECOMPOSED:
            raise ValueError(
                f"A matrix on {len(multiplexer.targets)} qubits is past the limit of "
                f"{_WIDEST_DECOMPOSED}. Write it as smaller gates."
            )
        return [multiplexer] if self._is_for_program else None

    def _recalled(self, operation: cirq.Operation, wires: list[int]) -> list[Node] | None:
        """Reads each of Cirq's usual gates only once, since programs repeat them."""
        gate: Any = operation.gate
        if type(gate) not in _RECALLED or not isinstance(gate.exponent, int | float):
            return self._read(operation, wires)
        if (key := (type(gate), gate.exponent, gate.global_shift)) not in self._known:
            self._known[key] = self._read(operation, list(range(len(wires)))) or []
        return [node.moved(wires) for node in self._known[key]]

    def _read(self, operation: cirq.Operation, wires: list[int]) -> list[Node] | None:
        gate = operation.gate
        qubits = operation.qubits
        if isinstance(operation, cirq.ControlledOperation):
            controls = wires[: len(operation.controls)]
            return self._controlled(controls, operation.control_values, operation.sub_operation)
        if isinstance(gate, cirq.ControlledGate):
            inner = gate.sub_gate.on(*qubits[gate.num_controls() :])
            return self._controlled(wires[: gate.num_controls()], gate.control_values, inner)
        is_small = gate is not None and (
            len(wires) <= _WIDEST_MATRIX or isinstance(gate, cirq.MatrixGate)
        )
        is_numeric = is_small and not cirq.is_parameterized(gate)
        if is_numeric and len(wires) == 1 and not isinstance(gate, cirq.ZPowGate):
            matrix = None if self._needs_phase else unitaries.of_qasm_u(gate)
            if matrix is None:
                matrix = self._matrix(operation)
            if matrix is not None and abs(matrix[0, 1]) > NEGLIGIBLE:
                return [OneQubitGate(wires[0], matrix)]
        if (read_nodes := _by_structure(gate, wires)) is not None:
            return read_nodes
        matrix = self._matrix(operation) if is_numeric else None
        by_matrix = None if matrix is None else self._by_matrix(matrix, gate, wires)
        return by_matrix or self._decomposed(operation, wires)

    def _by_matrix(
        self, matrix: np.ndarray, gate: cirq.Gate | None, wires: list[int]
    ) -> list[Node] | None:
        if not wires:
            return [Phase({GLOBAL: Angle(float(np.angle(matrix[0, 0])))})]
        if in_eigenbasis := eigenbases.of_matrix(matrix, wires):
            return in_eigenbasis
        if len(wires) == 2:
            return [TwoQubitGate((wires[0], wires[1]), matrix)]
        return self._whole(matrix, wires) if isinstance(gate, cirq.MatrixGate) else None

    def _by_simulation(self, operation: cirq.Operation, wires: list[int]) -> list[Node] | None:
        """Reads a wide operation that has no decomposition."""
        is_arithmetic = isinstance(operation.gate, cirq.ArithmeticGate)
        if not is_arithmetic and (angles := simulated_angles(operation)) is not None:
            return [eigenbases.table(angles, wires)]
        matrix = self._matrix(operation) if len(wires) <= WIDEST_SYNTHESIZED else None
        return None if matrix is None else self._whole(matrix, wires)

    def _decomposed(self, operation: cirq.Operation, wires: list[int]) -> list[Node] | None:
        try:
            parts = cirq.decompose_once(operation, None)
        except (ValueError, TypeError):
            return None  # A loop without a fixed count, or a symbol that it cannot take.
        if parts is None and len(wires) > 2:
            return self._by_simulation(operation, wires)
        if parts is None or not all(q in self._wire_of for part in parts for q in part.qubits):
            return None
        body = [node for part in parts for node in self.nodes(part)]
        if self._needs_phase and not any(isinstance(node, Opaque) for node in body):
            written = [angle for node in body for angle in nodes.angles_of(node)]
            lost = unitaries.lost_phase(operation, parts, written)
            # In the middle it does not keep the two ends from undoing each other.
            if lost:
                body.insert(len(body) // 2, Phase({GLOBAL: lost}))
        return _collapsed(body)
