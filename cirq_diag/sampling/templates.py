"""A compiled program as a circuit whose symbols a sweep can fill in."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Hashable, Iterable
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_diag.gatesets.basis import reduced_angle
from cirq_diag.ir import editing
from cirq_diag.ir.angle import Angle
from cirq_diag.ir.nodes import Node, Opaque, VaryingMatrix
from cirq_diag.lowering import emitting, varying
from cirq_diag.lowering.formulas import evaluated
from cirq_diag.lowering.items import Moments
from cirq_diag.lowering.twirling import Twirled
from cirq_diag.lowering.varying import Values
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


class _Grid(dict):
    """The value of each atom, with the points along the first axis and the variants along the last.

    Values that do not depend on the point lack the first axis.
    """

    def __init__(self, by_point: Values) -> None:
        self._by_point = by_point

    def __missing__(self, atom: Hashable) -> np.ndarray:
        if isinstance(atom, Twirled):
            return self.setdefault(atom, atom.at(self))
        return self.setdefault(atom, self._by_point[atom][:, None])


def _written_names(moments: Moments) -> set[str]:
    """Returns the names of the symbols in the operations that stay as the user wrote them."""
    names: set[str] = set()
    for item in itertools.chain(*moments):
        for operation in item.operations if isinstance(item, Opaque) else [item.source]:
            names.update(cirq.parameter_names(operation) if operation else ())
    return names


class Template:
    """A native circuit in bare symbols, and how to compute those.

    Attributes:
        entry: What was compiled.
        circuit: What is sent.
        exponents: What each of its own symbols stands for.
        other_names: The symbols that it leaves as the user wrote them.
        flips: As from `Twirl.flips`, if it is twirled.
    """

    def __init__(self, entry: Entry, tags: tuple[Hashable, ...]) -> None:
        lowered = entry.price.lowered
        self.entry = entry
        self._formulas = lowered.formulas
        written_names = _written_names(lowered.moments)
        fresh = editing.fresh_names("s", written_names)
        symbols: dict[Angle, sympy.Symbol] = {}

        def symbol(exponent: Angle) -> sympy.Symbol:
            exponent = reduced_angle(exponent)
            if exponent not in symbols:
                symbols[exponent] = sympy.Symbol(next(fresh))
            return symbols[exponent]

        def bare(exponent: sympy.Expr) -> sympy.Expr:
            is_written = not written_names.isdisjoint(cirq.parameter_names(exponent))
            return symbol(Angle.of(exponent)) if is_written else exponent

        native = entry.circuit(symbol).with_tags(*tags)
        self._durations: dict[str, sympy.Expr] = {}
        self.other_names: list[str] = []
        if written_names:
            native, self._durations = _with_bare_waits(formulas.with_exponents(native, bare))
            self.other_names = sorted(written_names & cirq.parameter_names(native))
        self.circuit = native.freeze()
        self.exponents = {own.name: exponent for exponent, own in symbols.items()}
        self.flips = lowered.twirl.flips() if lowered.twirl else {}
        self._tightened: dict[tuple[int, ...], Template] = {}
        self._by_variant: dict[str, list[float]] = {}

    def _with_nodes(self, nodes: Iterable[Node]) -> Template:
        price = self.entry.price
        own = Price(price.program.with_nodes(nodes), price.task, price.sites, price.twirls)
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

    def filled(self, points: Points, variants: int) -> tuple[Template, dict[str, list[float]]]:
        """Returns the template with the fewest gates that these points allow, and its columns."""
        template = self._tightened_for(points)
        while True:
            try:
                return template, template.columns(points, variants)
            except varying.TooFewGatesError as error:
                template = Template._as_written(template, error.matrix)

    def _column(self, name: str, grid: _Grid, points: int, variants: int) -> list[float]:
        """Exponents are in [-1, 1], for float32. Most of a twirl's are the same at every point."""
        if name not in self._by_variant:
            values = np.asarray(self.exponents[name].at(grid), float)
            values = values - 2 * np.rint(values / 2)
            if values.ndim == 2:
                return np.broadcast_to(values[:, :variants], (points, variants)).ravel().tolist()
            self._by_variant[name] = np.resize(values, self.entry.price.twirls or 1).tolist()
        return self._by_variant[name][:variants] * points

    def columns(self, points: Points, variants: int) -> dict[str, list[float]]:
        """Returns the values of its own symbols, for the first variants of each point in turn."""
        atoms = _Atoms(points)
        atoms.update(evaluated(self._formulas, atoms, len(points)))
        grid = _Grid(atoms)
        found = {name: self._column(name, grid, len(points), variants) for name in self.exponents}
        for name, duration in self._durations.items():
            nanos = points.of(duration)
            if (nanos < 0).any():
                raise ValueError(f"The wait of {duration} ns is negative.")
            found[name] = nanos.repeat(variants).tolist()
        return found

    @property
    def has_computed_angles(self) -> bool:
        return bool(self._formulas)

    @functools.cached_property
    def _expressions(self) -> dict[str, Any]:
        written = emitting.in_users_symbols()
        return {name: sympy.sympify(written(own)) for name, own in self.exponents.items()}

    def takes_users_symbols(self, points: Points) -> bool:
        """Returns whether the device itself can compute every exponent from the user's symbols."""
        if self._formulas or self._durations:
            return False
        exponents = self._expressions.values()
        if not all(map(_is_serializable, exponents)):
            return False
        for exponent in exponents:
            points.of(exponent)
        return all(points.largest_part(own) <= _LARGEST_IN_FLOAT32 for own in exponents)

    @functools.cached_property
    def in_users_symbols(self) -> cirq.FrozenCircuit:
        def written(symbol: sympy.Symbol) -> sympy.Expr:
            own = self._expressions[symbol.name]
            # Assumptions on a symbol do not survive sending.
            return own.xreplace({s: sympy.Symbol(s.name) for s in own.free_symbols})

        return formulas.with_exponents(self.circuit, written).freeze()
