"""A compiled program as a circuit whose symbols a sweep can fill in."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Hashable, Iterable
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_diag.ir import editing
from cirq_diag.ir.angle import Angle
from cirq_diag.ir.nodes import Node, VaryingMatrix
from cirq_diag.lowering import emitting, varying
from cirq_diag.lowering.formulas import evaluated
from cirq_diag.programs import formulas
from cirq_diag.programs.race import Entry
from cirq_diag.routers.pricing import Price
from cirq_diag.sampling.points import Points

# Google's serializer holds numbers as float32. Up to this size that is exact to about 1e-5.
_LARGEST_IN_FLOAT32 = 128


def _is_serializable(expression: Any) -> bool:
    if isinstance(expression, sympy.Add | sympy.Mul):
        return all(map(_is_serializable, expression.args))
    return type(expression) is sympy.Symbol or isinstance(expression, sympy.Number | int | float)


class _Atoms(dict):
    """The value of each atom at each point, found when it is first asked for."""

    def __init__(self, points: Points) -> None:
        self._points = points

    def __missing__(self, atom: Hashable) -> np.ndarray:
        return self.setdefault(atom, self._points.of(atom))


def _with_bare_waits(circuit: cirq.Circuit) -> tuple[cirq.Circuit, dict[str, sympy.Expr]]:
    """Returns the circuit with a symbol for each duration that cannot be sent as a formula."""
    fresh = editing.fresh_names("nanos", cirq.parameter_names(circuit))
    durations = {}

    def changed(operation: cirq.Operation) -> cirq.Operation:
        gate = operation.gate
        if type(gate) is not cirq.WaitGate or _is_serializable(gate.duration.total_nanos()):
            return operation
        name = next(fresh)
        durations[name] = gate.duration.total_nanos()
        return cirq.wait(*operation.qubits, nanos=sympy.Symbol(name)).with_tags(*operation.tags)

    return editing.mapped(circuit, changed), durations


class Template:
    """A native circuit in bare symbols, and how to compute those."""

    def __init__(self, entry: Entry, tags: tuple[Hashable, ...]) -> None:
        self.entry = entry
        self._formulas = entry.price.formulas
        self._computed = {atom: sympy.Dummy() for own in self._formulas for atom in own.atoms}
        written = emitting.in_users_symbols()

        def value_of(angle: Angle) -> Any:
            factors = {self._computed.get(atom, atom): f for atom, f in angle.factors.items()}
            return written(Angle(angle.constant, factors))

        native, self._durations = _with_bare_waits(entry.circuit(value_of).with_tags(*tags))
        bare, self.exponents, self.other_names = formulas.bare(native)
        self.circuit = bare.freeze()
        self._tightened: dict[tuple[int, ...], Template] = {}

    def _with_nodes(self, nodes: Iterable[Node]) -> Template:
        price = self.entry.price
        own = Price(price.program.with_nodes(nodes), price.task, price.sites)
        return Template(dataclasses.replace(self.entry, price=own), self.circuit.tags)

    def _tightened_for(self, points: Points) -> Template:
        price = self.entry.price
        atoms = _Atoms(points)
        old = price.program.nodes
        entangler = price.task.topology.gateset.entangler
        new = [varying.tightened(node, atoms, entangler) for node in old] if self._formulas else old
        changed = tuple(index for index, node in enumerate(new) if node is not old[index])
        if changed and changed not in self._tightened:
            self._tightened[changed] = self._with_nodes(new)
        return self._tightened.get(changed, self)

    def _as_written(self, matrix: VaryingMatrix) -> Template:
        nodes: list[Node] = []
        for node in self.entry.price.program.nodes:
            nodes += matrix.written if getattr(node, "varying", None) is matrix else [node]
        return self._with_nodes(nodes)

    def filled(self, points: Points) -> tuple[Template, dict[str, list[float]]]:
        """Returns the template with the fewest gates that these points allow, and its columns."""
        template = self._tightened_for(points)
        while True:
            try:
                return template, template.columns(points)
            except varying.TooFewGatesError as error:
                template = Template._as_written(template, error.matrix)

    def columns(self, points: Points) -> dict[str, list[float]]:
        """Returns the values of its own symbols. Exponents are in [-1, 1], for float32."""
        computed = evaluated(self._formulas, _Atoms(points), len(points))
        points.columns.update({self._computed[atom]: own for atom, own in computed.items()})
        exponents = {name: points.of(own) for name, own in self.exponents.items()}
        reduced = {name: own - 2 * np.rint(own / 2) for name, own in exponents.items()}
        durations = {name: points.of(own) for name, own in self._durations.items()}
        if negative := [name for name, own in durations.items() if (own < 0).any()]:
            raise ValueError(f"The wait of {self._durations[negative[0]]} ns is negative.")
        return {name: own.tolist() for name, own in (reduced | durations).items()}

    @property
    def has_computed_angles(self) -> bool:
        return bool(self._formulas)

    def takes_users_symbols(self, points: Points) -> bool:
        """Returns whether the device itself can compute every exponent from the user's symbols."""
        exponents = self.exponents.values()
        if self._formulas or self._durations or not all(map(_is_serializable, exponents)):
            return False
        for exponent in exponents:
            points.of(exponent)
        return all(points.largest_part(own) <= _LARGEST_IN_FLOAT32 for own in exponents)

    @functools.cached_property
    def in_users_symbols(self) -> cirq.FrozenCircuit:
        def written(symbol: sympy.Symbol) -> sympy.Expr:
            own = self.exponents[symbol.name]
            # Assumptions on a symbol do not survive sending.
            return own.xreplace({s: sympy.Symbol(s.name) for s in own.free_symbols})

        return formulas.with_exponents(self.circuit, written).freeze()
