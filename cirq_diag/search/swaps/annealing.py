"""Simulated annealing of a timetable: rounds of SWAPs, and a round for each term's phase.

A move exchanges parts of a few variables' tracks, and books only their terms anew: see
`timetables`. With one round and no SWAPs, this only places the variables.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from cirq_diag.search.beams import REJECTED
from cirq_diag.search.graphs.graph import Edge, Graph
from cirq_diag.search.kernels import leaf_kernel
from cirq_diag.search.primitives import random_below
from cirq_diag.search.swaps import timetables
from cirq_diag.search.swaps.timetables import WHOLE, Model, State
from cirq_diag.support import progress

# Energies count this many units for a gate.
_UNITS = 256
# Temperatures, in the price of a bridge. A cooler start freezes a poor timetable.
_HOTTEST_PLACING = 0.6
_HOTTEST_ROUTING = 0.75
_COLDEST = 0.13
_COOLING_STAGES = 36
# The last stages only settle what is there, on the better edges.
_QUENCH = (0.09, 0.06, 0.035, 0.01)
# Layers are priced only from this stage on. Any earlier, they freeze a poor timetable.
_FIRST_TIMED = 28
# Timing a move takes about so many times as long as making it.
_TIMED_WORK = 3
# Only a move that a gain of this share of a layer would make good is timed at all.
_HOPED_LAYERS = 0.25
# Quantiles of the exponential distribution, by sums so that every machine gets the same.
_QUANTILES = np.cumsum(1 / np.arange(4096, 0, -1))
# What a step costs, beyond one for each round of each link of a variable.
_STEP_OVERHEAD = 12
# The depth is a soft maximum, in which chains within about so many layers of the longest count.
_SOFT = 1.5 * WHOLE
_SOFTNESS = np.rint(_SOFT * np.log1p(np.exp(-np.arange(5 * _SOFT) / _SOFT))).astype(np.int32)

# Of the terms whose rounds a move changes, at least this share end up needing a bridge.
_PARTED = 0.15
# Even over the best edges, a bridge costs this share of a usual one.
_LIGHTEST_BRIDGE = 0.5

# The pairs of a term's variables that should be neighbours, each with its weight.
Links = Mapping[Edge, float]


@dataclasses.dataclass(frozen=True)
class MovePrices:
    """Costs in gates on a usual edge.

    Attributes:
        pair: For the phase of an adjacent pair.
        bridge: For each wire between a pair.
        swap: For a SWAP.
        merged: For the phase of a pair within its own SWAP.
        bridge_time: For keeping that wire and the pair from other work.
        delay: For two things that a variable has to do in one round.
        layer: For each layer of gates.
        stay: For a variable's round on each wire.
        first: For a variable that starts on each wire.
        last: For one that ends there.
    """

    pair: float
    bridge: float
    swap: float
    merged: float
    bridge_time: float = 0
    delay: float = 0
    layer: float = 0
    stay: np.ndarray | float = 0
    first: np.ndarray | float = 0
    last: np.ndarray | float = 0


@dataclasses.dataclass(frozen=True)
class Timetable:
    """Each variable's first wire, and for each round the numbers of its terms, and its SWAPs."""

    layout: list[int]
    terms: list[list[int]]
    swaps: list[list[Edge]]

    @property
    def moves(self) -> list[Edge]:
        return [swap for swaps in self.swaps for swap in swaps]

    def renamed(self, wires: Sequence[int]) -> Timetable:
        """Returns it with wire w called `wires[w]`."""
        swaps = [[(wires[a], wires[b]) for a, b in exchanges] for exchanges in self.swaps]
        return Timetable([wires[wire] for wire in self.layout], self.terms, swaps)


@leaf_kernel
def _anneal(state: State, model: Model, layer_price: int, limits: np.ndarray, steps: int) -> None:
    """Takes each move that costs no more than a limit drawn from `limits`."""
    lateness = layer_price * timetables.soft_depth(state, model) // WHOLE
    # The depth is slow to find, so only a move that is nearly good enough otherwise is timed.
    hope = int(layer_price * _HOPED_LAYERS)
    for _step in range(steps):
        count = timetables.propose(state, model)
        limit = limits[random_below(state.random, len(limits))]
        if timetables.is_hopeless(state, model, count, limit):
            continue
        limit -= timetables.make(state, model, count)
        listed, rise = timetables.offer_rounds(state, model, count, limit + hope)
        if rise <= limit + hope:
            timetables.trade_offers(state, model, listed)
            later = layer_price * timetables.soft_depth(state, model) // WHOLE if layer_price else 0
            if rise + later - lateness <= limit:
                lateness = later
                continue
            timetables.trade_offers(state, model, listed)
        timetables.undo(state, count)


def _in_units(prices: np.ndarray) -> np.ndarray:
    return np.rint(_UNITS * prices).astype(np.int32)


