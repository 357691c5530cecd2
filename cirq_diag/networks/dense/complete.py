"""The paper's Gray-code network on the complete graph.

It is optimal: 2^n - 2 CNOTs for NPA and WPA, and 2^n - n - 1 for SPA. It is almost wholly
sequential, so a ring is the better choice for depth.
"""

from __future__ import annotations

from collections.abc import Iterator

from cirq_diag.networks.network import Gates, Network, Problem, Variant


def build(problem: Problem, _bound: float) -> Iterator[Network]:
    if not problem.graph.is_complete:
        return
    gates: Gates = []
    for target in reversed(range(1, problem.graph.size)):
        code: Gates = []
        for control in range(target):
            code = [*code, (control, target), *code]
        gates += code
        if problem.goal.variant is not Variant.SPA:
            gates.append((target - 1, target))
    yield Network(gates, "complete")
