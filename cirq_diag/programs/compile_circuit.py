"""`compile_circuit`: from a circuit on any qubits to the device, in one call."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import cirq

from cirq_diag import progress as progress_line
from cirq_diag.hardware import adapters
from cirq_diag.hardware.topology import Topology
from cirq_diag.ir.nodes import Node, Rzz, TwoQubitGate, plain_qubits
from cirq_diag.ir.program import SAME_STATE, Contract, Program
from cirq_diag.lowering import two_qubit
from cirq_diag.options import Options
from cirq_diag.passes.drop_leading_resets import drop_leading_resets
from cirq_diag.programs import cautions, pipeline, reading
from cirq_diag.programs.compiled_circuit import CompiledCircuit, NativeProgram
from cirq_diag.programs.pipeline import Entry, Pipeline
from cirq_diag.routers.router import Candidate, Task


def checked_options(*, objective: str = "fidelity", **options: Any) -> Options:
    return Options.checked(objective=objective, method="products", **options)


def qubits_of(circuit: cirq.AbstractCircuit) -> list[cirq.Qid]:
    return sorted(set(plain_qubits(reading.checked_circuit(circuit).all_qubits())))


def _is_native_anywhere(topology: Topology, operation: cirq.Operation, parts: list[Node]) -> bool:
    """Google's devices take the same gates on every edge, such as SYC beside √iSWAP."""
    gate, first = operation.gate, parts[0] if len(parts) == 1 else None
    is_general = isinstance(first, TwoQubitGate) and not first.cnots
    if not is_general or gate is None or isinstance(gate, cirq.MatrixGate):
        return False
    pair = [topology.qubits[site] for edge in topology.graph.edges[:1] for site in edge]
    return (
        topology.is_google and len(pair) == len(operation.qubits) and topology.accepts(gate(*pair))
    )


def _as_written(moments: Sequence[cirq.Moment], own: Pipeline) -> list[Candidate]:
    """Returns the circuit itself, if the device takes it, with its readout in the last moment."""
    task, sites = own.task, own.task.own_sites
    number_at = {site: number for number, site in enumerate(sites)}
    found = []
    for candidate in pipeline.as_written(moments, sites, own) if sites else ():
        body, readout = reading.split_readout(candidate.routed.nodes)
        written = Program(
            body, [n.moved(number_at) for n in readout], sites, sites, task.program.contract
        )
        found.append(Candidate(written, written, candidate.method))
    return found


def best_entry(
    circuit: cirq.AbstractCircuit,
    topology: Topology,
    options: Options,
    context: cirq.TransformerContext | None,
    contract: Contract,
    has_formulas: bool = False,
) -> Entry:
    """Compiles a circuit with options that are already checked."""
    context = dataclasses.replace(context or cirq.TransformerContext(), deep=True)
    qubits, ignored = qubits_of(circuit), context.tags_to_ignore
    topology.check_room(len(qubits), "circuit")
    with progress_line.reporting(options.progress):
        moments = reading.without_last_undoing(reading.unrolled(circuit, ignored))
        wire_of = {qubit: wire for wire, qubit in enumerate(qubits)}
        keeps = functools.partial(_is_native_anywhere, topology)
        program = reading.read(moments, wire_of, range(len(qubits)), contract, ignored, keeps)
        if not topology.accepts(cirq.reset(topology.qubits[0])):
            program = drop_leading_resets(program)
        sites = topology.sites(qubits) if topology.site_of.keys() >= set(qubits) else ()
        own = Pipeline(Task(program, topology, options, sites, has_formulas), context)
        return own.best(last=_as_written(moments, own))


def _cnots(entry: Entry) -> int:
    """Returns the CNOTs that the route stands for, before it is lowered."""
    count = 0
    for node in entry.price.program.nodes:
        if isinstance(node, TwoQubitGate):
            count += two_qubit.gate_count(node.matrix, "cnot")
        count += 2 + node.swaps if isinstance(node, Rzz) else 0
    is_like_cnot = entry.price.task.topology.gateset.block_gates[0] == 1
    return entry.price.count_and_depth[0] if is_like_cnot else count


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
    own = qubits_of(circuit)
    topology = adapters.topology_of(device, options.gateset, calibration, own, options.ancillas)
    if not own:
        empty = cirq.Circuit(tags=circuit.tags)
        return CompiledCircuit(NativeProgram(empty, topology, (), (), (), 0, "placement", 0.0))
    entry = best_entry(circuit, topology, options, context, SAME_STATE)
    native, routed, new = (
        entry.circuit().with_tags(*circuit.tags),
        entry.price.program,
        entry.price.sites or {},
    )
    cautions.warn_about(native, topology)
    starts, ends = ([new[site] for site in sites] for sites in (routed.inputs, routed.outputs))
    figures = _cnots(entry), entry.candidate.method, routed.max_error
    return CompiledCircuit(NativeProgram(native, topology, own, starts, ends, *figures))
