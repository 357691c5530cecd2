"""`compile_circuit`: from a circuit on any qubits to the device, in one call."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import cirq

from cirq_diag import limits
from cirq_diag import progress as progress_line
from cirq_diag.gatesets.cnot import CNOT
from cirq_diag.hardware import adapters
from cirq_diag.hardware.topology import Topology
from cirq_diag.ir.nodes import Node, Rzz, TwoQubitGate, plain_qubits
from cirq_diag.ir.program import IN_PLACE, SAME_STATE, SAME_UNITARY, Contract, Program
from cirq_diag.operators import cirq_input
from cirq_diag.options import Options, checked_flag
from cirq_diag.programs import cautions, cones, pipeline
from cirq_diag.programs.compiled_circuit import CompiledCircuit, NativeProgram
from cirq_diag.programs.pipeline import Pipeline
from cirq_diag.programs.race import Entry, ranked
from cirq_diag.reading import reader
from cirq_diag.routers import layouts
from cirq_diag.routers.router import Candidate, Task

# The device qubit on which each of the user's must end, if the user has chosen.
Pins = Mapping[cirq.Qid, cirq.Qid] | None


def checked_options(*, objective: str = "fidelity", **options: Any) -> Options:
    return Options.checked(objective=objective, method="products", **options)


def qubits_of(circuit: cirq.AbstractCircuit) -> list[cirq.Qid]:
    return sorted(set(plain_qubits(reader.checked_circuit(circuit).all_qubits())))


def _is_native_anywhere(topology: Topology, operation: cirq.Operation, parts: list[Node]) -> bool:
    """Google's devices take the same gates on every edge, such as SYC beside √iSWAP."""
    gate = operation.gate
    first = parts[0] if len(parts) == 1 else None
    is_general = isinstance(first, TwoQubitGate) and not first.cnots
    if not is_general or gate is None or isinstance(gate, cirq.MatrixGate):
        return False
    pair = [topology.qubits[site] for edge in topology.graph.edges[:1] for site in edge]
    return (
        topology.vendor.is_uniform
        and len(pair) == len(operation.qubits)
        and topology.accepts(gate(*pair))
    )


def _as_written(moments: Sequence[cirq.Moment], own: Pipeline) -> list[Candidate]:
    """Returns the circuit itself, if the device takes it, with its readout in the last moment."""
    task = own.task
    sites = own.task.own_sites
    number_at = {site: number for number, site in enumerate(sites)}
    found = []
    for candidate in pipeline.as_written(moments, sites, own) if sites else ():
        body, readout = reader.split_readout(candidate.routed.nodes)
        written = Program(
            body, [n.moved(number_at) for n in readout], sites, sites, task.program.contract
        )
        found.append(Candidate(written, written, candidate.method))
    return found


def checked_pins(pins: Any) -> Pins:
    """Returns a copy of the user's `qubits=`."""
    if pins is None:
        return None
    if not isinstance(pins, Mapping):
        raise TypeError(
            "qubits must map each of the circuit's qubits to a device qubit, as a final_map does, "
            f"got {limits.brief(repr(pins))}."
        )
    cirq_input.checked_qubits(list(pins), "The keys of qubits")
    cirq_input.checked_qubits(list(pins.values()), "The values of qubits")
    return dict(pins)


def pinned_qubits(circuit: cirq.AbstractCircuit, pins: Pins) -> list[cirq.Qid]:
    """Returns the device qubit that the user chose for each of the circuit's, or else those."""
    qubits = qubits_of(circuit)
    if pins is not None and (missing := [qubit for qubit in qubits if qubit not in pins]):
        raise ValueError(f"qubits has no device qubit for {missing[0]!r}, which the circuit uses.")
    return qubits if pins is None else [pins[qubit] for qubit in qubits]


def _measured(moments: Iterable[cirq.Moment], place: Callable[[cirq.Qid], cirq.Qid]) -> set[Any]:
    """Returns the keys of each measurement with the places of its qubits."""
    own = (op for moment in moments for op in moment if cirq.is_measurement(op))
    return {(cirq.measurement_key_names(op), tuple(map(place, op.qubits))) for op in own}


def _in_place(own: Pipeline, written: Sequence[Candidate]) -> Entry:
    """The last resort, in which the qubits never move."""
    task = own.task
    program = task.program
    sites = program.contract.final_sites or layouts.spread(program, task.topology.graph)
    fixed = dataclasses.replace(program.moved(sites), contract=IN_PLACE)
    topology = dataclasses.replace(
        task.topology, occupied=program.contract.taken_sites.union(sites)
    )
    in_place = Task(fixed, topology, task.options, has_formulas=task.has_formulas)
    return Pipeline(in_place, own.context).best(last=written)


def _check_room(size: int, topology: Topology) -> None:
    if size > len(topology.qubits):
        raise layouts.TooWideError(
            f"Too few connected qubits: the circuit needs {size}, the device has "
            f"{topology.largest_part}."
        )


def _best(moments: Sequence[cirq.Moment], pins: Pins, may_stay: bool, own: Pipeline) -> Entry:
    """Routers only see to where the qubits end, but pins also say where they are measured.

    With `may_stay`, the moments themselves are a candidate.
    """
    task = own.task
    is_where_written = task.program.contract.final_sites in (None, tuple(task.own_sites))
    written = _as_written(moments, own) if may_stay and is_where_written else []
    try:
        entry = own.best(last=written)
    except pipeline.NoRouteError:
        if pins is None and task.fits_one_part:
            raise
        return _in_place(own, written)
    if pins is None:
        return entry
    measured = _measured(entry.circuit(value_of=lambda _: 0.0), lambda qubit: qubit)
    is_kept = measured == _measured(moments, lambda qubit: pins.get(qubit, qubit))
    return entry if is_kept else _in_place(own, written)


