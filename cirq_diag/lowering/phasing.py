"""A parity network as steps, with each phase where its parity is first visited."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from cirq_diag.hardware.gatesets import GateSet
from cirq_diag.lowering import templates
from cirq_diag.lowering.pulses import Affine
from cirq_diag.lowering.steps import Coupling, Stamp, Step, Twist
from cirq_diag.networks import cost
from cirq_diag.networks.network import Gates, Goal, Variant


def steps(
    gates: Gates,
    holds: list[int],
    waiting: dict[int, Affine],
    places: Sequence[int] | Mapping[int, int],
    gateset: GateSet,
    zz_gates: int,
) -> Iterator[Step]:
    """Yields the gates with the phases that they reach.

    Args:
        gates: The network.
        holds: The parity on each wire. It is kept up to date.
        waiting: The exponent of each parity. Those that are reached are removed.
        places: What the steps call each wire.
        gateset: The gates that will be emitted.
        zz_gates: As in `Goal`.
    """
    forms = templates.templates(gateset.name)
    goal = Goal(Variant.SPA, block_gates=gateset.block_gates, zz_gates=zz_gates)
    blocks = cost.blocks(gates, holds, waiting, goal)

    def phases(*wires: int) -> list[Step]:
        return [Twist(places[w], waiting.pop(holds[w])) for w in wires if holds[w] in waiting]

    yield from phases(*range(len(holds)))
    for a, b, kind in blocks:
        pair, both = (places[a], places[b]), holds[a] ^ holds[b]
        if kind == cost.ZZ or (kind == cost.SWAP and both in waiting):
            yield Coupling(pair, waiting.pop(both), kind == cost.SWAP)
        else:
            yield Stamp(pair, forms[kind - 1])
        for control, target in cost.cnots_of((a, b, kind)):
            holds[target] ^= holds[control]
        yield from phases(a, b)
