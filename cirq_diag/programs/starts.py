"""Chooses where a program's variables may start, and how each start is worth running."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Iterator, Sequence

from cirq_diag.diagonals import compiler
from cirq_diag.hardware.topology import Topology
from cirq_diag.networks import embedding, regions
from cirq_diag.networks.graph import Graph
from cirq_diag.networks.network import Goal, Variant, renamed, run
from cirq_diag.networks.parities import are_pairs, identity, members, moved, restricted_to_used
from cirq_diag.networks.sparse import layouts
from cirq_diag.operators import composition, polynomials
from cirq_diag.operators.operator import Operator
from cirq_diag.options import Options
from cirq_diag.placement import choice
from cirq_diag.placement.request import Request
from cirq_diag.programs import execution, walks
from cirq_diag.programs.agenda import Script, Stage
from cirq_diag.programs.execution import Known, Policy, Start

# One run chooses the patch if it has this share of the program's different terms.
_LEADING_SHARE = 0.6
# A second layout looks only at this many stages, since the variables will then have moved.
_STAGES_IN_VIEW = 12


def _filled(
    host: Graph, site_of: dict[int, int], size: int, extra: Sequence[int] = ()
) -> list[int]:
    """Returns a site for each variable, with the others beside those that have one."""
    taken = [*site_of.values(), *extra]
    spare = iter(regions.nearest_free(host, taken, size + len(extra)))
    return [*(site_of[v] if v in site_of else next(spare) for v in range(size)), *extra]


def _for_products(
    topology: Topology, size: int, stages: Sequence[Stage], options: Options
) -> Start:
    """The heaviest product chooses the patch, and the ancillas for all."""
    terms = max(
        (s.products for s in stages), key=lambda t: max((k[0].bit_count() for k in t), default=0)
    )
    variables = members(polynomials.support(terms))
    local = polynomials.moved(terms, {variable: index for index, variable in enumerate(variables)})
    room = len(topology.graph.components()[0]) - size
    own = dataclasses.replace(options, ancillas=min(options.ancillas, room))
    placed = compiler.compile_on(
        topology, Operator(composition.form_of(local, len(variables))), None, own
    ).placed
    site_of = dict(zip(variables, placed.sites, strict=False))
    return Start(_filled(topology.graph, site_of, size, placed.sites[len(variables) :]))


def _for_one_run(
    topology: Topology, size: int, parities: Sequence[int], goal: Goal
) -> Iterator[Start]:
    """Yields the sites of the run's best network: where it starts and, if it moves them, ends."""
    host = topology.graph
    variables, own = restricted_to_used(parities)
    placed = choice.place(topology, Request.of(len(variables), own, goal), None)
    sites = _filled(host, dict(zip(variables, placed.sites, strict=True)), size)
    gates, known = renamed(placed.network.gates, placed.sites), Known()
    method = placed.network.method
    if goal.variant is Variant.SPA:
        yield Start(sites, entering={frozenset(moved(parities, sites)): gates}, method=method)
        return
    execution.remember(known, moved(parities, sites), gates, host.size)
    yield Start(sites, known, method=method)
    ending = run(gates, identity(host.size))
    if (ends := [ending.index(1 << site) for site in sites]) != sites and len(known) > 1:
        yield Start(ends, known, method=method)


def _for_all_runs(host: Graph, size: int, stages: Sequence[Stage], goal: Goal) -> Iterator[Start]:
    masks = {mask for stage in stages for mask in stage.parities}
    pattern = Graph.of(size, map(members, masks)) if are_pairs(masks) else None
    if (
        pattern
        and size > 1
        and pattern.is_connected()
        and (exact := embedding.find_any(pattern, host))
    ):
        yield Start(exact)
        return
    patch = regions.compact(host, size)
    for seen in dict.fromkeys((len(stages), min(len(stages), _STAGES_IN_VIEW))):
        parities = [mask for stage in stages[:seen] for mask in stage.parities]
        yield Start([patch[wire] for wire in layouts.annealed(host.induced(patch), parities, goal)])


def _on_a_line(host: Graph, size: int, order: Sequence[int], within: Sequence[int]) -> Start | None:
    """Puts variables along a line, in the patch `within` if that has one."""
    found = embedding.find_line(host.induced(within), len(order))
    if line := [within[wire] for wire in found] if found else embedding.find_line(host, len(order)):
        return Start(_filled(host, dict(zip(order, line, strict=True)), size))
    return None


def candidates(
    topology: Topology,
    size: int,
    script: Script,
    stages: Sequence[Stage],
    goal: Goal,
    options: Options,
) -> Iterator[tuple[Start, Policy]]:
    host = topology.graph
    plain = collections.Counter(
        stage.parities for stage in stages if stage.parities and not stage.cascade
    )
    leading = max(plain, key=len, default=())
    every = {mask for stage in stages for mask in stage.parities}
    starts: list[Start] = []
    if any(stage.products for stage in stages):
        starts = [_for_products(topology, size, stages, options)]
    elif leading and len(leading) >= _LEADING_SHARE * len(every):
        is_first = plain[leading] == 1 and stages[0].parities == leading
        is_entered = is_first and script.uniform.issuperset(restricted_to_used(leading)[0])
        starts = [
            *_for_one_run(
                topology, size, leading, goal.ending(Variant.SPA if is_entered else Variant.WPA)
            )
        ]
    starts = [s for s in starts if host.is_connected(set(s.sites))] or [
        *_for_all_runs(host, size, stages, goal)
    ]
    cascade = max((stage.cascade for stage in stages), key=len, default=[])
    lined = cascade and _on_a_line(host, size, cascade, starts[0].sites)
    for start in starts:
        # Star by star, a long cascade takes far more than its own walk, and is slow to find.
        if not lined or len(cascade) < size or leading:
            yield start, Policy(cascades=bool(cascade))
        if len(stages) > 1 and not start.known and not lined:
            yield start, Policy(Variant.NPA)
    if lined:
        yield from (
            (lined, Policy(variant, cascades=True)) for variant in (Variant.WPA, Variant.NPA)
        )
    if (paired := walks.paired_variables(leading)) and (
        lined := _on_a_line(host, size, paired, starts[0].sites)
    ):
        yield from ((lined, Policy(layers=True, turns_last=last)) for last in (False, True))
