"""Lowers a whole routed program: its first resets, its gates and its readout."""

from __future__ import annotations

import collections
import dataclasses
import math
from collections.abc import Hashable, Sequence

from cirq_diag.devices.topology import Topology
from cirq_diag.ir import nodes
from cirq_diag.ir.nodes import Opaque
from cirq_diag.ir.program import Program
from cirq_diag.lowering.lowered import Lowered, Moments
from cirq_diag.lowering.native import Lowering
from cirq_diag.lowering.twirling import Twirl


def _readout_moments(readout: Sequence[Opaque]) -> Moments:
    """Returns the terminal measurements in as few moments as they can share, at the very end."""
    backwards: list[list[Opaque]] = []
    earliest: dict[Hashable, int] = collections.defaultdict(int)
    for node in reversed(readout):
        at = max((earliest[item] for item in nodes.awaited(node)), default=0)
        if at == len(backwards):
            backwards.append([])
        backwards[at].append(node)
        earliest.update(dict.fromkeys(node.wires, at + 1) | dict.fromkeys(node.keys, at))
    return [moment[::-1] for moment in reversed(backwards)]


def lower_program(
    program: Program,
    topology: Topology,
    has_formulas: bool,
    twirl: Twirl | None = None,
    folds: bool = False,
) -> Lowered:
    """Returns the gates as the device takes them. The other arguments are as for `Lowering`."""
    contract = program.contract
    lowering = Lowering(
        topology.gateset,
        topology.forbidden,
        has_formulas,
        twirl,
        starts_late=contract.from_zero,
        whole_only=topology.whole_only,
        folds=folds,
    ).record(program.nodes)
    times = topology.times
    pulse = times.pulse_ns / (times.pair_ns or math.inf)
    resets: Moments = [[node.moved(program.inputs)] for node in program.resets]
    readout = [node.moved(program.outputs) for node in program.readout]
    # For any state, even a phase that the readout hides is played.
    is_exact = not (contract.from_zero or contract.is_in_place or twirl)
    gates = lowering.lowered(pulse, () if is_exact else readout, contract.only_bits)
    return dataclasses.replace(gates, moments=resets + gates.moments + _readout_moments(readout))
