"""What a routed program costs. This is the one measure by which candidates are compared."""

from __future__ import annotations

import collections
import dataclasses
import functools
import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from cirq_diag.graphs.graph import Edge
from cirq_diag.hardware import timing
from cirq_diag.hardware.budget import Usage
from cirq_diag.ir import nodes
from cirq_diag.ir.nodes import Node, Opaque, Phase
from cirq_diag.ir.program import Program
from cirq_diag.lowering import blocks
from cirq_diag.lowering.formulas import Computed
from cirq_diag.lowering.items import Moments
from cirq_diag.lowering.native import Lowering
from cirq_diag.lowering.twirling import Twirl
from cirq_diag.routers import siting
from cirq_diag.routers.router import Task
from cirq_diag.search.objective import Rank


def count_and_depth(gates: Iterable[Sequence[Hashable]]) -> tuple[int, int]:
    """Returns the number of gates and of their layers, given the wires of each."""
    clocks: dict[Hashable, int] = collections.defaultdict(int)
    count = 0
    for wires in gates:
        clocks.update(dict.fromkeys(wires, 1 + max(clocks[wire] for wire in wires)))
        count += 1
    return count, max(clocks.values(), default=0)


def opened(routed: Iterable[Node]) -> Iterator[Node]:
    """Yields the nodes with each diagonal's network in its place."""
    for node in routed:
        yield from (node.network or ()) if isinstance(node, Phase) else (node,)


def _readout_moments(readout: Sequence[Opaque]) -> Moments:
    """Returns the terminal measurements in as few moments as they can share, at the very end."""
    backwards: list[list[Opaque]] = []
    earliest: dict[Hashable, int] = collections.defaultdict(int)
    for node in reversed(readout):
        at = max((earliest[item] for item in nodes.awaited(node)), default=0)
        if at == len(backwards):
            backwards.append([])
        backwards[at].append(node)
        earliest.update(dict.fromkeys(node.wires, at + 1) | dict.fromkeys(node.keys, at))
    return [moment[::-1] for moment in reversed(backwards)]


class Lowered(NamedTuple):
    """A whole program in native gates, what its exponents are computed by, and any twirl."""

    moments: Moments
    formulas: Sequence[Computed]
    twirl: Twirl | None


