"""Chooses between finished circuits."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import cirq

from cirq_diag.hardware import budget
from cirq_diag.hardware.topology import Topology
from cirq_diag.networks.objective import Objective


def is_entangling(operation: cirq.Operation) -> bool:
    is_idle = isinstance(operation.gate, cirq.MeasurementGate | cirq.WaitGate | cirq.IdentityGate)
    return len(operation.qubits) > 1 and not is_idle


def count_and_depth(circuit: cirq.AbstractCircuit) -> tuple[int, int]:
    clocks: dict[Hashable, int] = {}
    count = 0
    for operation in filter(is_entangling, circuit.all_operations()):
        clocks.update(
            dict.fromkeys(operation.qubits, 1 + max(clocks.get(q, 0) for q in operation.qubits))
        )
        count += 1
    return count, max(clocks.values(), default=0)


def rank(
    circuit: cirq.AbstractCircuit, topology: Topology, objective: Objective
) -> tuple[float, ...]:
    price, *ties = objective.rank(*count_and_depth(circuit), len(circuit.all_qubits()))
    if objective.by_error:
        price = budget.of(circuit.moments, topology.assumed).error or 0.0
    return price, *ties


def best(
    circuits: Sequence[cirq.Circuit], topology: Topology, objective: Objective
) -> cirq.Circuit:
    """Returns the best circuit, or the first of those that tie."""
    return (
        min(circuits, key=lambda c: rank(c, topology, objective)) if circuits[1:] else circuits[0]
    )


def warn_if_too_long(circuit: cirq.Circuit, topology: Topology, stacklevel: int = 4) -> None:
    budget.warn_if_too_long(len(circuit), circuit.moments, topology, stacklevel)
