"""One-qubit gates whose angles are not linear in the unknowns, and so must be computed."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from cirq_diag import progress
from cirq_diag.ir import euler
from cirq_diag.ir.angle import Angle
from cirq_diag.ir.nodes import Rzz, TwoQubitGate
from cirq_diag.lowering import varying, zz
from cirq_diag.lowering.varying import Values


@dataclasses.dataclass(frozen=True, eq=False)
class VaryingBlock:
    """A node on one pair, as `count` native gates with varying one-qubit gates between."""

    node: Rzz | TwoQubitGate
    gate_name: str
    count: int

    @property
    def layers(self) -> list[list[Varying]]:
        return [[Varying(self, layer, side) for side in (0, 1)] for layer in range(self.count + 1)]

    def matrices(self, values: Values) -> zz.Layers:
        if isinstance(self.node, Rzz):
            return zz.layers(self.gate_name, self.node.swaps, self.node.angle.at(values))
        assert self.node.varying
        return varying.layers(self.node.varying, values, self.gate_name, self.count)


@dataclasses.dataclass(frozen=True, eq=False)
class Varying:
    """The one-qubit gate on one side of one layer of a block."""

    block: VaryingBlock
    layer: int
    side: int


@dataclasses.dataclass(frozen=True, eq=False)
class Formula:
    """A run that is multiplied out once its unknowns are numbers, and is then one pulse.

    Its factors are matrices, exponents of Z, and the gates of blocks, in time order.
    """

    factors: Sequence[np.ndarray | Angle | Varying]

    @property
    def unknowns(self) -> list[Angle]:
        """Its four values from `euler.angles`. Each has the atom (formula, index)."""
        return [Angle.unknown((self, index)) for index in range(4)]


def evaluated(formulas: Iterable[Formula], values: Values, points: int) -> Values:
    """Returns the values of the formulas' own atoms, given those of all others."""
    layers = functools.cache(lambda block: block.matrices(values))
    found: dict[Any, np.ndarray] = {}
    for formula in formulas:
        total = np.tile(np.eye(2, dtype=complex), (points, 1, 1))
        for factor in formula.factors:
            if isinstance(factor, Angle):
                total[:, 1] *= np.exp(1j * np.pi * factor.at(values))[..., None]
            elif isinstance(factor, Varying):
                total = layers(factor.block)[factor.layer][factor.side] @ total
            else:
                total = factor @ total
        found.update({(formula, i): angle for i, angle in enumerate(euler.angles(total))})
        progress.advance("computing angles")
    return found
