"""Prepares a program for a device: place it with any checks, fit it to the points, and lower it."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable, Hashable, MutableMapping, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_diag.devices import adapters
from cirq_diag.devices.topology import TooWideError, Topology
from cirq_diag.devices.vendors import known as vendors
from cirq_diag.devices.vendors.vendor import Vendor
from cirq_diag.inputs.circuits import reader
from cirq_diag.ir.program import SAME_BITS, SAME_UNITARY, Program
from cirq_diag.lowering import varying_gates
from cirq_diag.routing import pipeline, user_pins
from cirq_diag.routing.placed import Placed
from cirq_diag.routing.request import Pins, Request
from cirq_diag.routing.source import Source, read_program
from cirq_diag.sampling import (
    cache,
    last_steps,
    points,
    self_inverse,
    shapes,
    shared_shapes,
    symbolic,
    treatment,
)
from cirq_diag.sampling.decoder import CHECKS_KEY, Decoder
from cirq_diag.sampling.last_steps import Finished
from cirq_diag.sampling.points import Points
from cirq_diag.sampling.readouts import Readouts
from cirq_diag.sampling.request import Aim, NativeSweep, Settings
from cirq_diag.sampling.shared_shapes import Member
from cirq_diag.sampling.symbolic import SymbolicCircuit
from cirq_diag.sampling.transports.transport import Transport
from cirq_diag.sampling.treatment import Treatment
from cirq_diag.support import progress

# A sweep is large if a column for each exponent would take more numbers than this.
_MOST_NUMBERS = 50_000
# A larger `atol` is meant to drop terms, which takes each circuit's own numbers.
_ONLY_ROUNDING = 1e-6
_UNDOES_ITSELF = (
    "The program undoes itself, as a mirror circuit or a fold does, so optimizing would remove the "
    "gates that cancel. Pass optimize=False to DeviceSampler to run every gate, or optimize=True "
    "to run what is left."
)
# A device without limits has at most so many spare qubits for checks, for each of a program's.
_SPARES_A_QUBIT = 2
# For each program, by a hash, the variant with which its next twirl starts. None counts them all.
Turns = MutableMapping[int | None, int]


@dataclasses.dataclass(eq=False)
class _Known:
    """A placed program, and what was made of it so far.

    Attributes:
        placed: The program.
        written: The key of the user's own operations in it, when it was placed.
        tags: The circuit's.
        lowered: By the nodes that were tightened, the twirls and the fold.
        finished: By the `id` of the native circuit, which `lowered` keeps.
        source_nodes: The size of the program as it was read, which its key holds.
    """

    placed: Placed
    written: Hashable
    tags: tuple[Hashable, ...]
    lowered: dict[Hashable, SymbolicCircuit] = dataclasses.field(default_factory=dict)
    finished: dict[int, Finished] = dataclasses.field(default_factory=dict)
    source_nodes: int = 0

    def nodes(self) -> int:
        return max(self.source_nodes, cache.size_of(self.placed.program))


class _Read(NamedTuple):
    """A program, which need not be read if its key is known. Without a key it is not remembered."""

    source: Callable[[], Source]
    order: Order
    key: Hashable


class Order(NamedTuple):
    """A program of a batch. It has a `member` if it shares its compilation with others."""

    circuit: cirq.AbstractCircuit
    treatment: Treatment
    pins: Pins
    member: Member | None = None


def _variants(key: Hashable, twirls: int, count: int, turns: Turns) -> np.ndarray:
    """Returns the numbers of the variants to run. Calls with few repetitions go on in turn."""
    if count >= twirls:
        return np.arange(count)
    program = hash(key)
    first = turns.get(program, turns.get(None, 0))
    turns[program] = first + count
    turns[None] = turns.get(None, 0) + count
    return (first + np.arange(count)) % twirls


class Preparer:
    """Makes the requests of each program, and places equal programs only once."""

    def __init__(self, settings: Settings, transport: Transport) -> None:
        self._settings = settings
        self._transport = transport
        self._memory = cache.memory(_Known.nodes)
        self._families = shared_shapes.Families(is_whole=not settings.from_zero)
        # The circuits that are known not to undo themselves, with the number of their operations.
        self._ordinary = cache.memory(int)
        # Without optimizing: the device qubits on which a program's latest ran.
        self._homes: dict[tuple[cirq.Qid, ...], list[tuple[cirq.Qid, ...]]] = {}

    @functools.cached_property
    def _vendor(self) -> Vendor:
        """A simulator that stands in for a device is sent what the device would be."""
        vendor = vendors.vendor_of(self._transport.sampler)
        return vendors.vendor_of(self._settings.device) if vendor is vendors.ANY else vendor

    def topology(self, qubits: Sequence[cirq.Qid] = (), spares: int = 0) -> Topology:
        """Returns the device as it is now. An unconstrained one has these qubits, and spares."""
        settings = self._settings
        options = settings.options
        places = user_pins.places(qubits, settings.pins)
        return adapters.topology_of(
            settings.device,
            options.gateset,
            settings.calibration,
            places,
            options.ancillas + min(spares, _SPARES_A_QUBIT * len(qubits)),
            options.avoid,
        )

    @functools.cached_property
    def first_topology(self) -> Topology:
        """Reading only needs the device's gates and size, which calibrations do not change."""
        return self.topology()

    def _treatment(self, program: cirq.AbstractCircuit) -> Treatment:
        settings = self._settings
        if settings.optimize is not None:
            return Treatment.OPTIMIZED if settings.optimize else Treatment.IN_PLACE
        topology = None if adapters.is_unconstrained(settings.device) else self.first_topology
        return treatment.by_default(program, topology, settings.context.tags_to_ignore)

    def _shape(self, order: Order) -> shapes.CircuitShape | None:
        """Returns None for a program that shares no compilation."""
        settings = self._settings
        tolerance = settings.options.tolerance
        drops_terms = tolerance.max_error > 0 or tolerance.atol > _ONLY_ROUNDING
        if drops_terms or order.treatment is not Treatment.OPTIMIZED:
            return None
        ignored = settings.context.tags_to_ignore
        return shapes.shape_of(order.circuit, ignored, not settings.from_zero)

    def _refuse_undoing(
        self, orders: Sequence[Order], shapes_of_orders: Sequence[shapes.CircuitShape | None]
    ) -> None:
        """Circuits that share a compilation all keep their gates, if one of them does."""

        def read(circuit: cirq.AbstractCircuit) -> Program:
            return self._source(circuit, Treatment.OPTIMIZED).program

        together: dict[Hashable, list[cirq.AbstractCircuit]] = collections.defaultdict(list)
        for order, shape in zip(orders, shapes_of_orders, strict=True):
            if order.treatment is Treatment.OPTIMIZED:
                alone = (shape.key, shape.angles.tobytes()) if shape else object()
                together[order.member.key if order.member else alone].append(order.circuit)
        for key, circuits in together.items():
            if key not in self._ordinary:
                # What is too wide is refused, or split, when it is placed.
                with contextlib.suppress(TooWideError):
                    if all(self_inverse.undoes_itself(circuit, read) for circuit in circuits):
                        raise ValueError(_UNDOES_ITSELF)
                self._ordinary[key] = sum(map(len, circuits[0]))

    def orders(self, programs: Sequence[cirq.AbstractCircuit]) -> list[Order]:
        """Decides how each program of a batch runs, and finds those that differ only in angles."""
        for program in programs:
            moments = reversed(reader.checked_circuit(program).moments)
            if not any(map(cirq.is_measurement, itertools.chain.from_iterable(moments))):
                raise ValueError("Circuit has no measurements to sample. Add cirq.measure to it.")
        orders = [Order(each, self._treatment(each), self._settings.pins) for each in programs]
        their_shapes = list(map(self._shape, orders))
        members = self._families.members(their_shapes)
        orders = [order._replace(member=m) for order, m in zip(orders, members, strict=True)]
        if self._settings.optimize is None:
            self._refuse_undoing(orders, their_shapes)
        return orders

    def with_readouts(self, order: Order, readouts: Readouts, calibrates: bool) -> Order:
        """Pins a calibration of the readout, and the programs that it is for, to one place."""
        qubits = reader.qubits_of(order.circuit)
        is_named = treatment.are_named(qubits, self.first_topology)
        if is_named and order.treatment is Treatment.IN_PLACE:
            return order
        pins = readouts.pins(qubits, calibrates)
        if pins is None and calibrates and order.treatment is Treatment.AS_WRITTEN:
            # The programs that follow need neighbours, so it is placed as a chain would be.
            pairs = cirq.CZ.on_each(itertools.pairwise(qubits))
            chain = cirq.Circuit(pairs, cirq.measure(*qubits, key="m"))
            with contextlib.suppress(TooWideError):
                read = self._read(Order(chain, order.treatment, None))
                pins = self._placed(read, Aim(twirls=0)).placed.read_on
        return order._replace(pins=pins)

    def _source(self, program: cirq.AbstractCircuit, how: Treatment) -> Source:
        settings = self._settings
        qubits = reader.qubits_of(program)
        is_unconstrained = adapters.is_unconstrained(settings.device)
        topology = self.topology(qubits) if is_unconstrained else self.first_topology
        ignored = settings.context.tags_to_ignore
        circuit = program
        if not self._vendor.takes_invert_masks and topology.vendor.takes_invert_masks:
            moments = reader.without_invert_masks(reader.unrolled(program, ignored))
            circuit = cirq.FrozenCircuit.from_moments(*moments)
        contract = SAME_BITS if settings.from_zero else SAME_UNITARY
        return read_program(circuit, topology, contract, ignored, how is Treatment.OPTIMIZED)

    def _read(self, order: Order) -> _Read:
        program, how, _, member = order
        if member is not None:
            # Only the reader knows what each gate does with a symbol. So the shared circuit is
            # built and read, once for all its members.
            lifted = functools.cache(lambda: self._source(member.circuit(), how))
            return _Read(lifted, order, member.key)
        source = self._source(program, how)
        key = cache.key_of(source.program)
        key = key and cache.hashed_once((key, tuple(source.qubits), program.tags, how))
        return _Read(lambda: source, order, key)

    def _placed(self, read: _Read, aim: Aim, has_formulas: bool = True) -> _Known:
        circuit, how, pins, _ = read.order
        is_rebuilt = aim.twirls or aim.checks or self._transport.rewrites_circuits
        may_stay = not is_rebuilt and how is not Treatment.AS_WRITTEN
        key = read.key, has_formulas, may_stay, aim.checks, pins and frozenset(pins.items())
        known = self._memory.get(key)
        if known and known.written == cache.key_of_written(known.placed.program):
            return known
        settings = self._settings
        source = read.source()
        qubits = tuple(source.qubits)
        homes = [qubits] * (how is Treatment.IN_PLACE) + self._homes.get(qubits, [])
        request = Request(
            self.topology(qubits, aim.checks),
            dataclasses.replace(settings.options, optimize=how is Treatment.OPTIMIZED),
            settings.context,
            pins,
            has_formulas,
            may_stay,
            homes,
            aim.checks,
        )
        placed = pipeline.compile_program(source, request)
        if how is not Treatment.OPTIMIZED:
            starts = placed.program.inputs[: len(qubits)]
            self._homes[qubits] = [tuple(placed.topology.qubits[site] for site in starts)]
        known = _Known(placed, cache.key_of_written(placed.program), circuit.tags)
        if read.key is not None and known.written is not None:
            known.source_nodes = cache.size_of(source.program)
            self._memory[key] = known
        return known

    def _lowered(
        self, known: _Known, placed: Placed, aim: Aim, changed: Hashable = ()
    ) -> SymbolicCircuit:
        """Returns `placed` in bare symbols. It differs from `known` by the `changed` nodes."""
        key = changed, aim.twirls, aim.folds
        if key not in known.lowered:
            seed = self._settings.options.goal.seed
            known.lowered[key] = SymbolicCircuit(placed, known.tags, aim.twirls, seed, aim.folds)
        return known.lowered[key]

    def _filled(
        self, known: _Known, aim: Aim, at: Points, variants: np.ndarray
    ) -> tuple[SymbolicCircuit, dict[str, list[float]]]:
        """Returns the circuit with the fewest gates that these points allow, and its columns."""
        placed, tightened = symbolic.tightened(known.placed, at)
        changed: Hashable = tightened
        while True:
            lowered = self._lowered(known, placed, aim, changed)
            try:
                return lowered, lowered.columns(at, variants)
            except varying_gates.TooFewGatesError as error:
                # This is rare, and testing each point beforehand would double the usual time.
                placed = symbolic.as_written(lowered.placed, error.matrix)
                changed = changed, id(error.matrix)

    def _in_users_symbols(self, read: _Read, best: _Known, aim: Aim, at: Points) -> _Known | None:
        """Returns a program that takes the user's sweep as it is, if that is worth having."""
        sweep, *others = at.sweeps
        if aim.twirls or aim.checks or at.lifted or not self._vendor.takes_formulas:
            return None
        if others or len(at) == 1 or not points.is_compact(sweep):
            return None
        lowered = self._lowered(best, best.placed, aim)
        is_large = len(at) * len(lowered.exponents) > _MOST_NUMBERS
        if not is_large and not isinstance(sweep, cirq.Product):
            return None
        # To spare megabytes, a large sweep accepts a few more pulses, but not a worse route.
        plain = best
        if is_large and lowered.has_computed_angles:
            plain = self._placed(read, aim, has_formulas=False)
        gates, depth = plain.placed.count_and_depth
        fewest, least_depth = best.placed.count_and_depth
        objective = self._settings.options.goal.objective
        size = best.placed.program.size
        is_as_good = gates <= fewest or (
            objective.rank(gates, depth, size)[0] <= objective.rank(fewest, least_depth, size)[0]
        )
        is_computable = self._lowered(plain, plain.placed, aim).takes_users_symbols(at)
        return plain if is_as_good and is_computable else None

    def _finished(self, known: _Known, native: cirq.FrozenCircuit, is_kept: bool) -> Finished:
        """Transformers are applied anew each time, since they may be random."""
        if (finished := known.finished.get(id(native))) is None:
            is_simulated = not self._transport.has_queue
            topology = known.placed.topology
            finished = last_steps.finish(
                native, topology, self._settings, self._vendor, is_simulated
            )
        if is_kept and not self._settings.transformers:
            known.finished[id(native)] = finished
        return finished

    def _request(
        self,
        known: _Known,
        aim: Aim,
        at: Points,
        repetitions: int,
        variants: np.ndarray,
        is_direct: bool = False,
    ) -> NativeSweep:
        """With `is_direct`, the circuit is in the user's own symbols."""
        exponents: dict[str, list[float]] = {}
        if is_direct:
            lowered = self._lowered(known, known.placed, aim)
            native = lowered.in_users_symbols
        else:
            lowered, exponents = self._filled(known, aim, at, variants)
            native = lowered.at(exponents, 0) if aim.wants_numbers else lowered.circuit
        checks = lowered.proved_checks(exponents, variants)
        sent = self._finished(known, native, is_kept=not aim.wants_numbers)
        columns: dict[str, Sequence[Any]] = {} if aim.wants_numbers else dict(exponents)
        if clashing := columns.keys() & at.metadata.keys():
            raise ValueError(f"The sweep's key {min(clashing)} is taken. Give it another name.")
        for key in (*sent.symbols, *at.metadata):
            if key not in columns:
                columns[key] = [value for value in at.named(key) for _ in variants]
        placed = lowered.placed
        decoder = Decoder(
            at.resolvers,
            repetitions,
            len(variants),
            sent.measurements,
            sent.parts,
            lowered.flips(variants),
            checks,
            placed.checks.key if placed.checks else None,
            aim.postselects,
        )
        users_sweep = at.sweeps[0] if is_direct else None
        return NativeSweep(
            placed, sent.circuit, columns, at.metadata, users_sweep, sent.cautions, decoder
        )

    def requests(
        self, order: Order, params: cirq.Sweepable, repetitions: int, aim: Aim, turns: Turns
    ) -> list[NativeSweep]:
        """Returns what to send. Only sweeps that set other device parameters are apart."""
        if not aim.postselects and CHECKS_KEY in cirq.measurement_key_names(order.circuit):
            raise ValueError(
                f"With postselect=False the key {CHECKS_KEY!r} is taken. Rename yours."
            )
        lifted = order.member.values() if order.member else {}
        # A transformer that was written for numbers must still get them.
        wants_numbers = aim.wants_numbers or bool(self._settings.transformers)
        is_numeric = wants_numbers and not aim.twirls and not cirq.is_parameterized(order.circuit)
        aim = aim._replace(wants_numbers=is_numeric and bool(lifted))
        count = max(1, min(aim.twirls, repetitions // self._transport.fewest_repetitions))
        sweeps = filter(len, points.checked_sweeps(params, count))
        sweeps_to_send = []
        with progress.reporting(self._settings.options.progress):
            read = self._read(order)
            variants = _variants(read.key, aim.twirls, count, turns)
            for _, alike in itertools.groupby(sweeps, points.metadata_of):
                at = Points(list(alike), lifted)
                known = self._placed(read, aim)
                direct = self._in_users_symbols(read, known, aim, at)
                is_direct = direct is not None
                sweeps_to_send.append(
                    self._request(direct or known, aim, at, repetitions, variants, is_direct)
                )
        return sweeps_to_send

    def readout_alone(self, request: NativeSweep, repetitions: int, aim: Aim) -> NativeSweep:
        """Returns a request that measures the same device qubits, with no gate before."""
        known = _Known(request.placed.with_nodes([]), None, request.circuit.tags)
        at = Points([cirq.UnitSweep])
        return self._request(known, aim, at, repetitions, np.arange(aim.twirls))
