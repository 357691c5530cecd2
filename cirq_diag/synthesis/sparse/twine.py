"""All pairs of variables, one variable a round (after Parity Twine, arXiv 2408.10907).

A round carries one wire's content along a spine, adds it to every wire still active, and retires
it at the spine's end. The active wires then differ as before, so the next round meets new pairs.
A last pass of n - 1 CNOTs along the retired wires undoes the sums. In a round a wire beside the
spine costs one CNOT and any other two, which gives three choices of spine:

- Through every wire: n² - 1 CNOTs at a depth near 4n, with the qubits reversed. All but n - 1 of
  them merge in twos on iSWAP-family gates.
- Past as many wires as possible: near 2n²/3 on a grid, with the qubits permuted.
- None: at most n² - n, with every qubit back in place, but deep.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterator, Sequence

from cirq_diag.search import closeness
from cirq_diag.search.graphs import embedding, regions
from cirq_diag.search.graphs.graph import Graph, Tree
from cirq_diag.search.parities import are_pairs, identity, mask_of, members
from cirq_diag.search.parity import elimination
from cirq_diag.search.parity.network import Gates, Network, ParityProblem, Variant, run
from cirq_diag.support import progress
from cirq_diag.synthesis.construction import Construction, Shapes, Solver
from cirq_diag.synthesis.paper import gray

# The search for a spine keeps this many paths, or fewer on many wires, and gives up after this
# many steps without a gain.
_WIDEST = 60
_WORK = 3e5
_PATIENCE = 4
# A pair alone takes about this many CNOTs for each √n. Twine must not cost more than all of them.
_LONE_PAIR = 4


def _round(graph: Graph, spine: Sequence[int], active: Sequence[int]) -> Gates:
    parents: Tree = {}
    unreached = set(active) - set(spine)
    queue = list(spine)
    for wire in queue:
        children = [other for other in graph.neighbours[wire] if other in unreached]
        parents.update(dict.fromkeys(children, wire))
        unreached.difference_update(children)
        queue += children
    # A wire away from the spine gets its parent's change: the parent is added before and after.
    relayed = [(parent, child) for child, parent in parents.items() if parent not in spine]
    gates = relayed[::-1]
    for here, onward in itertools.zip_longest(spine, spine[1:]):
        gates += [(here, leg) for leg in graph.neighbours[here] if parents.get(leg) == here]
        if onward is not None:
            gates += [(onward, here), (here, onward)]
    return gates + relayed


def _widest_spine(graph: Graph, active: Sequence[int], width: int) -> list[int]:
    """Returns a path that ends on `active[0]` and has many active wires beside it."""
    within = mask_of(active)
    around = {wire: mask_of(graph.neighbours[wire]) & within for wire in active}
    first = active[0]
    best = (around[first].bit_count(), [first], 1 << first, around[first])
    beam = [best]
    while beam and len(beam[0][1]) < len(best[1]) + _PATIENCE:
        longer = []
        for _, path, on, beside in beam:
            for wire in members(around[path[0]] & ~on):
                now_on = on | 1 << wire
                now_beside = (beside | around[wire]) & ~now_on
                longer.append((now_beside.bit_count(), [wire, *path], now_on, now_beside))
        beam = heapq.nlargest(width, longer, key=lambda state: state[0])
        best = max([best, *beam[:1]], key=lambda state: state[0])
    return best[1]


def _twine(
    problem: ParityProblem, order: Sequence[int], spine_of: Callable[[Sequence[int]], Sequence[int]]
) -> Network:
    graph = problem.graph
    gates: Gates = []
    for retired in range(graph.size - 1):
        gates += _round(graph, spine_of(order[retired:]), order[retired:])
        progress.advance("pairing variables")
    for a, b in itertools.pairwise(order):
        gates += gray.long_cnot(graph.path_from_nearest([a], [b]))
    ending = run(gates, identity(graph.size))
    if problem.goal.variant is Variant.NPA and ending != identity(graph.size):
        gates += elimination.close(graph, ending, Variant.NPA)
    return Network(gates, "twine")


def build(problem: ParityProblem, bound: float, solve: Solver) -> Iterator[Network]:
    graph = problem.graph
    orders: list[Sequence[int]] = [[*gray.exits(graph, [0]), 0]]
    if path := embedding.find_line(graph, graph.size):
        orders = [path, path[::-1]]
        yield _twine(problem, path, lambda active: active[::-1])
    yield _twine(problem, orders[0], lambda active: active[:1])
    width = 1 + int(problem.goal.work * min(_WIDEST, _WORK / graph.size**2))
    for order in orders if not graph.is_complete else ():
        yield _twine(problem, order, lambda active: _widest_spine(graph, active, width))


def _estimate(problem: ParityProblem) -> float:
    return problem.graph.size * (problem.graph.size - 1) // 2


def _applies(problem: ParityProblem) -> bool:
    parities = problem.parities or ()
    singly = _LONE_PAIR * len(parities) * problem.graph.size**0.5
    return are_pairs(parities) and _estimate(problem) <= singly


def _shapes(problem: ParityProblem, size: int) -> Shapes:
    """Asks for a line where the compact patch has none."""
    host = problem.graph
    parities = problem.parities or ()
    if not are_pairs(parities) or closeness.is_loose(size, parities):
        return Shapes()
    if embedding.find_line(host.induced(regions.compact(host, size)), size):
        return Shapes()
    line = embedding.find_line(host, size)
    return Shapes([line] if line else [])


CONSTRUCTION = Construction(_applies, _estimate, build, _shapes)
