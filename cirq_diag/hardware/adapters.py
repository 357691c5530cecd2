"""Turns every kind of `device` argument into a `Topology`."""

from __future__ import annotations

import dataclasses
import functools
import math
import numbers
import os
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cirq
import cirq_google
import networkx as nx
import sympy
from cirq_google.engine import virtual_engine_factory as factory

from cirq_diag.graphs.graph import Edge, Graph
from cirq_diag.hardware import budget, gatesets, timing
from cirq_diag.hardware import calibration as calibrations
from cirq_diag.hardware.errors import ErrorModel, is_most
from cirq_diag.hardware.gatesets import GateSet
from cirq_diag.hardware.layout import Layout, figures_of
from cirq_diag.hardware.timing import Timing
from cirq_diag.hardware.topology import Topology, accepted

DEVICE_NAMES = ("sycamore", "sycamore23", "rainbow", "weber", "willow_pink")
# The Sycamore generation accepts CZ, but only the iSWAP family is calibrated on it.
_SYCAMORE_ORDER = ("sqrt_iswap", "sycamore", "sqrt_iswap_inv", "cz")
_USUAL_ORDER = ("cnot", "cz", "sqrt_iswap", "sycamore", "sqrt_iswap_inv", "xx")
# A gate is first shown to the device on about this many pairs, since most devices are uniform.
_PROBED_PAIRS = 24
_Pair = tuple[cirq.Qid, cirq.Qid]


def is_unconstrained(device: Any) -> bool:
    return device is None or isinstance(device, type(cirq.UNCONSTRAINED_DEVICE))


@functools.cache
def _named(name: str, gateset: str) -> Topology:
    device, calibration = _named_device(name)
    return _topology(device, gateset, calibration)


@functools.cache
def _named_device(name: str) -> tuple[cirq.Device, Any]:
    if name.startswith("sycamore"):
        return (cirq_google.Sycamore if name == "sycamore" else cirq_google.Sycamore23), None
    return factory.create_device_from_processor_id(name), factory.load_device_noise_properties(name)


def _as_qubit(node: Any) -> cirq.Qid:
    if isinstance(node, cirq.Qid):
        return node
    if isinstance(node, numbers.Integral):
        return cirq.LineQubit(int(node))
    if isinstance(node, str):
        return cirq.NamedQubit(node)
    if isinstance(node, tuple) and [isinstance(i, numbers.Integral) for i in node] == [True] * 2:
        return cirq.GridQubit(int(node[0]), int(node[1]))
    raise TypeError(f"A qubit must be a Qid, an int, a (row, column) or a string, got {node!r}.")


def _wiring(device: Any) -> tuple[Iterable[Any], Iterable[Any], bool]:
    """Returns the nodes, the edges, and whether those are directed."""
    graph = device.graph if isinstance(device, cirq.NamedTopology) else device
    nodes: Iterable[Any] | None = None
    if isinstance(device, cirq.Device):
        if device.metadata is None:
            raise ValueError(f"The device {device!r} has no qubit graph: its metadata is None.")
        nodes, graph = device.metadata.qubit_set, device.metadata.nx_graph
        if not isinstance(graph, nx.Graph):
            return nodes, graph, False
    if not isinstance(graph, nx.Graph):
        hint = " For a file, use load_device." * isinstance(device, os.PathLike)
        raise TypeError(
            "device must be a cirq.Device, a NamedTopology, a networkx graph, a name or None, "
            f"got {type(device).__name__}.{hint}"
        )
    return graph.nodes if nodes is None else nodes, graph.edges(), graph.is_directed()


def _accepted_pairs(device: cirq.Device, name: str, arcs: Iterable[_Pair]) -> Iterable[_Pair]:
    gate = gatesets.entangler(name)
    return (arc for arc in arcs if accepted(device, gate.on(*arc)))


