"""The one measure by which circuits are ranked, bounded and told apart."""

from __future__ import annotations

import dataclasses

# The price, and then the count and the depth, which break ties.
Rank = tuple[float, int, int]


@dataclasses.dataclass(frozen=True)
class Objective:
    """Prices for the two-qubit gates of a circuit and for their layers.

    Attributes:
        name: What users call it.
        per_gate: The price of a gate.
        per_layer: The price of a layer.
        rivals: Objectives whose results this one must not lose to. The searches are heuristic,
            so those run too.
    """

    name: str
    per_gate: float = 0
    per_layer: float = 0
    rivals: tuple[Objective, ...] = ()

    @property
    def values_depth(self) -> bool:
        """Whether more gates can be worth fewer layers."""
        return self.per_layer > 0

    def rank(self, count: int, depth: int, wires: int) -> Rank:
        """Returns a key that sorts better circuits first."""
        return self.per_gate * count + self.per_layer * depth, count, depth

    def most_gates(self, price: float, wires: int) -> float:
        """Returns the count above which a circuit costs more than `price`, even in full layers."""
        full = max(1, wires // 2)
        return price * full / self.rank(full, 1, wires)[0]


COUNT = Objective("count", per_gate=1)
DEPTH = Objective("depth", per_layer=1, rivals=(COUNT,))
BY_NAME = {objective.name: objective for objective in (COUNT, DEPTH)}
