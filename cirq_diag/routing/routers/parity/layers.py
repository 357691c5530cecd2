"""The router for a program that repeats one wide cost layer, such as QAOA.

It runs one plan there and back again. From |0…0⟩, a variable starts only when its first term is
due, and the wires without one are clean. A move onto one, or a bridge across it, takes two CNOTs.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Iterator, Sequence

from cirq_diag.ir.nodes import Opaque
from cirq_diag.ir.program import Program
from cirq_diag.routing.placement import cost_layers, layouts, weights
from cirq_diag.routing.placement.cost_layers import Planner, Use
from cirq_diag.routing.routers import forms
from cirq_diag.routing.routers.parity import dependencies
from cirq_diag.routing.routers.parity.dependencies import DependencyGraph, Layer
from cirq_diag.routing.routers.parity.frame import Frame
from cirq_diag.routing.routers.router import Candidate, Router, Task
from cirq_diag.search.graphs import regions
from cirq_diag.search.parities import members
from cirq_diag.search.parity.network import Variant
from cirq_diag.support import progress
from cirq_diag.synthesis import swaps
from cirq_diag.synthesis.sparse.steps import Step

# The layers are one cost layer if they have this share of its terms on average.
_LEAST_SHARE = 0.7
# Gates that merge to this share, as XX and YY on one pair do, are better routed as blocks.
_MERGED_SHARE = 0.65


class _Mirror:
    """Runs a dependency graph by a plan. `wire_of` also follows variables that are yet to start."""

    def __init__(self, task: Task, graph: DependencyGraph, layout: Sequence[int]) -> None:
        size = task.topology.graph.size
        self.frame = Frame(graph, task.topology, range(size), task.goal.zz_gates)
        self.wire_of = list(layout)
        self._unborn = set(graph.uniform)
        others = (wire for wire in range(size) if wire not in layout)
        for variable, wire in enumerate([*layout, *others]):
            is_zero = variable in graph.uniform or variable >= len(layout)
            self.frame.holds[wire] = (
                0 if is_zero and task.program.contract.from_zero else 1 << variable
            )

    def start(self, variables: Sequence[int]) -> None:
        for variable in filter(self._unborn.__contains__, variables):
            self._unborn.remove(variable)
            self.frame.prepare(self.wire_of[variable], variable)

    def _forget_start(self) -> None:
        """Treats every wire as unknown from here on: the replay knows no state past a barrier."""
        self.start(range(len(self.wire_of)))
        holds = self.frame.holds
        self.frame.touch(range(len(holds)))
        spares = (wire for wire in range(len(holds)) if wire not in self.wire_of)
        for variable, wire in enumerate(spares, len(self.wire_of)):
            holds[wire] = 1 << variable

    def pass_barriers(self) -> None:
        frame = self.frame
        for barrier in frame.front.passable():
            if isinstance(barrier, Opaque):
                self._forget_start()
            self.start(barrier.wires)
            frame.apply([], map(self.wire_of.__getitem__, barrier.wires))
            frame.nodes.append(barrier.moved(self.wire_of))

    def take(self, step: Step, way: int) -> None:
        """Does a step forwards, or with `way` -1 backwards."""
        due = [parity for parity in step.parities if parity in self.frame.front]
        self.start(members(functools.reduce(operator.or_, due, 0)))
        gates = step.gates[::way] if due or step.swap else []
        if gates and len(set().union(*gates)) == 2 and self.frame.are_uniform(gates[0][:1]):
            # The first CNOT is free if its target is the wire in |+⟩.
            gates = gates if self.frame.are_uniform(gates[0]) else [gate[::-1] for gate in gates]
        self.frame.apply_needed(gates)
        if step.swap:
            self.wire_of = swaps.after(self.wire_of, [step.swap])


def _candidate(task: Task, source: Program, planner: Planner) -> Candidate:
    plan = planner.best()
    use = planner.use
    # A plan starts on the pins, and the last layer must end there.
    way = -1 if use.sites and use.layers % 2 else 1
    layout = plan.layout if way == 1 else plan.ends
    mirror = _Mirror(task, dependencies.analysed(source)[0], layout)
    mirror.pass_barriers()
    while mirror.frame.front.run:
        for step in plan.steps[::way]:
            mirror.take(step, way)
        mirror.pass_barriers()
        progress.advance("running the program")
        way = -way
    mirror.start(range(source.size))
    mirror.frame.apply([], mirror.wire_of)
    if use.is_read and use.has_clean_spares and not use.sites:
        for move in planner.readout_moves(mirror.wire_of):
            mirror.take(Step(swaps.as_cnots([move]), swap=move), 1)
    return Candidate(source.routed(mirror.frame.nodes, layout, mirror.wire_of), source, plan.method)


def _cost_layer(layers: Sequence[Layer]) -> tuple[int, ...]:
    """Returns the parities that the layers repeat, or none."""
    if any(layer.products or layer.qft_order for layer in layers):
        return ()
    every = sorted({parity for layer in layers for parity in layer.parities})
    is_repeated = sum(len(layer.parities) for layer in layers) >= _LEAST_SHARE * len(layers) * len(
        every
    )
    return tuple(every) if is_repeated else ()


def _has_clean_spares(program: Program) -> bool:
    has_barriers = any(isinstance(node, Opaque) for node in program.nodes)
    return program.contract.from_zero and not has_barriers


def _route(task: Task) -> Iterator[Candidate]:
    source = dependencies.source_of(task)
    layers = dependencies.analysed(source)[1]
    pinned = layouts.pinned_layout(task.topology.graph, source)
    is_read = len({qubit for node in source.readout for qubit in node.wires}) == source.size
    sites = tuple(pinned[: source.size]) if pinned else None
    use = Use(len(layers), _has_clean_spares(source), is_read, sites)
    goal = task.goal.ending(Variant.WPA)
    yield _candidate(
        task, source, Planner(task.topology, source.size, _cost_layer(layers), goal, use)
    )


def repeated_parities(task: Task) -> tuple[int, ...]:
    """Returns the terms of a program's cost layer, or none if it is no such program."""
    parities = _cost_layer(dependencies.analysed(dependencies.source_of(task))[1])
    return parities if parities and forms.share_left_by_blocks(task) > _MERGED_SHARE else ()


def _applies(task: Task) -> bool:
    program = task.program
    graph = task.topology.graph
    if program.contract.is_in_place or graph.is_complete or program.size < weights.FEWEST_WIDE:
        return False
    if pins := program.contract.final_sites:
        # Only clean sites between the pins may be taken over.
        between = regions.with_connections(graph, pins) if _has_clean_spares(program) else pins
        if not graph.is_connected(between):
            return False
    if not task.fits_one_part or any(isinstance(n, Opaque) and n.pairs for n in program.nodes):
        return False
    return cost_layers.suits(program.size, repeated_parities(task))


def _settles(task: Task) -> bool:
    return cost_layers.settles(task.program.size, repeated_parities(task))


ROUTER = Router(
    "cost layers", _applies, _route, headroom=math.inf, takes_whole_device=True, settles=_settles
)
