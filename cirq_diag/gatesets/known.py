"""Every two-qubit gate and every one-qubit basis. A device is offered them in this order."""

from __future__ import annotations

from cirq_diag.gatesets import cnot, cz, phased_x, phased_xz, sqrt_iswap, sycamore, xx
from cirq_diag.gatesets.basis import Basis
from cirq_diag.gatesets.entangler import Entangler

ENTANGLERS: tuple[Entangler, ...] = (
    cnot.CNOT,
    cz.CZ_POWERS,
    cz.CZ,
    sqrt_iswap.SQRT_ISWAP,
    sycamore.SYCAMORE,
    sqrt_iswap.SQRT_ISWAP_INV,
    xx.XX,
)
BASES: tuple[Basis, ...] = (
    phased_xz.PHASED_XZ,
    phased_x.PHASED_X,
)
ENTANGLER_NAMED = {entangler.name: entangler for entangler in ENTANGLERS}
BASIS_NAMED = {basis.name: basis for basis in BASES}
# What `gateset=` and device files take.
OFFERED = tuple(entangler.name for entangler in ENTANGLERS if entangler.is_offered)
