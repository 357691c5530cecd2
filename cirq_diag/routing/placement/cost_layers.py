"""Plans a wide cost layer on the whole device, at the true price of each coupler and qubit.

A problem that was made to fit gets its recipe: the device's own edges, or a short swap network on
the best line. Any other is annealed. Each layer of a program is the mirror image of the one before.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_diag.devices.topology import Topology
from cirq_diag.routing.placement import weights
from cirq_diag.search import closeness
from cirq_diag.search.graphs import lines, regions
from cirq_diag.search.graphs.graph import Edge, Graph
from cirq_diag.search.objective import Objective
from cirq_diag.search.parities import are_pairs, identity, mask_of, moved, pairs_among
from cirq_diag.search.parity import cost
from cirq_diag.search.parity.network import Gates, Goal
from cirq_diag.search.swaps import annealing
from cirq_diag.search.swaps.annealing import Timetable
from cirq_diag.support import parallel
from cirq_diag.synthesis import solver, swaps
from cirq_diag.synthesis.sparse import annealed_swaps, odd_even, stars, steps
from cirq_diag.synthesis.sparse.steps import Step

# No coupler counts as more than this many usual ones, or as less than its inverse.
_DEAREST = 200
_DIGITS = 3
# By depth, a layer of each qubit costs this many gates.
_DECAY_BY_DEPTH = 0.5
# With more terms than this share of n², twine or the beam is shorter. With fewer than the second,
# on this many variables, no other method is as good.
_MOST_TERMS = 0.25
_FEW_TERMS = 0.18
_FEWEST_SETTLED = 28
# With more terms beyond pairs than this for each variable, greedy SWAPs may be shallower.
_FEW_HEAVY_TERMS = 1.5
# The annealer's work for each link and in all, which grows with the links of each variable, and
# its share by count or depth.
_WORK = 4.5e6
_MOST_WORK = 4e8
_PLAIN_SHARE = 0.5
# The time of a bridge, in gates. Cheaper ones stay in the timetable to the end, and set its depth.
# On a grid they are shorter, and there are more ways round them.
_BRIDGE_TIME = 5
_BRIDGE_TIME_ON_GRIDS = 2.5
# Where a run starts decides much. So this share of the work tries so many regions, which overlap by
# less than this. The rest goes to so many runs, on the regions that came this near to the best.
_SCREENING_SHARE = 0.3
_MOST_REGIONS = 6
_OVERLAP = 0.7
_FINALISTS = 2
_NEAR = 1.06
# A link takes about so many gates, and a round so many layers.
_GATES_A_LINK = 8
_LAYERS_A_ROUND = 1.7
# The rounds as a share of the usual number, and where only the depth counts.
_PACE = 1.3
_PACE_BY_DEPTH = 0.75
# Beside a recipe, the annealer gets this work. It gets more only if it comes this near.
_PROBE_WORK = 0.1
_PROMISING = 1.25
# A step towards a better readout takes so many gates, for which this share of the others wait.
_GATES_A_STEP = 2
_WAITING_SHARE = 0.1


class Use(NamedTuple):
    """How a program uses its cost layer.

    Attributes:
        layers: How often it runs.
        has_clean_spares: Whether the other qubits are in |0⟩, and may trade places with these.
        is_read: Whether they are measured after it.
        sites: Where they must be at one end, if the user has chosen.
    """

    layers: int = 1
    has_clean_spares: bool = False
    is_read: bool = True
    sites: tuple[int, ...] | None = None


class LayerPlan(NamedTuple):
    """Each variable's first site, the steps on the device's sites, and their construction."""

    layout: Sequence[int]
    steps: Sequence[Step]
    method: str

    @property
    def swaps(self) -> list[Edge]:
        return [step.swap for step in self.steps if step.swap]

    @property
    def ends(self) -> list[int]:
        """Each variable's last site."""
        return swaps.after(self.layout, self.swaps)


class _Device(NamedTuple):
    """Its couplers with their weights, and each site's layer and readout, all in usual gates."""

    graph: Graph
    decay: np.ndarray
    readout: np.ndarray


@functools.lru_cache(maxsize=4)
def _device(topology: Topology, objective: Objective) -> _Device:
    graph = topology.graph
    prices = weights.prices(topology.assumed, is_plain=False)
    if not objective.by_error or prices is None:
        decay = np.full(graph.size, _DECAY_BY_DEPTH * objective.values_depth)
        return _Device(graph, decay, np.zeros(graph.size))
    a, b = np.transpose(graph.edges)
    gates = prices.per_edge(graph)
    usual = np.median(gates)
    relative = (gates / usual).clip(1 / _DEAREST, _DEAREST).round(_DIGITS)
    # A coupler that costs twice the way round it is only in the way.
    is_useful = Graph(graph.size, graph.edges, tuple(relative.tolist())).costs[a, b] > relative / 2
    edges = tuple(itertools.compress(graph.edges, is_useful))
    decay, readout = (np.minimum(p / usual, _DEAREST) for p in (prices.layer, prices.readout))
    return _Device(Graph(graph.size, edges, tuple(relative[is_useful].tolist())), decay, readout)


