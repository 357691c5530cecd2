"""Runs a dependency graph on a patch, each layer from where the last one left the variables."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

from cirq_diag.inputs.operators.pruning import Tolerance
from cirq_diag.ir import polynomial
from cirq_diag.ir.angle import NEGLIGIBLE
from cirq_diag.ir.nodes import Opaque
from cirq_diag.ir.program import Program
from cirq_diag.routing.placement.request import NetworkRequest
from cirq_diag.routing.routers import neighbours, runs
from cirq_diag.routing.routers.parity import starts, twine
from cirq_diag.routing.routers.parity.dependencies import DependencyGraph
from cirq_diag.routing.routers.parity.frame import Frame
from cirq_diag.routing.routers.parity.starts import InitialLayout, Policy
from cirq_diag.routing.routers.router import Candidate, Task
from cirq_diag.search.parities import independent_blocks, mask_of, moved
from cirq_diag.search.parity import cost
from cirq_diag.search.parity.network import (
    Gates,
    Goal,
    Network,
    ParityProblem,
    Variant,
    renamed,
    restricted,
)
from cirq_diag.support import progress
from cirq_diag.synthesis import swaps

# The share of a run's work for starting it in another frame, where a network for it is known.
_ENTERING_SHARE = 0.4


class Execution:
    """One way through a program.

    Args:
        task: What is routed, with the objective and the ancillas for this try.
        graph: The program's dependency graph.
        layout: Where it starts.
        policy: The choices that hold throughout.
        goal: For the networks.
        terms: The number of terms in its different runs, which share the work.
    """

    def __init__(
        self,
        task: Task,
        graph: DependencyGraph,
        layout: InitialLayout,
        policy: Policy,
        goal: Goal,
        terms: int,
    ) -> None:
        self._task = task
        self._layout = layout
        self._policy = policy
        self._goal = goal
        self._terms = terms
        self._frame = Frame(graph, task.topology, layout.sites, goal.zz_gates)
        for variable in sorted(graph.uniform):
            self._frame.prepare(variable, variable)
        self._known = dict(layout.known) if policy.variant is Variant.WPA else {}
        self._wire_at = {site: wire for wire, site in enumerate(layout.sites)}
        self._methods: dict[str, None] = {layout.method: None} if layout.method else {}

    @property
    def _sites(self) -> list[int]:
        """Where each variable is."""
        return [self._layout.sites[wire] for wire in self._frame.wire_of]

    def _opaque(self, node: Opaque) -> None:
        frame = self._frame
        frame.apply([], map(frame.wire_of.__getitem__, node.wires))
        for moves, part in neighbours.with_swaps(node, frame.graph, frame.wire_of):
            frame.apply(swaps.as_cnots(moves))
            frame.nodes.append(part.moved(self._layout.sites))
        frame.touch(range(len(frame.holds)))

    def _pass_barriers(self) -> None:
        frame = self._frame
        wire_of = self._frame.wire_of
        for barrier in frame.front.passable():
            if isinstance(barrier, Opaque):
                self._opaque(barrier)
                wire_of = frame.wire_of
            else:
                frame.apply([], [wire_of[barrier.wire]])
                frame.turn(wire_of[barrier.wire], barrier)

    def _regions(self, parities: Sequence[int]) -> list[list[int]]:
        """Returns disjoint sets of connected wires, such that each parity lies within one."""
        graph = self._frame.graph
        blocks = independent_blocks(parities)
        trees = (
            b if graph.is_connected(set(b)) else {b[0], *graph.steiner_tree(b[0], b)}
            for b in blocks
        )
        return independent_blocks(map(mask_of, trees))

    def _searched(self, parities: Sequence[int], variant: Variant, share: float) -> Gates:
        gates: Gates = []
        for wires in self._regions(parities):
            local = tuple(sorted(restricted(parities, wires)))
            goal = self._goal.ending(variant).scaled(
                share * min(1, round(len(local) / self._terms, 2))
            )
            network = NetworkRequest.of(len(wires), local, goal).solve(
                self._frame.graph.induced(wires)
            )
            gates += renamed(network.gates, wires)
            self._methods[network.method] = None
        return gates

    def _from_uniform(self, parities: Sequence[int], key: frozenset[int]) -> bool:
        """Does a run on wires in |+⟩ as an SPA network backwards, since any frame is free there."""
        frame = self._frame
        tables = (self._layout.entering, self._known)
        options = [renamed(known[key], self._wire_at) for known in tables if key in known]
        if key not in self._layout.entering:
            options.append(self._searched(parities, Variant.SPA, _ENTERING_SHARE if options else 1))
        problem = ParityProblem(frame.graph, tuple(parities), self._goal.ending(Variant.SPA))
        networks = (cost.trimmed(problem, Network(gates, "")) for gates in options)
        gates = min(networks, key=functools.partial(cost.rank, problem)).gates
        if not frame.are_uniform(target for _, target in gates):
            return False
        frame.enter(gates)
        frame.apply(gates[::-1])
        return True

    def _by_network(self) -> None:
        frame = self._frame
        sites = self._layout.sites
        parities = moved(frame.front.run, frame.wire_of)
        on_sites = moved(parities, sites)
        key = frozenset(on_sites)
        is_uniform = frame.are_uniform(wire for wires in self._regions(parities) for wire in wires)
        if is_uniform and self._from_uniform(parities, key):
            return
        if key not in self._known:
            gates = renamed(self._searched(parities, self._policy.variant, 1), sites)
            starts.remember(self._known, on_sites, gates, self._task.topology.graph.size)
        frame.apply(renamed(self._known[key], self._wire_at))

    def _by_products(self) -> None:
        frame = self._frame
        sites = self._sites
        task = self._task
        occupied = frozenset(sites[: task.program.size])
        exact = dataclasses.replace(
            task,
            topology=dataclasses.replace(task.topology.within(sites), occupied=occupied),
            options=dataclasses.replace(task.options, tolerance=Tolerance(NEGLIGIBLE, 0)),
        )
        for part in polynomial.apart(polynomial.moved(frame.front.pop_products(), sites)):
            frame.nodes += runs.in_place(part, exact)
        frame.touch(range(len(sites)))
        self._methods["products"] = None

    def candidate(self, source: Program) -> Candidate:
        """Runs it. `source` is the program that the dependency graph was made of."""
        frame = self._frame
        front = self._frame.front
        policy = self._policy
        while True:
            self._pass_barriers()
            progress.advance("running the program")
            if policy.qft and (order := front.qft_order()) and twine.qft(frame, order):
                self._methods["QFT network"] = None
            elif front.has_products:
                self._by_products()
            elif not front.run:
                break
            elif policy.all_pairs and twine.all_pairs(frame):
                self._methods["brickwork"] = None
            else:
                self._by_network()
        frame.apply([], range(len(frame.holds)))
        routed = source.routed(frame.nodes, self._layout.sites, self._sites)
        return Candidate(routed, source, ", ".join(self._methods) or "placement")
