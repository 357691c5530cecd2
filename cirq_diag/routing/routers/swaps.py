"""The router that keeps the program's own two-qubit blocks, and moves their qubits by SWAPs."""

from __future__ import annotations

import collections
import dataclasses
import itertools
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from cirq_diag.devices.gatesets import blocks
from cirq_diag.ir import nodes
from cirq_diag.ir.nodes import SWAP, Node, Opaque, TwoQubitGate
from cirq_diag.ir.program import Program
from cirq_diag.routing.placement import layouts
from cirq_diag.routing.routers import forms
from cirq_diag.routing.routers.parity import layers
from cirq_diag.routing.routers.router import Candidate, Router, Task
from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search.swaps import swap_beam
from cirq_diag.search.swaps.swap_beam import RoutedGate, SwapProblem, SwapRoute, SwapTuning
from cirq_diag.support import parallel

# States that the searches keep in all at normal effort, each counted once for each wire.
_WORK = 2e6
# Each layout is routed back and forth this many times, at this width, to improve it.
_PASSES = 3
_NARROW = 2
# The share of the work for trying layouts, and the most that are tried at normal effort.
_LAYOUT_SHARE = 0.4
_MOST_LAYOUTS = 24
# The rest goes to this many finalists, in both directions and with all weights, up to this width.
_FINALISTS = 2
_WIDEST = 100
# Diagonals of heavier terms are the other routers' work.
_HEAVIEST = 6
# It skips a cost layer on so many qubits. On fewer it may win, and on more its quick route gives
# the other searches a price at which to give way.
_SKIPPED_SIZES = range(9, 20)


class _Patch(NamedTuple):
    """Some sites, and the weights that the searches on them use."""

    sites: Sequence[int]
    graph: Graph
    tuning: SwapTuning


@dataclasses.dataclass(frozen=True)
class _Trial:
    """A route on a patch, from the wires `starts`. A backward one starts at the end."""

    patch: _Patch
    starts: Sequence[int]
    is_backward: bool
    route: SwapRoute


class _Blocks:
    """A program as the gates that the search orders, each with the nodes that go along with it."""

    def __init__(self, task: Task, source: Program) -> None:
        self._task = task
        self._source = source
        self._members: list[list[Node]] = []
        self._loose: dict[int, list[Node]] = collections.defaultdict(list)
        lane_of: dict[Hashable, int] = {}
        gates = []
        for block in blocks.grouped(source.nodes):
            first = block[0]
            if len(first.wires) == 1 and not isinstance(first, Opaque):
                self._loose[first.wires[0]].append(first)
                continue
            keys = first.keys if isinstance(first, Opaque) else ()
            # The lanes of keys come after those of all the wires that a layout can have.
            key_lanes = [
                lane_of.setdefault(k, task.topology.graph.size + len(lane_of)) for k in keys
            ]
            pair = next(iter(nodes.pairs_of(first)), None)
            gates.append(RoutedGate([*first.wires, *key_lanes], pair, *self._gates(block)))
            self._members.append(
                [n for wire in first.wires for n in self._loose.pop(wire, ())] + block
            )
        self.problem = SwapProblem(gates, task.topology.gateset.block_gates[-1])

    def _gates(self, block: list[Node]) -> tuple[int, int]:
        """Returns a block's native gates, and how many a SWAP beside it adds."""
        gateset = self._task.topology.gateset
        first = block[0]
        alone = gateset.block_gates[-1]
        if isinstance(first, Opaque):
            return len(first.pairs), alone
        count = blocks.gates_in(block, gateset, self._task.has_formulas)
        both = TwoQubitGate((0, 1), SWAP @ blocks.matrix_of(block, nodes.generic_values(block)))
        return count, min(alone, max(0, blocks.gate_count(both, gateset) - count))

    def candidate(self, trial: _Trial) -> Candidate:
        """Does each gate as soon as it is ready and together, as the search did."""
        step = -1 if trial.is_backward else 1
        gates = self.problem.gates
        queues: dict[int, collections.deque[int]] = collections.defaultdict(collections.deque)
        for number in range(len(gates))[::step]:
            for lane in gates[number].lanes:
                queues[lane].append(number)
        site_of = [trial.patch.sites[wire] for wire in trial.starts]
        held = {s: q for q, s in enumerate(site_of)}
        adjacency = self._task.topology.graph.adjacency
        body: list[Node] = []

        def run(lanes: list[int]) -> None:
            while lanes:
                if not (queue := queues[lanes.pop()]):
                    continue
                gate = gates[queue[0]]
                block = self._members[queue[0]]
                is_apart = gate.pair and not adjacency[site_of[gate.pair[0]], site_of[gate.pair[1]]]
                if not is_apart and all(queues[lane][0] == queue[0] for lane in gate.lanes):
                    body.extend(node.moved(site_of) for node in block[::step])
                    for lane in gate.lanes:
                        queues[lane].popleft()
                    lanes += gate.lanes

        layouts_at_ends = [list(site_of), site_of][::step]
        run(list(queues))
        for a, b in ((trial.patch.sites[a], trial.patch.sites[b]) for a, b in trial.route.swaps):
            held[a], held[b] = held[b], held[a]
            site_of[held[a]] = a
            site_of[held[b]] = b
            body.append(nodes.swap(a, b))
            run([held[a], held[b]])
        first, last = layouts_at_ends
        rest = (node.moved(last) for block in self._loose.values() for node in block)
        return Candidate(
            self._source.routed([*body[::step], *rest], first, last), self._source, "SWAPs"
        )


