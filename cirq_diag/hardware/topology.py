"""What the compiler needs to know of a device."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence

import cirq
import numpy as np

from cirq_diag.hardware.gatesets import GateSet, entangler
from cirq_diag.networks.graph import Edge, Graph

_PENALTY_SCALE = 1e9


def accepted(device: cirq.Device, *operations: cirq.Operation) -> bool:
    """Returns whether the device takes the operations, together in one moment."""
    try:
        for operation in operations:
            device.validate_operation(operation)
        if len(operations) > 1:
            device.validate_moment(cirq.Moment(operations))
    except (ValueError, TypeError, NotImplementedError):
        return False
    return True


@dataclasses.dataclass(frozen=True, eq=False)
class Topology:
    """A device, with its qubits numbered as sites.

    Attributes:
        qubits: The qubit at each site, sorted.
        graph: The coupled pairs of sites.
        forbidden: Coupled pairs that take a gate only in the other order.
        gateset: The gates to emit.
        errors: The two-qubit error rate of every edge, if there is a calibration.
        device: The device, if there is one to judge operations.
        is_native: Whether the gate set is the device's own, and not one that the user named.
        is_google: Whether Quantum Engine's limits apply.
    """

    qubits: tuple[cirq.Qid, ...]
    graph: Graph
    forbidden: frozenset[Edge]
    gateset: GateSet
    errors: Mapping[Edge, float] | None = None
    device: cirq.Device | None = None
    is_native: bool = False
    is_google: bool = False

    @functools.cached_property
    def site_of(self) -> dict[cirq.Qid, int]:
        return {qubit: site for site, qubit in enumerate(self.qubits)}

    def penalties(self) -> np.ndarray | None:
        """Returns what to avoid in a gate between two sites, or None if all are alike."""
        if self.errors is None and not (self.forbidden and self.gateset.name == "cnot"):
            return None
        table = np.zeros((self.graph.size,) * 2, np.int64)
        for (a, b), error in (self.errors or {}).items():
            table[a, b] = table[b, a] = round(-_PENALTY_SCALE * math.log(max(1 - error, 1e-9)))
        for arc in self.forbidden:
            table[arc] += 1
        return table

    def fidelity(self, uses: Mapping[Edge, int]) -> float | None:
        """Returns the chance that no two-qubit gate fails, given how often each pair is used."""
        if self.errors is None:
            return None
        errors = self.errors
        return math.prod((1 - errors[min(pair), max(pair)]) ** n for pair, n in uses.items())

    def accepts(self, operation: cirq.Operation) -> bool:
        """Returns whether the operation may stand in a finished circuit as it is."""
        is_gate = cirq.has_unitary(operation) or cirq.is_parameterized(operation)
        is_wait = isinstance(operation.gate, cirq.WaitGate)
        if len(operation.qubits) > 1 and is_gate and not is_wait and not self.is_native:
            return operation.gate == entangler(self.gateset.name) and self.allows(*operation.qubits)
        return self.device is None or accepted(self.device, operation)

    def allows(self, a: cirq.Qid, b: cirq.Qid) -> bool:
        """Returns whether a gate may act from `a` to `b`."""
        arc = self.site_of[a], self.site_of[b]
        return arc[1] in self.graph.neighbours[arc[0]] and arc not in self.forbidden

    def sites(self, qubits: Sequence[cirq.Qid]) -> list[int]:
        if absent := [qubit for qubit in qubits if qubit not in self.site_of]:
            raise ValueError(
                f"The qubits {absent} are not on the device, which has {len(self.qubits)} such as "
                f"{self.qubits[0]!r}."
            )
        return [self.site_of[qubit] for qubit in qubits]

    def check_room(self, size: int) -> None:
        largest = len(self.graph.components()[0])
        if largest < size:
            raise ValueError(
                f"Too few connected qubits: the operator needs {size}, the device has {largest}."
            )

    def check_joined(self, sites: Sequence[int]) -> None:
        reached = {sites[0], *self.graph.bfs_tree(sites[0])}
        if apart := [self.qubits[site] for site in sites if site not in reached]:
            raise ValueError(
                f"The qubits {self.qubits[sites[0]]!r} and {apart[0]!r} are not connected by any "
                "path on the device."
            )
