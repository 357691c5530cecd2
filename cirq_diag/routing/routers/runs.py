"""Compiles one run of diagonals where its qubits are, and restores every qubit."""

from __future__ import annotations

import math

from cirq_diag.devices.gatesets import blocks
from cirq_diag.devices.topology import Topology
from cirq_diag.inputs.operators import conversion
from cirq_diag.inputs.operators.operator import Operator
from cirq_diag.inputs.operators.pruning import ROUNDING
from cirq_diag.inputs.options import Options
from cirq_diag.ir import polynomial
from cirq_diag.ir.angle import NEGLIGIBLE
from cirq_diag.ir.nodes import Node, Phase, Rotation
from cirq_diag.ir.polynomial import PARITY, PhasePolynomial
from cirq_diag.ir.program import IN_PLACE, Program
from cirq_diag.lowering import phase_gates
from cirq_diag.routing.diagonals import selection
from cirq_diag.routing.routers.prices import estimate, with_networks
from cirq_diag.routing.routers.router import Task
from cirq_diag.search.graphs import colouring
from cirq_diag.search.parities import members, pairs_among


def _pair_by_pair(terms: PhasePolynomial, topology: Topology, zz_gates: int) -> list[Node] | None:
    """Returns the run as one ZZ after another, if all its terms are on coupled pairs."""
    if any(pattern != PARITY or mask.bit_count() > 2 for mask, pattern in terms):
        return None
    waiting = polynomial.by_parity(terms)
    pairs = pairs_among(waiting)
    if not all(topology.graph.adjacency[pair] for pair in pairs):
        return None
    sites = members(polynomial.support(terms))
    wire_at = {site: wire for wire, site in enumerate(sites)}
    gates = [(wire_at[a], wire_at[b]) for a, b in colouring.in_layers(pairs) for _ in range(2)]
    holds = [1 << site for site in sites]
    return list(phase_gates.nodes(gates, holds, waiting, sites, topology.gateset, zz_gates))


def _searched(terms: PhasePolynomial, topology: Topology, options: Options) -> Phase:
    sites = members(polynomial.support(terms))
    local = polynomial.moved(terms, {site: index for index, site in enumerate(sites)})
    operator = Operator(conversion.simplest_form(local, len(sites)))
    binding = selection.compile_on(topology, operator, [topology.qubits[s] for s in sites], options)
    ancillas = binding.placed.sites[len(sites) : len(sites) + binding.placed.ancillas]
    fit = binding.fit()
    return Phase(
        terms, binding.nodes(fit), ancillas, error=fit.error if fit.error > ROUNDING else 0
    )


def in_place(terms: PhasePolynomial, task: Task) -> list[Node]:
    """Returns the cheapest nodes found for a run on sites, whose terms tie those together."""
    topology = task.topology
    options = task.options
    sites = members(polynomial.support(terms))
    if len(sites) == 1:
        return [Rotation(sites[0], angle) for angle in polynomial.by_parity(terms).values()]
    direct = _pair_by_pair(terms, topology, task.goal.zz_gates)
    if direct is None:
        return [_searched(terms, topology, options)]
    # A search can only gain on pairs that close a cycle, and not on a plain CZ.
    pairs = [angle for (mask, _), angle in terms.items() if mask.bit_count() > 1]
    are_czs = all(not a.factors and abs(math.cos(a.constant)) < NEGLIGIBLE for a in pairs)
    if (len(pairs) < len(sites) or are_czs) and not options.tolerance.max_error:
        return direct

    def rank(nodes: list[Node]) -> tuple[float, ...]:
        merged = list(blocks.merged(with_networks(nodes), topology.gateset))
        alone = Program(merged, (), sites, sites, IN_PLACE)
        return estimate(alone, task)

    return min(direct, [_searched(terms, topology, options)], key=rank)
