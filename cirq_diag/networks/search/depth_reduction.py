"""Makes a network shallower for free, by reordering CNOTs that share a control or a target.

A wire's gates fall into groups that commute: runs as a control, and runs as a target up to a
parity that must be visited. The gates are packed to one end and then to the other, each as early
as its groups and a free slot allow. With a little noise on their order, this leaves local optima.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence

import numpy as np

from cirq_diag.networks import cost
from cirq_diag.networks.graph import Edge
from cirq_diag.networks.network import Goal, Network, Problem
from cirq_diag.networks.search.kernels import kernel, leaf_kernel
from cirq_diag.networks.search.primitives import mix

# Gates that are placed in all, at normal effort, and the most passes. Gains are rare after that.
_WORK, _MOST_PASSES = 3e4, 100
# How many layers a gate may jump in the order.
_NOISE = 4
_FINE = 1 << 10
_ROLES = {cost.CNOT: ("control", "target"), cost.ZZ: ("control", "control")}


def _groups(
    blocks: Sequence[cost.Block], start: list[int], needed: Collection[int] | None
) -> list[Edge]:
    """Returns each block's group on its two wires, as numbers that change from one to the next."""
    holds, parities = list(start), []
    for block in blocks:
        for control, target in cost.cnots_of(block):
            holds[target] ^= holds[control]
        parities.append(holds[block[1]])
    # A parity at the end of a run as target is visited in any order.
    safe, is_last = set(start), [True] * len(start)
    for (control, target, kind), parity in zip(reversed(blocks), reversed(parities), strict=True):
        if is_last[target]:
            safe.add(parity)
        is_last[control], is_last[target] = True, kind != cost.CNOT
    groups, numbers = [], [0] * len(start)
    roles: list[str | None] = [None] * len(start)
    for (a, b, kind), parity in zip(blocks, parities, strict=True):
        for wire, role in zip((a, b), _ROLES.get(kind, (None, None)), strict=True):
            numbers[wire] += role is None or roles[wire] != role
            roles[wire] = role
        groups.append((numbers[a], numbers[b]))
        if kind == cost.CNOT and parity not in safe and (needed is None or parity in needed):
            safe.add(parity)
            roles[b] = None
    return groups


@leaf_kernel
def _pack(
    gates: np.ndarray,
    groups: np.ndarray,
    order: np.ndarray,
    times: np.ndarray,
    busy: np.ndarray,
    state: np.ndarray,
) -> int:
    """Gives each (wire, wire, length) in `order` its earliest end, and returns the depth."""
    group, floor, ceiling = state[0], state[1], state[2]
    state[:] = 0
    depth = 0
    for index in order:
        a, b = gates[index, 0], gates[index, 1]
        for side in range(2):
            wire = gates[index, side]
            if group[wire] != groups[index, side]:
                group[wire], floor[wire] = groups[index, side], ceiling[wire]
        end = time = max(floor[a], floor[b])
        while end < time + gates[index, 2]:
            if end == busy.shape[1]:
                return end + 1
            end += 1
            if busy[a, end - 1] or busy[b, end - 1]:
                time = end
        busy[a, time:end] = busy[b, time:end] = True
        times[index] = end
        ceiling[a], ceiling[b] = max(ceiling[a], end), max(ceiling[b], end)
        depth = max(depth, end)
    return depth


@leaf_kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """Assigning a slice would take seconds to compile."""
    for index in range(len(source)):
        target[index] = source[index]


@kernel
def _improve(
    gates: np.ndarray,
    groups: np.ndarray,
    best: np.ndarray,
    wires: int,
    depth: int,
    passes: int,
    seed: int,
) -> None:
    """`best` is each gate's time, in and out."""
    busy, state = np.zeros((wires, 2 * depth), np.bool_), np.zeros((3, wires), np.int64)
    times, keys = best.copy(), best.copy()
    for step in range(passes):
        order = np.argsort(best, kind="mergesort")
        # Noisy keys that still rise from each group to the next.
        state[:] = 0
        for index in order:
            key = best[index] * _FINE + (mix(seed + step, index) & 0xFFFFF) % (
                1 + step % _NOISE * _FINE
            )
            for side in range(2):
                wire = gates[index, side]
                if state[0, wire] != groups[index, side]:
                    state[0, wire], state[1, wire] = groups[index, side], state[2, wire]
                key = max(key, state[1, wire] + 1)
            keys[index] = key
            for side in range(2):
                state[2, gates[index, side]] = max(state[2, gates[index, side]], key)
        found = 0
        for _ in range(4):
            busy[:] = False
            found = _pack(gates, groups, np.argsort(-keys, kind="mergesort"), times, busy, state)
            if found > busy.shape[1]:
                break
            _copy(times, keys)
        if found <= depth:
            depth = found
            _copy(times, best)


def order(
    timed: Sequence[tuple[int, int, int]], groups: Sequence[Edge], size: int, goal: Goal
) -> list[int]:
    """Returns a shallow order for each (wire, wire, length), given its group on both wires."""
    clocks, ends = [0] * size, []
    for a, b, length in timed:
        clocks[a] = clocks[b] = max(clocks[a], clocks[b]) + length
        ends.append(clocks[a])
    times = np.array(ends, np.int64)
    passes = int(min(_MOST_PASSES, 1 + goal.work * _WORK / len(timed)))
    _improve(
        np.array(timed, np.int64),
        np.array(groups, np.int64),
        times,
        size,
        max(ends),
        passes,
        goal.seed << 20,
    )
    return times.argsort(kind="stable").tolist()


def _reordered(problem: Problem, network: Network, merging: Goal) -> Network:
    size, start = problem.graph.size, network.start(problem.graph.size)
    needed = None if problem.parities is None else set(problem.parities)
    blocks = cost.blocks(network.gates, start, needed, merging)
    lengths = (*merging.block_gates, merging.zz_gates)
    timed = [(a, b, lengths[kind - 1]) for a, b, kind in blocks]
    found = order(timed, _groups(blocks, start, needed), size, merging)
    return Network(
        [gate for i in found for gate in cost.cnots_of(blocks[i])], network.method, network.layout
    )


def shallower(problem: Problem, network: Network) -> Network:
    """Returns the same gates in an order that is no worse."""
    goal, options = problem.goal, [network]
    if len(network.gates) > 2:
        # A pair's phase is a diagonal, which passes more than either of its CNOTs does.
        whole = dataclasses.replace(goal, zz_gates=goal.zz_gates or 2 * goal.block_gates[0])
        options.append(_reordered(problem, network, whole))
        if not goal.zz_gates:
            options.append(_reordered(problem, options[-1], goal))
    return min(options, key=lambda option: cost.rank(problem, option))


def briefly(problem: Problem, network: Network) -> Network:
    """Reorders just enough to compare networks by depth, if the objective does that."""
    if not problem.goal.objective.values_depth:
        return network
    return shallower(dataclasses.replace(problem, goal=problem.goal.scaled(0)), network)
