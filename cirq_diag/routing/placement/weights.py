"""The error model as prices, for the searches and for the choice of qubits.

A small circuit is routed on any compact patch, and then moved to where that shape fails least. A
wide one has no other place to go. So it is routed on a graph with a weight on each edge, and
regions, layouts and SWAPs all go by those.
"""

from __future__ import annotations

import dataclasses
import functools
import math

import numpy as np

from cirq_diag.devices.errors import ErrorModel, loss
from cirq_diag.devices.gatesets.cz import CZ
from cirq_diag.devices.topology import Topology
from cirq_diag.devices.vendors.figures import Pace
from cirq_diag.search.graphs.graph import Graph
from cirq_diag.search.objective import Objective
from cirq_diag.search.parity.network import Goal

# Circuits get the better qubits, so this quantile of the device's errors stands for them.
_QUANTILE = 0.25
# Moments of one-qubit gates between two layers.
_MOMENTS_A_GAP = 1.0
_MOMENTS_A_PLAIN_GAP = 1.6
# Prices are integers, so that ties fall the same way on every machine.
_UNITS = 1e9
_DIGITS = 3
# From so many qubits on, the errors must choose the region.
FEWEST_WIDE = 20
# A usual edge, whose weight is 1, is at this quantile.
_USUAL = 0.4
# A qubit waits for about so many layers for each of its gates.
_LAYERS_A_GATE = 1.5
_WEIGHT_DIGITS = 2
# An edge that weighs more than this is avoided, where there is room without it.
_HEAVIEST = 6.0


def _layer_ns(topology: Topology, is_plain: bool) -> float:
    times = topology.timing
    moments = _MOMENTS_A_PLAIN_GAP if is_plain else _MOMENTS_A_GAP
    return times.pair_ns + moments * times.pulse_ns if times else 0.0


@functools.lru_cache(maxsize=64)
def device_objective(objective: Objective, topology: Topology) -> Objective:
    """Returns the objective with the device's own price for decay, if it goes by error."""
    if not objective.by_error:
        return objective
    errors = topology.errors
    times = topology.assumed.timing
    entangler = topology.gateset.entangler
    # Layers of a fixed diagonal gate need no pulses between them, except on a CNOT's target.
    if times and times.pulse_ns and entangler.is_diagonal and not entangler.zz_gates(True):
        objective = dataclasses.replace(
            objective, pulse_share=times.pulse_ns / (times.pulse_ns + times.pair_ns)
        )
    if topology.times.pace == Pace.SERIAL:
        # The duration goes by the count, so depth is worth nothing.
        return dataclasses.replace(objective, per_wire_layer=0)
    if errors is None or not errors.pairs:
        return objective
    pair, pulse, decay = (
        float(np.quantile(list(rates), _QUANTILE))
        for rates in (errors.pairs.values(), errors.pulses, errors.decay)
    )
    gate = max(pair + sum(CZ.pulses) * pulse, 1 / _UNITS)
    return dataclasses.replace(
        objective, per_wire_layer=round(decay * _layer_ns(topology, False) / gate, _DIGITS)
    )


def device_goal(goal: Goal, topology: Topology, zz_gates: int) -> Goal:
    """Returns the goal with the device's prices and gates."""
    objective = device_objective(goal.objective, topology)
    block_gates = topology.gateset.block_gates
    return dataclasses.replace(
        goal, objective=objective, block_gates=block_gates, zz_gates=zz_gates
    )


@dataclasses.dataclass(frozen=True, eq=False)
class Prices:
    """What to avoid on each site.

    Attributes:
        gates: A two-qubit gate from each site to each other, with its one-qubit gates.
        layer: A qubit's decay during one layer.
        readout: A measurement.
    """

    gates: np.ndarray
    layer: np.ndarray
    readout: np.ndarray

    def per_edge(self, graph: Graph) -> np.ndarray:
        """Returns each edge's price, as the mean of its two directions. It is at least 1."""
        a, b = np.transpose(graph.edges)
        return 1 + (self.gates[a, b] + self.gates[b, a]) / 2

    def of_sites(self, layers: float, is_read: bool = True) -> np.ndarray:
        return (layers * self.layer).astype(np.int64) + is_read * self.readout


