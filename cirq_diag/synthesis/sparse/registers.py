"""Problems over integers: registers of a few qubits, with many parities within pairs of them.

The registers are found by which variables occur together, whatever their numbers. Each gets a cell
of the device. Cells are routed like single qubits, and each interacting pair runs an exact network
on its two cells, side by side with the others. With nearly all parities that is a catalogue entry:
64 CNOTs for two registers of 3, and 275 for two of 4. With few, the beam search may be shorter.
"""

from __future__ import annotations

import collections
import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cirq_diag.search import closeness
from cirq_diag.search.graphs import embedding, regions
from cirq_diag.search.graphs.graph import Edge, Graph
from cirq_diag.search.parities import members
from cirq_diag.search.parity import cost, depth_reduction
from cirq_diag.search.parity.network import (
    Gates,
    Network,
    ParityProblem,
    Variant,
    renamed,
    restricted,
)
from cirq_diag.search.swaps import annealing
from cirq_diag.support import parallel
from cirq_diag.synthesis import swaps
from cirq_diag.synthesis.construction import Construction, Shapes, Solver, near_the_bound
from cirq_diag.synthesis.sparse import annealed_swaps, tiling
from cirq_diag.synthesis.sparse.tiling import Cell

# Two qubits of a register share about half of their parities, and others a quarter at most.
_SHARES = (0.45, 0.38, 0.3)
_FEWEST_REGISTERS = 3
_WIDEST = 6
# With this share of all parities, a pair takes the generic network and nothing else is tried.
_NEARLY_ALL = 0.6
# The annealer's work for each pair of registers squared, and in all, and the pace of each run.
_WORK = 5e3
_MOST_WORK = 5e7
_PACES = (1.0, 0.7, 1.3, 1.0)
# In SWAPs of cells: the price of a pair that stays apart, and the time that a pair takes.
_PRICES = annealing.MovePrices(pair=0, bridge=3, swap=1, merged=0)
_PAIR_TIME = 8
# Orders of a cell's qubits to try for a short SWAP of two cells.
_ORDERS = 24


@dataclasses.dataclass(frozen=True)
class _Structure:
    """Registers of one size, and the parities that each interacting pair of them will visit."""

    registers: Sequence[Sequence[int]]
    parities: dict[Edge, list[int]]

    @property
    def is_nearly_full(self) -> bool:
        count = sum(map(len, self.parities.values()))
        return count >= _NEARLY_ALL * len(self.parities) * (2 ** len(self.registers[0]) - 1) ** 2


def _by_pair(
    registers: Sequence[Sequence[int]], parities: Sequence[int]
) -> dict[Edge, list[int]] | None:
    register_of = {
        variable: index for index, register in enumerate(registers) for variable in register
    }
    groups = collections.defaultdict(list)
    for parity in parities:
        touched = sorted({register_of[variable] for variable in members(parity)})
        if len(touched) > 2:
            return None
        groups[touched[0], touched[-1]].append(parity)
    by_pair = {pair: groups[pair] for pair in sorted(groups) if pair[0] != pair[1]}
    for index in range(len(registers)):
        if (pair := next((pair for pair in by_pair if index in pair), None)) is None:
            return None
        by_pair[pair] += groups[index, index]
    return by_pair


@functools.lru_cache(maxsize=4)
def _structure(size: int, parities: tuple[int, ...] | None) -> _Structure | None:
    if not parities or max(map(int.bit_count, parities)) not in range(3, 2 * _WIDEST + 1):
        return None
    counts = closeness.together(size, parities)
    either = np.maximum.outer(counts.diagonal(), counts.diagonal())
    for share in _SHARES:
        registers = Graph.of(size, np.argwhere(counts >= share * either).tolist()).components()
        width = len(registers[0])
        is_even = 1 < width == len(registers[-1]) <= _WIDEST and len(registers) >= _FEWEST_REGISTERS
        if is_even and (by_pair := _by_pair(registers, parities)):
            return _Structure(registers, by_pair)
    return None


def _cell_graphs(host: Graph, cells: Sequence[Cell]) -> list[Graph]:
    """Returns the cells joined only by their strongest links, if that connects them, and by all."""
    links = tiling.links(host, cells)
    strongest = [pair for pair, count in links.items() if count == max(links.values())]
    graphs = dict.fromkeys(Graph.of(len(cells), pairs) for pairs in (strongest, links))
    return [graph for graph in graphs if graph.is_connected()]


def _shapes(problem: ParityProblem, size: int) -> Shapes:
    if not (structure := _structure(size, problem.parities)):
        return Shapes()
    count = len(structure.registers)
    pattern = Graph.of(count, structure.parities)
    options = []
    for cells in tiling.tilings(problem.graph, len(structure.registers[0]), count):
        graph = _cell_graphs(problem.graph, cells)[0]
        exact = pattern.is_connected() and embedding.find_any(pattern, graph)
        chosen = [cells[index] for index in exact or regions.compact(graph, count)]
        options.append((not exact, -sum(tiling.links(problem.graph, chosen).values()), chosen))
    if not options:
        return Shapes()
    site_of = dict(
        zip(itertools.chain(*structure.registers), itertools.chain(*min(options)[2]), strict=True)
    )
    return Shapes([[site_of[variable] for variable in range(size)]], structure.is_nearly_full)