def best_entry(
    circuit: cirq.AbstractCircuit,
    topology: Topology,
    options: Options,
    context: cirq.TransformerContext | None,
    contract: Contract,
    pins: Pins = None,
    has_formulas: bool = False,
    is_twirled: bool = False,
) -> Entry:
    """Compiles a circuit with options that are already checked.

    A circuit that is to be twirled is never passed on just as it is written.
    """
    context = dataclasses.replace(context or cirq.TransformerContext(), deep=True)
    qubits = qubits_of(circuit)
    ignored = context.tags_to_ignore
    if not contract.only_bits:
        _check_room(len(qubits), topology)
    own_sites = topology.sites(qubits) if topology.site_of.keys() >= set(qubits) else ()
    if pins is not None:
        wanted = tuple(topology.sites(pinned_qubits(circuit, pins)))
        contract = dataclasses.replace(contract, defers_cnots=False, final_sites=wanted)
    if pins is not None and not contract.from_zero:
        listed = (topology.site_of[qubit] for qubit in pins.values() if qubit in topology.site_of)
        contract = dataclasses.replace(contract, taken_sites=frozenset(listed))
    with progress_line.reporting(options.progress):
        takes_invert_masks = topology.vendor.takes_invert_masks
        moments = reader.opened(circuit, ignored, contract.from_zero, takes_invert_masks)
        keeps = functools.partial(_is_native_anywhere, topology)
        wire_of = {qubit: wire for wire, qubit in enumerate(qubits)}
        program = reader.read(
            moments, wire_of, range(len(qubits)), contract, ignored, keeps, topology.is_lockstep
        )
        entries = []
        for form in cones.forms_of(program, topology.largest_part):
            _check_room(form.program.size, topology)
            sites = [own_sites[qubit] for qubit in form.qubits] if own_sites else ()
            task = Task(form.program, topology, options, sites, has_formulas)
            may_stay = form.program is program and not is_twirled
            best = functools.partial(_best, moments, pins, may_stay)
            entries.append(pipeline.best_of_rungs(task, context, best))
        return ranked(entries)[0]


def _cnots(entry: Entry) -> int:
    """Returns the CNOTs that the route stands for, before it is lowered."""
    count = 0
    for node in entry.price.program.nodes:
        if isinstance(node, TwoQubitGate):
            count += CNOT.gate_count(node.matrix)
        elif isinstance(node, Rzz):
            count += 3 if node.swaps else 2
    has_own_zz = entry.price.task.topology.gateset.entangler.zz_gates(is_computed=True)
    return count if has_own_zz else entry.price.count_and_depth[0]


def compile_circuit(
    circuit: cirq.AbstractCircuit,
    device: Any,
    *,
    qubits: Mapping[cirq.Qid, cirq.Qid] | None = None,
    from_zero: bool = True,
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

    From the all-zero state, the result gives the same outcomes under the same measurement keys,
    and leaves the same state, up to a global phase, on the qubits of `final_map`. Symbols stay, and
    so does what `compile_diagonals` would not rewrite.

    Args:
        circuit: The program. It is not changed.
        device: As for `compile`.
        qubits: The device qubit on which each of the circuit's is measured and ends, such as an
            earlier `final_map`. It may list more. By default the best are chosen.
        from_zero: With False, the result has the program's own unitary, from `initial_map` to
            `final_map`, and so can follow another circuit. Other qubits that it passes through are
            restored, but with `ancillas` they must be in |0⟩, unless `qubits` lists them.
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
    contract = SAME_STATE if checked_flag("from_zero", from_zero) else SAME_UNITARY
    own = qubits_of(circuit)
    pins = checked_pins(qubits)
    placed = pinned_qubits(circuit, pins)
    topology = adapters.topology_of(device, options.gateset, calibration, placed, options.ancillas)
    if not own:
        empty = cirq.Circuit(tags=circuit.tags)
        return CompiledCircuit(
            NativeProgram(empty, topology, (), (), (), 0, "placement", 0.0, contract.from_zero)
        )
    entry = best_entry(circuit, topology, options, context, contract, pins)
    routed = entry.price.program
    new = entry.price.sites or {}
    # A program that cancels entirely keeps its qubits, so that it can still be simulated.
    idle = cirq.Circuit(cirq.I(topology.qubits[new[site]]) for site in routed.outputs)
    is_idle_native = all(map(topology.accepts, idle.all_operations()))
    native = (entry.circuit() or (idle if is_idle_native else cirq.Circuit())).with_tags(
        *circuit.tags
    )
    cautions.review(native, topology, context.tags_to_ignore if context else ())
    starts, ends = ([new[site] for site in sites] for sites in (routed.inputs, routed.outputs))
    figures = _cnots(entry), entry.candidate.method, routed.max_error
    has_ancillas = entry.price.task.options.ancillas > 0
    return CompiledCircuit(
        NativeProgram(
            native, topology, own, starts, ends, *figures, contract.from_zero, has_ancillas
        )
    )
