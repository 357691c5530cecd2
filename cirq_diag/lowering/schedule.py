"""Packs gates into few moments: layers of two-qubit gates, with one-qubit gates in the gaps."""

from __future__ import annotations

import collections
from collections.abc import Hashable, Iterator, Sequence
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Schedule(Generic[Item]):
    """Gates on several wires go as early as they can. Gap k comes before the k-th layer of them."""

    def __init__(self) -> None:
        self._clocks: dict[Hashable, int] = collections.defaultdict(int)
        self._layers: dict[int, list[Item]] = collections.defaultdict(list)
        self._groups: dict[int, list[Sequence[Item]]] = collections.defaultdict(list)
        # By their first gap: the last gap, whether they take time, and the gates.
        self._runs: dict[int, list[tuple[int, bool, Sequence[Item]]]] = collections.defaultdict(
            list
        )

    def next_layer(self, awaited: Sequence[Hashable]) -> int:
        return max((self._clocks[item] for item in awaited), default=0)

    @property
    def end(self) -> int:
        return max(self._clocks.values(), default=0)

    def add_run(self, wire: int, layer: int, gates: Sequence[Item], takes_time: bool) -> None:
        """Adds one-qubit gates between a wire's last gate and `layer`."""
        if gates:
            self._runs[self._clocks[wire]].append((layer, takes_time, gates))

    def add(
        self, awaited: Sequence[Hashable], layer: int, gates: Sequence[Item], alone: bool = False
    ) -> None:
        """Adds gates to a layer or, if `alone`, as a moment of their own beside it."""
        if alone:
            self._groups[layer].append(gates)
        else:
            self._layers[layer] += gates
        for item in awaited:
            self._clocks[item] = layer + 1

    def moments(self) -> Iterator[Sequence[Item]]:
        """A gap gets moments only for gates that cannot wait, and takes all others that fit."""
        waiting: list[tuple[int, bool, Sequence[Item]]] = []
        for gap in range(self.end + 1):
            waiting += self._runs.get(gap, ())
            due = [run for run in waiting if run[0] == gap]
            room = max((len(gates) for _, _, gates in due), default=0)
            takes_time = any(run[1] for run in due)
            moments: list[list[Item]] = [[] for _ in range(room)]
            later = []
            for run in waiting:
                if len(run[2]) <= room and (takes_time or not run[1]):
                    for moment, gate in zip(moments, run[2], strict=False):
                        moment.append(gate)
                else:
                    later.append(run)
            waiting = later
            yield from moments
            yield from self._groups.get(gap, ())
            if gap in self._layers:
                yield self._layers[gap]
