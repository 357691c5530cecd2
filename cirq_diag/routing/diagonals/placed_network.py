"""Everything that fixes a compiled circuit, as plain data that is checked when it is made."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import cirq

from cirq_diag.devices import budget
from cirq_diag.devices.topology import Topology
from cirq_diag.inputs.operators.pruning import Tolerance
from cirq_diag.inputs.options import Options
from cirq_diag.ir.angle import Angle
from cirq_diag.ir.nodes import Node
from cirq_diag.lowering import phase_gates, plain, symbols
from cirq_diag.lowering import products as product_nodes
from cirq_diag.lowering.compact import CompactTemplate
from cirq_diag.lowering.native import Lowering
from cirq_diag.lowering.parametric import ParametricTemplate, Style, quick_building
from cirq_diag.routing.diagonals import product_fit
from cirq_diag.routing.placement.request import NetworkRequest, Placement, product_pairs
from cirq_diag.search.graphs.graph import Edge
from cirq_diag.search.objective import Objective
from cirq_diag.search.parities import identity, independent_blocks, mask_of
from cirq_diag.search.parity import cost
from cirq_diag.search.parity.network import (
    Goal,
    Network,
    ParityProblem,
    Variant,
    fault,
    lower_bound,
    renamed,
    run,
)
from cirq_diag.synthesis.products import gates as product_gates
from cirq_diag.synthesis.products.product import Product


@dataclasses.dataclass(frozen=True, eq=False)
class PlacedNetwork:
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
        style: Where parameters may sit.
        products: The gates for each product, on wires.
        ancillas: How many wires after the first `n` must start in |0⟩.
        is_mirrored: Whether the products come after the network, and not before.
    """

    topology: Topology
    sites: Sequence[int]
    n: int
    network: Network
    masks: Sequence[int]
    variant: Variant
    tolerance: Tolerance
    prefix: str
    style: Style = Style.PLAIN
    products: tuple[Product, ...] = ()
    ancillas: int = 0
    is_mirrored: bool = False

    @classmethod
    def of(
        cls,
        topology: Topology,
        placement: Placement,
        masks: Sequence[int],
        n: int,
        options: Options,
        style: Style,
    ) -> PlacedNetwork:
        variant = options.goal.variant
        tolerance = options.tolerance
        style = Style.MERGED if placement.products and style is Style.PLAIN else style
        shared = topology, placement.sites, n, placement.network, masks, variant, tolerance
        return cls(*shared, options.prefix, style, placement.products, placement.ancillas)

    def checked(self) -> PlacedNetwork:
        if problem := self.fault():
            raise RuntimeError(
                f"The {self.method} circuit failed its check: {problem}. This is a fault in "
                "cirq_diag."
            )
        return self

    @functools.cached_property
    def _problem(self) -> ParityProblem:
        gateset = self.topology.gateset
        goal = Goal(
            self.variant, block_gates=gateset.block_gates, zz_gates=self.style.zz_gates(gateset)
        )
        return ParityProblem(self.topology.graph.induced(self.sites), tuple(self.masks), goal)

    def fault(self) -> str | None:
        """Returns what is wrong with the network's edges, coverage or ending, if anything."""
        if len(set(self.sites)) < len(self.sites):
            return "two wires share a qubit"
        if problem := fault(self._problem, self.network):
            return problem
        crossed = self.ending[self.n :] != identity(len(self.sites))[self.n :]
        if crossed or any(parity >> self.n for parity in self.ending[: self.n]):
            return "a qubit that it only passes through is not restored"
        ancillas = range(self.n, self.n + self.ancillas)
        return next(
            filter(None, (p.fault(self._problem.graph, ancillas) for p in self.products)), None
        )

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
        sites = self.sites
        forbidden = self.topology.forbidden
        arcs = self._problem.graph.arcs if forbidden else ()
        return {(a, b) for a, b in arcs if (sites[a], sites[b]) in forbidden}

    @functools.cached_property
    def two_qubit_gates(self) -> list[Edge]:
        parities = cost.two_qubit_gates(self._problem, self.network)
        products = product_pairs(self.products, self._problem.goal)
        return parities + products if self.is_mirrored else products + parities

    @property
    def cnots(self) -> int:
        blocks = (
            block for product in self.products for block in product_gates.blocks(product.gates)
        )
        return len(self.network.gates) + sum(len(cost.cnots_of(block)) for block in blocks)

    @property
    def method(self) -> str:
        methods = [product.method for product in self.products]
        if self.network.gates or not methods:
            methods.append(self.network.method)
        return ", ".join(dict.fromkeys(methods))

    @functools.cached_property
    def unknowns(self) -> list[str]:
        """The name of each parity's exponent, and then of those of the products."""
        shapes = [product.shape for product in self.products]
        return symbols.names(self.prefix, self.masks) + product_fit.names(self.prefix, shapes)

    @functools.cached_property
    def depth(self) -> int:
        return cost.depth(self.two_qubit_gates, len(self.sites))

    def has_gates_of(self, other: PlacedNetwork) -> bool:
        return (list(self.sites), self.network.gates, self.products) == (
            list(other.sites),
            other.network.gates,
            other.products,
        )

    def rank(self, objective: Objective) -> tuple[float, ...]:
        """Returns a key that sorts better networks first."""
        price, *ties = objective.rank(len(self.two_qubit_gates), self.depth, len(self.sites))
        if objective.by_error:
            price = (
                budget.of(self.template.timed(), self.topology.assumed, self.qubits).error or 0.0
            )
        return price, *ties, self.cnots

    def nodes(self, angles: Sequence[Angle], places: Sequence[int]) -> Iterator[Node]:
        """Yields the gates, given each phase gate's angle and what to call each wire."""
        gateset = self.topology.gateset
        holds = identity(len(self.sites))
        rest = iter(angles)
        waiting = dict(zip(self.masks, rest, strict=False))
        parts = [
            product_nodes.nodes(p, next(rest), [next(rest) for _ in p.literals], places)
            for p in self.products
        ]
        network = phase_gates.nodes(
            self.network.gates, holds, waiting, places, gateset, self.style.zz_gates(gateset)
        )
        return (
            itertools.chain(network, *parts)
            if self.is_mirrored
            else itertools.chain(*parts, network)
        )

    @functools.cached_property
    def template(self) -> ParametricTemplate:
        gateset = self.topology.gateset
        with quick_building():
            if self.style is Style.PLAIN:
                return plain.lower(
                    self.network.gates, self.qubits, self.masks, gateset, self.forbidden
                )
            # The unknowns are exponents, so each stands for π times as many radians.
            unknowns = [Angle.unknown(index) * math.pi for index in range(len(self.unknowns))]
            lowering = Lowering(
                gateset,
                self.forbidden,
                has_formulas=self.style is Style.FREE,
                merges_symbols=self.style is not Style.BARE or bool(self.products),
            )
            lowering.record(self.nodes(unknowns, range(len(self.sites))))
            return CompactTemplate(lowering.lowered(), self.qubits, len(unknowns))

    @property
    def lower_bound(self) -> int:
        if self.products:
            # Qubits that a term ties together must be joined by gates.
            masks = [*self.masks, *(mask_of(product.shape.variables) for product in self.products)]
            return sum(len(block) - 1 for block in independent_blocks(masks))
        request = NetworkRequest.of(self.n, self.masks, self._problem.goal)
        if request.parities is None:
            return lower_bound(self.n, 2**self.n - self.n - 1, self.variant)
        bound = 0
        for block in request.blocks:
            within = mask_of(block)
            count = sum(bool(parity & within) for parity in request.parities)
            bound += lower_bound(len(block), count, self.variant)
        return bound

    def mirrored(self, prefix: str) -> PlacedNetwork:
        """Returns the network run backwards. It must end with one variable on each wire."""
        variable_on = [parity.bit_length() - 1 for parity in self.ending]
        sites = [site for _, site in sorted(zip(variable_on, self.sites, strict=True))]
        network = Network(renamed(self.network.gates[::-1], variable_on), self.network.method)
        products = tuple(product.renamed(variable_on) for product in self.products)
        is_mirrored = bool(products) and not self.is_mirrored
        return dataclasses.replace(
            self,
            sites=sites,
            network=network,
            prefix=prefix,
            products=products,
            is_mirrored=is_mirrored,
        )

    def to_data(self) -> dict[str, Any]:
        """Returns all but the device's qubits, for JSON."""
        return self.topology.to_data() | {
            "sites": list(self.sites),
            "n": self.n,
            "cnots": " ".join(f"{control}>{target}" for control, target in self.network.gates),
            "method": self.network.method,
            "masks": list(self.masks),
            "variant": self.variant.value,
            "atol": self.tolerance.atol,
            "max_error": self.tolerance.max_error,
            "prefix": self.prefix,
            "style": self.style.value,
            "products": [product.to_data() for product in self.products],
            "ancillas": self.ancillas,
            "is_mirrored": self.is_mirrored,
        }

    @classmethod
    def from_data(cls, data: dict[str, Any], qubits: Sequence[cirq.Qid]) -> PlacedNetwork:
        gates = [(int(c), int(t)) for c, t in (gate.split(">") for gate in data["cnots"].split())]
        placed = cls(
            Topology.from_data(data, qubits),
            tuple(data["sites"]),
            data["n"],
            Network(gates, data["method"]),
            tuple(data["masks"]),
            Variant(data["variant"]),
            Tolerance(data["atol"], data["max_error"]),
            data["prefix"],
            # Version 1 has none of these.
            Style(data.get("style", "plain")),
            tuple(map(Product.from_data, data.get("products", ()))),
            data.get("ancillas", 0),
            data.get("is_mirrored", False),
        )
        if problem := placed.fault():
            raise ValueError(problem)
        return placed
