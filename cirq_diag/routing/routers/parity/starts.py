"""Chooses where a program's variables may start, and which policies are worth trying from there."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence

from cirq_diag.devices.topology import Topology
from cirq_diag.inputs.operators import conversion
from cirq_diag.inputs.operators.operator import Operator
from cirq_diag.inputs.options import Options
from cirq_diag.ir import polynomial
from cirq_diag.routing.diagonals import selection
from cirq_diag.routing.placement import choice
from cirq_diag.routing.placement.request import NetworkRequest
from cirq_diag.routing.routers.parity import twine
from cirq_diag.routing.routers.parity.dependencies import DependencyGraph, Layer
from cirq_diag.routing.routers.router import Task
from cirq_diag.search import closeness
from cirq_diag.search.graphs import embedding, regions
from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search.parities import are_pairs, identity, members, moved, restricted_to_used
from cirq_diag.search.parity.network import Gates, Goal, Variant, renamed, run

# One run chooses the patch if it has this share of the program's different terms.
_LEADING_SHARE = 0.6
# Networks on the sites of the device, by their parities there.
Known = dict[frozenset[int], Gates]


@dataclasses.dataclass(frozen=True)
class Policy:
    """The choices that hold for a whole execution.

    Attributes:
        variant: Whether a run may leave the variables permuted.
        qft: Whether QFTs take their own network.
        all_pairs: Whether runs on most pairs take theirs.
    """

    variant: Variant = Variant.WPA
    qft: bool = False
    all_pairs: bool = False


@dataclasses.dataclass(frozen=True)
class InitialLayout:
    """A site for each variable and then for each ancilla, and networks already found there.

    Attributes:
        sites: They are connected.
        known: Networks that end with one variable on each site.
        entering: Networks that end in any frame.
        method: The construction of those.
    """

    sites: Sequence[int]
    known: Known = dataclasses.field(default_factory=dict)
    entering: Known = dataclasses.field(default_factory=dict)
    method: str = ""


def remember(known: Known, parities: Sequence[int], gates: Gates, size: int) -> None:
    """Notes a network, and its mirror image for the same run from where it ends."""
    known[frozenset(parities)] = gates
    ending = run(gates, identity(size))
    known.setdefault(
        frozenset(moved(parities, sorted(range(size), key=ending.__getitem__))), gates[::-1]
    )


def _for_products(
    topology: Topology, size: int, layers: Sequence[Layer], options: Options
) -> InitialLayout:
    """The heaviest product chooses the patch, and the ancillas for all."""
    terms = max(
        (s.products for s in layers), key=lambda t: max((k[0].bit_count() for k in t), default=0)
    )
    variables = members(polynomial.support(terms))
    local = polynomial.moved(terms, {variable: index for index, variable in enumerate(variables)})
    placed = selection.compile_on(
        topology, Operator(conversion.simplest_form(local, len(variables))), None, options
    ).placed
    site_of = dict(zip(variables, placed.sites, strict=False))
    return InitialLayout(
        regions.complete_layout(topology.graph, site_of, size, placed.sites[len(variables) :])
    )


def _for_one_run(
    topology: Topology, size: int, parities: Sequence[int], goal: Goal
) -> Iterator[InitialLayout]:
    """Yields the sites of the run's best network: where it starts and, if it moves them, ends."""
    host = topology.graph
    variables, local = restricted_to_used(parities)
    placed = choice.place(topology, NetworkRequest.of(len(variables), local, goal), None)
    sites = regions.complete_layout(host, dict(zip(variables, placed.sites, strict=True)), size)
    gates = renamed(placed.network.gates, placed.sites)
    known = Known()
    method = placed.network.method
    if goal.variant is Variant.SPA:
        yield InitialLayout(
            sites, entering={frozenset(moved(parities, sites)): gates}, method=method
        )
        return
    remember(known, moved(parities, sites), gates, host.size)
    yield InitialLayout(sites, known, method=method)
    ending = run(gates, identity(host.size))
    if (ends := [ending.index(1 << site) for site in sites]) != sites and len(known) > 1:
        yield InitialLayout(ends, known, method=method)


def _for_all_runs(host: Graph, size: int, layers: Sequence[Layer], goal: Goal) -> InitialLayout:
    masks = {mask for layer in layers for mask in layer.parities}
    pattern = Graph.of(size, map(members, masks)) if are_pairs(masks) else None
    if (
        pattern
        and size > 1
        and pattern.is_connected()
        and (exact := embedding.find_any(pattern, host))
    ):
        return InitialLayout(exact)
    patch = regions.compact(host, size)
    parities = [mask for layer in layers for mask in layer.parities]
    wires = closeness.close_layout(host.induced(patch), parities, goal)
    return InitialLayout([patch[wire] for wire in wires])


def _on_a_line(
    host: Graph, size: int, order: Sequence[int], within: Sequence[int]
) -> InitialLayout | None:
    """Puts variables along a line, in the patch `within` if that has one."""
    inside = embedding.find_line(host.induced(within), len(order))
    if (
        line := [within[wire] for wire in inside]
        if inside
        else embedding.find_line(host, len(order))
    ):
        return InitialLayout(
            regions.complete_layout(host, dict(zip(order, line, strict=True)), size)
        )
    return None


def _layouts(
    task: Task, graph: DependencyGraph, layers: Sequence[Layer], leading: Sequence[int], goal: Goal
) -> list[InitialLayout]:
    """The heaviest product chooses the patch, or else a run with most terms, or else all runs."""
    topology = task.topology
    size = task.program.size
    every = {mask for layer in layers for mask in layer.parities}
    layouts: list[InitialLayout] = []
    if any(layer.products for layer in layers):
        layouts = [_for_products(topology, size, layers, task.options)]
    elif leading and len(leading) >= _LEADING_SHARE * len(every):
        places = [place for place, layer in enumerate(layers) if layer.parities == leading]
        is_entered = places == [0] and graph.uniform.issuperset(restricted_to_used(leading)[0])
        variant = Variant.SPA if is_entered else Variant.WPA
        layouts = list(_for_one_run(topology, size, leading, goal.ending(variant)))
    connected = [layout for layout in layouts if topology.graph.is_connected(set(layout.sites))]
    return connected or [_for_all_runs(topology.graph, size, layers, goal)]


def layouts_and_policies(
    task: Task, graph: DependencyGraph, layers: Sequence[Layer], goal: Goal
) -> Iterator[tuple[InitialLayout, Policy]]:
    """Yields each way through the program that is worth a try."""
    host = task.topology.graph
    size = task.program.size
    leading = max((layer.parities for layer in layers if not layer.qft_order), key=len, default=())
    layouts = _layouts(task, graph, layers, leading, goal)
    qft = max((layer.qft_order for layer in layers), key=len, default=[])
    qft_line = qft and _on_a_line(host, size, qft, layouts[0].sites)
    # Star by star, a long QFT takes far more than its own network, and is slow to find.
    is_one_qft = qft_line and len(qft) == size and not leading
    for layout in layouts:
        if not is_one_qft:
            yield layout, Policy(qft=bool(qft))
        may_drift = len(layers) > 1 and not layout.known and not qft_line
        must_restore_ancillas = len(layout.sites) > size and not task.program.contract.from_zero
        if may_drift or must_restore_ancillas:
            yield layout, Policy(Variant.NPA)
    if qft_line:
        yield from ((qft_line, Policy(variant, qft=True)) for variant in (Variant.WPA, Variant.NPA))
    paired = twine.paired_variables(leading)
    if line := paired and _on_a_line(host, size, paired, layouts[0].sites):
        yield line, Policy(all_pairs=True)
