"""Terms that lie along the device's own edges, with no SWAP at all.

A wire that takes in its neighbours one by one, and gives them back in the same order, visits each
run of them: for two neighbours, both pairs and their triple in four CNOTs. All wires on one side of
a bipartite graph do that at once, by an edge colouring. On heavy-hex that is six layers, as in
Pelofske, Bärtschi and Eidenbenz (arXiv 2301.00520).
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from cirq_diag.search.graphs import colouring, embedding
from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search.parities import are_pairs, identity, mask_of, members, moved, pairs_among
from cirq_diag.search.parity import cost
from cirq_diag.search.parity.network import Gates, Network, ParityProblem, visited
from cirq_diag.synthesis.construction import Construction, Shapes, Solver, near_the_bound
from cirq_diag.synthesis.sparse import folding

# On fewer wires than the first, the beam search finds the same. From the second on, none is better.
_FEWEST_WIRES = 8
_FEWEST_SETTLED = 20


def lie_on_edges(graph: Graph, parities: Collection[int]) -> bool:
    """Returns whether the wires of each parity are connected."""
    return all(graph.is_connected(members(parity)) for parity in parities)


def fitting_layout(host: Graph, size: int, parities: Sequence[int]) -> Sequence[int] | None:
    """Embeds the pairs. Returns their sites if each heavier parity is connected there too."""
    pattern = Graph.of(size, pairs_among(parities))
    sites = embedding.find_any(pattern, host) if pattern.is_connected() else None
    return sites if sites and lie_on_edges(host, moved(parities, sites)) else None


def _one_side(graph: Graph, parities: Collection[int], centres: Collection[int]) -> Gates:
    """Has each centre take in, and give back, the neighbours that it has a parity with."""
    arcs: set[tuple[int, int]] = set()
    for parity in parities:
        for centre in filter(centres.__contains__, members(parity)):
            leaves = parity ^ 1 << centre
            if leaves & mask_of(graph.neighbours[centre]) == leaves:
                arcs.update((leaf, centre) for leaf in members(leaves))
    return 2 * colouring.in_layers(sorted(arc for arc in arcs if arc[0] not in centres))


def networks(graph: Graph, parities: Collection[int]) -> Iterator[Gates]:
    """Yields a network for each side that may go first. What neither side visits is folded."""
    for first in (0, 1):
        gates: Gates = []
        left = set(parities)
        for side in (first, 1 - first):
            centres = {wire for wire in range(graph.size) if graph.sides[wire] == side}
            gates += _one_side(graph, left, centres)
            left.difference_update(visited(gates, identity(graph.size)))
        gates += folding.ladders(graph, left)
        yield cost.cancelled(gates, identity(graph.size), set(parities))


def _applies(problem: ParityProblem) -> bool:
    parities = problem.parities or ()
    is_wide = problem.graph.size >= _FEWEST_WIRES
    return is_wide and not are_pairs(parities) and lie_on_edges(problem.graph, parities)


def build(problem: ParityProblem, _bound: float, _solve: Solver) -> Iterator[Network]:
    return (Network(gates, "stars") for gates in networks(problem.graph, problem.parities or ()))


def _settles(problem: ParityProblem) -> bool:
    parities = problem.parities or ()
    return problem.graph.size >= _FEWEST_SETTLED and max(map(int.bit_count, parities)) <= 3


def _shapes(problem: ParityProblem, size: int) -> Shapes:
    parities = problem.parities or ()
    is_wanted = size >= _FEWEST_WIRES and not are_pairs(parities)
    sites = is_wanted and fitting_layout(problem.graph, size, parities)
    return Shapes([sites], size >= _FEWEST_SETTLED) if sites else Shapes()


CONSTRUCTION = Construction(_applies, near_the_bound, build, _shapes, _settles)
