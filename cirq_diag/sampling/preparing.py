"""Prepares a program for a device: place, fit to the points, lower, transform and validate."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Hashable, Mapping, MutableMapping, Sequence
from typing import Any, NamedTuple

import cirq
import numpy as np

from cirq_diag import progress
from cirq_diag.hardware import acceptance, adapters
from cirq_diag.hardware.topology import Topology
from cirq_diag.ir import nodes
from cirq_diag.ir.program import SAME_UNITARY, Contract
from cirq_diag.lowering import varying
from cirq_diag.options import Options
from cirq_diag.programs import cautions, pinning, placing
from cirq_diag.programs.placed import Placed
from cirq_diag.reading import reader, tags
from cirq_diag.sampling import fitting, keys, points, remembering, shapes, sharing, transforming
from cirq_diag.sampling.decoding import Decoder
from cirq_diag.sampling.points import Points
from cirq_diag.sampling.sharing import Member
from cirq_diag.sampling.symbolic import SymbolicCircuit
from cirq_diag.transports.transport import Measurement, Transport, measurements_of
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
# For each program, by a hash, the variant with which its next twirl starts. None counts them all.
Turns = MutableMapping[int | None, int]


@dataclasses.dataclass(frozen=True)
class Settings:
    """The checked arguments of a `DeviceSampler`, apart from the sampler."""

    device: Any
    calibration: Any
    options: Options
    context: cirq.TransformerContext
    pins: pinning.Pins
    from_zero: bool
    twirls: int
    transformers: Sequence[transforming.Transformer]


@dataclasses.dataclass(frozen=True, eq=False)
class Request:
    """A native circuit and its sweep, before they are packed into jobs.

    Attributes:
        placed: What the circuit was lowered from.
        circuit: What is sent.
        columns: The value of each key at each point that is sent.
        metadata: That of the keys that have any.
        users_sweep: The user's own sweep, where that can be sent in place of the columns.
        cautions: What the user should be warned of.
        decoder: Takes the rows back to the user's results.
    """

    placed: Placed
    circuit: cirq.AbstractCircuit
    columns: Mapping[str, Sequence[Any]]
    metadata: Mapping[str, Any]
    users_sweep: cirq.Sweep | None
    cautions: Sequence[str]
    decoder: Decoder

    def __len__(self) -> int:
        return len(self.decoder.points) * self.decoder.variants

    @property
    def repetitions(self) -> int:
        """Those of each point that is sent. All have the same, so a share is rounded up."""
        return math.ceil(self.decoder.repetitions / self.decoder.variants)

    def sweep(self, first: int, stop: int) -> cirq.Sweep:
        """Returns the points from `first` up to `stop`."""
        if self.users_sweep is not None and stop - first == len(self):
            return self.users_sweep
        columns = {key: column[first:stop] for key, column in self.columns.items()}
        # An empty Zip would have no points.
        columns = columns or {"unused": [0.0] * (stop - first)}
        return cirq.Zip(*(cirq.Points(k, v, self.metadata.get(k)) for k, v in columns.items()))


class _Validated(NamedTuple):
    """A circuit that may be sent, and what was learnt about it on the way."""

    circuit: cirq.AbstractCircuit
    symbols: Sequence[str]
    measurements: Sequence[Measurement]
    parts: Mapping[str, Sequence[str]]
    cautions: Sequence[str]


@dataclasses.dataclass(eq=False)
class _Known:
    """A placed program, and what was made of it so far.

    Attributes:
        placed: The program.
        written: The key of the user's own operations in it, when it was placed.
        tags: The circuit's.
        user_gates: The user's gates on two qubits or more.
        lowered: By the nodes that were tightened.
        validated: By the `id` of the native circuit, which is kept beside it.
    """

    placed: Placed
    written: Hashable
    tags: tuple[Hashable, ...]
    user_gates: int
    lowered: dict[Hashable, SymbolicCircuit] = dataclasses.field(default_factory=dict)
    validated: dict[int, tuple[object, _Validated]] = dataclasses.field(default_factory=dict)


class _Read(NamedTuple):
    """A program, which need not be read if its key is known. Without a key it is not remembered."""

    source: Callable[[], placing.Source]
    tags: tuple[Hashable, ...]
    key: Hashable


class Order(NamedTuple):
    """A program of a batch. It has a `member` if it shares its compilation with others."""

    circuit: cirq.AbstractCircuit
    member: Member | None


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

    def topology(self, qubits: Sequence[cirq.Qid] = ()) -> Topology:
        """Returns the device as it is now. An unconstrained one has the places of these qubits."""
        settings = self._settings
        options = settings.options
        places = pinning.places(qubits, settings.pins)
        return adapters.topology_of(
            settings.device,
            options.gateset,
            settings.calibration,
            places,
            options.ancillas,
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

    def _placed(self, read: _Read, has_formulas: bool) -> _Known:
        key = read.key, has_formulas
        known = self._memory.get(key)
        if known and known.written == remembering.key_of_written(known.placed.program):
            return known
        settings = self._settings
        source = read.source()
        qubits = tuple(source.qubits)
        placed = placing.place(
            source,
            self.topology(qubits),
            settings.options,
            settings.context,
            settings.pins,
            has_formulas,
            may_stay=not settings.twirls,
            home=self._homes.get(qubits, ()),
        )
        if not settings.options.optimize:
            self._homes[qubits] = [placed.topology.qubits[site] for site in placed.program.inputs]
        user_gates = sum(map(nodes.is_entangling, itertools.chain(*source.moments)))
        known = _Known(placed, remembering.key_of_written(placed.program), read.tags, user_gates)
        if read.key is not None and known.written is not None:
            size = max(map(remembering.size_of, (source.program, placed.program)))
            self._memory.put(key, known, size)
        return known

    def _lowered(self, known: _Known, placed: Placed, changed: Hashable) -> SymbolicCircuit:
        """Returns `placed` in bare symbols. It differs from `known` by the `changed` nodes."""
        if changed not in known.lowered:
            seed = self._settings.options.goal.seed
            known.lowered[changed] = SymbolicCircuit(
                placed, known.tags, self._settings.twirls, seed
            )
        return known.lowered[changed]

    def _filled(
        self, known: _Known, at: Points, variants: np.ndarray
    ) -> tuple[SymbolicCircuit, dict[str, list[float]]]:
        """Returns the circuit with the fewest gates that these points allow, and its columns."""
        placed, tightened = fitting.tightened(known.placed, at)
        changed: Hashable = tightened
        while True:
            lowered = self._lowered(known, placed, changed)
            try:
                return lowered, lowered.columns(at, variants)
            except varying.TooFewGatesError as error:
                placed = fitting.as_written(lowered.placed, error.matrix)
                changed = changed, id(error.matrix)

    def _in_users_symbols(self, read: _Read, best: _Known, at: Points) -> _Known | None:
        """Returns a program that takes the user's sweep as it is, if that is worth having."""
        sweep, *others = at.sweeps
        if self._settings.twirls or at.lifted or not self._vendor.takes_formulas:
            return None
        if others or len(at) == 1 or not points.is_compact(sweep):
            return None
        lowered = self._lowered(best, best.placed, ())
        is_large = len(at) * len(lowered.exponents) > _MOST_NUMBERS
        if not is_large and not isinstance(sweep, cirq.Product):
            return None
        # To spare megabytes, a large sweep accepts a few more pulses, but not a worse route.
        plain = self._placed(read, False) if is_large and lowered.has_computed_angles else best
        gates, depth = plain.placed.count_and_depth
        fewest, least_depth = best.placed.count_and_depth
        objective = self._settings.options.goal.objective
        size = best.placed.program.size
        is_as_good = gates <= fewest or (
            objective.rank(gates, depth, size)[0] <= objective.rank(fewest, least_depth, size)[0]
        )
        is_computable = self._lowered(plain, plain.placed, ()).takes_users_symbols(at)
        return plain if is_as_good and is_computable else None

    def _validated(self, circuit: cirq.AbstractCircuit, known: _Known) -> _Validated:
        topology = known.placed.topology
        circuit, parts = keys.separated(circuit, self._vendor.repeats_keys)
        self._vendor.check(circuit, topology.device)
        is_simulated = not self._transport.has_queue
        takes_noise = is_simulated and bool(self._settings.transformers)
        ignored = self._settings.context.tags_to_ignore

        def is_exempt(tagged: cirq.Operation | cirq.Moment) -> bool:
            if tags.is_ignored(tagged, ignored):
                return True
            is_operation = isinstance(tagged, cirq.Operation)
            return takes_noise and is_operation and transforming.is_noise(tagged)  # type: ignore[arg-type]

        acceptance.check(circuit, topology, is_exempt)
        if not is_simulated and (refusal := cautions.refused_feedback(circuit, topology)):
            raise ValueError(refusal)
        symbols = sorted(cirq.parameter_names(circuit))
        warnings = cautions.for_hardware(circuit, topology)
        is_emptied = not any(map(nodes.is_entangling, circuit.all_operations()))
        if is_emptied and known.user_gates >= _MANY_GATES and self._settings.options.optimize:
            warnings.append(_EMPTIED)
        return _Validated(circuit, symbols, measurements_of(circuit), parts, warnings)

    def _finished(self, known: _Known, native: cirq.FrozenCircuit) -> _Validated:
        """Transformers are applied anew each time, since they may be random."""
        settings = self._settings
        topology = known.placed.topology
        if settings.transformers:
            transformed = transforming.applied(settings.transformers, native)
            respelled = transforming.Respelling(topology, settings.options, settings.context)
            return self._validated(respelled(transformed, native), known)
        if id(native) not in known.validated:
            known.validated[id(native)] = native, self._validated(native, known)
        return known.validated[id(native)][1]

    def _request(
        self, read: _Read, at: Points, repetitions: int, variants: np.ndarray, is_numeric: bool
    ) -> Request:
        """With `is_numeric`, the circuit has symbols only because it shares a compilation."""
        known = self._placed(read, has_formulas=True)
        columns: dict[str, Sequence[Any]] = {}
        if direct := self._in_users_symbols(read, known, at):
            lowered = self._lowered(direct, direct.placed, ())
            sent = self._finished(direct, lowered.in_users_symbols)
        else:
            lowered, exponents = self._filled(known, at, variants)
            native = lowered.circuit
            if is_numeric:
                # What is validated for these numbers alone is not remembered.
                known = dataclasses.replace(known, validated={})
                native = lowered.at_first_point(exponents)
            else:
                columns |= exponents
            sent = self._finished(known, native)
        if clashing := columns.keys() & at.metadata.keys():
            raise ValueError(f"The sweep's key {min(clashing)} is taken. Give it another name.")
        for key in (*sent.symbols, *at.metadata):
            if key not in columns:
                columns[key] = [value for value in at.named(key) for _ in variants]
        decoder = Decoder(
            at.resolvers,
            repetitions,
            len(variants),
            sent.measurements,
            sent.parts,
            lowered.flips(variants),
            lowered.placed.program.bit_cnots,
        )
        users_sweep = at.sweeps[0] if direct else None
        return Request(
            lowered.placed, sent.circuit, columns, at.metadata, users_sweep, sent.cautions, decoder
        )

    def _variants(self, key: Hashable, count: int, turns: Turns) -> np.ndarray:
        """Returns the numbers of the variants to run. Calls with few repetitions go on in turn."""
        twirls = self._settings.twirls
        if count >= twirls:
            return np.arange(count)
        program = hash(key)
        first = turns.get(program, turns.get(None, 0))
        turns[program] = first + count
        turns[None] = turns.get(None, 0) + count
        return (first + np.arange(count)) % twirls

    def requests(
        self,
        order: Order,
        params: cirq.Sweepable,
        repetitions: int,
        contract: Contract,
        turns: Turns,
        wants_numbers: bool = False,
    ) -> list[Request]:
        """Returns what to send. Only sweeps that set other device parameters are apart.

        With `wants_numbers`, and for transformers, a circuit without symbols does not gain any.
        """
        lifted = order.member.values() if order.member else {}
        is_numeric = (
            (wants_numbers or bool(self._settings.transformers))
            and bool(lifted)
            and not (self._settings.twirls or cirq.is_parameterized(order.circuit))
        )
        most_variants = repetitions // self._transport.fewest_repetitions
        count = max(1, min(self._settings.twirls, most_variants))
        sweeps = filter(len, points.checked_sweeps(params, count))
        with progress.reporting(self._settings.options.progress):
            read = self._read(order, contract)
            variants = self._variants(read.key, count, turns)
            groups = itertools.groupby(sweeps, points.metadata_of)
            return [
                self._request(read, Points(list(same), lifted), repetitions, variants, is_numeric)
                for _, same in groups
            ]
