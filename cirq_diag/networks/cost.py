"""What a network costs in two-qubit gates, and cheap ways to trim it."""

from __future__ import annotations

import bisect
import collections
from collections.abc import Collection, Iterable, Sequence

from cirq_diag.networks.network import Gates, Network, Problem, Variant, visited

# A run of CNOTs that is lowered as one: (control, target, length), in alternating directions.
Block = tuple[int, int, int]


def blocks(gates: Gates, start: Sequence[int], phased: Collection[int] | None) -> list[Block]:
    """Merges alternating CNOTs on one pair, except where a phase gate must come between them.

    Args:
        gates: The network.
        start: The parity on each wire before it.
        phased: The parities that get a phase gate, or None for all.
    """
    merged: list[Block] = []
    latest = [-1] * len(start)
    seen = set(start)
    is_new: list[bool] = []
    for (control, target), parity in zip(gates, visited(gates, start), strict=True):
        index = latest[control]
        if index >= 0 and index == latest[target]:
            first, second, length = merged[index]
            # The sum of the pair survives two CNOTs, but a SWAP would hide it.
            if (length, control) == (1, second) or (
                (length, control) == (2, first) and not is_new[index]
            ):
                merged[index] = (first, second, length + 1)
                continue
        latest[control] = latest[target] = len(merged)
        merged.append((control, target, 1))
        is_new.append(parity not in seen and (phased is None or parity in phased))
        seen.add(parity)
    return merged


def depth(gates: Iterable[tuple[int, int]], size: int) -> int:
    return max(last_layers(gates, size), default=0)


def last_layers(gates: Iterable[tuple[int, int]], size: int) -> list[int]:
    """Returns the layer of each wire's last gate."""
    clocks = [0] * size
    for a, b in gates:
        clocks[a] = clocks[b] = (clocks[a] if clocks[a] > clocks[b] else clocks[b]) + 1
    return clocks


def two_qubit_gates(problem: Problem, network: Network) -> Gates:
    """Returns the wires of each two-qubit gate once the network is lowered."""
    if not problem.goal.paired:
        return network.gates
    phased = None if problem.parities is None else set(problem.parities)
    merged = blocks(network.gates, network.start(problem.graph.size), phased)
    prices = problem.goal.block_gates
    return [(a, b) for a, b, length in merged for _ in range(prices[length - 1])]


def rank(problem: Problem, network: Network) -> tuple[float, ...]:
    """Returns a key that sorts better networks first."""
    gates, size = two_qubit_gates(problem, network), problem.graph.size
    return *problem.goal.objective.rank(len(gates), depth(gates, size), size), len(network.gates)


def cancelled(gates: Gates, start: Sequence[int], needed: Collection[int]) -> Gates:
    """Drops pairs of equal CNOTs that commute with all between them and serve no needed parity."""
    visits = collections.Counter(visited(gates, start))
    visits.update(start)
    wires = list(start)
    kept: list[tuple[int, int] | None] = []
    touching: list[list[int]] = [[] for _ in start]
    for gate in gates:
        control, target = gate
        before = wires[target]
        wires[target] ^= wires[control]
        twin = touching[target][-1] if touching[target] else None
        if twin is not None and kept[twin] == gate and (before not in needed or visits[before] > 1):
            since = touching[control][bisect.bisect_left(touching[control], twin) :]
            if all(gates[index][0] == control for index in since):
                kept[twin] = None
                touching[target].pop()
                del touching[control][-len(since)]
                visits.subtract((before, wires[target]))
                kept.append(None)
                continue
        touching[control].append(len(kept))
        touching[target].append(len(kept))
        kept.append(gate)
    return [gate for gate in kept if gate is not None]


def trimmed(problem: Problem, network: Network) -> Network:
    """Returns the network without the gates that its parities plainly do not need."""
    if problem.parities is None:
        return network
    start, needed = network.start(problem.graph.size), set(problem.parities)
    gates = cancelled(network.gates, start, needed)
    if problem.goal.variant is Variant.SPA:
        first_visit = {p: i for i, p in reversed(list(enumerate(visited(gates, start))))}
        useful = {first_visit[parity] for parity in needed if parity in first_visit}
        read: set[int] = set()
        backwards = []
        for index in reversed(range(len(gates))):
            if index in useful or gates[index][1] in read:
                read.update(gates[index])
                backwards.append(gates[index])
        gates = backwards[::-1]
    return Network(gates, network.method, network.layout)
