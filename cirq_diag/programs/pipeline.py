"""Races the routers on a program, and finishes the best candidate. Every entry point uses this."""

from __future__ import annotations

import dataclasses
import functools
import logging
import math
import warnings
from collections.abc import Collection, Hashable, Iterable, Sequence

import cirq

from cirq_diag.hardware.topology import Topology
from cirq_diag.ir import nodes, replay
from cirq_diag.ir.nodes import Opaque
from cirq_diag.ir.program import IN_PLACE, Program
from cirq_diag.lowering import emitting
from cirq_diag.lowering.parametric import building
from cirq_diag.networks.search import kernels
from cirq_diag.options import WORK, Options
from cirq_diag.passes.defer_cnots import defer_cnots
from cirq_diag.passes.drop_leading_resets import drop_leading_resets
from cirq_diag.passes.merge_blocks import merge_blocks
from cirq_diag.passes.prepare_states import prepare_states
from cirq_diag.passes.share_eigenbases import share_eigenbases
from cirq_diag.passes.shorten_first_blocks import shorten_first_blocks
from cirq_diag.passes.synthesize_matrices import synthesize_matrices
from cirq_diag.passes.to_two_qubit_gates import to_two_qubit_gates
from cirq_diag.passes.vary_blocks import vary_blocks
from cirq_diag.programs import reading
from cirq_diag.programs.opaque import OpaqueLowering
from cirq_diag.routers import forms, in_place, layouts, plain, pricing, swaps
from cirq_diag.routers.parity import router as parity
from cirq_diag.routers.pauli import router as pauli
from cirq_diag.routers.pricing import Price
from cirq_diag.routers.router import Candidate, Router, Task
from cirq_diag.synthesis.search import Setting

# Quick ones come first, since a good bound lets the later ones give way. A tie goes to the first.
ROUTERS = (plain.ROUTER, in_place.ROUTER, swaps.ROUTER, pauli.ROUTER, parity.ROUTER)
# By error, a candidate's own qubits and pulses can make up for this much of its estimate. Finding
# those is slow, so it is done for so many of each router's candidates.
_PRICED_MARGIN, _MOST_PRICED = 1.25, 3
# A router counts as leading within this factor of the best estimate.
_LEADING_MARGIN = 1.02
# A program is tiny up to this many qubits times two-qubit gates, with no heavier term than this.
# Its first searches need no compiled kernel, and if they find so few CZs, no others follow.
_TINY_AREA, _TINY_WEIGHT, _FEW_GATES = 80, 4, 10
# The work of those searches at normal effort.
_TINY_WORK = 0.4
_LOG = logging.getLogger("cirq_diag")


class NoRouteError(ValueError):
    """No candidate keeps the contract."""


@dataclasses.dataclass(frozen=True, eq=False)
class Entry:
    """A candidate, and the price of its finished program."""

    candidate: Candidate
    price: Price

    def circuit(self, value_of: emitting.ValueOf | None = None) -> cirq.Circuit:
        topology, sites = self.price.task.topology, self.price.sites or {}
        qubits = {old: topology.qubits[new] for old, new in sites.items()}
        return emitting.circuit(self.price.moments, qubits, topology.gateset.serial, value_of)


