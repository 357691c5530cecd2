"""Adds checks to a placed program, and says what they leave."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_diag.devices.topology import Topology
from cirq_diag.ir import circuit_edits, nodes
from cirq_diag.ir.nodes import HADAMARD, Node, OneQubitGate, Opaque
from cirq_diag.ir.program import Program
from cirq_diag.routing.checks import steps as stepping
from cirq_diag.routing.checks import touches
from cirq_diag.routing.checks.flows import Flows
from cirq_diag.routing.checks.steps import Reading, Timeline, X, Y, Z

# Each Pauli is V·Z·V† for this V.
_BASES = {X: HADAMARD, Y: np.diag([1, 1j]) @ HADAMARD}


class Checks(NamedTuple):
    """A program's checks.

    Attributes:
        parities: The bits of each. Their sum is the same in every run without errors.
        key: That of the qubits that are only measured for the checks, if there are any.
        spares: The sites that the checks added.
        pass_rate: The share of rows that should pass them all.
        harm: The chance of an error that changes the answer and is not detected.
    """

    parities: Sequence[Sequence[Reading]]
    key: str | None
    spares: Sequence[int]
    pass_rate: float
    harm: float


def _analysed(
    program: Program, topology: Topology, spares: Sequence[int] = ()
) -> tuple[Flows, Timeline]:
    timeline = Timeline(program.nodes, stepping.lengths_of(program, topology), {})
    return Flows(stepping.steps_of(program, topology, spares), timeline, topology), timeline


def _touch(spare: int, wire: int, pauli: int) -> list[Node]:
    gate: list[Node] = [nodes.cz(spare, wire)]
    return gate if pauli == Z else nodes.in_basis({wire: _BASES[pauli]}, gate)


def _with_touches(
    program: Program, checks: Sequence[touches.SpareCheck], flows: Flows, timeline: Timeline
) -> Program:
    """Orders all by time, so that no spare qubit waits for a touch that could come later."""
    timed = [
        ((start, number, 0), [node])
        for number, (start, node) in enumerate(zip(timeline.starts, program.nodes, strict=True))
    ]
    first: list[Node] = []
    last: list[Node] = []
    for spare, each, is_imaginary in checks:
        first.append(OneQubitGate(spare, HADAMARD))
        last.append(OneQubitGate(spare, _BASES[Y if is_imaginary else X].conj().T))
        for (step, wire), pauli in each:
            number = flows.steps[step].node
            timed.append(((timeline.before[number, wire], number, 1), _touch(spare, wire, pauli)))
    timed.sort(key=lambda pair: pair[0])
    return program.with_nodes([*first, *(node for _, part in timed for node in part), *last])


def _measuring(program: Program, sites: Sequence[int], key: str, topology: Topology) -> Program:
    """Returns the program with some more sites as qubits of its own, read under one key."""
    number_of = {topology.qubits[site]: number for number, site in enumerate(sites, program.size)}
    readout = Opaque.of([cirq.measure(*number_of, key=key)], number_of)
    return dataclasses.replace(
        program,
        readout=[*program.readout, readout],
        inputs=[*program.inputs, *sites],
        outputs=[*program.outputs, *sites],
    )


def _fresh_key(program: Program) -> str:
    opaque = (node for node in (*program.nodes, *program.readout) if isinstance(node, Opaque))
    return next(
        circuit_edits.fresh_names("spares", {str(key) for node in opaque for key in node.keys})
    )


def with_checks(program: Program, topology: Topology, most_spares: int) -> tuple[Program, Checks]:
    """Returns the program with the checks that detect more harm than they add, and those."""
    flows, timeline = _analysed(program, topology)
    added = touches.chosen(program, topology, flows, most_spares)
    spares = [check.spare for check in added]
    if added:
        program = _with_touches(program, added, flows, timeline)
        flows, _ = _analysed(program, topology, spares)
    rows = []
    readings = []
    for row, detected in zip(flows.free_checks, flows.detected(flows.free_checks), strict=True):
        read = [r for step in flows.free_zs(row) if (r := flows.steps[step].reading) is not None]
        is_free = all(isinstance(reading, Reading) for reading in read)
        if read and (is_free or detected @ flows.harm > 0 or not set(spares).isdisjoint(read)):
            rows.append(row)
            readings.append(read)
    sites = sorted({reading for read in readings for reading in read if isinstance(reading, int)})
    if not set(sites).issuperset(spares):
        raise RuntimeError("A spare qubit's check failed its proof. This is a fault in cirq_diag.")
    key = _fresh_key(program)
    if sites:
        program = _measuring(program, sites, key, topology)
    parities = [
        [Reading(key, 0, sites.index(bit)) if isinstance(bit, int) else bit for bit in read]
        for read in readings
    ]
    harm = float(flows.harm_left(rows).sum())
    return program, Checks(parities, key if sites else None, spares, flows.pass_rate(rows), harm)
