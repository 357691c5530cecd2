"""Makes a circuit on the device's qubits native, with every qubit where it was."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Iterator

import cirq

from cirq_diag.hardware.topology import Topology, plain_qubits
from cirq_diag.lowering import blocks, emitting
from cirq_diag.lowering.steps import Step
from cirq_diag.operators import composition, eigenbases, fusing, pieces
from cirq_diag.operators.pieces import Cnot, Held, Pair, Phase, Piece, Swap
from cirq_diag.options import Options
from cirq_diag.programs import ranking, reading, runs
from cirq_diag.programs.holding import Holder


@dataclasses.dataclass(frozen=True)
class InPlace:
    """`routes` says whether gates that are no diagonal in any basis may cross other qubits too."""

    topology: Topology
    options: Options
    context: cirq.TransformerContext
    routes: bool = False

    @functools.cached_property
    def holder(self) -> Holder:
        return Holder(self.topology, self.context, self.apply)

    @functools.cached_property
    def _verdicts(self) -> dict[int, tuple[cirq.Operation, bool]]:
        return {}

    def _accepts(self, operation: cirq.Operation) -> bool:
        """Asking a device is slow, and each operation is asked about several times."""
        if id(operation) not in self._verdicts:
            is_gate = operation.gate is not None and self.topology.accepts(operation)
            self._verdicts[id(operation)] = operation, is_gate
        return self._verdicts[id(operation)][1]

    def _is_coupled(self, wires: Iterable[int]) -> bool:
        return self.topology.graph.is_connected(set(wires))

    def _keeps(self, keeps_diagonals: bool, operation: cirq.Operation, parts: list[Piece]) -> bool:
        if not any(isinstance(part, Swap | Pair) for part in parts):
            is_diagonal = all(isinstance(part, Phase) for part in parts)
            return (keeps_diagonals or not is_diagonal) and self._accepts(operation)
        if not self.routes and not self._is_coupled(self.topology.sites(operation.qubits)):
            raise ValueError(
                f"{operation} is not diagonal, and its qubits are not connected on the device. "
                "Pass the circuit to compile_circuit, which also routes it."
            )
        return self._accepts(operation)

    def _near(self, body: Iterable[Piece]) -> Iterator[Piece]:
        """Only a diagonal can cross other qubits, so other gates that are apart become those."""
        for piece in body:
            if isinstance(piece, Cnot | Swap | Pair) and not self._is_coupled(piece.wires):
                yield from eigenbases.diagonalized(piece)
            else:
                yield piece

    def _steps(self, body: Iterable[Piece], options: Options) -> Iterator[Step]:
        for piece in body:
            if isinstance(piece, Phase):
                for terms in runs.apart(composition.simplified(piece.terms)):
                    yield from runs.in_place(terms, self.topology, options)
            elif isinstance(piece, Swap):
                yield from pieces.swap_as_cnots(*piece.wires)
            elif isinstance(piece, Held):
                yield from self.holder.groups(piece)
            else:
                yield piece

    def ways(self, circuit: cirq.AbstractCircuit) -> tuple[list[list[Step]], list[Held]]:
        """Returns some lists of steps for the circuit, and the groups that come after each."""
        objective = self.options.goal.objective
        read = functools.partial(
            reading.read,
            circuit,
            self.topology.site_of,
            ignored=self.context.tags_to_ignore,
            opens_subcircuits=False,
        )
        program = read(keeps=functools.partial(self._keeps, False))
        in_runs = list(
            runs.gathered(fusing.fused(self._near(fusing.without_ladders(program.body))))
        )
        ways = [(in_runs, self.options.aiming(aim)) for aim in (objective, *objective.rivals)]
        # Gate by gate, a routed circuit keeps the blocks on each pair that its router made.
        if all(
            len(p.wires) <= 2 and self._is_coupled(p.wires)
            for p in program.body
            if not isinstance(p, Held)
        ):
            ways.insert(0, (read(keeps=functools.partial(self._keeps, True)).body, self.options))
        return [list(self._steps(body, options)) for body, options in ways], program.readout

    def apply(self, circuit: cirq.AbstractCircuit) -> cirq.Circuit:
        topology, objective = self.topology, self.options.goal.objective
        given = [
            op
            for op in circuit.all_operations()
            if not reading.is_ignored(op, self.context.tags_to_ignore)
        ]
        if not circuit.all_qubits() <= topology.site_of.keys():
            for operation in given:
                topology.sites(plain_qubits(operation.qubits), f"{operation}: ")
        ways, readout = self.ways(circuit)
        last = self.holder.last_moments(g for group in readout for g in self.holder.groups(group))
        found = [
            emitting.circuit(blocks.merged(way, topology.gateset), topology, last) for way in ways
        ]
        if not topology.gateset.serial and all(self._stays(operation) for operation in given):
            found.insert(0, circuit.unfreeze())
        return cirq.Circuit.from_moments(
            *ranking.best(found, topology, objective), tags=circuit.tags
        )

    def _stays(self, operation: cirq.Operation) -> bool:
        if operation.gate is not None:
            return self._accepts(operation)
        group = reading.held([operation], self.topology.site_of)
        is_held = operation.classical_controls or isinstance(
            operation.untagged, cirq.CircuitOperation
        )
        return bool(is_held) and [g.operations for g in self.holder.groups(group)] == [(operation,)]
