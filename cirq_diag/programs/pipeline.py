"""The passes before and after the routers, and the check of the winner, for every entry point."""

from __future__ import annotations

import dataclasses
import functools
import warnings
from collections.abc import Collection, Hashable, Iterable, Sequence

import cirq

from cirq_diag.hardware.topology import Topology
from cirq_diag.ir import nodes, replay
from cirq_diag.ir.nodes import Opaque
from cirq_diag.ir.program import IN_PLACE, Program
from cirq_diag.lowering.parametric import building
from cirq_diag.options import Options
from cirq_diag.passes.defer_cnots import defer_cnots
from cirq_diag.passes.drop_leading_resets import drop_leading_resets
from cirq_diag.passes.merge_blocks import merge_blocks
from cirq_diag.passes.prepare_states import prepare_states
from cirq_diag.passes.share_eigenbases import share_eigenbases
from cirq_diag.passes.shorten_first_blocks import shorten_first_blocks
from cirq_diag.passes.synthesize_matrices import synthesize_matrices
from cirq_diag.passes.vary_blocks import vary_blocks
from cirq_diag.programs import reading
from cirq_diag.programs.opaque import OpaqueLowering
from cirq_diag.programs.race import Entry, Race, ranked
from cirq_diag.routers import in_place, plain, pricing, swaps
from cirq_diag.routers.parity import router as parity
from cirq_diag.routers.pauli import router as pauli
from cirq_diag.routers.pricing import Price
from cirq_diag.routers.router import Candidate, Task
from cirq_diag.synthesis.search import Setting

# Quick ones come first, since a good bound lets the later ones give way. A tie goes to the first.
ROUTERS = (plain.ROUTER, in_place.ROUTER, swaps.ROUTER, pauli.ROUTER, parity.ROUTER)


class NoRouteError(ValueError):
    """No candidate keeps the contract."""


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

    def best(self, first: Iterable[Candidate] = (), last: Iterable[Candidate] = ()) -> Entry:
        """Returns the best entry that passes its check. `first` win ties, and `last` lose them."""
        race = Race(self.task, self.entry)
        race.add(list(map(self.entry, first)))
        with building():
            race.run(ROUTERS)
            return self._checked(race.entries + list(map(self.entry, last)))

    def _checked(self, entries: Sequence[Entry]) -> Entry:
        if not entries:
            raise NoRouteError("No router can compile this circuit for this device.")
        for entry in ranked(entries):
            source, routed = entry.candidate.source, entry.candidate.routed
            graph = self.task.topology.graph
            if source is routed or not (fault := replay.fault(source, routed, graph)):
                return entry
            warnings.warn(
                f"The route by {entry.candidate.method} failed its check, and is not used: "
                f"{fault}. This is a fault in cirq_diag.",
                stacklevel=2,
            )
        raise RuntimeError("No route passed its check. This is a fault in cirq_diag.")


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
            is_on_device = site_of.keys() >= set(nodes.plain_qubits(operation.qubits))
            return is_on_device and topology.accepts(operation)
        if operation.classical_controls:
            return stays(operation.without_classical_controls())
        return isinstance(operation.untagged, cirq.CircuitOperation) and not pipeline.context.deep

    if topology.gateset.serial or not all(stays(op) for moment in moments for op in moment):
        return []
    written = Program(reading.verbatim(moments, site_of), (), sites, sites, IN_PLACE)
    return [Candidate(written, written, "placement")]
