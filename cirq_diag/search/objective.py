"""The one measure by which circuits are ranked, bounded and told apart."""

from __future__ import annotations

import dataclasses

# The price, and then the count and the depth, which break ties.
Rank = tuple[float, float, float]


@dataclasses.dataclass(frozen=True)
class Objective:
    """Prices for the two-qubit gates of a circuit and for their layers.

    Attributes:
        name: What users call it.
        per_gate: The price of a gate.
        per_layer: The price of a layer.
        per_wire_layer: The price of a layer for each wire, which decays during it.
        pulse_share: The share of a layer's time that goes to one-qubit gates, on a gate set that
            needs none between two layers where no CNOT's target is involved.
        by_error: Whether the prices stand for a device's error, which then has the last word.
        rivals: Objectives whose results this one must not lose to. The searches are heuristic,
            so those run too.
    """

    name: str
    per_gate: float = 0
    per_layer: float = 0
    per_wire_layer: float = 0
    pulse_share: float = 0
    by_error: bool = False
    rivals: tuple[Objective, ...] = ()

    @property
    def values_depth(self) -> bool:
        """Whether more gates can be worth fewer layers."""
        return self.per_layer + self.per_wire_layer > 0

    def rank(self, count: float, depth: float, wires: int) -> Rank:
        """Returns a key that sorts better circuits first."""
        layer = self.per_layer + self.per_wire_layer * wires
        return self.per_gate * count + layer * depth, count, depth

    def most_gates(self, price: float, wires: int) -> float:
        """Returns the count above which a circuit costs more than `price`, even in full layers."""
        full = max(1, wires // 2)
        return price * full / self.rank(full, 1, wires)[0]


COUNT = Objective("count", per_gate=1)
DEPTH = Objective("depth", per_layer=1, rivals=(COUNT,))
# As on Willow's better qubits. A device with figures of its own sets its own price for decay.
FIDELITY = Objective(
    "fidelity", per_gate=1, per_wire_layer=0.5, by_error=True, rivals=(DEPTH, COUNT)
)
BY_NAME = {objective.name: objective for objective in (COUNT, DEPTH, FIDELITY)}
