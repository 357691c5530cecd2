"""What the compiler asks of a device's two-qubit gate."""

from __future__ import annotations

import abc
import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from cirq_diag.devices.gatesets import frames, in_czs, template
from cirq_diag.devices.gatesets.template import EYE, WIRES, Template
from cirq_diag.ir import kak
from cirq_diag.ir.kak import Layer
from cirq_diag.ir.nodes import CZ, HADAMARD, LINEAR_GATES, SWAP

_REMEMBERED = 4096
# Cirq's methods treat angles below about 1e-8 as zero.
ACCURACY = 1e-6
_EXACT = 1e-13


class VaryingLayers(NamedTuple):
    """A `Template` for each of many points: arrays of matrices, and any array of exponents."""

    locals: Sequence[Layer]
    powers: np.ndarray | None = None


class Entangler(abc.ABC):
    """A two-qubit gate. Unless a subclass says otherwise, it is a CZ between one-qubit gates.

    Attributes:
        name: What users and saved files call it.
        gate: Cirq's gate.
        is_offered: Whether `gateset=` and device files take its name. Any may be found native.
        block_gates: How many of it make a CNOT, two opposite CNOTs, and a SWAP.
        pulses: The one-qubit gates that a CNOT usually brings to its control and its target.
        comes_with_hadamard: Whether its users expect a Hadamard to be `cirq.H`.
        always_takes_phases: Whether `compile` puts a pair's phase into it by count and depth too.
        fitted_axes: In a fitted circuit, the axes of a rotation after it that matter.
    """

    name: str
    gate: cirq.Gate
    is_offered = False
    block_gates: tuple[int, ...] = (1, 2, 3)
    pulses = (1.0, 1.0)
    comes_with_hadamard = False
    always_takes_phases = False
    fitted_axes = 2

    def __repr__(self) -> str:
        return f"<Entangler {self.name}>"

    @abc.abstractmethod
    def cnot(self, control: cirq.Qid, target: cirq.Qid) -> cirq.OP_TREE:
        """Returns a CNOT in this gate and any one-qubit gates, up to a global phase."""

    def block(self, length: int) -> cirq.OP_TREE:
        """Returns the same for so many CNOTs in alternating directions, on `WIRES`."""
        return [self.cnot(*pair) for pair in (WIRES, WIRES[::-1], WIRES)[:length]]

    def turning(self) -> tuple[Layer, Layer] | None:
        """Returns the layers around the gate the other way round, unless it is symmetric."""
        return None

    @functools.cached_property
    def matrix(self) -> np.ndarray:
        return cirq.unitary(self.gate) + 0j

    @property
    def is_like_cz(self) -> bool:
        return self.block_gates[0] == 1

    @functools.cached_property
    def is_diagonal(self) -> bool:
        return cirq.is_diagonal(self.matrix)

    @functools.cached_property
    def without_partial_angles(self) -> Entangler:
        """What is left of it on a pair that takes only `gate`."""
        return self

    def whole(self) -> cirq.Gate:
        """Makes the gate, for a recipe."""
        return self.gate

    def includes(self, gate: cirq.Gate | None) -> bool:
        return gate == self.gate

    def _exact(self, layers: Sequence[Layer], between: np.ndarray, wanted: np.ndarray) -> Template:
        matched = template.checked(layers, between, wanted, _EXACT)
        if matched is None:
            raise RuntimeError(f"The {self.name} form of {wanted} is wrong with this Cirq.")
        return matched

    @functools.cached_property
    def turned(self) -> Template | None:
        """The gate from the first wire to the second as one from the second to the first."""
        layers = self.turning()
        return layers and self._exact(layers, SWAP @ self.matrix @ SWAP, self.matrix)

    @functools.cached_property
    def blocks(self) -> tuple[Template, ...]:
        """The templates for blocks of one, two and three CNOTs."""
        return tuple(
            self._exact(template.layers_of(self.block(length), self.turned), self.matrix, wanted)
            for length, wanted in enumerate(LINEAR_GATES.values(), 1)
        )

    @functools.cached_property
    def _cz(self) -> Template:
        layers = list(self.blocks[0].locals)
        layers[0] = layers[0][0], layers[0][1] @ HADAMARD
        layers[-1] = layers[-1][0], HADAMARD @ layers[-1][1]
        return self._exact(layers, self.matrix, CZ)

    @functools.cached_property
    def _known(self) -> dict[bytes, Template]:
        """The templates that need no synthesis, by their matrices."""
        itself = self._exact([(EYE, EYE)] * 2, self.matrix, self.matrix)
        known = [
            (CZ, self._cz),
            (self.matrix, itself),
            *zip(LINEAR_GATES.values(), self.blocks, strict=True),
        ]
        return {matrix.tobytes(): known_template for matrix, known_template in known}

    def from_czs(self, layers: Sequence[Layer]) -> list[Layer]:
        """Returns layers around this gate, given those around CZs."""
        first, *inner, last = self._cz.locals
        native_layers = [layers[0]]
        for a, b in layers[1:]:
            native_layers[-1] = first[0] @ native_layers[-1][0], first[1] @ native_layers[-1][1]
            native_layers += [*inner, (a @ last[0], b @ last[1])]
        return native_layers

    def checked(self, layers: Sequence[Layer], matrix: np.ndarray) -> Template | None:
        return template.checked(layers, self.matrix, matrix, ACCURACY)

    def synthesized(self, matrix: np.ndarray) -> Template | None:
        """Returns any unitary in the fewest gates, or None if the result fails its check."""
        return self.checked(self.from_czs(in_czs.layers(matrix)), matrix)

    def counted(self, matrix: np.ndarray) -> int:
        """Returns the gates of `synthesized`, if it can without making them."""
        return in_czs.fewest(kak.strengths(matrix))

    def template(self, matrix: np.ndarray) -> Template:
        """Returns a unitary in this gate. It is remembered."""
        return self._known.get(matrix.tobytes()) or _synthesized(self, _key(matrix))

    def gate_count(self, matrix: np.ndarray) -> int:
        """Returns the two-qubit gates in a unitary's `template`."""
        known = self._known.get(matrix.tobytes())
        return known.gates if known else _counted(self, _key(matrix))

    def zz_gates(self, is_computed: bool) -> int:
        """Returns the gates for the phase on a pair, or 0 where that is built of CNOTs.

        `is_computed` says that the angle is a number, or that any function of it can be sent.
        """
        return 0

    def zz_layers(self, swaps: bool, thetas: np.ndarray) -> VaryingLayers:
        """Returns diag(1, exp(iθ), exp(iθ), 1) with its global phase, where `zz_gates` is not 0."""
        raise NotImplementedError

    def with_count(self, matrix: np.ndarray, count: int) -> Template | None:
        """Returns a unitary in exactly so many gates, or None if it does not fit."""
        czs = count // self.block_gates[0]
        return self.checked(self.from_czs(in_czs.layers(matrix, czs)), matrix)

    def stand_in(self, generic: np.ndarray) -> np.ndarray:
        """Returns a matrix that takes as many gates as a varying one at its worst values.

        What its KAK angles obey at generic values, such as one being 0, they obey everywhere.
        """
        return generic

    def tightened(self, stand_in: np.ndarray, actual: Iterable[np.ndarray]) -> np.ndarray:
        """Returns a stand-in with fewer gates, if the matrices at the actual points allow it."""
        return stand_in

    @functools.cached_property
    def frames(self) -> frames.Passing:
        """The Pauli frames that pass through it."""
        return frames.passing(self.matrix)


def _key(matrix: np.ndarray) -> bytes:
    return _rounded(matrix.astype(complex, copy=False).tobytes())


@functools.lru_cache(maxsize=_REMEMBERED)
def _rounded(exact: bytes) -> bytes:
    return (np.frombuffer(exact, complex).round(14) + 0j).tobytes()


@functools.lru_cache(maxsize=_REMEMBERED)
def _synthesized(entangler: Entangler, key: bytes) -> Template:
    matrix = np.frombuffer(key, complex).reshape(4, 4)
    synthesis = entangler.synthesized(matrix)
    if synthesis is None:
        raise RuntimeError(
            f"The {entangler.name} form of {matrix} is wrong. This is a fault in cirq_diag."
        )
    return synthesis


@functools.lru_cache(maxsize=_REMEMBERED)
def _counted(entangler: Entangler, key: bytes) -> int:
    return entangler.counted(np.frombuffer(key, complex).reshape(4, 4))
