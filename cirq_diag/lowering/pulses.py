"""One-qubit gates with symbols, in few pulses whose exponents stay linear in the symbols."""

from __future__ import annotations

from collections.abc import Iterable

from cirq_diag.ir.angle import ZERO, Angle
from cirq_diag.lowering.rotations import Rotations


def _is_number(exponent: Angle, value: float) -> bool:
    return not exponent.factors and exponent.constant % 2 == value


def merged(run: Iterable[int | Angle], table: Rotations) -> tuple[list[Angle], list[Angle], Angle]:
    """Returns the exponents z, x and φ such that the run is exp(iπφ)·…·Z^z[1]·X^x[0]·Z^z[0].

    For example H·Z^t·H is the single pulse X^t.

    Args:
        run: Rotations of `table`, and the exponents of Z powers, in time order.
        table: The rotations.
    """
    zs = [ZERO]
    xs = list[Angle]()
    total = ZERO
    for factor in run:
        if isinstance(factor, Angle):
            zs[-1] += factor
            continue
        phase, after, x, before = table.angles(factor)
        total = total + phase
        between = zs.pop() + before
        if not x:
            zs.append(between)
        elif xs and x == 1:  # An X passes a Z power by negating it.
            total = total + between
            xs[-1] = xs[-1] + 1.0
            zs.append(-between)
        elif xs and _is_number(xs[-1], 1):
            total = total + between
            xs[-1] = xs[-1] + x
            zs[-1] = zs[-1] - between
            zs.append(ZERO)
        elif xs and x == 0.5 and _is_number(xs[-1], 0.5):
            # Between two quarter turns, a Z power is an X power.
            total = total + 0.5
            xs[-1] = between - 1.0
            zs[-1] = zs[-1] - 0.5
            zs.append(Angle(-0.5))
        else:
            xs.append(Angle(x))
            zs += [between, ZERO]
        zs[-1] += after
    return zs, xs, total