def suits(size: int, parities: Sequence[int]) -> bool:
    """Returns whether the terms are light and few enough to be brought together by SWAPs."""
    is_light = 0 < max(map(int.bit_count, parities), default=0) <= steps.HEAVIEST
    is_wide = size >= weights.FEWEST_WIDE
    return is_wide and is_light and len(steps.terms_of(parities)) <= _MOST_TERMS * size**2


def settles(size: int, parities: Sequence[int]) -> bool:
    """Returns whether no other method is worth a try, on terms that suit a plan."""
    terms = steps.terms_of(parities)
    has_few_heavy = sum(not are_pairs(term) for term in terms) <= _FEW_HEAVY_TERMS * size
    return size >= _FEWEST_SETTLED and len(terms) <= _FEW_TERMS * size**2 and has_few_heavy


@dataclasses.dataclass(frozen=True)
class Planner:
    """Plans the parities of `size` variables. The device must have room for them in one part."""

    topology: Topology
    size: int
    parities: tuple[int, ...]
    goal: Goal
    use: Use

    @property
    def _device(self) -> _Device:
        return _device(self.topology, self.goal.objective)

    @property
    def _readout(self) -> np.ndarray:
        """Each layer's share of it."""
        return self._device.readout * self.use.is_read / self.use.layers

    @functools.cached_property
    def _terms(self) -> list[steps.Term]:
        return steps.terms_of(self.parities)

    @functools.cached_property
    def _links(self) -> list[annealing.Links]:
        return list(map(steps.links_of, self._terms))

    def price(self, plan: LayerPlan) -> float:
        """Returns about the objective for one layer, in usual gates."""
        graph, decay, _ = self._device
        holds = identity(graph.size)
        if self.use.has_clean_spares:
            holds = [parity & mask_of(plan.layout) for parity in holds]
        gates: Gates = []
        for control, target in steps.gates_of(plan.steps):
            holds[target] ^= holds[control]
            gates += [(control, target)] * (holds[control] != 0)
        depth = cost.depth(gates, graph.size)
        if not self.goal.objective.per_gate:
            return depth + len(gates) / graph.size / depth
        read = self._readout[plan.ends if self.use.layers % 2 else list(plan.layout)].sum()
        waiting = depth * decay[list(set(plan.layout).union(*gates))].sum()
        return sum(graph.weight_of.get(gate, _DEAREST) for gate in gates) + waiting + read

    def _plan(self, terms: Sequence[steps.Term], timetable: Timetable, method: str) -> LayerPlan:
        graph = self._device.graph
        due = steps.of_timetable(graph, terms, timetable, self.goal, solver.solve)
        return LayerPlan(timetable.layout, due, method)

    def _on_own_edges(self) -> list[LayerPlan]:
        """Returns the plans with no SWAP, if each term can lie on the device's edges."""
        host = self.topology.graph
        layouts = (
            stars.fitting_layout(g, self.size, self.parities) for g in (self._device.graph, host)
        )
        sites = self.use.sites or next(filter(None, layouts), None)
        if not sites or not stars.lie_on_edges(host, on_sites := moved(self.parities, sites)):
            return []
        if are_pairs(self.parities):
            pairs = pairs_among(self.parities)
            terms = [(parity,) for parity in self.parities]
            return [self._plan(terms, steps.in_place(sites, pairs), "placement")]
        networks = stars.networks(host, on_sites)
        return [LayerPlan(sites, [Step(gates, self.parities)], "stars") for gates in networks]

    def _on_a_line(self) -> list[LayerPlan]:
        """Returns the short swap network, if there is one."""
        graph, decay, _ = self._device
        if not odd_even.is_short(self.size, self.parities):
            return []
        timetable = odd_even.shortest(self.size, self.parities)
        # A coupler has a SWAP in every other round, and so one gate in every two layers.
        gates_an_edge = 3 * len(timetable.swaps) / 2
        line = (
            [site for _, site in sorted(zip(timetable.layout, self.use.sites, strict=True))]
            if self.use.sites
            else lines.cheapest(graph, self.size, 2 * decay + self._readout / gates_an_edge)
        )
        if not line or not all(graph.adjacency[pair] for pair in itertools.pairwise(line)):
            return []
        terms = [(parity,) for parity in self.parities]
        return [self._plan(terms, timetable.renamed(line), "odd-even")]

    def _regions(self) -> list[Sequence[int]]:
        """Returns good places to start from, which differ."""
        if self.use.sites:
            return [regions.with_connections(self._device.graph, self.use.sites)]
        if not self.goal.objective.by_error or self.topology.errors is None:
            return [regions.compact(self.topology.graph, self.size)]
        gates = _GATES_A_LINK * sum(map(len, self._links)) * self.use.layers
        weighted = weights.with_edge_weights(self.topology, self.size, gates).graph
        chosen: list[Sequence[int]] = []
        for patch in regions.compact_patches(weighted, self.size):
            if all(len(set(patch) & set(other)) < _OVERLAP * self.size for other in chosen):
                chosen.append(patch)
        return chosen[:_MOST_REGIONS]

    def _annealed(self, budget: float, job: tuple[int, Sequence[int]]) -> LayerPlan:
        """Takes the number of the run, and its region."""
        graph, decay, _ = self._device
        use = self.use
        run, region = job
        goal = self.goal.reseeded(run)
        sites = list(range(graph.size)) if use.has_clean_spares else list(region)
        inner = graph.induced(sites)
        layout = [sites.index(site) for site in region[: self.size]]
        if not use.sites:
            pilot = dataclasses.replace(goal, work=annealed_swaps.PILOT_WORK)
            patch = self.topology.graph.induced(region)
            layout = [layout[wire] for wire in closeness.close_layout(patch, self.parities, pilot)]
        pace = _PACE if goal.objective.per_gate else _PACE_BY_DEPTH
        is_grid = max(map(len, graph.neighbours)) > 3
        bridge_time = _BRIDGE_TIME_ON_GRIDS if is_grid else _BRIDGE_TIME
        prices = dataclasses.replace(
            annealed_swaps.move_prices(goal, self.size),
            bridge_time=bridge_time * goal.block_gates[0] * goal.objective.values_depth,
            layer=decay[list(region)].sum(),
            stay=_LAYERS_A_ROUND * decay[sites],
            first=self._readout[sites] * (1 - use.layers % 2),
            last=self._readout[sites] * (use.layers % 2),
        )
        timetable = annealing.route(
            inner,
            self._links,
            layout,
            prices,
            rounds=1 + round(pace * annealed_swaps.usual_rounds(inner, self._links, layout)),
            movable=not use.sites,
            budget=budget,
            seed=goal.seed,
        )
        return self._plan(self._terms, timetable.renamed(sites), "routing")

    def _searched(self, work: float) -> list[LayerPlan]:
        """Anneals briefly in each region, and at length in the best."""
        links = sum(map(len, self._links))
        budget = work * min(_MOST_WORK, _WORK * links) * math.sqrt(links / self.size)
        budget *= 1 if self.goal.objective.by_error else _PLAIN_SHARE
        places = self._regions()
        briefly = functools.partial(self._annealed, _SCREENING_SHARE * budget / len(places))
        trials = parallel.each(briefly, enumerate(places))
        prices = list(map(self.price, trials))
        best = [places[k] for k in np.argsort(prices) if prices[k] <= _NEAR * min(prices)]
        finalists = enumerate(itertools.islice(itertools.cycle(best), _FINALISTS), len(places))
        fully = functools.partial(self._annealed, (1 - _SCREENING_SHARE) * budget / _FINALISTS)
        return trials + parallel.each(fully, finalists)

    def best(self) -> LayerPlan:
        plans = list(
            _first_plans(
                dataclasses.replace(self, goal=dataclasses.replace(self.goal, work=_PROBE_WORK))
            )
        )
        annealed = [self.price(plan) for plan in plans if plan.method == "routing"]
        is_promising = annealed and min(annealed) < _PROMISING * min(map(self.price, plans))
        if is_promising and self.goal.work > _PROBE_WORK:
            plans += self._searched(self.goal.work)
        return min(plans, key=self.price)

    def first_plans(self) -> list[LayerPlan]:
        """Returns the recipes, and some brief runs unless no SWAP is needed at all."""
        return self._on_own_edges() or self._on_a_line() + self._searched(self.goal.work)

    def readout_moves(self, ends: Sequence[int]) -> list[Edge]:
        """Returns steps onto clean sites, after which the variables on `ends` are read better.

        All variables on the way from a poor site to a good one move up, the foremost first.
        """
        graph, decay, readout = self._device
        taken = list(ends)
        waiting = _WAITING_SHARE * decay[taken].sum() * graph.distances
        gains = readout[:, None] - readout - _GATES_A_STEP * (graph.costs + waiting)
        gains[graph.distances == graph.size] = 0
        moves: list[Edge] = []
        while free := sorted(set(range(graph.size)) - set(taken)):
            poor, good = divmod(gains[np.ix_(taken, free)].argmax(), len(free))
            if gains[taken[poor], free[good]] <= 0:
                break
            path = graph.lightest_path(taken[poor], free[good])
            stops = [place for place, site in enumerate(path) if site in taken] + [len(path) - 1]
            for first, last in reversed(list(itertools.pairwise(stops))):
                moves += itertools.pairwise(path[first : last + 1])
            taken[poor] = free[good]
        return moves


# Each effort asks for these again.
_first_plans = functools.lru_cache(maxsize=4)(Planner.first_plans)
