"""Everything that fixes a compiled circuit, as plain data that is checked when it is made."""

from __future__ import annotations

import collections
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import cirq

from cirq_diag.hardware import gatesets
from cirq_diag.hardware.gatesets import GateSet
from cirq_diag.hardware.topology import Topology
from cirq_diag.networks import cost
from cirq_diag.networks.graph import Edge, Graph
from cirq_diag.networks.network import (
    Goal,
    Network,
    Problem,
    Variant,
    fault,
    lower_bound,
    renamed,
    run,
)
from cirq_diag.networks.objective import Objective
from cirq_diag.networks.parities import identity, mask_of
from cirq_diag.operators.pruning import Tolerance
from cirq_diag.options import Options
from cirq_diag.placement.request import Placement, Request


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """A network on a device.

    Attributes:
        topology: The device.
        sites: The site of each wire. The first `n` wires start with the logical qubits.
        n: The number of logical qubits.
        network: The CNOTs, on wires.
        masks: The parities that get a phase gate, ascending.
        variant: The ending that was allowed.
        tolerance: What a diagonal may lose on this circuit.
        prefix: The start of each symbol's name.
    """

    topology: Topology
    sites: Sequence[int]
    n: int
    network: Network
    masks: Sequence[int]
    variant: Variant
    tolerance: Tolerance
    prefix: str

    @classmethod
    def of(
        cls, topology: Topology, placed: Placement, masks: Sequence[int], n: int, options: Options
    ) -> Plan:
        variant, tolerance = options.goal.variant, options.tolerance
        plan = cls(
            topology, placed.sites, n, placed.network, masks, variant, tolerance, options.prefix
        )
        if problem := plan.fault():
            raise RuntimeError(
                f"The {placed.network.method} network failed its check: {problem}. This is a fault "
                "in cirq_diag."
            )
        return plan

    @functools.cached_property
    def _problem(self) -> Problem:
        goal = Goal(self.variant, block_gates=self.topology.gateset.block_gates)
        return Problem(self.topology.graph.induced(self.sites), tuple(self.masks), goal)

    def fault(self) -> str | None:
        """Returns what is wrong with the network's edges, coverage or ending, if anything."""
        if len(set(self.sites)) < len(self.sites):
            return "two wires share a qubit"
        if problem := fault(self._problem, self.network):
            return problem
        crossed = self.ending[self.n :] != identity(len(self.sites))[self.n :]
        if crossed or any(parity >> self.n for parity in self.ending[: self.n]):
            return "a qubit that it only passes through is not restored"
        return None

    @functools.cached_property
    def ending(self) -> list[int]:
        """The parity on each wire after the circuit."""
        return run(self.network.gates, identity(len(self.sites)))

    @property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        """The qubit of each wire."""
        return tuple(self.topology.qubits[site] for site in self.sites)

    @property
    def final_qubits(self) -> tuple[cirq.Qid, ...]:
        """Where each logical qubit ends."""
        if self.variant is not Variant.WPA:
            return self.qubits[: self.n]
        holder = dict(zip(self.ending, self.qubits, strict=True))
        return tuple(holder[variable] for variable in identity(self.n))

    @property
    def forbidden(self) -> set[Edge]:
        """The pairs of wires that take a gate only in the other order."""
        sites, forbidden = self.sites, self.topology.forbidden
        arcs = self._problem.graph.arcs if forbidden else ()
        return {(a, b) for a, b in arcs if (sites[a], sites[b]) in forbidden}

    @functools.cached_property
    def two_qubit_gates(self) -> list[Edge]:
        return cost.two_qubit_gates(self._problem, self.network)

    @property
    def is_dense(self) -> bool:
        return len(self.masks) >= 2**self.n - 1

    def rank(self, objective: Objective) -> tuple[float, ...]:
        gates, size = self.two_qubit_gates, len(self.sites)
        return *objective.rank(len(gates), cost.depth(gates, size), size), len(self.network.gates)

    @property
    def uses(self) -> dict[Edge, int]:
        """The number of two-qubit gates on each pair of sites."""
        uses: collections.Counter[Edge] = collections.Counter()
        for (a, b), count in collections.Counter(self.two_qubit_gates).items():
            uses[min(self.sites[a], self.sites[b]), max(self.sites[a], self.sites[b])] += count
        return dict(uses)

    @property
    def lower_bound(self) -> int:
        request = Request.of(self.n, self.masks, self._problem.goal)
        if request.parities is None:
            return lower_bound(self.n, 2**self.n - self.n - 1, self.variant)
        bound = 0
        for block in request.blocks:
            within = mask_of(block)
            count = sum(bool(parity & within) for parity in request.parities)
            bound += lower_bound(len(block), count, self.variant)
        return bound

    def mirrored(self, prefix: str) -> Plan:
        """Returns the network run backwards. It must end with one variable on each wire."""
        variable_on = [parity.bit_length() - 1 for parity in self.ending]
        sites = [site for _, site in sorted(zip(variable_on, self.sites, strict=True))]
        network = Network(renamed(self.network.gates[::-1], variable_on), self.network.method)
        return dataclasses.replace(self, sites=sites, network=network, prefix=prefix)

    def to_data(self) -> dict[str, Any]:
        """Returns all but the device's qubits, for JSON."""
        topology = self.topology
        errors = topology.errors
        return {
            "edges": [list(edge) for edge in topology.graph.edges],
            "forbidden": sorted(map(list, topology.forbidden)),
            "errors": None if errors is None else [errors[edge] for edge in topology.graph.edges],
            "gateset": dataclasses.asdict(topology.gateset),
            "sites": list(self.sites),
            "n": self.n,
            "cnots": " ".join(f"{control}>{target}" for control, target in self.network.gates),
            "method": self.network.method,
            "masks": list(self.masks),
            "variant": self.variant.value,
            "atol": self.tolerance.atol,
            "max_error": self.tolerance.max_error,
            "prefix": self.prefix,
        }

    @classmethod
    def from_data(cls, data: dict[str, Any], qubits: Sequence[cirq.Qid]) -> Plan:
        graph = Graph.of(len(qubits), data["edges"])
        gateset = GateSet(**data["gateset"])
        if gateset.name not in gatesets.ALL_NAMES:
            raise ValueError(f"the gate set {gateset.name!r} is unknown")
        errors = (
            None if data["errors"] is None else dict(zip(graph.edges, data["errors"], strict=True))
        )
        forbidden = frozenset((a, b) for a, b in data["forbidden"])
        gates = [(int(c), int(t)) for c, t in (gate.split(">") for gate in data["cnots"].split())]
        plan = cls(
            Topology(tuple(qubits), graph, forbidden, gateset, errors),
            tuple(data["sites"]),
            data["n"],
            Network(gates, data["method"]),
            tuple(data["masks"]),
            Variant(data["variant"]),
            Tolerance(data["atol"], data["max_error"]),
            data["prefix"],
        )
        if problem := plan.fault():
            raise ValueError(problem)
        return plan
