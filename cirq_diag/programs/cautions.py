"""Warns about finished circuits that only a simulator will run."""

from __future__ import annotations

import warnings

import cirq

from cirq_diag import limits
from cirq_diag.hardware import budget
from cirq_diag.hardware.topology import Topology, accepted
from cirq_diag.programs import reading


def warn_about(circuit: cirq.Circuit, topology: Topology, stacklevel: int = 3) -> None:
    """`stacklevel` is as for `warnings.warn`, from here."""
    budget.warn_if_too_long(len(circuit), circuit.moments, topology, stacklevel + 1)
    if topology.device is None:
        return
    for operation in (op for op in circuit.all_operations() if op.gate is None):
        has_control = bool(cirq.control_keys(operation)) or reading.is_loop(operation)
        if has_control and (topology.is_google or not accepted(topology.device, operation)):
            warnings.warn(
                f"The device has no classical control, so it rejects {limits.brief(operation)}. "
                "Only simulators take this circuit.",
                stacklevel=stacklevel,
            )
            return
