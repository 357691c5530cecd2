"""What a network costs in two-qubit gates, and cheap ways to trim it."""

from __future__ import annotations

import bisect
import collections
import dataclasses
import math
from collections.abc import Collection, Container, Iterable, Sequence

from cirq_diag.search.parities import are_pairs
from cirq_diag.search.parity.network import Gates, Goal, Network, ParityProblem, Variant, visited

# A run of CNOTs that is lowered as one: (control, target, kind).
Block = tuple[int, int, int]
# One, two and three CNOTs in alternating directions, and a pair's phase between two equal ones.
CNOT, DOUBLE, SWAP, ZZ = range(1, 5)


def blocks(
    gates: Gates, start: Sequence[int], phased: Container[int] | None, goal: Goal
) -> list[Block]:
    """Merges CNOTs on one pair, except where a phase gate must come between them.

    Args:
        gates: The network.
        start: The parity on each wire before it.
        phased: The parities that get a phase gate, or None for all.
        goal: Says what merges.
    """
    if not goal.paired and not goal.zz_gates:
        return [(control, target, CNOT) for control, target in gates]
    merged: list[Block] = []
    latest = [-1] * len(start)
    seen = set(start)
    is_new: list[bool] = []
    for (control, target), parity in zip(gates, visited(gates, start), strict=True):
        index = latest[control]
        if index >= 0 and index == latest[target]:
            first, second, kind = merged[index]
            grown = 0
            if kind == CNOT and control == second and goal.paired:
                grown = DOUBLE
            elif kind == CNOT and control == first and is_new[index] and goal.zz_gates:
                grown = ZZ
            # The sum of the pair survives two CNOTs, but a plain SWAP would hide it.
            elif (kind, control) == (DOUBLE, first) and (goal.zz_gates or not is_new[index]):
                grown = SWAP
            if grown:
                merged[index] = (first, second, grown)
                continue
        latest[control] = latest[target] = len(merged)
        merged.append((control, target, CNOT))
        is_new.append(parity not in seen and (phased is None or parity in phased))
        seen.add(parity)
    return merged


def cnots_of(block: Block) -> Gates:
    a, b, kind = block
    return [(a, b)] * 2 if kind == ZZ else [(a, b), (b, a), (a, b)][:kind]


def depth(gates: Iterable[tuple[int, int]], size: int) -> int:
    return max(last_layers(gates, size), default=0)


def last_layers(gates: Iterable[tuple[int, int]], size: int) -> list[int]:
    """Returns the layer of each wire's last gate."""
    clocks = [0] * size
    for a, b in gates:
        clocks[a] = clocks[b] = (clocks[a] if clocks[a] > clocks[b] else clocks[b]) + 1
    return clocks


def native_pairs(merged: Iterable[Block], goal: Goal) -> Gates:
    prices = (*goal.block_gates, goal.zz_gates)
    return [(a, b) for a, b, kind in merged for _ in range(prices[kind - 1])]


def two_qubit_gates(problem: ParityProblem, network: Network) -> Gates:
    """Returns the wires of each two-qubit gate once the network is lowered."""
    goal = problem.goal
    if not goal.paired and not goal.zz_gates:
        return network.gates
    phased = None if problem.parities is None else set(problem.parities)
    return native_pairs(
        blocks(network.gates, network.start(problem.graph.size), phased, goal), goal
    )


def rank(problem: ParityProblem, network: Network) -> tuple[float, ...]:
    """Returns a key that sorts better networks first."""
    graph = problem.graph
    gates = two_qubit_gates(problem, network)
    count = math.fsum(map(graph.weight_of.__getitem__, gates)) if graph.weights else len(gates)
    price, *ties = problem.goal.objective.rank(count, depth(gates, graph.size), graph.size)
    if problem.goal.paired and not problem.goal.zz_gates and are_pairs(problem.parities or (0,)):
        # Once the angles are numbers, a pair's phase takes two gates. That gain comes next.
        numeric = dataclasses.replace(problem, goal=dataclasses.replace(problem.goal, zz_gates=2))
        ties.insert(1, len(two_qubit_gates(numeric, network)))
    return price, *ties, len(network.gates)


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


def trimmed(problem: ParityProblem, network: Network) -> Network:
    """Returns the network without the gates that its parities plainly do not need."""
    if problem.parities is None:
        return network
    start = network.start(problem.graph.size)
    needed = set(problem.parities)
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
