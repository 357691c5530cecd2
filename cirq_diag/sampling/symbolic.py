"""A placed program as a circuit whose symbols a sweep can fill in."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_diag.devices.gatesets.basis import reduced_angle
from cirq_diag.ir import circuit_edits
from cirq_diag.ir.angle import Angle
from cirq_diag.ir.nodes import Node, Opaque, TwoQubitGate, VaryingMatrix
from cirq_diag.lowering import symbolic_exponents, varying_gates, whole
from cirq_diag.lowering.formulas import evaluated
from cirq_diag.lowering.lowered import Moments, in_users_symbols
from cirq_diag.lowering.twirling import Twirl, Twirled
from cirq_diag.lowering.varying_gates import Values
from cirq_diag.routing.checks import proof
from cirq_diag.routing.placed import Placed
from cirq_diag.sampling.decoder import Check
from cirq_diag.sampling.points import Atoms, Points

# Google's serializer holds numbers as float32. Up to this size that is exact to about 1e-5.
_LARGEST_IN_FLOAT32 = 128


def _is_serializable(expression: Any) -> bool:
    if isinstance(expression, sympy.Add | sympy.Mul):
        return all(map(_is_serializable, expression.args))
    return type(expression) is sympy.Symbol or isinstance(expression, sympy.Number | int | float)


def _with_bare_waits(circuit: cirq.Circuit) -> tuple[cirq.Circuit, dict[str, sympy.Expr]]:
    """Returns the circuit with a symbol for each duration that cannot be sent as a formula."""
    fresh = circuit_edits.fresh_names("nanos", cirq.parameter_names(circuit))
    durations = {}

    def changed(operation: cirq.Operation) -> cirq.Operation:
        gate = operation.gate
        if type(gate) is not cirq.WaitGate or _is_serializable(gate.duration.total_nanos()):
            return operation
        name = next(fresh)
        durations[name] = gate.duration.total_nanos()
        return cirq.wait(*operation.qubits, nanos=sympy.Symbol(name)).with_tags(*operation.tags)

    return circuit_edits.mapped(circuit, changed), durations


class _Grid(dict):
    """The value of each atom, with the points along the first axis and the variants along the last.

    Values that do not depend on the point lack the first axis.
    """

    def __init__(self, by_point: Values, variants: np.ndarray) -> None:
        self._by_point = by_point
        self._variants = variants

    def __missing__(self, atom: Hashable) -> np.ndarray:
        if isinstance(atom, Twirled):
            return self.setdefault(atom, atom.at(self, self._variants))
        return self.setdefault(atom, self._by_point[atom][:, None])


def _written_names(moments: Moments) -> set[str]:
    """Returns the names of the symbols in the operations that stay as the user wrote them."""
    names: set[str] = set()
    for item in itertools.chain(*moments):
        for operation in item.operations if isinstance(item, Opaque) else [item.source]:
            names.update(cirq.parameter_names(operation) if operation else ())
    return names


class SymbolicCircuit:
    """A native circuit in bare symbols, and how to compute those.

    Args:
        placed: What to lower.
        tags: The circuit's.
        twirls: The number of variants, or 0.
        seed: They follow from it.
        folds: As for `Lowering`.

    Attributes:
        placed: As given.
        circuit: What is sent.
        exponents: What each of its own symbols stands for.
    """

    def __init__(
        self, placed: Placed, tags: tuple[Hashable, ...], twirls: int, seed: int, folds: bool
    ) -> None:
        program = placed.program
        topology = placed.topology
        self.placed = placed
        self._twirl = Twirl([*program.nodes, *program.readout], twirls, seed) if twirls else None
        lowered = whole.lower_program(program, topology, placed.has_formulas, self._twirl, folds)
        self._formulas = lowered.formulas
        written_names = _written_names(lowered.moments)
        fresh = circuit_edits.fresh_names("s", written_names)
        self.exponents = {next(fresh): exponent for exponent in lowered.exponents}
        native = lowered.circuit(topology.qubits, list(map(sympy.Symbol, self.exponents)))

        @functools.cache
        def bare(exponent: sympy.Expr) -> sympy.Expr:
            if written_names.isdisjoint(cirq.parameter_names(exponent)):
                return exponent
            name = next(fresh)
            self.exponents[name] = reduced_angle(Angle.of(exponent))
            return sympy.Symbol(name)

        self._durations: dict[str, sympy.Expr] = {}
        if written_names:
            native, self._durations = _with_bare_waits(
                symbolic_exponents.with_exponents(native, bare)
            )
        self.circuit = native.with_tags(*tags).freeze()
        self._checks: Sequence[Check] | None = None
        # Most of a twirl's exponents are the same at every point. These are the latest variants'.
        self._by_variant: tuple[bytes, dict[str, list[float]]] = b"", {}

    def flips(self, variants: np.ndarray) -> dict[str, np.ndarray]:
        """As for `Twirl.flips`."""
        return self._twirl.flips(variants) if self._twirl else {}

    def columns(self, points: Points, variants: np.ndarray) -> dict[str, list[float]]:
        """Returns the values of its own symbols, for these variants of each point in turn.

        Exponents are in [-1, 1], for float32.
        """
        atoms = Atoms(points)
        atoms.update(evaluated(self._formulas, atoms, len(points)))
        grid = _Grid(atoms, variants)
        numbers, by_variant = self._by_variant
        if numbers != variants.tobytes():
            by_variant = {}
            self._by_variant = variants.tobytes(), by_variant
        columns = {}
        for name, exponent in self.exponents.items():
            if name not in by_variant:
                values = np.asarray(exponent.at(grid), float)
                values = values - 2 * np.rint(values / 2)
                if values.ndim == 2:
                    shape = len(points), len(variants)
                    columns[name] = np.broadcast_to(values, shape).ravel().tolist()
                    continue
                by_variant[name] = np.resize(values, len(variants)).tolist()
            columns[name] = by_variant[name] * len(points)
        for name, duration in self._durations.items():
            nanos = points.of(duration)
            if (nanos < 0).any():
                raise ValueError(f"The wait of {duration} ns is negative.")
            columns[name] = nanos.repeat(len(variants)).tolist()
        return columns

    def at(self, columns: Mapping[str, Sequence[float]], point: int) -> cirq.FrozenCircuit:
        """Returns the circuit with the numbers of one point, given its `columns`."""
        numeric = symbolic_exponents.with_exponents(
            self.circuit, lambda symbol: columns[symbol.name][point]
        )
        return numeric.freeze()

    def _check_values(
        self, columns: Mapping[str, Sequence[float]], point: int, variant: int
    ) -> tuple[int, ...] | None:
        """Returns what each check sums to at one point, once a twirl's flips are undone."""
        parities = self.placed.checks.parities if self.placed.checks else ()
        if (values := proof.values(self.at(columns, point), parities)) is None:
            return None
        flips = self.flips(np.array([variant]))
        for number, readings in enumerate(parities):
            for key, instance, position in readings:
                values[number] ^= int(flips[key][0, instance, position]) if key in flips else 0
        return tuple(values)

    def proved_checks(
        self, columns: Mapping[str, Sequence[float]], variants: np.ndarray
    ) -> Sequence[Check]:
        """Returns the checks with their values. The first sweep's two ends must prove them."""
        if self.placed.checks is None or not self.placed.checks.parities:
            return ()
        if self._checks is None:
            has_more = any(column[0] != column[-1] for column in columns.values())
            ends = (0, -1) if has_more else (0,)
            values, *others = {self._check_values(columns, end, variants[end]) for end in ends}
            if values is None or others:
                raise RuntimeError("A check failed its proof. This is a fault in cirq_diag.")
            self._checks = list(map(Check, self.placed.checks.parities, values))
        return self._checks

    @property
    def has_computed_angles(self) -> bool:
        return bool(self._formulas)

    @functools.cached_property
    def _expressions(self) -> dict[str, Any]:
        written = in_users_symbols()
        return {name: sympy.sympify(written(angle)) for name, angle in self.exponents.items()}

    def takes_users_symbols(self, points: Points) -> bool:
        """Returns whether the device itself can compute every exponent from the user's symbols."""
        if self._formulas or self._durations:
            return False
        exponents = self._expressions.values()
        if not all(map(_is_serializable, exponents)):
            return False
        for exponent in exponents:
            points.of(exponent)
        return all(points.largest_part(each) <= _LARGEST_IN_FLOAT32 for each in exponents)

    @functools.cached_property
    def in_users_symbols(self) -> cirq.FrozenCircuit:
        def written(symbol: sympy.Symbol) -> sympy.Expr:
            formula = self._expressions[symbol.name]
            # Assumptions on a symbol do not survive sending.
            return formula.xreplace({s: sympy.Symbol(s.name) for s in formula.free_symbols})

        return symbolic_exponents.with_exponents(self.circuit, written).freeze()


def tightened(placed: Placed, points: Points) -> tuple[Placed, tuple[int, ...]]:
    """Gives each varying block the fewest gates for these points. Also says which have changed."""
    atoms = Atoms(points)
    old = placed.program.nodes
    new = [varying_gates.tightened(node, atoms, placed.topology.gateset.entangler) for node in old]
    changed = tuple(index for index, node in enumerate(new) if node is not old[index])
    return placed.with_nodes(new) if changed else placed, changed


def as_written(placed: Placed, matrix: VaryingMatrix) -> Placed:
    """Returns the program with a block that does not fit into its gates opened again."""
    nodes: list[Node] = []
    for node in placed.program.nodes:
        is_the_block = isinstance(node, TwoQubitGate) and node.varying is matrix
        nodes += matrix.written if is_the_block else [node]
    return placed.with_nodes(nodes)
