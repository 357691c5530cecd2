"""Races routers on a task, at one effort after another, and keeps the entries that may win."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import math
from collections.abc import Callable, Hashable, Iterable, Sequence

from cirq_diag.inputs import ladder
from cirq_diag.inputs.options import WORK
from cirq_diag.ir import nodes
from cirq_diag.passes.to_two_qubit_gates import to_two_qubit_gates
from cirq_diag.routing.entry import Entry
from cirq_diag.routing.placement import weights
from cirq_diag.routing.routers import forms
from cirq_diag.routing.routers.router import Candidate, Router, Task
from cirq_diag.search import closeness, kernels

# By error, a candidate's own qubits and pulses can make up for this much of its estimate. Finding
# those is slow, so it is done for so many of each router's candidates, or for more up to so many
# two-qubit gates in all.
_PRICED_MARGIN = 1.25
_FEWEST_PRICED = 2
_PRICED_GATES = 150
# Below normal effort, only this much.
_BRIEF_MARGIN = 1.05
# An embedding may lie on bad qubits, so beside a route on good ones it counts this much dearer.
_BOUND_SLACK = 1.2
# A router counts as leading within this factor of the best estimate.
_LEADING_MARGIN = 1.02
# A program is tiny up to this many qubits times two-qubit gates, with no heavier term than this.
# Its first searches need no compiled kernel, and if they find so few CZs, no others follow.
_TINY_AREA = 80
_TINY_WEIGHT = 4
_FEW_GATES = 10
# The work of those searches at normal effort.
_TINY_WORK = 0.4
_LOG = logging.getLogger("cirq_diag")


def contenders(candidates: Iterable[Entry], task: Task, name: str) -> list[Entry]:
    """Returns those of a router's entries that are worth pricing in full, the best first."""
    entries = sorted(candidates, key=lambda e: e.estimate)
    for entry in entries:
        figures = entry.gates, entry.depth, entry.estimate
        text = "%s: %s has %d two-qubit gates at depth %d, and the estimate %.4g"
        _LOG.debug(text, name, entry.candidate.method, *figures)
    if task.program.contract.final_sites:
        entries = [entry for entry in entries if entry.sites is not None]
    if not entries or not task.goal.objective.by_error:
        return entries
    most = _PRICED_MARGIN * min(task.bound, entries[0].estimate)
    near = [entry for entry in entries if entry.estimate <= most]
    if task.goal.work < WORK["normal"] or not near:
        return entries[:1]
    return near[: max(_FEWEST_PRICED, int(_PRICED_GATES / (1 + near[0].gates)))]


def log_prices(entries: Iterable[Entry]) -> None:
    for entry in entries if _LOG.isEnabledFor(logging.DEBUG) else ():
        _LOG.debug("%s has the price %.4g", entry.candidate.method, entry.rank[0])


def ranked(entries: Sequence[Entry]) -> list[Entry]:
    """Returns the entries from the best to the worst. Ties keep their order."""
    if len(entries) < 2:
        return list(entries)
    return sorted(entries, key=lambda entry: entry.rank)


def _keeps_to_written_count(task: Task) -> bool:
    """With partial angles a program is native as it is, and only depth may ask for more gates."""
    return task.topology.gateset.entangler.always_takes_phases and task.goal.objective.per_gate > 0


def _is_tiny(task: Task) -> bool:
    if task.program.size > closeness.MOST_UNANNEALED or task.program.contract.is_in_place:
        return False
    simple = forms.diagonal_passes(task)
    if forms.heaviest_term(task.after(*simple)) > _TINY_WEIGHT:
        return False
    written = task.after(*simple, to_two_qubit_gates).nodes
    return task.program.size * sum(len(node.wires) > 1 for node in written) <= _TINY_AREA


