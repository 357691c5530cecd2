"""The router that does not route: for a program that fits the device's edges as it is written."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from cirq_diag.graphs import embedding, regions
from cirq_diag.graphs.graph import Graph
from cirq_diag.ir import nodes
from cirq_diag.ir.program import Program
from cirq_diag.routers import forms
from cirq_diag.routers.router import Candidate, Router, Task


def _embedded(pattern: Graph, host: Graph) -> Sequence[int] | None:
    """Returns a site for each wire such that edges land on edges, one component after another."""
    site_of: dict[int, int] = {}
    for part in (part for part in pattern.components() if part[1:]):
        free = sorted(set(range(host.size)) - set(site_of.values()))
        if not (found := embedding.find_any(pattern.induced(part), host.induced(free))):
            return embedding.find(pattern, host) if site_of else None
        site_of.update(zip(part, (free[wire] for wire in found), strict=True))
    return regions.filled(host, site_of, pattern.size)


def _layouts(task: Task, pattern: Graph, outputs: Sequence[int]) -> Iterator[Sequence[int]]:
    program = task.program
    host = task.topology.graph
    if program.contract.is_in_place:
        yield range(host.size)
        return
    if program.contract.final_sites:
        yield [site for _, site in sorted(zip(outputs, program.contract.final_sites, strict=True))]
    if task.own_sites:
        yield task.own_sites
    if found := _embedded(pattern, host):
        yield found


def _placed(task: Task, source: Program) -> Iterator[Candidate]:
    host = task.topology.graph
    is_in_place = source.contract.is_in_place
    # In place, an opaque operation is the user's to place.
    placed = (n for n in source.nodes if not is_in_place or not isinstance(n, nodes.Opaque))
    pairs = (pair for node in placed for pair in nodes.pairs_of(node))
    pattern = Graph.of(host.size if is_in_place else source.size, pairs)
    for sites in _layouts(task, pattern, source.outputs):
        if all(host.adjacency[sites[a], sites[b]] for a, b in pattern.edges):
            yield Candidate(source.moved(sites), source, "placement")
            return


def _route(task: Task) -> Iterator[Candidate]:
    yield from _placed(task, task.after(*forms.as_blocks(task)))
    simple = forms.simplified(task)
    if not task.program.contract.is_in_place and forms.heaviest_term(task.after(*simple)) <= 2:
        yield from _placed(task, task.after(*simple, *forms.as_blocks(task)))


def _applies(task: Task) -> bool:
    return forms.heaviest_term(task.program) <= 2


ROUTER = Router("plain", _applies, _route, headroom=0, is_interpretable=True, is_as_written=True)
