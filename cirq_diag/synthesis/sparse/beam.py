"""Beam search for the required parities, with its weights and its layout found by a tournament.

Operators differ in how far the wires should stray from the variables: heavy parities are cheapest
if they roam, and light ones on many wires if they stay near home. So narrow beams try each setting,
and ever wider ones go on with the best. This suits any parities on up to 63 wires.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator, Sequence

from cirq_diag.search import closeness
from cirq_diag.search.graphs import embedding
from cirq_diag.search.parities import is_light, moved
from cirq_diag.search.parity import cost, depth_reduction, sparse_beam
from cirq_diag.search.parity.descent import Tuning
from cirq_diag.search.parity.network import (
    Network,
    ParityProblem,
)
from cirq_diag.support import parallel
from cirq_diag.synthesis.construction import Construction, Solver, near_the_bound
from cirq_diag.synthesis.sparse import annealed_swaps, beam_work

# Work is counted in about microseconds. A search gets this much for each CNOT, up to the usual
# total.
_WORK_PER_CNOT = 1.6e4
_USUAL_WORK = 2.3e6
# Light parities gain less from a wide beam, so they get this share of the usual total.
_LIGHT_SHARE = 0.4
# By error, the search by depth runs too and finds much the same, so this share is enough.
_BY_ERROR_SHARE = 0.55
# What a search and each gate cost at any width.
_SEARCH_WORK = 2000
_GATE_WORK = 10
# In layers, a search takes about this many steps for each gate.
_LAYERED_STEPS = 1.2
# A narrower beam stalls so often that its result says little about its setting.
_NARROWEST = 10
_WIDEST = 4000
# The first search is greedy, except where its stalls would take as long as a beam of this width.
_FIRST_UNTABLED = 6

# From roaming to staying near home. The tolls apply where depth counts.
_TUNINGS = (
    Tuning(0.3, 0.08, 1.0, 0.85, 0.06),
    Tuning(1.1, 0.04, 1.0, 0.8, 0.035),
    Tuning(0.6, 0.12, 2.0, 0.85, 0.15),
    Tuning(2.5, 0.1, 3.0, 0.85, 0.25),
    Tuning(4.0, 0.2, 1.0, 1.0, 0.25),
    Tuning(1.2, 0.2, 3.0, 1.0, 0.4),
    Tuning(0.6, 0.12, 50.0, 1.0, 0.15),
    Tuning(2.0, 0.25, 50.0, 1.0, 0.3),
    Tuning(0.8, 0.4, 20.0, 1.0, 0.2),
)
# On lines and for heavy parities, a search by count that also weighs layers is shallower.
# Elsewhere, this many of the above are tried before them.
_LAYERED_FIRST = 2
_HURRIED = (
    Tuning(1.3, 0.05, 0.7, 0.85, None, 1.0),
    Tuning(5.0, 0.15, 2.0, 0.85, None, 0.8),
    Tuning(1.0, 0.02, 1.0, 1.0, None, 0.3),
)
# The share of the work for trying the layouts and the tunings, and then the entrants and the share
# of each later round.
_LAYOUT_SHARE = 0.15
_TUNING_SHARE = 0.2
_ROUNDS = ((4, 0.2), (2, 0.45))
# A search is given up at this many times the best one's gates, by count and where depth counts.
_GIVEN_UP = 1.1
_GIVEN_UP_BY_DEPTH = 1.6
# Width gains at most this factor on the greedy search.
_GREEDY_GAIN = 2

_Layout = tuple[int, ...]


@dataclasses.dataclass(frozen=True)
class _Setting:
    layout: _Layout
    tuning: Tuning


@dataclasses.dataclass(frozen=True)
class _Trial:
    rank: tuple[float, ...]
    network: Network
    setting: _Setting


def _layouts(problem: ParityProblem) -> list[_Layout]:
    """Returns starting wires for the variables, the likeliest first."""
    graph = problem.graph
    parities = problem.parities or ()
    in_place = tuple(range(graph.size))
    if not problem.movable or graph.is_complete:
        return [in_place]
    if timetables := annealed_swaps.timetables(problem):
        return list(
            dict.fromkeys([*(tuple(timetable.layout) for timetable in timetables), in_place])
        )
    likely = [closeness.close_layout(graph, parities, problem.goal), in_place]
    if not is_light(parities) and (line := embedding.find_line(graph, graph.size)):
        # Operators such as sequence energies are local in some order of their variables.
        in_order = [
            tuple(line[place] for place in closeness.spectral_order(graph.size, parities)),
            line,
        ]
        likely = [*in_order, *likely]
    return list(dict.fromkeys(likely))


def _trial(problem: ParityProblem, width: float, limit: float, setting: _Setting) -> _Trial | None:
    goal = problem.goal
    tuning = setting.tuning
    if not goal.objective.values_depth:
        tuning = dataclasses.replace(tuning, toll=None)
    parities = moved(problem.parities or (), setting.layout)
    gates = sparse_beam.search(
        problem.graph,
        parities,
        goal,
        int(min(_WIDEST, max(1, width))),
        tuning,
        limit=limit,
    )
    if gates is None:
        return None
    network = cost.trimmed(problem, Network(gates, "beam", setting.layout))
    network = depth_reduction.briefly(problem, network)
    return _Trial(cost.rank(problem, network), network, setting)


class _Tournament:
    """The trials so far, the best first. Its rounds share `work`."""

    def __init__(self, problem: ParityProblem, first: _Trial, work: float) -> None:
        self.trials = [first]
        self._problem = problem
        self._work = work
        self._saved = 0.0

    def play(self, settings: Sequence[_Setting], share: float, is_last: bool = False) -> None:
        """Searches with as many settings as the share pays for, or saves it for the next round."""
        problem = self._problem
        values_depth = problem.goal.objective.values_depth
        length = len(self.trials[0].network.gates)
        allowance = self._saved + share * self._work
        if length <= problem.lower_bound and not values_depth:
            return
        greedy = beam_work.step_work(problem) * length * (_LAYERED_STEPS if values_depth else 1)
        overhead = _SEARCH_WORK + _GATE_WORK * length
        affordable = round(allowance / (_NARROWEST * greedy + overhead))
        settings = settings[: max(affordable, is_last and allowance > greedy + overhead)]
        limit = length * (_GIVEN_UP_BY_DEPTH if values_depth else _GIVEN_UP)
        self._saved = 0.0 if settings else allowance

        if settings:
            width = (allowance / len(settings) - overhead) / greedy
            search = functools.partial(_trial, problem, width, limit)
            self.trials += filter(None, parallel.each(search, settings))
        self.trials.sort(key=lambda trial: trial.rank)


def _tunings(problem: ParityProblem) -> Sequence[Tuning]:
    """Returns the weights to try, the likeliest first."""
    if is_light(problem.parities or ()):
        return _TUNINGS[::-1]
    if not problem.goal.objective.values_depth:
        return _TUNINGS
    layered = 0 if len(problem.graph.edges) < problem.graph.size else _LAYERED_FIRST
    return *_TUNINGS[:layered], *_HURRIED, *_TUNINGS[layered:]


def _total_work(problem: ParityProblem, cnots: float) -> float:
    usual = _USUAL_WORK * (_LIGHT_SHARE if is_light(problem.parities or ()) else 1)
    work = problem.goal.work * min(usual, _WORK_PER_CNOT * cnots)
    return work * (_BY_ERROR_SHARE if problem.goal.objective.by_error else 1)


def build(problem: ParityProblem, bound: float, _solve: Solver) -> Iterator[Network]:
    goal = problem.goal
    starts = _layouts(problem)
    tunings = _tunings(problem)
    width = _FIRST_UNTABLED if beam_work.is_untabled(problem) and goal.work >= 1 else 1
    first = _trial(problem, width, _GREEDY_GAIN * bound, _Setting(starts[0], tunings[0]))
    if not first or goal.objective.most_gates(first.rank[0], len(starts[0])) > _GREEDY_GAIN * bound:
        return
    work = _total_work(problem, min(len(first.network.gates), bound))
    tournament = _Tournament(problem, first, work)
    trials = tournament.trials
    tournament.play(
        [_Setting(start, tuning) for start in starts for tuning in tunings], _TUNING_SHARE
    )
    if starts[1:]:
        best_tuning = trials[0].setting.tuning
        tournament.play([_Setting(start, best_tuning) for start in starts], _LAYOUT_SHARE)
    for round_, (entrants, share) in enumerate(_ROUNDS, 1):
        leaders = list(dict.fromkeys(trial.setting for trial in trials))[:entrants]
        tournament.play(leaders, share, round_ == len(_ROUNDS))
    yield from (trial.network for trial in trials if trial.rank[0] == trials[0].rank[0])


CONSTRUCTION = Construction(beam_work.is_affordable, near_the_bound, build)
