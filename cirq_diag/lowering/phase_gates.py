"""A parity network as nodes, with each phase where its parity is first visited."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

from cirq_diag.devices.gatesets.gateset import GateSet
from cirq_diag.ir.angle import Angle
from cirq_diag.ir.nodes import Node, Places, Rotation, Rzz, linear_gate
from cirq_diag.search.parity import cost
from cirq_diag.search.parity.network import Gates, Goal, Variant


class Waiting(Protocol):
    """The angles of the parities that are still to be done, as a dict holds them."""

    def __contains__(self, parity: object, /) -> bool: ...

    def pop(self, parity: int, /) -> Angle: ...


def nodes(
    gates: Gates,
    holds: list[int],
    waiting: Waiting,
    places: Places,
    gateset: GateSet,
    zz_gates: int,
) -> Iterator[Node]:
    """Yields the gates with the phases that they reach.

    Args:
        gates: The network.
        holds: The parity on each wire. It is kept up to date.
        waiting: Each parity that is reached is popped from it.
        places: What the nodes call each wire.
        gateset: The gates that will be emitted.
        zz_gates: As in `Goal`.
    """
    goal = Goal(Variant.SPA, block_gates=gateset.block_gates, zz_gates=zz_gates)
    blocks = cost.blocks(gates, holds, waiting, goal)

    def phases(*wires: int) -> list[Node]:
        return [Rotation(places[w], waiting.pop(holds[w])) for w in wires if holds[w] in waiting]

    yield from phases(*range(len(holds)))
    for a, b, kind in blocks:
        pair = (places[a], places[b])
        both = holds[a] ^ holds[b]
        if kind == cost.ZZ or (kind == cost.SWAP and both in waiting):
            yield Rzz(pair, waiting.pop(both), kind == cost.SWAP)
        else:
            yield linear_gate(*pair, kind)
        for control, target in cost.cnots_of((a, b, kind)):
            holds[target] ^= holds[control]
        yield from phases(a, b)
