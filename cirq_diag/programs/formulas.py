"""Gives each expression in a native circuit a bare symbol, and evaluates them for many points."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_diag.lowering import rotations


def _changed_gate(gate: cirq.Gate | None, change: Callable[[Any], Any]) -> cirq.Gate | None:
    if isinstance(gate, cirq.PhasedXZGate):
        return rotations.phased_xz(
            *map(change, (gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent))
        )
    if isinstance(gate, cirq.PhasedXPowGate):
        return rotations.phased_x(change(gate.exponent), change(gate.phase_exponent))
    kinds = cirq.XPowGate, cirq.YPowGate, cirq.ZPowGate, cirq.CZPowGate
    if kind := next((kind for kind in kinds if isinstance(gate, kind)), None):
        return kind(exponent=change(gate.exponent))  # type: ignore[union-attr]
    return None


def _changed(operation: cirq.Operation, change: Callable[[Any], Any]) -> cirq.Operation:
    if not cirq.is_parameterized(operation):
        return operation
    inner = operation.untagged.without_classical_controls()
    if (gate := _changed_gate(inner.gate, change)) is None:
        return operation
    made = gate.on(*inner.qubits).with_tags(*inner.tags)
    if conditions := sorted(operation.classical_controls, key=str):
        made = made.with_classical_controls(*conditions)
    return made.with_tags(*operation.tags)


def with_exponents(
    circuit: cirq.AbstractCircuit, change: Callable[[sympy.Expr], Any]
) -> cirq.Circuit:
    """Returns the circuit with each symbolic exponent changed. All have the period 2."""

    def symbolic(exponent: Any) -> Any:
        return change(exponent) if isinstance(exponent, sympy.Basic) else exponent

    moments = (
        cirq.Moment.from_ops(*(_changed(op, symbolic) for op in m), tags=m.tags) for m in circuit
    )
    return cirq.Circuit.from_moments(*moments, tags=circuit.tags)


def bare(circuit: cirq.AbstractCircuit) -> tuple[cirq.Circuit, dict[str, sympy.Expr], list[str]]:
    """Returns the circuit in bare symbols, what each stands for, and the names that stay."""
    left = sorted(cirq.parameter_names(with_exponents(circuit, lambda _: 0.0)))
    fresh = (name for index in itertools.count() if (name := f"s{index}") not in left)
    symbols: dict[sympy.Expr, sympy.Symbol] = {}

    def symbol(expression: sympy.Expr) -> sympy.Symbol:
        if expression not in symbols:
            symbols[expression] = sympy.Symbol(next(fresh))
        return symbols[expression]

    return (
        with_exponents(circuit, symbol),
        {own.name: expression for expression, own in symbols.items()},
        left,
    )


class Points:
    """The values of expressions at some points, each as one array."""

    def __init__(self, resolvers: Sequence[cirq.ParamResolver]) -> None:
        self._resolvers = resolvers
        self._values = [{str(k): v for k, v in r.param_dict.items()} for r in resolvers]
        self.of = functools.cache(self._of)

    def named(self, name: str) -> list[Any]:
        found = [values.get(name) for values in self._values]
        for index, value in enumerate(found):
            if value is None or isinstance(value, str | sympy.Basic):
                found[index] = self._resolvers[index].value_of(name if value is None else value)
                if getattr(found[index], "free_symbols", None):
                    raise ValueError(
                        f"The circuit has the symbol {name}, and params gives it no value."
                    )
        return found

    def _of(self, expression: sympy.Expr) -> Any:
        if not expression.free_symbols:
            return float(expression)
        if isinstance(expression, sympy.Symbol | sympy.Indexed):
            return _real(
                self.named(
                    str(expression) if isinstance(expression, sympy.Indexed) else expression.name
                ),
                expression,
            )
        if isinstance(expression, sympy.Add | sympy.Mul):
            combine = np.add if isinstance(expression, sympy.Add) else np.multiply
            return functools.reduce(combine, map(self.of, expression.args))
        inputs = sorted(expression.atoms(sympy.Indexed), key=str)
        inputs += sorted(
            expression.xreplace(dict.fromkeys(inputs, sympy.Dummy())).free_symbols
            & expression.free_symbols,
            key=str,
        )
        columns = list(map(self.of, inputs))
        try:
            with np.errstate(all="ignore"):
                return _real(
                    sympy.lambdify(inputs, expression, ["scipy", "numpy"], dummify=True)(*columns),
                    expression,
                )
        except (NameError, TypeError, NotImplementedError):  # A function that only sympy knows.
            points = (dict(zip(inputs, row, strict=True)) for row in zip(*columns, strict=True))
            return _real([expression.subs(point) for point in points], expression)

    def exponents(self, expressions: Sequence[sympy.Expr]) -> np.ndarray:
        """Returns a row for each point, within [-1, 1], which float32 holds well."""
        rows = np.empty((len(expressions), len(self._resolvers)))
        for row, expression in zip(rows, expressions, strict=True):
            row[:] = self.of(expression)
        return (rows - 2 * np.rint(rows / 2)).T


def _real(values: Any, expression: sympy.Expr) -> np.ndarray:
    try:
        numeric = np.asarray(values, complex)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{expression} must be a number at every point: {error}") from error
    if len(wrong := np.flatnonzero(~np.isfinite(numeric) | (numeric.imag != 0))):
        raise ValueError(
            f"{expression} must be real and finite, but at point {wrong[0]} it is "
            f"{numeric.flat[wrong[0]]}."
        )
    return numeric.real
