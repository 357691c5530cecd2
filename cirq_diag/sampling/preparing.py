"""Prepares a program for a device: place it with any checks, fit it to the points, and lower it."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable, Hashable, MutableMapping, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_diag import progress
from cirq_diag.hardware import adapters
from cirq_diag.hardware.topology import Topology
from cirq_diag.ir import nodes
from cirq_diag.ir.program import SAME_UNITARY, Contract
from cirq_diag.lowering import varying
from cirq_diag.programs import pinning, placing
from cirq_diag.programs.placed import Placed
from cirq_diag.reading import reader
from cirq_diag.sampling import (
    finishing,
    fitting,
    points,
    remembering,
    shapes,
    sharing,
)
from cirq_diag.sampling.decoding import CHECKS_KEY, Decoder
from cirq_diag.sampling.finishing import Finished
from cirq_diag.sampling.points import Points
from cirq_diag.sampling.request import Aim, Request, Settings
from cirq_diag.sampling.sharing import Member
from cirq_diag.sampling.symbolic import SymbolicCircuit
from cirq_diag.transports.transport import Transport
from cirq_diag.vendors import known as vendors
from cirq_diag.vendors.vendor import Vendor

# A sweep is large if a column for each exponent would take more numbers than this.
_MOST_NUMBERS = 50_000
# A larger `atol` is meant to drop terms, which takes each circuit's own numbers.
_ONLY_ROUNDING = 1e-6
# A program that loses all of so many two-qubit gates may be a benchmark.
_MANY_GATES = 10
_EMPTIED = (
    f"A program of {_MANY_GATES} or more two-qubit gates is sent with none, since they cancel or "
    "need no device. If they are meant to run, as in a benchmark, pass optimize=False."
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
        user_gates: The user's gates on two qubits or more.
        lowered: By the nodes that were tightened, the twirls and the fold.
        finished: By the `id` of the native circuit, which `lowered` keeps.
    """

    placed: Placed
    written: Hashable
    tags: tuple[Hashable, ...]
    user_gates: int
    lowered: dict[Hashable, SymbolicCircuit] = dataclasses.field(default_factory=dict)
    finished: dict[int, Finished] = dataclasses.field(default_factory=dict)


class _Read(NamedTuple):
    """A program, which need not be read if its key is known. Without a key it is not remembered."""

    source: Callable[[], placing.Source]
    tags: tuple[Hashable, ...]
    key: Hashable


