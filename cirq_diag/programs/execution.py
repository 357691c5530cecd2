"""Runs a script on a patch: stage by stage, each from where the last one left the variables."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence

from cirq_diag import progress
from cirq_diag.lowering.steps import Step
from cirq_diag.networks import cost, swaps
from cirq_diag.networks.network import (
    Gates,
    Goal,
    Network,
    Problem,
    Variant,
    renamed,
    restricted,
    run,
)
from cirq_diag.networks.parities import identity, independent_blocks, mask_of, moved
from cirq_diag.operators import polynomials, pruning
from cirq_diag.operators.fitting import Fitter
from cirq_diag.operators.pieces import Held
from cirq_diag.operators.polynomials import PARITY
from cirq_diag.options import Options
from cirq_diag.placement.request import Request
from cirq_diag.programs import agenda as agendas
from cirq_diag.programs import holding, reading, runs, walks
from cirq_diag.programs.agenda import Script
from cirq_diag.programs.frame import Frame
from cirq_diag.programs.holding import Holder

# The share of a run's work for starting it in another frame, where a network for it is known.
_ENTERING_SHARE = 0.4
# Networks on the sites of the device, by their parities there.
Known = dict[frozenset[int], Gates]


@dataclasses.dataclass(frozen=True)
class Policy:
    """The choices that hold for a whole execution.

    Attributes:
        variant: Whether a run may leave the variables permuted.
        cascades: Whether cascades take their walk.
        layers: Whether runs on most pairs take theirs.
        turns_last: As for `walks.layers`.
    """

    variant: Variant = Variant.WPA
    cascades: bool = False
    layers: bool = False
    turns_last: bool = False


@dataclasses.dataclass(frozen=True)
class Start:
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


@dataclasses.dataclass(frozen=True)
class Outcome:
    """Steps on the device, with each variable's first and last site."""

    steps: list[Step]
    starts: Sequence[int]
    ends: Sequence[int]
    method: str
    max_error: float = 0.0


def remember(known: Known, parities: Sequence[int], gates: Gates, size: int) -> None:
    """Notes a network, and its mirror image for the same run from where it ends."""
    known[frozenset(parities)] = gates
    ending = run(gates, identity(size))
    known.setdefault(
        frozenset(moved(parities, sorted(range(size), key=ending.__getitem__))), gates[::-1]
    )