@dataclasses.dataclass(frozen=True, eq=False)
class Price:
    """The cost of a routed program in native gates, worked out only as far as it is asked for.

    `chosen_sites` stands in for `sites`, where they were found before. With `twirls`, the moments
    are those of so many variants.
    """

    program: Program
    task: Task
    chosen_sites: dict[int, int] | None = None
    twirls: int = 0

    @functools.cached_property
    def count_and_depth(self) -> tuple[int, int]:
        gates: list[Sequence[Hashable]] = []
        gateset = self.task.topology.gateset
        has_formulas = self.task.has_formulas
        for node in self.program.nodes:
            if isinstance(node, Opaque):
                wire_of = node.wire_of
                joint = filter(nodes.is_entangling, node.operations)
                gates += ([wire_of.get(qubit, qubit) for qubit in op.qubits] for op in joint)
            elif len(node.wires) == 2:
                gates += [node.wires] * blocks.gate_count(node, gateset, has_formulas)
        return count_and_depth(gates)

    @functools.cached_property
    def estimate(self) -> float:
        """The objective by count and depth alone. An error is in units of a good pair's gate."""
        return self.task.goal.objective.rank(*self.count_and_depth, self.program.size)[0]

    @functools.cached_property
    def rank(self) -> Rank:
        """A key that sorts better candidates first. An error is that on the best `sites`."""
        task = self.task
        price = self.estimate
        if self.program.contract.final_sites is not None and self.sites is None:
            price = math.inf
        elif task.goal.objective.by_error and (errors := task.topology.assumed.errors):
            usage = self._usage.paced(self._steps(self.sites), task.topology)
            price = usage.error(errors, self.sites)
        return price, *self.count_and_depth

    def _lowered(self, sites: Mapping[int, int]) -> Lowered:
        """Returns the gates as the device takes them, if each site is moved to one of `sites`."""
        old = {new: site for site, new in sites.items()}

        def before_moving(arcs: Iterable[Edge]) -> set[Edge]:
            return {(old[a], old[b]) for a, b in arcs if a in old and b in old}

        program = self.program
        task = self.task
        twirl = None
        if self.twirls:
            twirl = Twirl([*program.nodes, *program.readout], self.twirls, task.options.goal.seed)
        lowering = Lowering(
            task.topology.gateset,
            before_moving(task.topology.forbidden),
            task.has_formulas,
            twirl,
            starts_late=program.contract.from_zero,
            whole_only=before_moving(task.topology.whole_only),
        ).record(program.nodes)
        times = task.topology.times
        pulse = times.pulse_ns / (times.pair_ns or math.inf)
        resets: Moments = [[node.moved(program.inputs)] for node in program.resets]
        readout = [node.moved(program.outputs) for node in program.readout]
        contract = program.contract
        # For any state, even a phase that the readout hides is played.
        is_exact = not (contract.from_zero or contract.is_in_place or twirl)
        gates = lowering.moments(pulse, () if is_exact else readout, contract.only_bits)
        moments = resets + gates + _readout_moments(readout)
        return Lowered(moments, lowering.formulas, twirl)

    @functools.cached_property
    def _draft(self) -> Lowered:
        """The gates before they are moved. If they may move, no pair's own limits apply yet."""
        every = range(self.task.topology.graph.size)
        return self._lowered({site: site for site in every} if self._is_bound else {})

    @functools.cached_property
    def lowered(self) -> Lowered:
        """The gates, in the directions and with the angles that their `sites` allow."""
        topology = self.task.topology
        if self._is_bound or not (topology.forbidden or topology.whole_only):
            return self._draft
        return self._lowered(self.sites or {})

    def _steps(self, sites: Mapping[int, int] | None) -> Iterator[timing.Step]:
        """Yields all that takes time before the last readout, moved to any other `sites`."""
        topology = self.task.topology
        times = topology.times
        moments = self._draft.moments
        if self.program.readout:
            moments = moments[:-1]
        for item in itertools.chain.from_iterable(moments):
            if isinstance(item, Opaque):
                steps = [timing.step_of(op, item.wire_of, times) for op in item.operations]
            elif item.is_free:
                continue
            else:
                steps = [timing.Step(item.wires, None if item.wires[1:] else times.pulse_ns)]
            for own, nanos in steps:
                yield timing.Step([sites[site] for site in own] if sites else own, nanos)

    @functools.cached_property
    def _usage(self) -> Usage:
        usage = Usage()
        times = self.task.topology.times
        moments = self._draft.moments
        if self.task.topology.gateset.serial:
            moments = [[item] for moment in moments for item in moment]
        for moment in moments:
            operations = []
            site_of = {}
            nanos = 0.0
            for item in moment:
                if isinstance(item, Opaque):
                    operations += item.on(self.task.topology.qubits)
                    site_of = self.task.topology.site_of
                    continue
                is_free = item.is_free
                usage.add_gate(item.wires, is_free)
                if not is_free:
                    nanos = times.pair_ns if item.wires[1:] else times.pulse_ns
            nanos = max(nanos, timing.of_moment(operations, times))
            usage.add_moment(operations, site_of, nanos, is_last=moment is moments[-1])
        return usage

    @functools.cached_property
    def _is_bound(self) -> bool:
        return siting.is_bound(self.program, self.task.topology)

    @functools.cached_property
    def sites(self) -> dict[int, int] | None:
        """Where each site is moved so that the circuit fails least, or None if it fits nowhere."""
        if self.chosen_sites:
            return self.chosen_sites
        anywhere = dataclasses.replace(self.task.topology, pair_ns={})
        usage = self._usage.paced(self._steps(None), anywhere)
        count, depth = self.count_and_depth
        return siting.best(self.program, self.task, usage, depth / max(1, count))