def _native(
    device: cirq.Device, qubits: Sequence[cirq.Qid], arcs: Sequence[_Pair], calibration: Any
) -> GateSet:
    """Asks the device itself, since vendors keep their gate sets in different places."""
    sample = arcs[:: 1 + len(arcs) // _PROBED_PAIRS]
    is_sycamore = _is_google(device) and any(_accepted_pairs(device, "sycamore", sample))
    usual = _SYCAMORE_ORDER if is_sycamore else _USUAL_ORDER
    medians = calibrations.median_errors(calibration)
    measured = [name for name in usual if name.removesuffix("_inv") in medians]
    measured.sort(key=lambda n: medians[n.removesuffix("_inv")] * GateSet(n).block_gates[0])
    order = list(dict.fromkeys([*measured, *usual]))
    name = next((n for n in order if any(_accepted_pairs(device, n, sample))), None)
    name = name or next((n for n in order if any(_accepted_pairs(device, n, arcs))), None)
    if arcs and name is None:
        raise ValueError(
            f"The device accepts none of the two-qubit gates {', '.join(order)}. Choose one with "
            "gateset= and convert the result."
        )
    if not accepted(device, cirq.Z(qubits[0]) ** sympy.Symbol("t")) and not accepted(
        device, cirq.Z(qubits[0]) ** 0.123
    ):
        raise ValueError("The device accepts no Z power, so it has no phase gate.")
    general = cirq.PhasedXZGate(x_exponent=0.123, z_exponent=0.234, axis_phase_exponent=0.345)
    together = accepted(device, *(cirq.Z**0.123).on_each(qubits[:2]))
    powers = name == "cz" and any(
        all(accepted(device, cirq.CZ(*arc) ** power) for power in (-0.123, sympy.Symbol("t")))
        for arc in sample[:2]
    )
    return GateSet(name or "cnot", accepted(device, general.on(qubits[0])), not together, powers)


def _is_google(device: Any) -> bool:
    return any(kind.__module__.startswith("cirq_google") for kind in type(device).__mro__)


def _by_edge(listed: Mapping[Any, float], topology: Topology) -> dict[Edge, float]:
    rates: dict[Edge, list[float]] = {}
    for pair, rate in listed.items():
        if isinstance(pair, str) or not isinstance(pair, Iterable) or len(tuple(pair)) != 2:
            raise ValueError(f"calibration must be keyed by pairs of qubits, got {pair!r}.")
        a, b = sorted(topology.site_of.get(_as_qubit(node), -1) for node in pair)
        if a >= 0 and b in topology.graph.neighbours[a]:
            rates.setdefault((a, b), []).append(rate)
    return {edge: statistics.fmean(both_ways) for edge, both_ways in rates.items()}


def _calibrated(topology: Topology, calibration: Any) -> Topology:
    """Adds the gate times and the error model, and removes the pairs that have no gate."""
    device, gate, graph = topology.device, topology.gateset.name, topology.graph
    measured = figures_of(device) if isinstance(device, Layout) else calibrations.Measured()
    # The Sycamore layouts give a measurement 4 ms, which is longer than any circuit may last.
    longest_ns = budget.ENGINE_NS if topology.is_google else math.inf
    times = measured.timing or timing.of_device(device, gate, longest_ns)
    if calibration is not None:
        measured = calibrations.read(calibration, gate, times or Timing())
    times = measured.timing or times or (Timing() if measured.t1_ns or measured.tphi_ns else None)
    rates = _by_edge(measured.pairs, topology)
    by_qubit = (measured.pulses, measured.t1_ns, measured.tphi_ns, measured.readout)
    if not rates and not any(topology.site_of.keys() & figures.keys() for figures in by_qubit):
        if calibration is None:
            return dataclasses.replace(topology, timing=times)
        raise ValueError("The calibration has no error rate for any coupled pair of the device.")
    if measured.lists_working_pairs and is_most(len(rates), len(graph.edges)):
        graph = Graph.of(graph.size, rates)
    coherent = _by_edge(measured.coherent, topology)
    errors = ErrorModel.of(measured, rates, coherent, topology.qubits, graph, times or Timing())
    forbidden = topology.forbidden.intersection(graph.arcs)
    return dataclasses.replace(
        topology, graph=graph, forbidden=forbidden, errors=errors, timing=times
    )


def _topology(device: Any, gateset: str, calibration: Any) -> Topology:
    nodes, edges, is_directed = _wiring(device)
    qubits = tuple(sorted({q for q in map(_as_qubit, nodes) if q.dimension == 2}))
    if not qubits:
        raise ValueError("The device has no qubits.")
    site_of = {qubit: site for site, qubit in enumerate(qubits)}
    pairs = {(_as_qubit(a), _as_qubit(b)) for a, b in edges if a != b}
    pairs |= set() if is_directed else {(b, a) for a, b in pairs}
    arcs = sorted(pair for pair in pairs if pair[0] in site_of and pair[1] in site_of)
    is_native = gateset == "native" and isinstance(device, cirq.Device)
    chosen = GateSet("cnot" if gateset == "native" else gateset)
    if is_native:
        chosen = _native(device, qubits, arcs, calibration)
        # Some vendors' graphs list pairs that the device rejects. Google's are exact.
        if not _is_google(device):
            arcs = list(_accepted_pairs(device, chosen.name, arcs))
    allowed = {(site_of[a], site_of[b]) for a, b in arcs}
    graph = Graph.of(len(qubits), allowed)
    judge = device if isinstance(device, cirq.Device) else None
    forbidden = frozenset(graph.arcs) - allowed
    wiring = Topology(
        qubits, graph, forbidden, chosen, None, None, judge, is_native, _is_google(device)
    )
    return _calibrated(wiring, calibration)


def _fresh(qubits: Sequence[cirq.Qid], count: int) -> list[cirq.Qid]:
    first = 1 + max((qubit.x for qubit in qubits if isinstance(qubit, cirq.LineQubit)), default=-1)
    return list(cirq.LineQubit.range(first, first + count))


def topology_of(
    device: Any, gateset: str, calibration: Any, qubits: Sequence[cirq.Qid], spare: int = 0
) -> Topology:
    """Returns the device's topology. An unconstrained one joins `qubits` and `spare` more."""
    if is_unconstrained(device):
        ordered = tuple(sorted([*qubits, *_fresh(qubits, min(spare, len(qubits)))]))
        graph = Graph.complete(len(ordered))
        chosen = GateSet("cnot" if gateset == "native" else gateset)
        return _calibrated(Topology(ordered, graph, frozenset(), chosen), calibration)
    if isinstance(device, str):
        name = device.lower()
        if name not in DEVICE_NAMES:
            raise ValueError(
                f"Unknown device name {device!r}: expected one of {', '.join(DEVICE_NAMES)}. "
                "For a file, use load_device."
            )
        if calibration is None:
            return _named(name, gateset)
        device = _named_device(name)[0]
    return _topology(device, gateset, calibration)