class Execution:
    """One run of a script on `size` variables. `terms` counts those of its different runs."""

    def __init__(
        self,
        script: Script,
        size: int,
        start: Start,
        policy: Policy,
        goal: Goal,
        terms: int,
        options: Options,
        holder: Holder,
    ) -> None:
        self._script, self._size, self._start, self._policy = script, size, start, policy
        self._goal, self._terms, self._options, self._holder = goal, terms, options, holder
        self._topology = holder.topology
        self._frame = Frame(script, self._topology, start.sites, goal.zz_gates)
        self._known = dict(start.known) if policy.variant is Variant.WPA else {}
        self._wire_at = {site: wire for wire, site in enumerate(start.sites)}
        self._methods: dict[str, None] = {start.method: None} if start.method else {}
        self._error = 0.0

    @property
    def _sites(self) -> list[int]:
        """Where each variable is."""
        return [self._start.sites[wire] for wire in self._frame.wire_of]

    def _pairs_apart(self, group: Held) -> list[list[int]]:
        """Returns the wires of each gate that needs two neighbours and does not have them."""
        wire_of, variable_of = self._frame.wire_of, holding.wires_by_qubit(group)
        pairs = filter(None, map(holding.needed_pair, group.operations))
        wires = ([wire_of[variable_of[qubit]] for qubit in pair] for pair in pairs)
        return [pair for pair in wires if not self._frame.graph.adjacency[pair[0], pair[1]]]

    def _hold(self, group: Held) -> None:
        frame = self._frame
        for _ in group.operations:
            if not (apart := self._pairs_apart(group)):
                break
            path = frame.graph.path_from_nearest(apart[0][:1], apart[0][1:])[:-1]
            frame.walk(swaps.as_cnots(itertools.pairwise(path)))
        if self._pairs_apart(group):
            # The pairs are in each other's way, so they go one after another.
            for operation in group.operations:
                self._hold(reading.held([operation], holding.wires_by_qubit(group), group.origin))
            return
        places = holding.placing(group, self._sites, self._topology)
        frame.steps += self._holder.groups(group, functools.partial(holding.moved, places=places))
        frame.touch(range(len(frame.holds)))

    def _settle(self) -> None:
        """Does all that needs no two-qubit gate."""
        frame, wire_of = self._frame, self._frame.wire_of
        for item, barrier in frame.agenda.passable(list(self._script.barriers)):
            if isinstance(barrier, Held):
                frame.walk([], (wire_of[variable] for variable in barrier.wires))
                self._hold(barrier)
                wire_of = frame.wire_of
            elif isinstance(item, int):
                frame.walk([], [wire_of[item]])
                frame.turn(wire_of[item], barrier)

    def _prune(self) -> None:
        ready, tolerance = self._frame.agenda.ready, self._options.tolerance
        small = max(tolerance.atol, 2 * tolerance.max_error) / math.pi
        masks = self._frame.agenda.run
        if not any(ready[m].keys() == {None} and abs(ready[m][None]) <= small for m in masks):
            return
        terms = {
            (m, PARITY, atom): math.pi * turns for m in masks for atom, turns in ready[m].items()
        }
        form = polynomials.to_form(terms, self._size).terms
        kept = pruning.needed_masks(form, tolerance)
        self._error += Fitter(self._size, kept, tolerance).fit(form).error
        for mask in set(masks).difference(kept):
            del ready[mask]

    def _regions(self, parities: Sequence[int]) -> list[list[int]]:
        """Returns disjoint sets of connected wires, such that each parity lies within one."""
        graph, blocks = self._frame.graph, independent_blocks(parities)
        trees = (
            b if graph.is_connected(set(b)) else {b[0], *graph.steiner_tree(b[0], b)}
            for b in blocks
        )
        return independent_blocks(map(mask_of, trees))

    def _searched(self, parities: Sequence[int], variant: Variant, share: float) -> Gates:
        gates: Gates = []
        for wires in self._regions(parities):
            own = tuple(sorted(restricted(parities, wires)))
            goal = self._goal.ending(variant).scaled(
                share * min(1, round(len(own) / self._terms, 2))
            )
            network = Request.of(len(wires), own, goal).solve(self._frame.graph.induced(wires))
            gates += renamed(network.gates, wires)
            self._methods[network.method] = None
        return gates

    def _by_network(self) -> None:
        frame, sites, size = self._frame, self._start.sites, self._topology.graph.size
        parities = moved(frame.agenda.run, frame.wire_of)
        on_sites = moved(parities, sites)
        key = frozenset(on_sites)
        if frame.are_uniform(wire for wires in self._regions(parities) for wire in wires):
            options = [
                renamed(found[key], self._wire_at)
                for found in (self._start.entering, self._known)
                if key in found
            ]
            if key not in self._start.entering:
                options.append(
                    self._searched(parities, Variant.SPA, _ENTERING_SHARE if options else 1)
                )
            problem = Problem(frame.graph, parities, self._goal.ending(Variant.SPA))
            networks = (cost.trimmed(problem, Network(gates, "")) for gates in options)
            gates = min(networks, key=functools.partial(cost.rank, problem)).gates
            if frame.are_uniform(target for _, target in gates):
                frame.enter(gates)
                frame.walk(gates[::-1])
                return
        if key not in self._known:
            gates = self._searched(parities, self._policy.variant, 1)
            remember(self._known, on_sites, renamed(gates, sites), size)
        frame.walk(renamed(self._known[key], self._wire_at))

    def _by_products(self) -> None:
        frame, sites = self._frame, self._sites
        topology = dataclasses.replace(self._topology, occupied=frozenset(sites[: self._size]))
        terms = polynomials.moved(agendas.take_products(frame.agenda), dict(enumerate(sites)))
        exact = dataclasses.replace(
            self._options, tolerance=pruning.Tolerance(polynomials.NEGLIGIBLE, 0)
        )
        for part in runs.apart(terms):
            frame.steps += runs.in_place(part, topology, exact)
        frame.touch(range(len(sites)))
        self._methods["products"] = None

    def outcome(self) -> Outcome:
        frame, policy = self._frame, self._policy
        while True:
            self._settle()
            progress.advance("running the program")
            if (
                policy.cascades
                and (order := frame.agenda.cascade())
                and walks.cascade(frame, order)
            ):
                self._methods["cascade"] = None
            elif frame.agenda.products:
                self._by_products()
            elif not frame.agenda.run:
                break
            else:
                self._prune()
                if policy.layers and walks.layers(frame, policy.turns_last):
                    self._methods["brickwork"] = None
                elif frame.agenda.run:
                    self._by_network()
        frame.walk([], range(len(frame.holds)))
        if frame.agenda.ready or any(
            frame.agenda.barrier(item) is not None for item in self._script.barriers
        ):
            raise RuntimeError("The program was not finished. This is a fault in cirq_diag.")
        method = ", ".join(self._methods) or "placement"
        return Outcome(frame.steps, self._start.sites, self._sites, method, self._error)