def _price(trial: _Trial) -> float:
    return trial.route.price


def _source(task: Task) -> Program:
    return task.after(*forms.diagonal_passes(task), *forms.block_passes(task))


def _route(task: Task) -> Iterator[Candidate]:
    source = _source(task)
    goal = task.goal
    host = task.topology.graph
    program = _Blocks(task, source)
    tunings = swap_beam.tunings_for(goal.objective)
    starts = layouts.Layouts(task.topology, goal, source)

    def searched(patch: _Patch, starts: Sequence[int], is_backward: bool, width: int) -> _Trial:
        problem = program.problem.backwards if is_backward else program.problem
        route = swap_beam.search(problem, patch.graph, starts, goal.objective, width, patch.tuning)
        return _Trial(patch, starts, is_backward, route)

    def ending_on(sites: Sequence[int], tuning: SwapTuning, width: int) -> _Trial:
        return searched(_Patch(sites, host.induced(sites), tuning), range(len(sites)), True, width)

    def turned(trial: _Trial, width: int) -> _Trial:
        return searched(trial.patch, trial.route.ends, not trial.is_backward, width)

    def improved(number: int) -> _Trial:
        # Layouts alternate between two kinds, so the weights alternate in pairs.
        tuning = tunings[(number + 1) // 2 % len(tunings)]
        trials = [ending_on(starts.numbered(number), tuning, _NARROW)]
        while len(trials) < _PASSES and trials[-1].route.swaps:
            trials.append(turned(trials[-1], _NARROW))
        return min(trials, key=_price)

    def widened(job: tuple[_Trial, SwapTuning]) -> list[_Trial]:
        trial, tuning = job
        first = searched(
            trial.patch._replace(tuning=tuning), trial.starts, trial.is_backward, width
        )
        return [first, turned(first, width)]

    trials = [improved(0)]
    steps = len(trials[0].route.swaps) + len(program.problem.gates)
    # The sum of the widths of all the searches that the work pays for.
    room = goal.work * _WORK / (source.size * steps)
    count = min(
        _LAYOUT_SHARE * room / (_PASSES * _NARROW), layouts.how_many(_MOST_LAYOUTS, goal.work)
    )
    trials = sorted(trials + parallel.each(improved, range(1, int(count))), key=_price)
    jobs = list(itertools.product(trials[:_FINALISTS], tunings))
    width = min(int((1 - _LAYOUT_SHARE) * room / (2 * len(jobs))), int(_WIDEST * goal.work))
    if width > _NARROW and trials[0].route.swaps:
        trials += itertools.chain(*parallel.each(widened, jobs))
    finalists = sorted(trials, key=_price)[: 2 if goal.work >= 1 else 1]
    if sites := layouts.pinned_layout(host, source):
        finalists += (ending_on(sites, tuning, max(width, _NARROW)) for tuning in tunings)
    return map(program.candidate, finalists)


def _applies(task: Task) -> bool:
    """Pairs that must all be neighbours at once would need a search of their own."""
    if (
        task.program.contract.is_in_place
        or forms.heaviest_term(task.after(*forms.diagonal_passes(task))) > _HEAVIEST
    ):
        return False
    size = task.program.size
    has_rivals = size in _SKIPPED_SIZES and task.options.optimize and task.fits_one_part
    # A cost layer's terms commute, so keeping to their order loses, unless SWAPs merge for free.
    if has_rivals and not task.goal.paired and len(layers.repeated_parities(task)) > size:
        return False
    pairs = [len(nodes.pairs_of(node)) for node in _source(task).nodes]
    return max(pairs, default=0) == 1


ROUTER = Router("SWAPs", _applies, _route, headroom=1.12, is_interpretable=True)
