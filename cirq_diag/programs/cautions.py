"""Refuses a finished circuit that its device rejects, or warns if a simulator would run it."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Hashable

import cirq

from cirq_diag import limits
from cirq_diag.hardware import acceptance, budget
from cirq_diag.hardware.topology import Topology, accepted
from cirq_diag.reading import reader, tags


def check_accepted(
    circuit: cirq.AbstractCircuit, topology: Topology, ignored: Collection[Hashable]
) -> None:
    """What has one of the `ignored` tags is the user's to answer for."""
    acceptance.check(circuit, topology, lambda tagged: tags.is_ignored(tagged, ignored))


def review(circuit: cirq.Circuit, topology: Topology, ignored: Collection[Hashable] = ()) -> None:
    """Checks and warns, on behalf of a public function that calls it directly."""
    stacklevel = 3
    if topology.is_native:
        topology.vendor.check(circuit, topology.device)
    check_accepted(circuit, topology, ignored)
    budget.warn_if_too_long(len(circuit), circuit.moments, topology, stacklevel + 1)
    if topology.device is None:
        return
    for operation in (op for op in circuit.all_operations() if op.gate is None):
        has_control = bool(cirq.control_keys(operation)) or reader.is_loop(operation)
        may_run = topology.vendor.has_classical_control and accepted(topology.device, operation)
        if has_control and not may_run:
            warnings.warn(
                f"The device has no classical control, so it rejects {limits.brief(operation)}. "
                "Only simulators take this circuit.",
                stacklevel=stacklevel,
            )
            return