def _model(
    graph: Graph,
    terms: Sequence[Links],
    variables: int,
    prices: MovePrices,
    link_price: np.ndarray,
    is_movable: bool,
) -> Model:
    neighbours = np.zeros((graph.size, 1 + graph.size), np.int32)
    for wire, others in enumerate(graph.neighbours):
        neighbours[wire, : 1 + len(others)] = len(others), *others
    links = [
        (u, v, round(WHOLE * weight), k, len(term) == 1, sum((u in p) + (v in p) for p in term))
        for k, term in enumerate(terms)
        for (u, v), weight in term.items()
    ]
    stops = np.cumsum([len(term) for term in terms]).tolist()
    usual = np.median(link_price[graph.adjacency])
    bridge = prices.bridge + prices.bridge_time
    parting = _PARTED * bridge
    spans = [
        (stop - len(term), stop, *(_UNITS * sum(term.values()) * p for p in (usual, parting)))
        for term, stop in zip(terms, stops, strict=True)
    ]
    ends = np.array(sorted({(v, k) for k, term in enumerate(terms) for pair in term for v in pair}))
    edges = graph.weight_matrix
    everywhere = np.ones(graph.size)
    # A wire's decay only counts by what a variable pays beyond a vacancy.
    staying = prices.stay * WHOLE / (WHOLE - timetables.VACANT)
    lengths = prices.pair * (2 * graph.distances - 1)
    np.fill_diagonal(lengths, prices.swap)
    return Model(
        neighbours=neighbours,
        adjacency=graph.adjacency,
        links=np.array(links, timetables.LINK),
        terms=np.array(spans, timetables.TERM),
        starts=np.searchsorted(ends[:, 0], np.arange(graph.size + 1)),
        terms_of=ends[:, 1].copy(),
        link_price=_in_units(link_price),
        merged_price=_in_units(prices.merged * edges),
        step_price=_in_units(prices.swap / 2 * edges + staying),
        end_price=_in_units(np.array([prices.first * everywhere, prices.last * everywhere])),
        lengths=lengths.astype(np.int32),
        softness=_SOFTNESS,
        variables=variables,
        grace=round(_UNITS * bridge),
        delay_price=round(_UNITS * prices.delay),
        is_movable=is_movable,
    )


def _at_rest(model: Model, layout: Sequence[int], rounds: int, seed: int) -> State:
    """Returns the timetable with no SWAPs, and every term in the first round."""
    size = len(model.neighbours)
    wires = np.array([*layout, *sorted(set(range(size)) - set(layout))], np.uint16)
    bookings = np.zeros(len(model.terms), timetables.BOOKING)
    bookings["term"] = np.arange(len(bookings))
    state = State(
        tracks=wires[:, None].repeat(rounds + 1, axis=1),
        held=wires.argsort().astype(np.uint16)[:, None].repeat(rounds + 1, axis=1),
        loads=np.zeros((size, rounds), np.int32),
        bookings=bookings,
        clocks=np.zeros(size, np.int64),
        rough=np.zeros(rounds, np.int64),
        changes=np.zeros(3, timetables.CHANGE),
        offers=bookings.copy(),
        random=np.array([seed << 40], np.int64),
    )
    links = model.links
    np.add.at(state.loads[:, 0], [links["u"], links["v"]], 1)
    paid = links["weight"] * model.link_price[wires[links["u"]], wires[links["v"]]] // WHOLE
    bookings["paid"] = np.bincount(links["term"], paid)
    return state


def _cool(state: State, model: Model, prices: MovePrices, hottest: float, budget: float) -> None:
    links = model.links
    step_work = _STEP_OVERHEAD + state.tracks.shape[1] * 2 * len(links) / model.variables
    warmths = [*np.geomspace(hottest, _COLDEST, _COOLING_STAGES), *_QUENCH]
    steps = int(budget / (len(warmths) * step_work)) + 1
    usual_weight = int(links["weight"].sum()) / WHOLE / len(model.terms)
    scale = _UNITS * (prices.bridge + prices.bridge_time) * usual_weight
    for stage, warmth in enumerate(warmths):
        layer_price = round(_UNITS * prices.layer) if stage >= _FIRST_TIMED else 0
        limits = (scale * warmth * _QUANTILES).astype(np.int64)
        _anneal(state, model, layer_price, limits, steps // _TIMED_WORK if layer_price else steps)
        progress.advance("placing and routing")


def place(
    graph: Graph, weights: Links, distances: np.ndarray, *, budget: float, seed: int
) -> list[int]:
    """Returns a wire for each variable, such that the weighted distances of the pairs are short.

    `budget` is about how many bookings to price, and a usual step of `distances` is 1.
    """
    prices = MovePrices(pair=0, bridge=1, swap=0, merged=0)
    terms = [{pair: weight} for pair, weight in weights.items()]
    # Every move parts all of its pairs here, so none can be told to be hopeless beforehand.
    model = _model(graph, terms, graph.size, prices, distances, True)._replace(grace=REJECTED)
    state = _at_rest(model, range(graph.size), 1, seed)
    _cool(state, model, prices, _HOTTEST_PLACING, budget)
    return state.tracks[:, 0].tolist()


def route(
    graph: Graph,
    terms: Sequence[Links],
    layout: Sequence[int],
    prices: MovePrices,
    *,
    rounds: int,
    movable: bool,
    budget: float,
    seed: int,
) -> Timetable:
    """Returns a good timetable.

    Args:
        graph: The wires, and what a gate on each edge costs.
        terms: What to bring together.
        layout: Where the variables are when the search starts. The other wires are vacant.
        prices: What is minimized.
        rounds: How many there are.
        movable: Whether the variables may start on other wires than those.
        budget: As for `place`.
        seed: Seeds the moves.
    """
    is_direct = np.isclose(graph.costs, graph.weight_matrix)
    bridged = prices.pair + prices.bridge * (graph.costs - 1).clip(_LIGHTEST_BRIDGE)
    link_price = np.where(is_direct, prices.pair * graph.costs, bridged)
    link_price += prices.bridge_time * (graph.distances - 1)
    variables = len(layout)
    model = _model(graph, terms, variables, prices, link_price, movable)
    state = _at_rest(model, layout, rounds, seed)
    _cool(state, model, prices, _HOTTEST_ROUTING, budget)
    wires = state.tracks[:variables].T.tolist()
    swaps = [
        sorted({(min(a, b), max(a, b)) for a, b in zip(now, later, strict=True) if a != b})
        for now, later in itertools.pairwise(wires)
    ]
    booked = [np.flatnonzero(state.bookings["round"] == time).tolist() for time in range(rounds)]
    return Timetable(wires[0], booked, swaps)
