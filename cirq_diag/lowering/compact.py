"""A parametric template in the fewest moments, where each varying exponent has a bare symbol."""

from __future__ import annotations

import collections
import functools
from collections.abc import Hashable, Sequence
from typing import cast

import cirq
import numpy as np
import scipy.sparse

from cirq_diag.ir.angle import Angle, Value
from cirq_diag.ir.nodes import Rzz
from cirq_diag.lowering import formulas
from cirq_diag.lowering.formulas import Formula, Varying, VaryingBlock
from cirq_diag.lowering.lowered import Lowered


def _first_unknown(source: Angle | Formula | Varying | VaryingBlock) -> int:
    if isinstance(source, Varying):
        return _first_unknown(source.block)
    if isinstance(source, VaryingBlock):
        return _first_unknown(cast(Rzz, source.node).angle)
    if isinstance(source, Formula):
        return _first_unknown(next(f for f in source.factors if not isinstance(f, np.ndarray)))
    atom = next(iter(source.factors))
    return _first_unknown(atom[0]) if isinstance(atom, tuple) else int(atom)


class CompactTemplate:
    """The `ParametricTemplate` of a lowering whose unknowns are numbered from 0."""

    def __init__(self, lowered: Lowered, qubits: Sequence[cirq.Qid], unknowns: int) -> None:
        self._lowered = lowered
        self._qubits = qubits
        self._unknowns = unknowns

    @property
    def is_linear(self) -> bool:
        return not self._lowered.formulas

    @property
    def length(self) -> int:
        moments = self._lowered.moments
        return sum(map(len, moments)) if self._lowered.is_serial else len(moments)

    def names(self, unknowns: Sequence[str]) -> Sequence[str]:
        """A symbol that is not an unknown itself is numbered after the first that it depends on."""
        taken: collections.Counter[int] = collections.Counter()
        spelled = []
        for exponent in self._lowered.exponents:
            first = _first_unknown(exponent)
            is_derived = exponent != Angle.unknown(first)
            if is_derived:
                taken[first] += 1
            spelled.append(f"{unknowns[first]}_{taken[first]}" if is_derived else unknowns[first])
        return spelled

    @functools.cached_property
    def _linear_map(self) -> scipy.sparse.csr_array:
        """From 1, the unknowns and the formulas' angles, to the symbols and the phase."""
        outputs = [atom for formula in self._lowered.formulas for atom in formula.atoms]
        atoms: list[Hashable] = [None, *range(self._unknowns), *outputs]
        column = {atom: index for index, atom in enumerate(atoms)}
        wanted = [*self._lowered.exponents, self._lowered.phase]
        cells = [
            (factor, row, column[atom])
            for row, exponent in enumerate(wanted)
            for atom, factor in ((None, exponent.constant), *exponent.factors.items())
        ]
        factors, *at = zip(*cells, strict=True)
        return scipy.sparse.csr_array((factors, at), (len(wanted), len(atoms)))

    def values(self, rows: np.ndarray, constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        computed = formulas.evaluated(self._lowered.formulas, dict(enumerate(rows.T)), len(rows))
        exponents = self._linear_map @ np.vstack([constants, rows.T, *computed.values()])
        exponents -= constants * 2 * np.rint(exponents / 2)
        return exponents[:-1].T, exponents[-1]

    def filled(self, values: Sequence[Value]) -> cirq.Circuit:
        return self._lowered.circuit(self._qubits, values)

    def timed(self) -> Sequence[cirq.Moment]:
        return self.filled([0.5] * len(self._lowered.exponents)).moments
