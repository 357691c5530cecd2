"""One-qubit gates with symbols, in few pulses whose exponents stay linear in the symbols."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from cirq_diag.lowering.rotations import Rotations

# An exponent, as the factor on each unknown. The factor on None is the constant.
Affine = dict[Any, float]
_NEGLIGIBLE = 1e-13


def plus(first: Affine, second: Affine | float, sign: float = 1.0) -> Affine:
    total = dict(first)
    for key, factor in second.items() if isinstance(second, dict) else [(None, second)]:
        total[key] = total.get(key, 0.0) + sign * factor
        # A symbol may be of any size, so its factor goes only where it cancels.
        if abs(total[key]) <= _NEGLIGIBLE * (1 if key is None else abs(factor)):
            del total[key]
    return total


def constant(exponent: Affine) -> float | None:
    """Returns the value modulo 2, if it has no unknown."""
    return exponent.get(None, 0.0) % 2 if exponent.keys() <= {None} else None


def merged(
    run: Iterable[int | Affine], table: Rotations
) -> tuple[list[Affine], list[Affine], Affine]:
    """Returns the exponents z, x and φ such that the run is exp(iπφ)·…·Z^z[1]·X^x[0]·Z^z[0].

    Args:
        run: Rotations of `table`, and the exponents of Z powers, in time order.
        table: The rotations.
    """
    zs: list[Affine] = [{}]
    xs: list[Affine] = []
    total: Affine = {}
    for factor in run:
        if isinstance(factor, dict):
            zs[-1] = plus(zs[-1], factor)
            continue
        phase, after, x, before = table.angles(factor)
        total, between = plus(total, phase), plus(zs.pop(), before)
        last = constant(xs[-1]) if xs else None
        if not x:
            zs.append(between)
        elif xs and x == 1:  # An X passes a Z power by negating it.
            total, xs[-1] = plus(total, between), plus(xs[-1], 1.0)
            zs.append(plus({}, between, -1))
        elif last == 1:
            total, xs[-1], zs[-1] = plus(total, between), plus(xs[-1], x), plus(zs[-1], between, -1)
            zs.append({})
        elif last == x == 0.5:  # Between two quarter turns, a Z power is an X power.
            total, xs[-1], zs[-1] = plus(total, 0.5), plus(between, -1.0), plus(zs[-1], -0.5)
            zs.append({None: -0.5})
        else:
            xs.append({None: x})
            zs += [between, {}]
        zs[-1] = plus(zs[-1], after)
    return zs, xs, total
