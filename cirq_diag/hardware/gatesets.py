"""The gates that a circuit may be made of."""

from __future__ import annotations

import dataclasses

import cirq
import cirq_google

# Each two-qubit gate, and how many of it make a CNOT, two opposite CNOTs, and a SWAP.
_ENTANGLERS: dict[str, tuple[cirq.Gate, tuple[int, int, int]]] = {
    "cnot": (cirq.CNOT, (1, 2, 3)),
    "cz": (cirq.CZ, (1, 2, 3)),
    "sycamore": (cirq_google.SYC, (2, 3, 3)),
    "sqrt_iswap": (cirq.SQRT_ISWAP, (2, 2, 3)),
    "sqrt_iswap_inv": (cirq.SQRT_ISWAP_INV, (2, 2, 3)),
    "xx": (cirq.XX**0.5, (1, 2, 3)),
}
# What a user may ask for. "native" may also find the others.
NAMES = ("cnot", "cz", "sycamore", "sqrt_iswap")
ALL_NAMES = tuple(_ENTANGLERS)


def entangler(name: str) -> cirq.Gate:
    return _ENTANGLERS[name][0]


@dataclasses.dataclass(frozen=True)
class GateSet:
    """The gates of an emitted circuit.

    Attributes:
        name: Names the two-qubit gate.
        phased_xz: Whether one-qubit gates are PhasedXZ, or else a PhasedX and a Z power.
        serial: Whether each moment may hold only one operation.
        cz_powers: Whether the device takes any power of CZ.
    """

    name: str
    phased_xz: bool = True
    serial: bool = False
    cz_powers: bool = False

    @property
    def block_gates(self) -> tuple[int, ...]:
        return _ENTANGLERS[self.name][1]
