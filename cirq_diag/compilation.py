"""A plan together with its operator: the circuit, its angles and its cost."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import gc
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import cirq
import numpy as np

from cirq_diag import progress
from cirq_diag.circuits import lowering, symbols
from cirq_diag.costs import Cost
from cirq_diag.networks import cost
from cirq_diag.operators import arrays, forms
from cirq_diag.operators.diagonal import as_operator
from cirq_diag.operators.fitting import Fit, Fitter
from cirq_diag.operators.operator import Operator
from cirq_diag.plan import Plan


def _half_turns(thetas: np.ndarray) -> np.ndarray:
    """Returns θ/π within [-1, 1], where float32 still holds it well."""
    turns = thetas / np.pi
    turns -= 2 * np.rint(turns / 2)
    return turns


@dataclasses.dataclass(frozen=True, eq=False)
class Compilation:
    """What a `CompiledDiagonal` shows, as the stages pass it.

    Attributes:
        plan: The gates.
        operator: What was compiled, or None for the generic circuit.
        progress: Whether long work shows its progress.
    """

    plan: Plan
    operator: Operator | None
    progress: bool | None = None

    @functools.cached_property
    def cost(self) -> Cost:
        plan = self.plan
        return Cost(
            cnots=len(plan.network.gates),
            two_qubit_gates=len(plan.two_qubit_gates),
            two_qubit_depth=cost.depth(plan.two_qubit_gates, len(plan.sites)),
            lower_bound=plan.lower_bound,
            method=plan.network.method,
            max_error=0.0 if self.operator is None else self._own_fit.error,
            estimated_fidelity=plan.topology.fidelity(plan.uses),
        )

    @contextlib.contextmanager
    def _building(self) -> Iterator[None]:
        """Pauses what would repeat work: the cycle collector, and Cirq's check of each qubit."""
        was_on = gc.isenabled()
        gc.disable()
        try:
            with progress.reporting(self.progress), cirq.with_debug(False):
                yield
        finally:
            if was_on:
                gc.enable()

    @functools.cached_property
    def _names(self) -> list[str]:
        return symbols.names(self.plan.prefix, self.plan.masks)

    @functools.cached_property
    def skeleton(self) -> lowering.Skeleton:
        plan = self.plan
        with self._building():
            return lowering.lower(
                plan.network.gates, plan.qubits, plan.masks, plan.topology.gateset, plan.forbidden
            )

    @functools.cached_property
    def circuit(self) -> cirq.Circuit:
        with self._building():
            return self.skeleton.filled(symbols.made(self._names))

    @functools.cached_property
    def _fitter(self) -> Fitter:
        return Fitter(self.plan.n, self.plan.masks, self.plan.tolerance)

    @functools.cached_property
    def _own_fit(self) -> Fit:
        if self.operator is None:
            raise ValueError(
                f"This circuit was compiled for every diagonal on {self.plan.n} qubits, so it has "
                "no angles of its own. Pass a diagonal."
            )
        return self.fit(self.operator)

    def fit(self, operator: Operator | None = None) -> Fit:
        """Returns the angles for an operator, by default the compiled one."""
        if operator is None:
            return self._own_fit
        fit = self._fitter.fit(operator.aligned_with(self.operator))
        theirs = {symbol.name for atom in fit.atoms for symbol in atom.free_symbols}
        if clashes := sorted(theirs and theirs.intersection(self._names)):
            raise ValueError(
                f"The symbol {clashes[0]} is also a phase gate's. Choose another prefix."
            )
        return fit

    def exponents(self, fit: Fit) -> list[forms.Angle]:
        thetas = fit.values[:, 1:]
        return forms.expressions(np.vstack([_half_turns(thetas[0]), thetas[1:] / np.pi]), fit.atoms)

    def values(self, fit: Fit) -> dict[Any, Any]:
        return dict(zip(self._names, self.exponents(fit), strict=True))

    def resolved(self, fit: Fit) -> cirq.Circuit:
        with self._building():
            return self.skeleton.filled(self.exponents(fit))

    def global_phase(self, fit: Fit) -> forms.Angle:
        offset = fit.values[:, :1].copy()
        offset[0] = math.remainder(offset[0, 0] + self.skeleton.phase, math.tau)
        return forms.expressions(offset, fit.atoms)[0]

    def sweep(self, diags: Any) -> cirq.Zip:
        with progress.reporting(self.progress):
            turns = _half_turns(self._angle_rows(diags))
        if not self._names:
            # An empty Zip has no points, and the circuit would never run.
            return cirq.Zip(cirq.Points(f"{self.plan.prefix}_unused", [0.0] * len(turns)))
        return cirq.Zip(*map(cirq.Points, self._names, turns.T.tolist()))

    def _angle_rows(self, diags: Any) -> np.ndarray:
        if isinstance(diags, str | Mapping) or not isinstance(diags, Iterable):
            raise TypeError(f"sweep takes a sequence of diagonals, got {type(diags).__name__}.")
        rows = arrays.stacked(diags if hasattr(diags, "__array__") else (diags := list(diags)))
        if rows is not None and rows.shape[1] == 2**self.plan.n:
            return self._fitter.fit_rows(*arrays.guessed_rows(rows))
        thetas = []
        for index, diag in enumerate(diags if rows is None else rows):
            if diag is None or np.isscalar(diag):
                raise ValueError(
                    f"sweep takes a sequence of diagonals, but item {index} is {diag!r}. For one "
                    "diagonal, pass [diag]."
                )
            fit = self.fit(as_operator(diag))
            if fit.values[1:, 1:].any():
                raise ValueError(
                    f"Diagonal {index} is symbolic, and a sweep holds only numbers. Take "
                    "resolved() and sweep your own symbols, for example with cirq.Linspace."
                )
            thetas.append(fit.values[0, 1:])
            progress.advance("fitting diagonals")
        return np.array(thetas).reshape(len(thetas), len(self._names))
