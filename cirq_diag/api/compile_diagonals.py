"""`compile_diagonals`: the compiler as a Cirq transformer."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any

import cirq

from cirq_diag.devices import adapters
from cirq_diag.devices.topology import Topology
from cirq_diag.inputs.circuits import reader, tags
from cirq_diag.inputs.options import Options
from cirq_diag.ir.nodes import Node, TwoQubitGate, plain_qubits
from cirq_diag.routing import cautions, pipeline
from cirq_diag.routing.request import Request
from cirq_diag.support import limits
from cirq_diag.support import progress as progress_line


def _check_connected(topology: Topology, operation: cirq.Operation, parts: list[Node]) -> None:
    is_general = any(isinstance(p, TwoQubitGate) and p.name != "CNOT" for p in parts)
    if is_general and not topology.graph.is_connected(set(topology.sites(operation.qubits))):
        raise ValueError(
            f"{limits.brief(operation)} is not diagonal, and its qubits are not connected on the "
            "device. Pass the circuit to compile_circuit, which also routes it."
        )


def compile_diagonals(
    circuit: cirq.AbstractCircuit,
    device: Any,
    *,
    context: cirq.TransformerContext | None = None,
    gateset: str = "native",
    objective: str = "count",
    effort: str = "normal",
    atol: float = 1e-8,
    max_error: float = 0.0,
    calibration: Any = None,
    avoid: Iterable[Any] = (),
    seed: int = 0,
    progress: bool | None = None,
) -> cirq.Circuit:
    """Compiles each run of diagonal operations in place, and lowers the rest to native gates.

    The result equals the circuit up to a global phase, with every qubit where it was. A run may
    span qubits that are not neighbours: it then passes through others and restores them. A
    circuit that the device accepts, and that is no dearer as it is, is kept. What may not be
    rewritten keeps its order, its tags and the others of its moment: waits, resets, measurements,
    classical controls, and gates with one of Google's tags.

    Example:
        >>> circuit = cirq.Circuit(cirq.CCZ(*cirq.GridQubit.rect(1, 3, top=4, left=4)))
        >>> native = cirq_diag.compile_diagonals(circuit, "willow_pink")
        >>> cirq.allclose_up_to_global_phase(native.unitary(), circuit.unitary())
        True

    Args:
        circuit: A circuit on the device's qubits. It is not changed.
        device: A `cirq.Device`, a Qiskit backend or `Target`, a networkx graph, a name such as
            "willow_pink", or None for all-to-all wiring.
        context: Operations with one of its `tags_to_ignore` are left as they are. So are
            `CircuitOperation`s, unless it is `deep`.
        gateset: "native" for what the device accepts, "cnot", "cz", "sycamore", "sqrt_iswap", "zz".
        objective: Whether to minimize the "count" or the "depth" of two-qubit gates, or for
            "fidelity" the expected error.
        effort: How long to search: "fast", "normal" or "high".
        atol: Terms with a smaller angle are zero.
        max_error: Each run of diagonals may drop terms while no phase is off by more radians.
        calibration: A vendor's calibration, a loaded device file, or error rates by pairs of
            qubits. Named devices, device files and Qiskit's bring their own.
        avoid: Device qubits, and pairs of them, that are not used.
        seed: Seeds the searches.
        progress: Whether to show progress. By default it shows on a terminal, after two seconds.

    Raises:
        ValueError: A qubit is not on the device, a gate that is no diagonal in any basis spans
            qubits that are not connected, or an operation has no native form.
    """
    options = Options.checked(
        gateset=gateset,
        objective=objective,
        effort=effort,
        method="products",
        atol=atol,
        max_error=max_error,
        seed=seed,
        progress=progress,
        avoid=avoid,
    )
    context = context or cirq.TransformerContext()
    reader.checked_circuit(circuit, context.tags_to_ignore, keeps_repetitions=True)
    qubits = sorted({q for q in plain_qubits(circuit.all_qubits()) if q.dimension == 2})
    topology = adapters.topology_of(
        device, options.gateset, calibration, qubits, avoid=options.avoid
    )
    if not circuit.all_qubits() <= topology.site_of.keys():
        for operation in circuit.all_operations():
            touched = plain_qubits(operation.qubits)
            if not topology.site_of.keys() >= set(touched) and not tags.is_ignored(
                operation, context.tags_to_ignore
            ):
                topology.sites(touched, f"{limits.brief(operation)}: ")

    # Cirq's decorator keeps the context's log, but would not pass `device` by position.
    def compile_diagonals(
        circuit: cirq.AbstractCircuit, *, context: cirq.TransformerContext | None = None
    ) -> cirq.Circuit:
        check = functools.partial(_check_connected, topology)
        context = context or cirq.TransformerContext()
        return pipeline.compile_in_place(circuit, Request(topology, options, context), check)[0]

    with progress_line.reporting(options.progress):
        result = cirq.transformer(compile_diagonals)(circuit, context=context)
    cautions.review(result, topology, context.tags_to_ignore)
    return result
