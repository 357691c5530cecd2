"""Writes each gate by itself in gates on one and two wires, for `optimize=False`."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Hashable, Iterator, Sequence

import cirq

from cirq_diag.devices.topology import Topology
from cirq_diag.ir import nodes
from cirq_diag.ir.nodes import Multiplexer, Node, Opaque, Phase
from cirq_diag.ir.program import IN_PLACE, Program
from cirq_diag.passes.expand_products import expand_products
from cirq_diag.passes.merge_blocks import merge_blocks
from cirq_diag.passes.to_two_qubit_gates import to_two_qubit_gates
from cirq_diag.passes.vary_blocks import vary_blocks
from cirq_diag.routing.placed import Placed
from cirq_diag.routing.request import Request
from cirq_diag.routing.routers.router import Task
from cirq_diag.routing.source import Source
from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search.objective import BY_NAME


def _gates(body: Sequence[Node]) -> Iterator[list[Node]]:
    """Yields the nodes of each gate together, and each seam and each opaque node alone."""
    gate: list[Node] = []
    for node in body:
        if isinstance(node, Opaque) or nodes.is_gate(node, "seam"):
            yield from filter(None, [gate, [node]])
            gate = []
        else:
            gate.append(node)
    yield from filter(None, [gate])


def _key(node: Node) -> Hashable:
    return tuple(node.terms.items()) if isinstance(node, Phase) else nodes.fingerprint(node)


def _on_a_pair(gate: Program, task: Task) -> Program:
    gateset = task.topology.gateset
    gate = merge_blocks(to_two_qubit_gates(expand_products(gate, 2)), gateset, task.has_formulas)
    return vary_blocks(gate, gateset) if task.has_formulas else gate


def _wiring(wires: Sequence[int], task: Task) -> Graph:
    """Returns a wider gate's own couplers if it is pinned to connected qubits, or all pairs."""
    pins = task.program.contract.final_sites
    pinned = pins and task.topology.graph.induced([pins[wire] for wire in wires])
    return pinned if pinned and pinned.is_connected() else Graph.complete(len(wires))


def _alone(gate: Program, wiring: Graph, task: Task) -> tuple[Source, Request]:
    """Returns a wider gate as a program, for a device of as many qubits."""
    qubits = tuple(cirq.LineQubit.range(gate.size))
    topology = Topology(qubits, wiring, frozenset(), task.topology.gateset)
    options = dataclasses.replace(task.options.aiming(BY_NAME["count"]), ancillas=0, optimize=True)
    request = Request(topology, options, has_formulas=task.has_formulas, may_stay=False)
    return Source((), qubits, gate), request


def translate_each_gate(task: Task, compile_program: Callable[[Source, Request], Placed]) -> Task:
    """Takes a program that was read with seams.

    A gate on three or more qubits has no one form, so it is compiled as a small program.
    """
    known: dict[Hashable, Program] = {}
    in_gates: list[Node] = []
    error = 0.0
    for gate in _gates(task.program.nodes):
        if not any(isinstance(node, Phase | Multiplexer) for node in gate) and not gate[1:]:
            in_gates += gate
            continue
        wires = sorted({wire for node in gate for wire in node.wires})
        number_of = {wire: number for number, wire in enumerate(wires)}
        local = range(len(wires))
        body = [node.moved(number_of) for node in gate]
        alone = Program(body, (), local, local, IN_PLACE, precision=task.program.precision)
        if len(wires) <= 2:
            native = _on_a_pair(alone, task)
        else:
            wiring = _wiring(wires, task)
            if (key := (tuple(wiring.edges), *map(_key, body))) not in known:
                known[key] = compile_program(*_alone(alone, wiring, task)).program
            native = known[key]
        in_gates += (node.moved(wires) for node in native.nodes)
        error += native.max_error
    return task.of(task.program.with_nodes(in_gates, error), task.options)