def slowness(topology: Topology) -> np.ndarray:
    """Returns, from each site to each other, a qubit's decay while a gate overruns the quickest."""
    table = np.zeros((topology.graph.size,) * 2)
    if topology.errors is not None and topology.pair_ns:
        decay = np.quantile(topology.errors.decay, _QUANTILE)
        usual = topology.times.pair_ns
        # A price below 0 would make a walk back and forth the shortest path.
        quickest = min(usual, *topology.pair_ns.values())
        for a, b in topology.graph.edges:
            table[a, b] = table[b, a] = decay * (topology.pair_ns.get((a, b), usual) - quickest)
    return table


def in_units(errors: np.ndarray) -> np.ndarray:
    return np.rint(_UNITS * errors).astype(np.int64)


@functools.lru_cache(maxsize=8)
def of_edges(errors: ErrorModel) -> np.ndarray:
    """Returns the price of a two-qubit gate alone, from each site to each other."""
    table = np.zeros((len(errors.decay),) * 2)
    for (a, b), rate in errors.pairs.items():
        table[a, b] = table[b, a] = loss(rate)
    return in_units(table)


@functools.lru_cache(maxsize=8)
def prices(topology: Topology, is_plain: bool) -> Prices | None:
    """Returns the prices, or None if all sites are alike."""
    errors = topology.errors
    size = topology.graph.size
    if errors is None and not (topology.forbidden and topology.gateset.entangler.turned):
        return None
    gates = np.zeros((size, size))
    layer = np.zeros(size)
    readout = np.zeros(size)
    control_pulses, target_pulses = topology.gateset.entangler.pulses
    if errors is not None:
        for (a, b), rate in errors.pairs.items():
            for arc in ((a, b), (b, a)):
                on_control, on_target = (loss(errors.pulses[site]) for site in arc)
                gates[arc] = loss(rate) + control_pulses * on_control + target_pulses * on_target
        gates += 2 * slowness(topology)
        layer = np.array(errors.decay) * _layer_ns(topology, is_plain)
        readout = np.array([loss(rate) for rate in errors.readout])
    table = Prices(*map(in_units, (gates, layer, readout)))
    for arc in topology.forbidden:
        table.gates[arc] += 1
    return table


def is_wide(topology: Topology, size: int) -> bool:
    """Returns whether the device's errors should steer the routing of so many qubits."""
    has_errors = topology.errors is not None and not topology.graph.is_complete
    return has_errors and FEWEST_WIDE <= size <= topology.largest_part


@functools.lru_cache(maxsize=16)
def _weighted(topology: Topology, gates_a_qubit: int) -> Topology:
    table = prices(topology, is_plain=False)
    assert table is not None
    graph = topology.graph
    a, b = np.transpose(graph.edges)
    on_site = _LAYERS_A_GATE * table.layer + table.readout / gates_a_qubit
    total = table.per_edge(graph) + on_site[a] + on_site[b]
    relative = (
        (total / np.quantile(total, _USUAL)).round(_WEIGHT_DIGITS).clip(10.0**-_WEIGHT_DIGITS)
    )
    weighted = dataclasses.replace(graph, weights=tuple(relative.tolist()))
    return dataclasses.replace(topology, graph=weighted)


def with_edge_weights(topology: Topology, size: int, gates: int) -> Topology:
    """Returns the device with a weight on each edge, for about so many qubits and gates.

    An edge's weight is its gate's error, and a share of its two qubits' decay and readout.
    """
    return _weighted(topology, 2 ** round(math.log2(max(1, 2 * gates / size))))


@functools.lru_cache(maxsize=16)
def good_part(device: Topology, size: int, needed: tuple[int, ...] = ()) -> Topology:
    """Returns a weighted device without its worst edges, for searches that go by hops.

    Sites keep their numbers. At least `size` stay connected, among them those that are `needed`.
    """
    graph = device.graph
    kept = dict(zip(graph.edges, graph.weights, strict=True))
    heavy = [edge for edge in kept if kept[edge] > _HEAVIEST]
    for edge in sorted(heavy, key=kept.__getitem__, reverse=True):
        largest = Graph(graph.size, tuple(other for other in kept if other != edge)).components()[0]
        if len(largest) >= size and set(largest).issuperset(needed):
            del kept[edge]
    return dataclasses.replace(device, graph=Graph(graph.size, tuple(kept), tuple(kept.values())))
