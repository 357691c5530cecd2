"""Any one-qubit gate as a `cirq.PhasedXPowGate` and a Z power."""

from __future__ import annotations

from collections.abc import Sequence

import cirq

from cirq_diag.gatesets.basis import Basis, Exponent, Pulse, Recipe, Spelling, z_turn


def gate(x: cirq.TParamVal, axis: cirq.TParamVal) -> cirq.Gate:
    return cirq.PhasedXPowGate(exponent=x, phase_exponent=axis)


class _PhasedX(Basis):
    name = "phased_x"

    def spelled(self, pulses: Sequence[Pulse], z: Exponent) -> Spelling:
        return Spelling([*(Recipe(gate, pulse) for pulse in pulses), *z_turn(z)])


PHASED_X = _PhasedX()