def _visits(
    graph: Graph, pairs: Sequence[Edge], problem: ParityProblem, run: int
) -> tuple[list[int], list[tuple[Edge, bool]]]:
    """Returns each register's first cell, and the pairs of cells that interact or else swap."""
    goal = problem.goal
    start = list(range(graph.size))
    moves = list[Edge]()
    if not all(graph.adjacency[pair] for pair in pairs):
        terms = [{pair: 1} for pair in pairs]
        rounds = 1 + round(_PACES[run] * annealed_swaps.usual_rounds(graph, terms, start))
        timetable = annealing.route(
            graph,
            terms,
            start,
            _PRICES,
            rounds=rounds,
            movable=problem.movable,
            budget=goal.work * min(_MOST_WORK, _WORK * len(pairs) ** 2),
            seed=goal.reseeded(run).seed,
        )
        start = timetable.layout
        moves = timetable.moves
    cell_of = list(start)
    left = list(pairs)
    steps = []
    while True:
        steps += [
            ((cell_of[a], cell_of[b]), True)
            for a, b in left
            if graph.adjacency[cell_of[a], cell_of[b]]
        ]
        if not (left := [(a, b) for a, b in left if not graph.adjacency[cell_of[a], cell_of[b]]]):
            break
        if not moves:
            a, b = min(left, key=lambda pair: graph.distances[cell_of[pair[0]], cell_of[pair[1]]])
            moves = list(itertools.pairwise(graph.path_from_nearest([cell_of[a]], [cell_of[b]])))[
                :-1
            ]
        u, v = moves.pop(0)
        cell_of = [u + v - cell if cell in (u, v) else cell for cell in cell_of]
        steps.append(((u, v), False))
    epochs = [0] * graph.size
    groups = []
    for (u, v), interacts in steps:
        if interacts:
            groups.append((epochs[u], epochs[v]))
            continue
        groups.append((epochs[u] + 1, epochs[v] + 1))
        epochs[u] += 2
        epochs[v] += 2
    timed = [(u, v, _PAIR_TIME if interacts else 1) for (u, v), interacts in steps]
    return start, [steps[index] for index in depth_reduction.order(timed, groups, graph.size, goal)]


@functools.lru_cache(maxsize=256)
def _exchange(both: Graph) -> list[Edge]:
    """Returns few SWAPs after which the two halves of the wires have changed places."""
    half = both.size // 2
    orders = itertools.islice(itertools.permutations(range(half)), _ORDERS)
    goals = ([*(half + i for i in order), *np.argsort(order).tolist()] for order in orders)
    return min((swaps.sorting_swaps(both, held) for held in goals), key=len)


def _network(
    problem: ParityProblem, structure: _Structure, solve: Solver, setting: tuple[Graph, int]
) -> Network:
    graph = problem.graph
    cells = structure.registers
    start, steps = _visits(setting[0], list(structure.parities), problem, setting[1])
    held = [0] * graph.size
    register_in = np.argsort(start).tolist()
    for register, cell in zip(cells, start, strict=True):
        for variable, wire in zip(register, cells[cell], strict=True):
            held[wire] = variable
    layout = tuple(np.argsort(held).tolist())
    exact = problem.goal.ending(Variant.NPA)
    gates: Gates = []
    moves: list[Edge] = []
    for (u, v), interacts in steps:
        wires = [*cells[u], *cells[v]]
        both = graph.induced(wires)
        if interacts:
            a, b = sorted((register_in[u], register_in[v]))
            local = restricted(structure.parities[a, b], [held[wire] for wire in wires])
            part = (
                ParityProblem(both, None, exact)
                if structure.is_nearly_full
                else ParityProblem(both, tuple(sorted(local)), exact.scaled(1 / len(steps)))
            )
            gates += renamed(solve(part).gates, wires)
            continue
        register_in[u], register_in[v] = register_in[v], register_in[u]
        for a, b in renamed(_exchange(both), wires):
            held[a], held[b] = held[b], held[a]
            moves.append((a, b))
            gates += swaps.as_cnots([(a, b)])
    if problem.goal.variant is Variant.NPA:
        gates += swaps.undo_swaps(graph, moves)
    return Network(gates, "registers", layout)


def _applies(problem: ParityProblem) -> bool:
    structure = _structure(problem.graph.size, problem.parities)
    return bool(structure and all(map(problem.graph.is_connected, structure.registers)))


def build(problem: ParityProblem, _bound: float, solve: Solver) -> Iterator[Network]:
    if structure := _structure(problem.graph.size, problem.parities):
        graphs = _cell_graphs(problem.graph, [tuple(register) for register in structure.registers])
        settings = itertools.product(graphs, range(len(_PACES) if problem.goal.work >= 1 else 1))
        networks = parallel.each(functools.partial(_network, problem, structure, solve), settings)
        yield min(networks, key=lambda network: cost.rank(problem, network))


def _settles(problem: ParityProblem) -> bool:
    structure = _structure(problem.graph.size, problem.parities)
    return bool(structure and structure.is_nearly_full)


CONSTRUCTION = Construction(_applies, near_the_bound, build, _shapes, _settles)
