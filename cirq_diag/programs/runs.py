"""Finds the runs of diagonals in a list of pieces, and compiles one where its qubits are."""

from __future__ import annotations

import collections
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence

import networkx as nx

from cirq_diag.diagonals import compiler
from cirq_diag.hardware.topology import Topology
from cirq_diag.lowering import blocks, phasing
from cirq_diag.lowering.parametric import Style
from cirq_diag.lowering.pulses import Affine
from cirq_diag.lowering.steps import Step, Twist
from cirq_diag.networks import colouring, cost
from cirq_diag.networks.objective import Objective
from cirq_diag.networks.parities import members
from cirq_diag.operators import composition, pieces, polynomials
from cirq_diag.operators.operator import Operator
from cirq_diag.operators.pieces import Phase, Piece
from cirq_diag.operators.polynomials import PARITY, Polynomial
from cirq_diag.options import Options
from cirq_diag.placement import pricing


def exponents(terms: Polynomial) -> dict[int, Affine]:
    """Returns the exponent of each parity's phase gate."""
    found: dict[int, Affine] = {}
    for (mask, pattern, atom), angle in terms.items():
        if mask and pattern == PARITY:
            found.setdefault(mask, {})[atom] = angle / math.pi
    return found


def twists(terms: Polynomial) -> list[Step]:
    """Returns the steps for terms on one wire each."""
    return [Twist(mask.bit_length() - 1, exponent) for mask, exponent in exponents(terms).items()]


def gathered(body: Iterable[Piece]) -> Iterator[Piece]:
    """Yields the pieces with the diagonals summed into as few runs as their order allows."""
    levels: dict[int, list[Piece]] = collections.defaultdict(list)
    runs: dict[int, Polynomial] = collections.defaultdict(dict)
    reached: dict[Hashable, int] = collections.defaultdict(int)
    for piece in body:
        awaited = pieces.awaited(piece)
        level = max((reached[item] for item in awaited), default=0)
        # Odd levels are diagonal. A phase on one wire fits into either kind.
        if not isinstance(piece, Phase) or len(awaited) > 1:
            level += level % 2 != isinstance(piece, Phase)
        reached.update(dict.fromkeys(awaited, level))
        if isinstance(piece, Phase) and level % 2:
            polynomials.add(runs[level], piece.terms)
        else:
            levels[level].append(piece)
    for level in sorted({*levels, *runs}):
        yield from (
            map(Phase, apart(composition.simplified(runs[level]))) if level % 2 else levels[level]
        )


def apart(terms: Polynomial) -> list[Polynomial]:
    """Splits terms into those of groups of wires that share none, less the global phase."""
    groups = nx.utils.UnionFind()
    for mask in {key[0] for key in terms}:
        groups.union(*members(mask))
    parts: dict[int, Polynomial] = collections.defaultdict(dict)
    for key, angle in terms.items():
        if key[0]:
            parts[groups[key[0].bit_length() - 1]][key] = angle
    return list(parts.values())


def rank(steps: Sequence[Step], topology: Topology, objective: Objective) -> tuple[float, ...]:
    """Ranks steps from `blocks.merged` by their two-qubit gates."""
    pairs = [(wires[0], wires[-1]) for wires in blocks.gates_of(steps)]
    wires = len({wire for pair in pairs for wire in pair})
    return pricing.tuned(objective, topology).rank(
        len(pairs), cost.depth(pairs, topology.graph.size), wires
    )


def zz_gates(topology: Topology, objective: Objective) -> int:
    return (Style.LINEAR if objective.by_error else Style.MERGED).zz_gates(topology.gateset)


def _pair_by_pair(terms: Polynomial, topology: Topology, options: Options) -> list[Step] | None:
    """Returns the run as one ZZ after another, if all its terms are on coupled pairs."""
    if any(pattern != PARITY or mask.bit_count() > 2 for mask, pattern, _ in terms):
        return None
    waiting = exponents(
        {k: a for k, a in terms.items() if k[2] is not None or abs(a) >= options.tolerance.atol}
    )
    pairs = [(ends[0], ends[1]) for ends in map(members, waiting) if len(ends) == 2]
    if not all(topology.graph.adjacency[pair] for pair in pairs):
        return None
    sites = members(polynomials.support(terms))
    gates = [
        (sites.index(a), sites.index(b)) for a, b in colouring.in_layers(pairs) for _ in range(2)
    ]
    fused = zz_gates(topology, options.goal.objective)
    return list(
        phasing.steps(gates, [1 << site for site in sites], waiting, sites, topology.gateset, fused)
    )


def in_place(terms: Polynomial, topology: Topology, options: Options) -> list[Step]:
    """Returns the cheapest steps found for a connected run on sites, with every qubit restored."""
    sites = members(polynomials.support(terms))
    if len(sites) == 1:
        return twists(terms)
    direct = _pair_by_pair(terms, topology, options)
    # A search can only gain on pairs that close a cycle, and not on a plain CZ.
    pairs = [(atom, angle) for (mask, _, atom), angle in terms.items() if mask.bit_count() > 1]
    are_czs = all(
        atom is None and abs(math.cos(angle)) < polynomials.NEGLIGIBLE for atom, angle in pairs
    )
    if (
        direct is not None
        and (len(pairs) < len(sites) or are_czs)
        and not options.tolerance.max_error
    ):
        return direct
    local = polynomials.moved(terms, {site: index for index, site in enumerate(sites)})
    operator = Operator(composition.form_of(local, len(sites)))
    compiled = compiler.compile_on(topology, operator, [topology.qubits[s] for s in sites], options)
    searched = compiled.steps(compiled.fit())
    if direct is None:
        return searched
    gateset, objective = topology.gateset, options.goal.objective
    return min(
        direct, searched, key=lambda s: rank(list(blocks.merged(s, gateset)), topology, objective)
    )
