"""The one type of angle: a number, plus factors on some unknowns."""

from __future__ import annotations

import cmath
import functools
import numbers
import types
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import sympy

# An angle as users write it.
Value: TypeAlias = float | sympy.Expr
# What is left when numbers cancel.
NEGLIGIBLE = 1e-13
_REMEMBERED = 4096
_NO_FACTORS: Mapping[Any, float] = types.MappingProxyType({})


class Angle:
    """constant + Σ factor·atom. It is never changed once made.

    An atom is what the compiler cannot look into: an expression in the user's symbols, such as `t`
    or `sin(t)`, or one of a template's parameters. So `2·t + sin(t) + 1` has the constant 1 and the
    factors {t: 2, sin(t): 1}. Symbolic angles then add and scale as quickly as numbers do.

    An atom may be of any size, so no factor is negligible. It goes only where it cancels.
    """

    __slots__ = ("constant", "factors")

    def __init__(self, constant: float = 0.0, factors: Mapping[Any, float] = _NO_FACTORS) -> None:
        self.constant = constant
        self.factors = factors

    @classmethod
    def unknown(cls, atom: Any) -> Angle:
        return cls(0.0, {atom: 1.0})

    @classmethod
    def of(cls, value: Any, what: str = "An angle") -> Angle:
        """Reads a number or a sympy expression. `what` names it in an error."""
        if type(value) is float and cmath.isfinite(value):
            return cls(value)
        parts = addends(value, what)
        return sum((cls(f) if atom is None else cls(0.0, {atom: f}) for atom, f in parts), ZERO)

    def __add__(self, other: Angle | float) -> Angle:
        if not isinstance(other, Angle):
            return Angle(self.constant + other, self.factors)
        if not self.factors or not other.factors:
            return Angle(self.constant + other.constant, self.factors or other.factors)
        factors = dict(self.factors)
        for atom, factor in other.factors.items():
            factors[atom] = factors.get(atom, 0.0) + factor
            if abs(factors[atom]) <= NEGLIGIBLE * abs(factor):
                del factors[atom]
        return Angle(self.constant + other.constant, factors)

    def __mul__(self, scale: float) -> Angle:
        if not self.factors or not scale:
            return Angle(self.constant * scale)
        return Angle(self.constant * scale, {a: f * scale for a, f in self.factors.items()})

    def __truediv__(self, scale: float) -> Angle:
        return Angle(self.constant / scale, {a: f / scale for a, f in self.factors.items()})

    def __neg__(self) -> Angle:
        return self * -1

    def __sub__(self, other: Angle | float) -> Angle:
        return self + -other

    def __bool__(self) -> bool:
        return abs(self.constant) > NEGLIGIBLE or bool(self.factors)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Angle):
            return NotImplemented
        return self.constant == other.constant and self.factors == other.factors

    def __hash__(self) -> int:
        return hash((self.constant, frozenset(self.factors.items())))

    def __repr__(self) -> str:
        return " + ".join([f"{self.constant:g}", *(f"{f:g}·{a}" for a, f in self.factors.items())])

    def multiple_of(self, step: float, rounding: float) -> int | None:
        """Returns k if this is the number k·step, to within `rounding`."""
        count = round(self.constant / step)
        return None if self.factors or abs(self.constant - count * step) > rounding else count

    def at(self, values: Mapping[Any, Any]) -> Any:
        """Returns the number, or the array of numbers, for a value of each atom."""
        if not self.factors:
            return self.constant
        return sum((factor * values[atom] for atom, factor in self.factors.items()), self.constant)


ZERO = Angle()


def _number(value: Any, what: str) -> float:
    if not isinstance(value, numbers.Number | sympy.Expr | np.bool_):
        raise TypeError(f"{what} must be a real number or a sympy expression, got {value!r}.")
    number = complex(value)  # type: ignore[arg-type]
    if not cmath.isfinite(number):
        raise ValueError(f"{what} must be finite, not NaN or infinity, got {value!r}.")
    if number.imag:
        raise ValueError(f"{what} must be real, got the complex value {value!r}.")
    return number.real


def _is_plainly_complex(part: sympy.Basic) -> bool:
    """Returns whether i occurs outside every function that has real values, such as Abs."""
    is_real = isinstance(part, sympy.Abs | sympy.re | sympy.im | sympy.arg)
    return part is sympy.I or (not is_real and any(map(_is_plainly_complex, part.args)))


@functools.lru_cache(maxsize=_REMEMBERED)
def _split(value: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr]] | None:
    if value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
        return None
    if value.has(sympy.I) and _is_plainly_complex(value):
        return None
    symbols = value.free_symbols
    return [
        a.as_independent(*symbols, as_Add=False)
        for a in sympy.Add.make_args(sympy.expand_mul(value))
    ]


def addends(value: Any, what: str) -> list[tuple[sympy.Expr | None, float]]:
    """Returns a user's angle as factors on atoms, with None for the constant."""
    if isinstance(value, sympy.Symbol):
        return [(value, 1.0)]
    if not isinstance(value, sympy.Expr) or not value.free_symbols:
        return [(None, _number(value, what))]
    if (parts := _split(value)) is None:
        raise ValueError(f"{what} must be real and finite, got {value}.")
    return [(atom if atom.free_symbols else None, _number(factor, what)) for factor, atom in parts]
