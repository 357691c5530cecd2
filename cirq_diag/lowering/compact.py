"""A template in the fewest moments, where each exponent that varies has a bare symbol."""

from __future__ import annotations

import collections
import functools
from collections.abc import Hashable, Sequence

import cirq
import numpy as np
import scipy.sparse

from cirq_diag import progress
from cirq_diag.lowering import pulses, rotations, zz
from cirq_diag.lowering.native import Blank, Formula, Lowering, Varying
from cirq_diag.lowering.pulses import Affine
from cirq_diag.operators import euler
from cirq_diag.operators.forms import Angle


def _first_unknown(source: Affine | Formula | Varying) -> int:
    if isinstance(source, Varying):
        return _first_unknown(source.coupling.exponent)
    if isinstance(source, Formula):
        return _first_unknown(next(f for f in source.factors if not isinstance(f, np.ndarray)))
    key = next(key for key in source if key is not None)
    return _first_unknown(key[0]) if isinstance(key, tuple) else int(key)


def _evaluated(exponent: Affine, rows: np.ndarray) -> np.ndarray:
    parts = (f if key is None else f * rows[:, key] for key, f in exponent.items())
    return np.asarray(sum(parts, np.zeros(len(rows))))


class CompactTemplate:
    """The `ParametricTemplate` of a lowering whose unknowns are numbered from 0."""

    def __init__(self, lowering: Lowering, gate_name: str, unknowns: int) -> None:
        self._gate_name, self._unknowns = gate_name, unknowns
        self._moments = lowering.moments()
        self._formulas, self._phase = lowering.formulas, lowering.phase
        self._symbols: list[Affine] = []
        numbers: dict[frozenset, int] = {}
        # For each blank, the number of each exponent's symbol, or else its value.
        self._slots: dict[Blank, list[int | float]] = {}
        for blank in (
            item for moment in self._moments for item in moment if isinstance(item, Blank)
        ):
            slots = self._slots[blank] = []
            for exponent in blank.exponents:
                if (value := pulses.constant(exponent)) is not None:
                    slots.append(rotations.reduced(value))
                    continue
                exponent = pulses.plus(
                    exponent | {None: rotations.reduced(exponent.get(None, 0))}, 0.0
                )
                slots.append(numbers.setdefault(frozenset(exponent.items()), len(numbers)))
                if len(numbers) > len(self._symbols):
                    self._symbols.append(exponent)

    @property
    def is_linear(self) -> bool:
        return not self._formulas

    @property
    def length(self) -> int:
        return len(self._moments)

    def names(self, unknowns: Sequence[str]) -> Sequence[str]:
        """A symbol that is not an unknown itself is numbered after the first that it depends on."""
        taken: collections.Counter[int] = collections.Counter()
        found = []
        for exponent in self._symbols:
            first = _first_unknown(exponent)
            is_derived = exponent != {first: 1.0}
            taken[first] += is_derived
            found.append(f"{unknowns[first]}_{taken[first]}" if is_derived else unknowns[first])
        return found

    @functools.cached_property
    def _linear_map(self) -> scipy.sparse.csr_array:
        """From 1, the unknowns and the formulas' angles, to the symbols and the phase."""
        outputs = [(formula, index) for formula in self._formulas for index in range(4)]
        keys: list[Hashable] = [None, *range(self._unknowns), *outputs]
        column = {key: index for index, key in enumerate(keys)}
        wanted = [*self._symbols, self._phase]
        cells = [
            (f, row, column[key])
            for row, exponent in enumerate(wanted)
            for key, f in exponent.items()
        ]
        factors, *at = zip((0.0, 0, 0), *cells, strict=True)
        return scipy.sparse.csr_array((factors, at), (len(wanted), len(keys)))

    def _formula_angles(self, rows: np.ndarray) -> list[np.ndarray]:
        layers = functools.cache(
            lambda c: zz.layers(self._gate_name, c.swaps, np.pi * _evaluated(c.exponent, rows))
        )
        angles: list[np.ndarray] = []
        for formula in self._formulas:
            total = np.tile(np.eye(2, dtype=complex), (len(rows), 1, 1))
            for factor in formula.factors:
                if isinstance(factor, dict):
                    total[:, 1] *= np.exp(1j * np.pi * _evaluated(factor, rows))[:, None]
                elif isinstance(factor, Varying):
                    total = layers(factor.coupling)[factor.layer][factor.side] @ total
                else:
                    total = factor @ total
            angles += euler.angles(total)
            progress.advance("computing angles")
        return angles

    def values(self, rows: np.ndarray, constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = self._linear_map @ np.vstack([constants, rows.T, *self._formula_angles(rows)])
        found -= constants * 2 * np.rint(found / 2)
        return found[:-1].T, found[-1]

    def filled(self, values: Sequence[Angle]) -> cirq.Circuit:
        def made(blank: Blank) -> cirq.Operation:
            exponents = (values[s] if isinstance(s, int) else s for s in self._slots[blank])
            return blank.make(*exponents).on(*blank.qubits)

        return cirq.Circuit.from_moments(
            *(
                cirq.Moment.from_ops(*[made(i) if isinstance(i, Blank) else i for i in m])
                for m in self._moments
            )
        )

    def timed(self) -> Sequence[cirq.Moment]:
        return self.filled([0.5] * len(self._symbols)).moments
