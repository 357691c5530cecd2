"""The result of `compile_circuit`."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import cirq

from cirq_diag import storage
from cirq_diag.costs import Cost
from cirq_diag.hardware import budget
from cirq_diag.hardware.topology import Topology
from cirq_diag.programs import formulas, ranking
from cirq_diag.programs.readout import Bit


@dataclasses.dataclass(frozen=True, eq=False)
class Placed:
    """A whole program on a device.

    Attributes:
        circuit: The native circuit. It must not be changed.
        topology: The device.
        qubits: The user's qubits.
        starts: The site on which each starts.
        ends: The site on which each ends.
        cnots: The CNOTs before lowering.
        method: The constructions, for people to read.
        max_error: The sum of the runs' errors from dropped terms.
        classical: CNOTs that are left to be done on the measured bits.
    """

    circuit: cirq.Circuit
    topology: Topology
    qubits: Sequence[cirq.Qid]
    starts: Sequence[int]
    ends: Sequence[int]
    cnots: int
    method: str
    max_error: float
    classical: Sequence[tuple[Bit, Bit]] = ()


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class CompiledCircuit(storage.Stored):
    """A native circuit for a whole program. It is immutable, and made by `compile_circuit`."""

    _placed: Placed

    @property
    def circuit(self) -> cirq.Circuit:
        """The circuit, with the user's own symbols and keys. Each access gives a new copy."""
        return self._placed.circuit.copy()

    @property
    def final_map(self) -> Mapping[cirq.Qid, cirq.Qid]:
        """The device qubit on which each of the user's qubits ends."""
        placed = self._placed
        ends = (placed.topology.qubits[site] for site in placed.ends)
        return dict(zip(placed.qubits, ends, strict=True))

    @functools.cached_property
    def cost(self) -> Cost:
        placed = self._placed
        spent = budget.of(placed.circuit.moments, placed.topology)
        gates, depth = ranking.count_and_depth(placed.circuit)
        return Cost(
            placed.cnots,
            gates,
            depth,
            0,
            placed.method,
            placed.max_error,
            spent.fidelity,
            spent.duration_ns,
        )

    def __repr__(self) -> str:
        placed, price = self._placed, self.cost
        facts = [
            f"qubits {len(placed.qubits)}",
            f"two-qubit gates {price.two_qubit_gates} {placed.topology.gateset.name}",
            f"two-qubit depth {price.two_qubit_depth}",
            f"method {price.method}",
        ]
        if price.estimated_fidelity is not None:
            facts.append(f"estimated fidelity {price.estimated_fidelity:.3g}")
        return f"<CompiledCircuit: {'; '.join(facts)}>"

    def __eq__(self, other: object) -> bool:
        # A user's own tags and gates compare, also where they cannot be saved.
        if not isinstance(other, CompiledCircuit):
            return NotImplemented
        return (self.final_map, self.cost, self.circuit) == (
            other.final_map,
            other.cost,
            other.circuit,
        )

    def __hash__(self) -> int:
        return hash((frozenset(self.final_map.items()), self.cost))

    def _contents(self) -> tuple[dict[str, Any], Sequence[cirq.Qid]]:
        placed = self._placed
        # Cirq's own format would lose functions, and the assumptions on symbols.
        circuit, expressions, _ = formulas.bare(placed.circuit)
        try:
            text = cirq.to_json(circuit, indent=None)
        except TypeError as error:
            raise ValueError(f"The circuit cannot be saved, since Cirq cannot: {error}") from error
        return placed.topology.to_data() | {
            "circuit": text,
            "expressions": {name: storage.encoded_expression(e) for name, e in expressions.items()},
            "device_qubits": len(placed.topology.qubits),
            "starts": list(placed.starts),
            "ends": list(placed.ends),
            "cnots": placed.cnots,
            "method": placed.method,
            "max_error": placed.max_error,
        }, (*placed.topology.qubits, *placed.qubits)

    @classmethod
    def _from_contents(cls, data: dict[str, Any], qubits: Sequence[cirq.Qid]) -> CompiledCircuit:
        split = data["device_qubits"]
        expressions = {
            name: storage.decoded_expression(e) for name, e in data["expressions"].items()
        }
        circuit = formulas.with_exponents(
            cirq.read_json(json_text=data["circuit"]), lambda s: expressions[s.name]
        )
        figures = (data[name] for name in ("starts", "ends", "cnots", "method", "max_error"))
        return cls(
            Placed(circuit, Topology.from_data(data, qubits[:split]), qubits[split:], *figures)
        )


def placed_of(compiled: CompiledCircuit) -> Placed:
    return compiled._placed  # noqa: SLF001