class Race:
    """The entries so far, and each router's best estimate.

    Args:
        task: What to route.
        finish: Makes an entry of a candidate.
        bound: The best estimate so far.
    """

    def __init__(
        self, task: Task, finish: Callable[[Candidate], Entry], bound: float = math.inf
    ) -> None:
        self._task = task
        self._finish = finish
        self._entries: list[Entry] = []
        self.bound = bound
        self._fewest_gates = math.inf
        self._best_of: dict[Router, float] = {}
        self._seen: set[Hashable] = set()
        self._most_gates = math.inf
        self.is_settled = False

    def add(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            # An estimate knows no errors, so it says little of a route that avoids them.
            weighs_edges = entry.router and entry.router.takes_whole_device
            if entry.estimate > _PRICED_MARGIN * self.bound and not weighs_edges:
                continue
            fingerprint = entry.program.fingerprint()
            if fingerprint not in self._seen:
                self._seen.add(fingerprint)
                self._entries.append(entry)
        for entry in entries:
            self.bound = min(self.bound, entry.estimate)
            self._fewest_gates = min(self._fewest_gates, entry.gates)

    def _is_short_enough(self, entry: Entry) -> bool:
        return entry.gates <= self._most_gates

    def _round(self, work: float, routers: Iterable[Router], is_tiny: bool = False) -> None:
        """Runs, at one effort, the routers that are new or near the lead."""
        goal = dataclasses.replace(self._task.options.goal, work=work)
        options = dataclasses.replace(self._task.options, goal=goal)
        for router in routers:
            best = self._best_of.get(router, math.inf)
            bound = self.bound
            is_new = router not in self._best_of
            if not bound or (self.is_settled if is_new else best > router.headroom * bound):
                continue
            is_leading = best < _LEADING_MARGIN * bound
            task = dataclasses.replace(
                self._task, options=options, bound=bound, is_leading=is_leading
            )
            if router.applies(task):
                with kernels.sparing() if is_tiny else contextlib.nullcontext():
                    candidates = [c for c in router.route(task) if c.routed.keeps_contract]
                finished = (dataclasses.replace(self._finish(c), router=router) for c in candidates)
                entries = filter(self._is_short_enough, finished)
                near_best = contenders(entries, task, router.name)
                if router.is_as_written and near_best and _keeps_to_written_count(task):
                    self._most_gates = max(entry.gates for entry in near_best)
                self.add(near_best)
                self._best_of[router] = min(best, near_best[0].estimate) if near_best else best
                self.is_settled |= bool(near_best) and router.settles(task)

    def _settles_tiny(self, routers: Sequence[Router], works: Sequence[float]) -> bool:
        """Runs the lowest effort on a tiny program. Returns whether no more need follow."""
        interpretable = [router for router in routers if router.is_interpretable]
        self._round(works[0], interpretable, is_tiny=True)
        is_short = self._fewest_gates <= _FEW_GATES * self._task.topology.gateset.block_gates[0]
        if is_short and works[-1] >= WORK["normal"]:
            self._round(_TINY_WORK, interpretable, is_tiny=True)
        if is_short and works[-1] <= WORK["normal"]:
            return True
        self._round(works[0], [router for router in routers if not router.is_interpretable])
        return False

    def _screen(self, routers: Sequence[Router]) -> bool:
        """Runs the routers at the lowest effort. Returns whether higher ones should follow."""
        works = ladder.efforts(self._task.goal.work)
        if _is_tiny(self._task):
            return not self._settles_tiny(routers, works)
        quick = [router for router in routers if router.takes_whole_device]
        slow = [router for router in routers if not router.takes_whole_device]
        self._round(works[0], quick)
        if self.bound and not self.is_settled and not self._task.program.contract.is_in_place:
            # With a bound, a router only applies where it suits, and not as the last resort.
            bounded = dataclasses.replace(self._task, bound=1)
            for router in slow:
                if router.compile_ahead and router.applies(bounded):
                    router.compile_ahead()
        self._round(works[0], slow)
        return True

    def run(self, routers: Sequence[Router]) -> list[Entry]:
        """Runs each effort up to the task's own. Returns the entries to price in full."""
        work = self._task.goal.work
        if self._screen(routers):
            for effort in ladder.efforts(work)[1:]:
                self._round(effort, routers)
        if work >= WORK["normal"]:
            return self._entries
        return [entry for entry in self._entries if entry.estimate <= _BRIEF_MARGIN * self.bound]


def finalists(
    task: Task,
    routers: Sequence[Router],
    finish: Callable[[Candidate], Entry],
    first: Sequence[Entry],
) -> list[Entry]:
    """Races the routers at each effort, and returns the entries that are worth pricing in full.

    Args:
        task: What to route.
        routers: Those that take part.
        finish: Makes an entry of a candidate.
        first: Entries that are there from the start, and win ties.
    """
    size = task.program.size
    is_free = not task.program.contract.is_in_place and task.goal.objective.by_error
    if not is_free or not weights.is_wide(task.topology, size):
        race = Race(task, finish)
        race.add(first)
        return race.run(routers)

    # An estimate knows no errors. So a wide program's routes on the whole device and those on its
    # good part race apart, and only the full price compares them.
    device = weights.with_edge_weights(task.topology, size, nodes.joint_terms(task.program.nodes))
    task = dataclasses.replace(task, topology=device)
    race = Race(task, finish)
    entries = [*first, *race.run([router for router in routers if router.takes_whole_device])]
    if race.is_settled:
        return entries
    part = weights.good_part(device, size, task.program.contract.final_sites or ())
    race = Race(dataclasses.replace(task, topology=part), finish, _BOUND_SLACK * race.bound)
    return entries + race.run([router for router in routers if not router.takes_whole_device])
