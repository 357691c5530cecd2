"""A ZZ of any angle, as trapped ions do it, and IBM's `rzz`, which stops at a quarter turn."""

from __future__ import annotations

import cirq

from cirq_diag.gatesets import cz
from cirq_diag.gatesets.partial import PartialEntangler


class _Zz(PartialEntangler):
    name = "zz"
    gate: cirq.Gate = cirq.ZZ**0.5
    kind = cirq.ZZPowGate
    is_offered = True
    pulses = cz.CZ.pulses

    def cnot(self, control: cirq.Qid, target: cirq.Qid) -> cirq.OP_TREE:
        as_cz = [self.gate(control, target), (cirq.S**-1).on_each(control, target)]
        return [cirq.H(target), as_cz, cirq.H(target)]


class _Rzz(_Zz):
    name = "rzz"
    is_offered = False
    is_folded = True
    is_bounded = True


class _CzAndRzz(_Rzz):
    name = "cz_rzz"
    gate = cirq.CZ

    def cnot(self, control: cirq.Qid, target: cirq.Qid) -> cirq.OP_TREE:
        return cz.CZ.cnot(control, target)


ZZ = _Zz()
RZZ = _Rzz()
CZ_AND_RZZ = _CzAndRzz()
