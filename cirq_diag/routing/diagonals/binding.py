"""A placed network together with its operator: the circuit, its angles and its cost."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_diag.devices import budget
from cirq_diag.devices.costs import Cost
from cirq_diag.devices.gatesets import blocks
from cirq_diag.inputs.operators import arrays, conversion, forms
from cirq_diag.inputs.operators.operator import Operator
from cirq_diag.inputs.operators.phase_fit import Fit, Fitter
from cirq_diag.ir.angle import Value
from cirq_diag.ir.nodes import Node
from cirq_diag.lowering import symbols
from cirq_diag.lowering.native import Lowering
from cirq_diag.lowering.parametric import ParametricTemplate, Style, quick_building
from cirq_diag.routing.diagonals import product_fit
from cirq_diag.routing.diagonals.operands import as_operator
from cirq_diag.routing.diagonals.placed_network import PlacedNetwork
from cirq_diag.support import progress


def _half_turns(thetas: np.ndarray) -> np.ndarray:
    """Returns θ/π within [-1, 1], where float32 still holds it well."""
    turns = thetas / np.pi
    turns -= 2 * np.rint(turns / 2)
    return turns


@dataclasses.dataclass(frozen=True, eq=False)
class Binding:
    """What a `CompiledDiagonal` shows, as the stages pass it.

    Attributes:
        placed: The gates.
        operator: What was compiled, or None for the generic circuit.
        progress: Whether long work shows its progress.
    """

    placed: PlacedNetwork
    operator: Operator | None
    progress: bool | None = None

    @functools.cached_property
    def cost(self) -> Cost:
        placed = self.placed
        spent = self.budget
        return Cost(
            cnots=placed.cnots,
            two_qubit_gates=len(placed.two_qubit_gates),
            two_qubit_depth=placed.depth,
            lower_bound=placed.lower_bound,
            method=placed.method,
            max_error=0.0 if self.operator is None else self._own_fit.error,
            estimated_fidelity=spent.fidelity,
            duration_ns=spent.duration_ns,
        )

    @functools.cached_property
    def budget(self) -> budget.Budget:
        topology = self.placed.topology
        is_known = topology.errors or topology.timing
        return budget.of(self.template.timed() if is_known else (), topology, self.placed.qubits)

    @property
    def template(self) -> ParametricTemplate:
        with progress.reporting(self.progress):
            return self.placed.template

    @functools.cached_property
    def _names(self) -> Sequence[str]:
        return self.template.names(self.placed.unknowns)

    @functools.cached_property
    def _linear(self) -> ParametricTemplate:
        """The form of the circuit that can hold the user's own symbols."""
        if self.template.is_linear:
            return self.template
        return dataclasses.replace(self.placed, style=Style.LINEAR).template

    @functools.cached_property
    def circuit(self) -> cirq.Circuit:
        with progress.reporting(self.progress), quick_building():
            return self.template.filled(symbols.as_symbols(self._names))

    @functools.cached_property
    def _fitter(self) -> Fitter:
        return Fitter(self.placed.n, self.placed.masks, self.placed.tolerance)

    @functools.cached_property
    def _own_fit(self) -> Fit:
        if self.operator is None:
            raise ValueError(
                f"This circuit was compiled for every diagonal on {self.placed.n} qubits, so it "
                "has no angles of its own. Pass a diagonal."
            )
        return self.fit(self.operator)

    def fit(self, operator: Operator | None = None) -> Fit:
        """Returns the angles for an operator, by default the compiled one."""
        if operator is None:
            return self._own_fit
        shapes = [product.shape for product in self.placed.products]
        fit = product_fit.fit(operator.aligned_with(self.operator), self._fitter, shapes)
        theirs = {symbol.name for atom in fit.atoms for symbol in atom.free_symbols}
        if clashes := sorted(theirs and theirs.intersection(self._names)):
            raise ValueError(
                f"The symbol {clashes[0]} is also a phase gate's. Choose another prefix."
            )
        return fit

    def _turns(self, fit: Fit) -> np.ndarray:
        thetas = fit.values[:, 1:]
        return np.vstack([self._reduced(thetas[0]), thetas[1:] / np.pi])

    def _reduced(self, thetas: np.ndarray) -> np.ndarray:
        """Returns θ/π. Only a controlled Rz changes with a whole turn, so the rest are wrapped."""
        has_pivots = any(product.shape.pivot is not None for product in self.placed.products)
        return thetas / np.pi if has_pivots else _half_turns(thetas)

    def _evaluated(self, fit: Fit) -> tuple[ParametricTemplate, np.ndarray, np.ndarray]:
        """Returns a template that can hold the angles, with its values and phase."""
        turns = self._turns(fit)
        template = self._linear if turns[1:].any() else self.template
        constants = np.where(np.arange(len(turns)) == 0, 1.0, 0.0)
        values, phase = template.values(turns, constants)
        if not template.is_linear:
            values = values * constants[:, None]
            phase = phase * constants
        return template, values, phase

    def values(self, fit: Fit) -> dict[Any, Any]:
        template, values, _ = self._evaluated(fit)
        if template is not self.template:
            raise ValueError(
                "This circuit's angles are not linear in the operator's, so they cannot hold your "
                "symbols. Take resolved(diag), or compile the symbolic operator itself."
            )
        return dict(zip(self._names, forms.expressions(values, fit.atoms), strict=True))

    def resolved(self, fit: Fit) -> cirq.Circuit:
        with progress.reporting(self.progress), quick_building():
            template, values, _ = self._evaluated(fit)
            return template.filled(forms.expressions(values, fit.atoms))

    def global_phase(self, fit: Fit) -> Value:
        offset = fit.values[:, :1] + np.pi * self._evaluated(fit)[2][:, None]
        offset[0] = math.remainder(offset[0, 0], math.tau)
        return forms.expressions(offset, fit.atoms)[0]

    def nodes(self, fit: Fit) -> list[Node]:
        """Returns the gates on the device's sites, with the user's expressions as the atoms."""
        angles = conversion.angles_of(np.pi * self._turns(fit), fit.atoms)
        return list(self.placed.nodes(angles, self.placed.sites))

    def merged(self, fit: Fit) -> cirq.Circuit:
        topology = self.placed.topology
        gateset = self.placed.topology.gateset
        lowering = Lowering(gateset, topology.forbidden, whole_only=topology.whole_only).record(
            blocks.merged(self.nodes(fit), gateset)
        )
        return lowering.lowered().circuit(topology.qubits)

    def sweep(self, diags: Any) -> cirq.Zip:
        with progress.reporting(self.progress):
            turns = self._reduced(self._angle_rows(diags))
            values = self.template.values(turns, np.ones(len(turns)))[0]
        return symbols.sweep(self._names, values, f"{self.placed.prefix}_unused")

    def _angle_rows(self, diags: Any) -> np.ndarray:
        if isinstance(diags, str | Mapping) or not isinstance(diags, Iterable):
            raise TypeError(f"sweep takes a sequence of diagonals, got {type(diags).__name__}.")
        if not hasattr(diags, "__array__"):
            diags = list(diags)
        rows = arrays.stacked(diags)
        if rows is not None and rows.shape[1] == 2**self.placed.n and not self.placed.products:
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
        return np.array(thetas).reshape(len(thetas), len(self.placed.unknowns))