class _Race:
    """The entries so far, and each router's best estimate."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.bound, self.gates = math.inf, math.inf
        self._best_of: dict[Router | None, float] = {}

    def is_open_to(self, router: Router) -> bool:
        is_new = router not in self._best_of
        return self.bound > 0 and (is_new or self._best_of[router] <= router.headroom * self.bound)

    def is_led_by(self, router: Router) -> bool:
        return self._best_of.get(router, math.inf) < _LEADING_MARGIN * self.bound

    def add(self, entries: Sequence[Entry], router: Router | None = None) -> None:
        self.entries += (e for e in entries if e.price.estimate <= _PRICED_MARGIN * self.bound)
        estimates = (entry.price.estimate for entry in entries)
        self._best_of[router] = min([self._best_of.get(router, math.inf), *estimates])
        self.bound = min(self.bound, self._best_of[router])
        self.gates = min([self.gates, *(entry.price.count_and_depth[0] for entry in entries)])


def _is_tiny(task: Task) -> bool:
    if task.program.size > layouts.MOST_UNANNEALED or task.program.contract.is_in_place:
        return False
    simple = forms.simplified(task)
    if forms.heaviest_term(task.after(*simple)) > _TINY_WEIGHT:
        return False
    written = task.after(*simple, to_two_qubit_gates).nodes
    return task.program.size * sum(len(node.wires) > 1 for node in written) <= _TINY_AREA


@dataclasses.dataclass(frozen=True)
class Pipeline:
    """Takes a task to its best entry. `context` is as for `compile_diagonals`."""

    task: Task
    context: cirq.TransformerContext

    def _lower_opaque(self, routed: Program) -> Program:
        topology, options = self.task.topology, self.task.options
        if not routed.contract.is_in_place:
            topology = topology.within({*routed.inputs}.union(*(n.wires for n in routed.nodes)))
        alone = dataclasses.replace(options, ancillas=0)
        lower = functools.partial(in_place_circuit, topology, alone, self.context)
        return OpaqueLowering(topology, self.context, lower)(routed)

    def entry(self, candidate: Candidate) -> Entry:
        """Runs the passes that follow every router."""
        routed = candidate.routed.with_nodes(pricing.opened(candidate.routed.nodes))
        is_native = candidate.routed is candidate.source
        if not is_native and (
            routed.readout or any(isinstance(node, Opaque) for node in routed.nodes)
        ):
            routed = self._lower_opaque(routed)
        gateset, has_formulas = self.task.topology.gateset, self.task.has_formulas
        routed = merge_blocks(defer_cnots(routed), gateset, has_formulas)
        routed = shorten_first_blocks(routed, gateset)
        if has_formulas:
            routed = vary_blocks(routed, gateset)
        return Entry(candidate, Price(routed, self.task))

    def contenders(self, candidates: Iterable[Candidate], task: Task, name: str) -> list[Entry]:
        """Returns the entries that are worth pricing in full, beside the best estimate so far."""
        entries = sorted(map(self.entry, candidates), key=lambda entry: entry.price.estimate)
        for entry in entries:
            price = entry.price
            text = "%s: %s has %d two-qubit gates at depth %d, and the estimate %.4g"
            _LOG.debug(text, name, entry.candidate.method, *price.count_and_depth, price.estimate)
        if self.task.program.contract.final_sites:
            entries = [entry for entry in entries if entry.price.sites is not None]
        if not entries or not self.task.goal.objective.by_error:
            return entries
        most = _PRICED_MARGIN * min(task.bound, entries[0].price.estimate)
        distinct = {entry.price.count_and_depth: entry for entry in reversed(entries)}
        near = [e for e in entries if e.price.estimate <= most and e in distinct.values()]
        return near[: _MOST_PRICED if task.goal.work >= 1 else 1] or entries[:1]

    def _round(self, work: float, routers: Iterable[Router], race: _Race) -> None:
        """Runs, at one effort, the routers that may still win."""
        options = self.task.options
        own = dataclasses.replace(options, goal=dataclasses.replace(options.goal, work=work))
        for router in routers:
            task = dataclasses.replace(
                self.task, options=own, bound=race.bound, is_leading=race.is_led_by(router)
            )
            if race.is_open_to(router) and router.applies(task):
                race.add(self.contenders(router.route(task), task, router.name), router)

    def _run(self, race: _Race) -> None:
        """Each effort also runs the lower ones, so that more effort is never worse."""
        works = [work for work in WORK.values() if work <= self.task.goal.work]
        if _is_tiny(self.task):
            light = [router for router in ROUTERS if router.is_light]
            with kernels.sparing():
                self._round(works[0], light, race)
                is_short = race.gates <= _FEW_GATES * self.task.topology.gateset.block_gates[0]
                if is_short and works[1:]:
                    self._round(_TINY_WORK, light, race)
            if is_short and works[-1] <= WORK["normal"]:
                return
            self._round(works.pop(0), [r for r in ROUTERS if not r.is_light], race)
        for work in works:
            self._round(work, ROUTERS, race)

    def best(self, first: Iterable[Candidate] = (), last: Iterable[Candidate] = ()) -> Entry:
        """Returns the best entry that passes its check. `first` win ties, and `last` lose them."""
        race = _Race()
        race.add(list(map(self.entry, first)))
        with building():
            self._run(race)
            return self._checked(race.entries + list(map(self.entry, last)))

    def _checked(self, entries: Sequence[Entry]) -> Entry:
        if not entries:
            raise NoRouteError("No router can compile this circuit for this device.")
        for entry in ranked(entries):
            source, routed = entry.candidate.source, entry.candidate.routed
            if source is routed or not (
                fault := replay.fault(source, routed, self.task.topology.graph)
            ):
                return entry
            warnings.warn(
                f"The route by {entry.candidate.method} failed its check, and is not used: "
                f"{fault}. This is a fault in cirq_diag.",
                stacklevel=2,
            )
        raise RuntimeError("No route passed its check. This is a fault in cirq_diag.")


def ranked(entries: Sequence[Entry]) -> list[Entry]:
    """Returns the entries from the best to the worst, with ties in their order."""
    found = sorted(entries, key=lambda entry: entry.price.rank) if entries[1:] else list(entries)
    for entry in found if _LOG.isEnabledFor(logging.DEBUG) else ():
        _LOG.debug("%s has the price %.4g", entry.candidate.method, entry.price.rank[0])
    return found


def in_gates(
    program: Program, topology: Topology, options: Options, ignored: Collection[Hashable]
) -> Program:
    """Runs the passes that come before every router, which replace states and matrices."""
    contract, tolerance = program.contract, options.tolerance
    sites = tuple(range(topology.graph.size)) if contract.is_in_place else contract.final_sites
    exact = Setting(topology.graph, topology.gateset, tolerance.atol, options.goal.seed, sites)
    rough = dataclasses.replace(exact, tolerance=max(tolerance.atol, tolerance.max_error))
    if not (has_resets := topology.accepts(cirq.reset(topology.qubits[0]))):
        program = drop_leading_resets(program)
    program = prepare_states(program, rough, has_resets, lambda op: reading.is_fixed(op, ignored))
    return synthesize_matrices(share_eigenbases(program), exact)


def in_place_circuit(
    topology: Topology,
    options: Options,
    context: cirq.TransformerContext,
    circuit: cirq.AbstractCircuit,
    check: reading.Check = lambda *_: None,
) -> cirq.Circuit:
    """Returns the same unitary in native gates, for a circuit on the device's qubits."""
    ignored, site_of = context.tags_to_ignore, topology.site_of
    sites = sorted({site_of[q] for q in nodes.plain_qubits(circuit.all_qubits()) if q in site_of})

    def keeps(operation: cirq.Operation, parts: list[nodes.Node]) -> bool:
        check(operation, parts)
        return operation.gate is not None and topology.accepts(operation)

    program = reading.read(circuit, site_of, sites, IN_PLACE, ignored, keeps)
    pipeline = Pipeline(
        Task(in_gates(program, topology, options, ignored), topology, options), context
    )
    kept = as_written(circuit.moments, sites, pipeline)
    return cirq.Circuit.from_moments(*pipeline.best(first=kept).circuit(), tags=circuit.tags)


def as_written(
    moments: Sequence[cirq.Moment], sites: Sequence[int], pipeline: Pipeline
) -> list[Candidate]:
    """Returns the circuit itself as a candidate, if the device takes it as it is."""
    topology, ignored = pipeline.task.topology, pipeline.context.tags_to_ignore
    site_of = topology.site_of

    def stays(operation: cirq.Operation) -> bool:
        if reading.is_ignored(operation, ignored):
            return True
        if operation.gate is not None:
            return site_of.keys() >= set(nodes.plain_qubits(operation.qubits)) and topology.accepts(
                operation
            )
        if operation.classical_controls:
            return stays(operation.without_classical_controls())
        return isinstance(operation.untagged, cirq.CircuitOperation) and not pipeline.context.deep

    if topology.gateset.serial or not all(stays(op) for moment in moments for op in moment):
        return []
    written = Program(reading.verbatim(moments, site_of), (), sites, sites, IN_PLACE)
    return [Candidate(written, written, "placement")]