class Order(NamedTuple):
    """A program of a batch. It has a `member` if it shares its compilation with others."""

    circuit: cirq.AbstractCircuit
    member: Member | None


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
        self._memory = remembering.Memory[_Known]()
        self._families = sharing.Families(is_whole=not settings.from_zero)
        # Without optimizing: the device qubits on which a program's latest ran.
        self._homes: dict[tuple[cirq.Qid, ...], list[cirq.Qid]] = {}

    @functools.cached_property
    def _vendor(self) -> Vendor:
        """A simulator that stands in for a device is sent what the device would be."""
        vendor = vendors.vendor_of(self._transport.sampler)
        return vendors.vendor_of(self._settings.device) if vendor is vendors.ANY else vendor

    def topology(self, qubits: Sequence[cirq.Qid] = (), spares: int = 0) -> Topology:
        """Returns the device as it is now. An unconstrained one has these qubits, and spares."""
        settings = self._settings
        options = settings.options
        places = pinning.places(qubits, settings.pins)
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

    def orders(self, programs: Sequence[cirq.AbstractCircuit]) -> list[Order]:
        """Finds the programs of a batch that differ only in angles, from others or earlier ones."""
        settings = self._settings
        for program in programs:
            moments = reversed(reader.checked_circuit(program).moments)
            if not any(map(cirq.is_measurement, itertools.chain.from_iterable(moments))):
                raise ValueError("Circuit has no measurements to sample. Add cirq.measure to it.")
        tolerance = settings.options.tolerance
        drops_terms = tolerance.max_error > 0 or tolerance.atol > _ONLY_ROUNDING
        if drops_terms or not settings.options.optimize:
            return [Order(program, None) for program in programs]
        ignored = settings.context.tags_to_ignore
        found = [shapes.shape_of(program, ignored, not settings.from_zero) for program in programs]
        return list(map(Order, programs, self._families.members(found)))

    def _source(self, program: cirq.AbstractCircuit, contract: Contract) -> placing.Source:
        settings = self._settings
        qubits = reader.qubits_of(program)
        is_unconstrained = adapters.is_unconstrained(settings.device)
        topology = self.topology(qubits) if is_unconstrained else self.first_topology
        ignored = settings.context.tags_to_ignore
        circuit = program
        if not self._vendor.takes_invert_masks and topology.vendor.takes_invert_masks:
            moments = reader.without_invert_masks(reader.unrolled(program, ignored))
            circuit = cirq.FrozenCircuit.from_moments(*moments)
        contract = contract if settings.from_zero else SAME_UNITARY
        return placing.read(circuit, topology, contract, ignored, settings.options.optimize)

    def _read(self, order: Order, contract: Contract) -> _Read:
        program, member = order
        if member is not None:
            lifted = functools.cache(lambda: self._source(member.circuit(), contract))
            return _Read(lifted, program.tags, (member.key, contract))
        source = self._source(program, contract)
        key = remembering.key_of(source.program)
        key = key and remembering.hashed_once((key, tuple(source.qubits), program.tags))
        return _Read(lambda: source, program.tags, key)

    def _placed(self, read: _Read, aim: Aim, has_formulas: bool = True) -> _Known:
        may_stay = not aim.twirls and not aim.checks
        key = read.key, has_formulas, may_stay, aim.checks
        known = self._memory.get(key)
        if known and known.written == remembering.key_of_written(known.placed.program):
            return known
        settings = self._settings
        source = read.source()
        qubits = tuple(source.qubits)
        placed = placing.place(
            source,
            self.topology(qubits, aim.checks),
            settings.options,
            settings.context,
            settings.pins,
            has_formulas,
            may_stay,
            self._homes.get(qubits, ()),
            aim.checks,
        )
        if not settings.options.optimize:
            starts = placed.program.inputs[: len(qubits)]
            self._homes[qubits] = [placed.topology.qubits[site] for site in starts]
        user_gates = sum(map(nodes.is_entangling, itertools.chain(*source.moments)))
        known = _Known(placed, remembering.key_of_written(placed.program), read.tags, user_gates)
        if read.key is not None and known.written is not None:
            size = max(map(remembering.size_of, (source.program, placed.program)))
            self._memory.put(key, known, size)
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
        placed, tightened = fitting.tightened(known.placed, at)
        changed: Hashable = tightened
        while True:
            lowered = self._lowered(known, placed, aim, changed)
            try:
                return lowered, lowered.columns(at, variants)
            except varying.TooFewGatesError as error:
                placed = fitting.as_written(lowered.placed, error.matrix)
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
        if (found := known.finished.get(id(native))) is None:
            is_simulated = not self._transport.has_queue
            topology = known.placed.topology
            found = finishing.finished(native, topology, self._settings, self._vendor, is_simulated)
        if is_kept and not self._settings.transformers:
            known.finished[id(native)] = found
        return found

    def _request(
        self,
        known: _Known,
        aim: Aim,
        at: Points,
        repetitions: int,
        variants: np.ndarray,
        is_direct: bool = False,
    ) -> Request:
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
            placed.program.bit_cnots,
            checks,
            placed.checks.key if placed.checks else None,
            aim.postselects,
        )
        warnings = list(sent.cautions)
        if known.user_gates >= _MANY_GATES and not sent.is_entangling:
            warnings += [_EMPTIED] if self._settings.options.optimize else []
        users_sweep = at.sweeps[0] if is_direct else None
        return Request(placed, sent.circuit, columns, at.metadata, users_sweep, warnings, decoder)

    def requests(
        self, order: Order, params: cirq.Sweepable, repetitions: int, aim: Aim, turns: Turns
    ) -> list[Request]:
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
        found = []
        with progress.reporting(self._settings.options.progress):
            read = self._read(order, aim.contract)
            variants = _variants(read.key, aim.twirls, count, turns)
            for _, alike in itertools.groupby(sweeps, points.metadata_of):
                at = Points(list(alike), lifted)
                known = self._placed(read, aim)
                direct = self._in_users_symbols(read, known, aim, at)
                is_direct = direct is not None
                found.append(
                    self._request(direct or known, aim, at, repetitions, variants, is_direct)
                )
        return found

    def readout_alone(self, request: Request, repetitions: int, aim: Aim) -> Request:
        """Returns a request that measures the same device qubits, with no gate before."""
        known = _Known(request.placed.with_nodes([]), None, request.circuit.tags, user_gates=0)
        at = Points([cirq.UnitSweep])
        return self._request(known, aim, at, repetitions, np.arange(aim.twirls))
