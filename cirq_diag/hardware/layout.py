"""A device described by a layout file."""

from __future__ import annotations

import types
from collections.abc import Mapping, Sequence
from typing import Any

import cirq
import networkx as nx

from cirq_diag import storage
from cirq_diag.hardware import gatesets

Pair = tuple[cirq.Qid, cirq.Qid]


class Layout(storage.Stored, cirq.Device):
    """Accepts one-qubit gates, measurements, and one kind of two-qubit gate on its pairs."""

    def __init__(
        self,
        name: str,
        qubits: Sequence[cirq.Qid],
        pairs: Sequence[Pair],
        gateset: str,
        directed: bool,
        error_rates: Mapping[Pair, float],
    ) -> None:
        self._name, self._gateset = name, gateset
        self._error_rates = dict(error_rates)
        graph = nx.DiGraph() if directed else nx.Graph()
        graph.add_nodes_from(qubits)
        graph.add_edges_from(pairs)
        self._metadata = cirq.DeviceMetadata(qubits, graph)

    @property
    def metadata(self) -> cirq.DeviceMetadata:
        return self._metadata

    @property
    def error_rates(self) -> Mapping[Pair, float]:
        return types.MappingProxyType(self._error_rates)

    def validate_operation(self, operation: cirq.Operation) -> None:
        if absent := set(operation.qubits) - self._metadata.qubit_set:
            raise ValueError(f"The qubits {sorted(absent)} are not on {self._name}.")
        if isinstance(operation.untagged, cirq.CircuitOperation):
            self.validate_circuit(operation.untagged.mapped_circuit(deep=True))
            return
        gate = operation.without_classical_controls().gate
        if len(operation.qubits) == 1 or isinstance(gate, cirq.MeasurementGate | cirq.WaitGate):
            return
        if gate != gatesets.entangler(self._gateset):
            raise ValueError(
                f"{operation} is not in the gate set {self._gateset!r} of {self._name}."
            )
        if not self._metadata.nx_graph.has_edge(*operation.qubits):
            raise ValueError(f"The pair {operation.qubits} is not coupled on {self._name}.")

    def _contents(self) -> tuple[dict[str, Any], Sequence[cirq.Qid]]:
        graph, qubits = self._metadata.nx_graph, sorted(self._metadata.qubit_set)
        at = {qubit: index for index, qubit in enumerate(qubits)}
        return {
            "name": self._name,
            "pairs": sorted([at[a], at[b]] for a, b in graph.edges),
            "gateset": self._gateset,
            "directed": graph.is_directed(),
            "error_rates": sorted([at[a], at[b], r] for (a, b), r in self._error_rates.items()),
        }, qubits

    @classmethod
    def _from_contents(cls, data: dict[str, Any], qubits: Sequence[cirq.Qid]) -> Layout:
        pairs = [(qubits[a], qubits[b]) for a, b in data["pairs"]]
        rates = {(qubits[a], qubits[b]): rate for a, b, rate in data["error_rates"]}
        return cls(data["name"], qubits, pairs, data["gateset"], data["directed"], rates)

    def __repr__(self) -> str:
        graph = self._metadata.nx_graph
        return f"<{self._name}: {len(graph)} qubits, {graph.size()} pairs, {self._gateset}>"
