"""`compile_diagonals`: the compiler as a Cirq transformer."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import cirq
import networkx as nx

from cirq_diag import compiler
from cirq_diag import progress as progress_line
from cirq_diag.circuits import scheduling, two_qubit
from cirq_diag.hardware import adapters
from cirq_diag.hardware.topology import Topology
from cirq_diag.operators import cirq_input, composition
from cirq_diag.operators.operator import Operator
from cirq_diag.options import Options


@cirq.transformer  # type: ignore[call-overload]  # Cirq's protocol has no required options.
def compile_diagonals(
    circuit: cirq.AbstractCircuit,
    *,
    device: Any,
    context: cirq.TransformerContext | None = None,
    gateset: str = "native",
    objective: str = "count",
    effort: str = "normal",
    atol: float = 1e-8,
    max_error: float = 0.0,
    seed: int = 0,
    progress: bool | None = None,
) -> cirq.Circuit:
    """Compiles each run of diagonal operations in place, and lowers the rest to native gates.

    The result equals the circuit up to a global phase, with every qubit where it was. A run may
    span qubits that are not neighbours: it then passes through others and restores them. A run
    that the device accepts, and that is no dearer as it is, is kept. Measurements and classically
    controlled operations keep their order.

    Args:
        circuit: A circuit on the device's qubits. It is not changed.
        device: As for `compile`.
        context: Operations with one of its `tags_to_ignore` are left as they are. So are
            `CircuitOperation`s, unless it is `deep`.
        gateset: As for `compile`.
        objective: As for `compile`.
        effort: As for `compile`.
        atol: As for `compile`, for each run.
        max_error: As for `compile`, for each run.
        seed: As for `compile`.
        progress: As for `compile`.

    Raises:
        ValueError: A qubit is not on the device, a gate that is not diagonal spans qubits that
            are not connected, or an operation has no native form.
    """
    options = Options.checked(
        gateset=gateset,
        objective=objective,
        effort=effort,
        atol=atol,
        max_error=max_error,
        seed=seed,
        progress=progress,
    )
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TypeError(f"circuit must be a cirq.Circuit, got {type(circuit).__name__}.")
    topology = adapters.topology_of(device, options.gateset, None, sorted(circuit.all_qubits()))
    with progress_line.reporting(options.progress):
        result = _Pass(topology, options, context or cirq.TransformerContext()).apply(circuit)
    if topology.is_google:
        compiler.warn_if_too_long(len(result))
    return result


@dataclasses.dataclass(frozen=True)
class _Pass:
    topology: Topology
    options: Options
    context: cirq.TransformerContext

    def _is_ignored(self, operation: cirq.Operation) -> bool:
        return not set(operation.tags).isdisjoint(self.context.tags_to_ignore)

    def _is_fixed(self, operation: cirq.Operation) -> bool:
        """Returns whether the operation is more than its unitary, so must not move or merge."""
        if operation.gate is None or isinstance(operation.gate, cirq.WaitGate):
            return True
        if self._is_ignored(operation) or cirq.is_measurement(operation):
            return True
        return not cirq.is_parameterized(operation) and not cirq.has_unitary(operation)

    def _is_coupled(self, qubits: Sequence[cirq.Qid]) -> bool:
        return self.topology.graph.is_connected(self.topology.sites(qubits))

    def _inside(self, operation: cirq.CircuitOperation) -> cirq.CircuitOperation:
        mapped = operation.circuit.unfreeze().transform_qubits(
            lambda q: operation.qubit_map.get(q, q)
        )
        repetitions = operation.repetitions
        # The inverse of a native gate need not be native.
        if isinstance(repetitions, int) and repetitions < 0:
            mapped, repetitions = cirq.inverse(mapped), -repetitions
        body = self.apply(mapped).freeze()
        return operation.replace(circuit=body, qubit_map={}, repetitions=repetitions)

    def _fixed(self, operation: cirq.Operation) -> Iterator[cirq.Operation]:
        bare = operation.untagged
        if self._is_ignored(operation):
            yield operation
        elif isinstance(bare, cirq.CircuitOperation):
            yield self._inside(bare).with_tags(*operation.tags) if self.context.deep else operation
        elif operation.classical_controls:
            body = cirq.Circuit(operation.without_classical_controls())
            if (lowered := self.apply(body)) == body:
                yield operation
            else:
                conditions = sorted(operation.classical_controls, key=str)
                yield from (
                    op.with_classical_controls(*conditions) for op in lowered.all_operations()
                )
        elif self.topology.accepts(operation):
            yield operation
        else:
            yield from self._decomposed(operation)

    def _decomposed(self, operation: cirq.Operation) -> Iterator[cirq.Operation]:
        parts = cirq.decompose_once(operation, None)
        if parts is None:
            raise ValueError(f"The device does not accept {operation}, and it has no native form.")
        for part in parts:
            yield from self._pieces(part, is_part=True)

    def _pieces(self, operation: cirq.Operation, is_part: bool = False) -> Iterator[cirq.Operation]:
        """Breaks an operation into fixed ones, diagonal ones, and ones that `_direct` lowers."""
        qubits = operation.qubits
        if is_part and isinstance(operation.untagged, cirq.CircuitOperation):
            yield from self._decomposed(operation)
        elif self._is_fixed(operation):
            yield from self._fixed(operation)
        elif not qubits:
            return
        elif cirq_input.is_diagonal(operation):
            yield operation
        elif not is_part and not self._is_coupled(qubits):
            raise ValueError(
                f"{operation} is not diagonal, and its qubits are not connected on the device. "
                "Route the circuit first, for example with cirq.RouteCQC."
            )
        elif self._can_lower(operation):
            yield operation
        elif len(qubits) == 2 and cirq.has_unitary(operation):
            a, b = qubits
            yield from cirq.two_qubit_matrix_to_cz_operations(a, b, cirq.unitary(operation), True)
        else:
            yield from self._decomposed(operation)

    def _can_lower(self, operation: cirq.Operation) -> bool:
        is_small = len(operation.qubits) <= 2 and self._is_coupled(operation.qubits)
        return self.topology.accepts(operation) or (is_small and cirq.has_unitary(operation))

    def _direct(self, operation: cirq.Operation) -> list[cirq.Operation]:
        if self._is_fixed(operation) or self.topology.accepts(operation):
            return [operation]
        matrix, qubits = cirq.unitary(operation), operation.qubits
        if len(qubits) == 1:
            return [cirq.MatrixGate(matrix).on(*qubits)]
        return two_qubit.synthesized(matrix, qubits[0], qubits[1], self.topology)

    def _run(self, run: Sequence[cirq.Operation]) -> list[cirq.Operation]:
        """Returns the cheapest form of diagonal operations that share qubits."""
        options = []
        if all(map(self._can_lower, run)):
            options.append([native for operation in run for native in self._direct(operation)])
            if two_qubit.count(options[0]) == 0:
                return options[0]
        qubits = sorted({qubit for operation in run for qubit in operation.qubits})
        diagonal = Operator(composition.product(run, qubits, self.options.tolerance.atol))
        compiled = compiler.compile_on(self.topology, diagonal, qubits, self.options)
        options.append(
            list(
                two_qubit.merged_pairs(
                    compiled.resolved(compiled.fit()).all_operations(), self.topology
                )
            )
        )

        def price(operations: list[cirq.Operation]) -> tuple[float, ...]:
            pairs = [operation for operation in operations if len(operation.qubits) > 1]
            return self.options.goal.objective.rank(
                len(pairs), len(cirq.Circuit(pairs)), len(qubits)
            )

        return min(options, key=price)

    def _levels(
        self, pieces: Iterable[cirq.Operation]
    ) -> Iterator[tuple[bool, list[cirq.Operation]]]:
        """Sorts the pieces into as few groups, diagonal and not by turns, as order allows."""
        levels: dict[int, list[cirq.Operation]] = collections.defaultdict(list)
        reached: dict[Hashable, int] = collections.defaultdict(int)
        for piece in pieces:
            is_fixed = self._is_fixed(piece)
            awaited = scheduling.dependencies(piece, is_fixed)
            level = max(reached[item] for item in awaited)
            level += level % 2 != (not is_fixed and cirq_input.is_diagonal(piece))
            reached.update(dict.fromkeys(awaited, level))
            levels[level].append(piece)
        return ((level % 2 == 1, levels[level]) for level in sorted(levels))

    def apply(self, circuit: cirq.AbstractCircuit) -> cirq.Circuit:
        given = list(circuit.all_operations())
        self.topology.sites(
            sorted({q for op in given if not self._is_ignored(op) for q in op.qubits})
        )
        pieces = [piece for operation in given for piece in self._pieces(operation)]
        body, readout = self._split_readout(pieces)
        native: list[cirq.Operation] = []
        for is_diagonal, group in self._levels(body):
            for run in _overlapping(group) if is_diagonal else ([piece] for piece in group):
                native += self._run(run) if is_diagonal else self._direct(run[0])
        if (
            sorted(map(id, native + readout)) == sorted(map(id, given))
            and not self.topology.gateset.serial
        ):
            return circuit.unfreeze(copy=True)
        result = scheduling.scheduled(native, self.topology.gateset, self._is_fixed)
        return (result + cirq.Circuit(readout)).with_tags(*circuit.tags)

    def _split_readout(
        self, pieces: list[cirq.Operation]
    ) -> tuple[list[cirq.Operation], list[cirq.Operation]]:
        """Takes out the final measurements, so that no run passes through a qubit after its own."""
        body, readout = [], []
        busy: set[Hashable] = set()
        for piece in reversed(pieces):
            awaited = scheduling.dependencies(piece, self._is_fixed(piece))
            if isinstance(piece.gate, cirq.MeasurementGate) and busy.isdisjoint(awaited):
                readout.append(piece)
            else:
                body.append(piece)
                busy.update(awaited)
        return body[::-1], readout[::-1]


def _overlapping(operations: Sequence[cirq.Operation]) -> list[list[cirq.Operation]]:
    groups = nx.utils.UnionFind()
    for operation in operations:
        groups.union(*operation.qubits)
    runs = collections.defaultdict(list)
    for operation in operations:
        runs[groups[operation.qubits[0]]].append(operation)
    return list(runs.values())
