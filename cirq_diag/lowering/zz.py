"""The phase on a pair's parity in two iSWAP-family gates, and in three together with a SWAP.

The one-qubit gates around them are not linear in the angle, so they are computed for arrays of it.
"""

from __future__ import annotations

import cirq
import numpy as np

from cirq_diag.hardware import gatesets
from cirq_diag.ir.kak import dagger
from cirq_diag.reading.eigenbases import Y_BASIS

# For each layer of one-qubit gates, the matrices on the two qubits, each for every angle.
Layers = list[tuple[np.ndarray, np.ndarray]]
_EYE, _X, _Y, _Z = (cirq.unitary(gate) + 0j for gate in (cirq.I, cirq.X, cirq.Y, cirq.Z))
_DIGITS = 13
# On both qubits, it turns XX + YY into YY + ZZ.
_CYCLE = cirq.unitary(cirq.ry(np.pi / 2))


def gates(swaps: bool) -> int:
    return 3 if swaps else 2


def _rx(angles: np.ndarray) -> np.ndarray:
    return np.cos(angles / 2)[:, None, None] * _EYE - 1j * np.sin(angles / 2)[:, None, None] * _X


def _phase(entries: np.ndarray) -> np.ndarray:
    return np.diag([1, 0]) + entries[:, None, None] * np.diag([0, 1])


def _product(name: str, layers: Layers) -> np.ndarray:
    entangler, total = cirq.unitary(gatesets.entangler(name)), None
    for a, b in layers:
        both = (a[..., :, None, :, None] * b[..., None, :, None, :]).reshape(-1, 4, 4)
        total = both if total is None else both @ entangler @ total
    return np.asarray(total)


def _plain(name: str, thetas: np.ndarray) -> Layers:
    """Two gates around one Rx turn the first qubit in one of two ways, as the second one says."""
    small = thetas - np.pi * np.rint(thetas / np.pi)
    if name == "sycamore":
        turn = np.pi + 2 * np.arcsin(np.sin(small / 2) / np.sin(5 * np.pi / 12))
        middle, basis = (_EYE, _rx(turn)), _EYE
    else:
        turn = 2 * np.arcsin(np.clip(2**0.5 * np.sin(small / 2), -1, 1))
        middle, basis = (_Z @ _rx(turn), _EYE), Y_BASIS
    core = _product(name, [(_EYE, basis), middle, (_EYE, dagger(basis))])
    if_0, if_1 = core[:, ::2, ::2], core[:, 1::2, 1::2]
    gap = dagger(if_0) @ if_1
    special = gap / np.sqrt(np.linalg.det(gap))[:, None, None]
    vectors = np.linalg.eigh((special - dagger(special)) / 2j)[1]
    values = (dagger(vectors) @ gap @ vectors).diagonal(axis1=1, axis2=2)
    # The eigenvalues must come in the order of exp(iθ), exp(-iθ).
    ratio, wanted = values[:, 0] / values[:, 1], np.exp(2j * thetas)
    is_reversed = np.abs(ratio - wanted) > np.abs(ratio.conj() - wanted)
    vectors = np.where(is_reversed[:, None, None], vectors[:, :, ::-1], vectors)
    first = np.where(is_reversed, values[:, 1], values[:, 0])
    entries = np.exp(1j * thetas)
    last = _phase(entries) @ dagger(if_0 @ vectors), _phase(entries / first) @ dagger(basis)
    return [(vectors, basis), middle, last]


def _swapping_in_sycamore(thetas: np.ndarray) -> Layers:
    """SYC is a SWAP and a diagonal."""
    *layers, (a, b) = _plain("sycamore", thetas + 5 * np.pi / 12)
    turn = np.diag([1, np.exp(1j * np.pi / 12)])
    return [*layers, (turn @ a, turn @ b), (_EYE, _EYE)]


def _swapping_in_sqrt_iswap(thetas: np.ndarray) -> Layers:
    """Splits exp(i·(π/4·(XX + YY) + z·ZZ)) into one gate, on YY ± ZZ, and two that keep XX."""
    z = np.pi / 4 - thetas / 2
    whole = np.rint(z / (np.pi / 2))
    z -= whole * np.pi / 2
    rest = z - np.where(z < 0, -1, 1) * np.pi / 8
    # Where XX is +1 and where it is -1, the two gates act as on a single qubit.
    sines = np.sin(np.pi / 8 + np.array([-rest, rest]))
    inner = np.arccos(np.clip(2**0.5 * sines, -1, 1))
    outer = -np.arctan2(np.sin(inner), sines) / 2
    middle, (a, b) = ((_rx(plus + minus), _rx(plus - minus)) for plus, minus in (inner, outer))
    cycle = np.where((z < 0)[:, None, None], _Y, _EYE) @ _CYCLE
    odd = np.where((whole % 2 == 1)[:, None, None], _Z, _EYE)
    return [(a, b), middle, (dagger(cycle) @ a, dagger(_CYCLE) @ b), (odd @ cycle, odd @ _CYCLE)]


def layers(name: str, swaps: bool, thetas: np.ndarray) -> Layers:
    """Returns the one-qubit gates for diag(1, exp(iθ), exp(iθ), 1), with the global phase."""
    if name == "sqrt_iswap_inv":
        return [(a.conj(), b.conj()) for a, b in layers("sqrt_iswap", swaps, -thetas)]
    # At multiples of π any basis would do, so rounding errors must not choose it.
    thetas = np.pi * ((thetas / np.pi).round(_DIGITS) % 2)
    if not swaps:
        found = _plain(name, thetas)
    else:
        found = (_swapping_in_sycamore if name == "sycamore" else _swapping_in_sqrt_iswap)(thetas)
    wanted = np.exp(1j * np.outer(thetas, [0, 1, 1, 0]))[:, :, None] * np.eye(4)
    wanted = wanted[:, [0, 2, 1, 3]] if swaps else wanted
    built = _product(name, found)
    phase = built[:, :1, :1].conj()
    if not np.allclose(phase * built, wanted, rtol=0, atol=1e-9):
        raise RuntimeError(f"The {name} form of a ZZ is wrong. This is a fault in cirq_diag.")
    return [(phase * found[0][0], found[0][1]), *found[1:]]
