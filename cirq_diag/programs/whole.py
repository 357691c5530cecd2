"""`compile_circuit`: from a circuit on any qubits to the device, in one call."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import cirq

from cirq_diag import parallel
from cirq_diag import progress as progress_line
from cirq_diag.hardware import adapters
from cirq_diag.hardware.topology import Topology, plain_qubits
from cirq_diag.networks.objective import Objective
from cirq_diag.networks.products import ancilla_free
from cirq_diag.operators import fusing
from cirq_diag.operators.pieces import Held
from cirq_diag.options import Options
from cirq_diag.placement import pricing
from cirq_diag.programs import agenda, holding, ranking, reading, routed, runs, starts
from cirq_diag.programs.compiled_circuit import CompiledCircuit, Placed
from cirq_diag.programs.execution import Execution
from cirq_diag.programs.finishing import Draft
from cirq_diag.programs.in_place import InPlace

# With ancillas, only products of so few literals are always cheapest as parities.
_LIGHT_WITH_ANCILLAS = 4
# By error, drafts this much dearer than the best are finished too: they may fit better qubits.
# That is slow, so it goes on only while they have this many gates in all.
_FINISHED_MARGIN, _MOST_FINISHED, _FINISHED_GATES = 1.1, 3, 2000


def _unrolled(
    circuit: cirq.AbstractCircuit, context: cirq.TransformerContext
) -> cirq.AbstractCircuit:
    """Opens subcircuits moment by moment, so that what was side by side in them stays so."""
    moments: list[cirq.Moment] = []
    for moment in reading.in_key_order(circuit):
        inner, plain = [], []
        for operation in moment:
            bare = operation.untagged
            is_kept = reading.is_ignored(
                operation, context.tags_to_ignore
            ) or reading.has_hardware_tag(operation)
            is_loop = isinstance(bare, cirq.CircuitOperation) and (
                bare.repeat_until or cirq.is_parameterized(bare.repetitions)
            )
            if isinstance(bare, cirq.CircuitOperation) and not is_kept and not is_loop:
                inner.append(_unrolled(bare.mapped_circuit(), context))
            else:
                plain.append(operation)
        moments += cirq.Circuit.zip(cirq.Circuit(cirq.Moment(plain)), *inner) if inner else [moment]
    return cirq.Circuit.from_moments(*moments)


class _Program:
    """A circuit as a script, and the ways to run it on a device."""

    def __init__(
        self,
        circuit: cirq.AbstractCircuit,
        topology: Topology,
        options: Options,
        context: cirq.TransformerContext,
        is_sampled: bool,
    ) -> None:
        self._topology, self._options, self._is_sampled = topology, options, is_sampled
        self._context = dataclasses.replace(context, deep=True)
        self._qubits = sorted(set(plain_qubits(circuit.all_qubits())))
        self._circuit = _unrolled(circuit, context)
        wire_of = {qubit: wire for wire, qubit in enumerate(self._qubits)}
        read = reading.read(self._circuit, wire_of, ignored=context.tags_to_ignore)
        # A final group that needs neighbours is routed like any other.
        if any(holding.needed_pair(op) for group in read.readout for op in group.operations):
            read = reading.Program([*read.body, *read.readout], [])
        self._read, self._variable_on = read, list(range(len(self._qubits)))
        body = list(agenda.renamed(fusing.without_ladders(read.body), self._variable_on))
        self._last = [
            g for g in agenda.renamed(read.readout, self._variable_on) if isinstance(g, Held)
        ]
        self._script = agenda.Script(
            body, _LIGHT_WITH_ANCILLAS if options.ancillas else ancilla_free.CORE
        )
        self._stages = agenda.outline(self._script)

    def _holder(self, sites: Sequence[int], options: Options) -> holding.Holder:
        lowering = InPlace(
            self._topology.within(sites),
            dataclasses.replace(options, ancillas=0),
            self._context,
            routes=True,
        )
        return lowering.holder

    def _drafts(self, objective: Objective) -> list[Draft]:
        topology, options, size = self._topology, self._options.aiming(objective), len(self._qubits)
        goal = pricing.fitted(
            options.goal, topology, runs.zz_gates(topology, self._options.goal.objective)
        )
        distinct = {stage.parities for stage in self._stages if not stage.cascade}
        terms, is_rival = sum(map(len, distinct)) or 1, objective != self._options.goal.objective
        drafts = []
        for start, policy in starts.candidates(
            topology, size, self._script, self._stages, goal, options
        ):
            # Where walks do all the work, the objective has no say, so one is enough.
            if policy.layers and is_rival and len(distinct) == 1:
                continue
            holder = self._holder(start.sites, options)
            outcome = Execution(
                self._script, size, start, policy, goal, terms, options, holder
            ).outcome()
            drafts.append(Draft(outcome, self._last, holder, self._is_sampled))
        return drafts

    def _routed(self) -> list[Draft]:
        if not routed.is_promising(self._read.body, self._stages, len(self._qubits)):
            return []
        options = dataclasses.replace(self._options, ancillas=0, goal=self._options.goal.scaled(0))
        lowering = InPlace(self._topology, options, self._context, routes=True)
        outcomes = routed.outcomes(
            self._circuit, self._read, self._qubits, self._variable_on, lowering
        )
        return [
            Draft(outcome, self._last, lowering.holder, self._is_sampled) for outcome in outcomes
        ]

    def best(self) -> Placed:
        topology, aim = self._topology, self._options.goal.objective
        objective = pricing.tuned(aim, topology)
        drafts = [
            draft for found in parallel.each(self._drafts, (aim, *aim.rivals)) for draft in found
        ]
        if rivals := self._routed():
            # No gain in the estimate is worth more gates than Cirq's own route has.
            most = min(len(rival.pairs) for rival in rivals)
            drafts = [d for d in drafts + rivals if not aim.by_error or len(d.pairs) <= most]
        by_rank = {draft.rank(objective): draft for draft in reversed(drafts)}
        ranks = sorted(by_rank)
        room = _FINISHED_GATES // (1 + len(by_rank[ranks[0]].pairs))
        ranks = ranks[: max(1, min(_MOST_FINISHED, room)) if aim.by_error else 1]
        finished = [
            by_rank[rank].placed(topology, self._qubits, self._variable_on, objective)
            for rank in ranks
            if rank[0] <= _FINISHED_MARGIN * ranks[0][0]
        ]
        return (
            min(finished, key=lambda p: ranking.rank(p.circuit, topology, aim))
            if finished[1:]
            else finished[0]
        )


def checked_options(*, objective: str = "fidelity", **options: Any) -> Options:
    return Options.checked(objective=objective, method="products", **options)


def place(
    circuit: cirq.AbstractCircuit,
    device: Any,
    options: Options,
    calibration: Any,
    context: cirq.TransformerContext | None,
    is_sampled: bool = False,
) -> Placed:
    """Compiles a circuit with options that are already checked."""
    qubits = sorted(set(plain_qubits(reading.checked_circuit(circuit).all_qubits())))
    topology = adapters.topology_of(device, options.gateset, calibration, qubits, options.ancillas)
    if not qubits:
        return Placed(cirq.Circuit(tags=circuit.tags), topology, (), (), (), 0, "placement", 0.0)
    topology.check_room(len(qubits), "circuit")
    with progress_line.reporting(options.progress):
        placed = _Program(
            circuit, topology, options, context or cirq.TransformerContext(), is_sampled
        ).best()
    ranking.warn_if_too_long(placed.circuit, topology, stacklevel=5)
    return dataclasses.replace(placed, circuit=placed.circuit.with_tags(*circuit.tags))


def compile_circuit(
    circuit: cirq.AbstractCircuit,
    device: Any,
    *,
    objective: str = "fidelity",
    gateset: str = "native",
    effort: str = "normal",
    ancillas: int = 0,
    atol: float = 1e-8,
    max_error: float = 0.0,
    calibration: Any = None,
    context: cirq.TransformerContext | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> CompiledCircuit:
    """Places, routes and lowers a circuit on any qubits.

    From the all-zero state, the result gives the same outcomes under the same measurement keys.
    Unmeasured, it leaves the same state, up to a global phase, on the qubits of `final_map`. It
    need not be the same unitary, so it cannot follow another circuit. Symbols stay, and so does
    what `compile_diagonals` would not rewrite.

    Args:
        circuit: The program. It is not changed.
        device: As for `compile`.
        objective: As for `compile`, but "fidelity" by default.
        gateset: As for `compile`.
        effort: As for `compile`.
        ancillas: As for `compile`, for gates with many controls.
        atol: As for `compile`, for each run.
        max_error: As for `compile`, for each run.
        calibration: As for `compile`.
        context: Operations with one of its `tags_to_ignore` are only moved to the device's qubits.
        seed: As for `compile`.
        progress: As for `compile`.

    Raises:
        ValueError: The device has too few qubits, or an operation has no native form.
    """
    options = checked_options(
        objective=objective,
        gateset=gateset,
        effort=effort,
        ancillas=ancillas,
        atol=atol,
        max_error=max_error,
        seed=seed,
        progress=progress,
    )
    return CompiledCircuit(place(circuit, device, options, calibration, context))
