"""`DeviceSampler`: runs the user's own circuits on a device."""

from __future__ import annotations

import concurrent.futures
import dataclasses
import functools
import itertools
import numbers
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import cirq
import duet

from cirq_diag import limits
from cirq_diag.hardware import adapters
from cirq_diag.ir.program import SAME_BITS, SAME_READOUTS, SAME_UNITARY, Contract
from cirq_diag.options import checked_flag, whole_number
from cirq_diag.programs import cautions, compile_circuit
from cirq_diag.reading import reader
from cirq_diag.routers.layouts import TooWideError
from cirq_diag.routers.pricing import Price
from cirq_diag.sampling import observables as paulis
from cirq_diag.sampling import points, records, snapshots
from cirq_diag.sampling.batches import Batch, Results
from cirq_diag.sampling.jobs import Job, Jobs, Transformer
from cirq_diag.sampling.templates import Template
from cirq_diag.vendors import known as vendors
from cirq_diag.vendors.vendor import Vendor

_REMEMBERED = 64
_OPTIONS = ("objective", "gateset", "effort", "ancillas", "atol", "max_error", "seed", "progress")
_Programs = Sequence[cirq.AbstractCircuit] | Mapping[str, cirq.AbstractCircuit]


class _Known(NamedTuple):
    snapshot: Any
    contract: Contract
    program: cirq.FrozenCircuit
    jobs: Jobs


def _checked_transformers(transformers: Any) -> tuple[Transformer, ...]:
    listed = tuple(transformers) if isinstance(transformers, Iterable) else None
    if listed is None or not all(map(callable, listed)):
        raise TypeError(
            "transformers must be a list of functions from circuit to circuit, "
            f"got {limits.brief(repr(transformers))}."
        )
    return listed


class DeviceSampler(cirq.Sampler):
    """A sampler that compiles each circuit once for a device, and runs it on another sampler.

    It computes the angles for every point, so any formula makes one job, and symbols cost no more
    than numbers. The results have the user's own keys and parameters. Only the light cone of the
    measurements is run. Without `qubits`, CNOTs that only a measurement follows are done on the
    measured bits instead.

    Args:
        sampler: Runs native circuits: any `cirq.Sampler`, such as Google's, IQM's, IonQ's or AQT's,
            or a Qiskit `BaseSamplerV2`.
        device: As for `compile`.
        qubits: As for `compile_circuit`. Each result bit is then that qubit's own readout.
        from_zero: As for `compile_circuit`. With False, nothing is left out or done on the bits.
        twirls: The repetitions are shared among so many variants of the circuit, which differ in
            their Pauli frames. That keeps coherent errors from adding up. 16 is a good number.
        transformers: Functions from circuit to circuit, such as `cirq.add_dynamical_decoupling`.
            They are applied in order to the native circuit, each time before it is sent.
        options: The others of `compile_circuit`.
    """

    def __init__(
        self,
        sampler: Any,
        device: Any,
        *,
        qubits: Mapping[cirq.Qid, cirq.Qid] | None = None,
        from_zero: bool = True,
        twirls: int = 0,
        transformers: Iterable[Transformer] = (),
        **options: Any,
    ) -> None:
        self._sampler = sampler
        self._device = device
        if not isinstance(self._hardware, cirq.Sampler):
            raise TypeError(
                "sampler must be a cirq.Sampler or a Qiskit BaseSamplerV2, "
                f"got {type(sampler).__name__}."
            )
        self._pins = compile_circuit.checked_pins(qubits)
        self._from_zero = checked_flag("from_zero", from_zero)
        self._twirls = whole_number("twirls", twirls)
        if self._twirls > points.MAX_POINTS:
            raise ValueError(f"twirls is past the limit of {points.MAX_POINTS:,}, got {twirls}.")
        self._transformers = _checked_transformers(transformers)
        self._calibration = options.pop("calibration", None)
        self._context = options.pop("context", None)
        if unknown := [name for name in options if name not in _OPTIONS]:
            raise TypeError(f"{unknown[0]!r} is no option of compile_circuit.")
        self._options = compile_circuit.checked_options(**options)
        if not adapters.is_unconstrained(device):
            topology = adapters.topology_of(device, self._options.gateset, self._calibration, ())
            topology.sites(list((self._pins or {}).values()))
        self._known: list[_Known] = []

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = vars(self) | {"_known": []}
        state.pop("_hardware", None)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's pickle lacks the newer options, and may have a cache `_jobs`."""
        vars(self).update(_pins=None, _from_zero=True, _twirls=0, _transformers=(), _known=[])
        vars(self).update(state)
        vars(self).pop("_jobs", None)

    @functools.cached_property
    def _hardware(self) -> cirq.Sampler:
        return vendors.vendor_of(self._sampler).as_sampler(self._sampler, self._device)

    @property
    def _vendor(self) -> Vendor:
        """A simulator that stands in for a device is sent what the device would be."""
        own = vendors.vendor_of(self._sampler)
        return vendors.vendor_of(self._device) if own is vendors.ANY else own

    def _template(
        self, program: cirq.FrozenCircuit, contract: Contract, has_formulas: bool
    ) -> Template:
        options = self._options
        placed = compile_circuit.pinned_qubits(program, self._pins)
        topology = adapters.topology_of(
            self._device, options.gateset, self._calibration, placed, options.ancillas
        )
        if not self._vendor.takes_invert_masks and topology.vendor.takes_invert_masks:
            moments = reader.without_invert_masks(reader.unrolled(program, ()))
            program = cirq.FrozenCircuit.from_moments(*moments, tags=program.tags)
        entry = compile_circuit.best_entry(
            program,
            topology,
            options,
            self._context,
            contract,
            self._pins,
            has_formulas,
            is_twirled=self._twirls > 0,
        )
        if self._twirls:
            price = entry.price
            twirled = Price(price.program, price.task, price.sites, self._twirls)
            entry = dataclasses.replace(entry, price=twirled)
        template = Template(entry, program.tags)
        ignored = self._context.tags_to_ignore if self._context else ()
        sent, _ = records.with_separate_keys(template.circuit, self._vendor.repeats_keys)
        self._vendor.check(sent, topology.device)
        cautions.check_accepted(sent, topology, ignored)
        return template

    def _jobs_of(self, program: cirq.AbstractCircuit, contract: Contract) -> Jobs:
        frozen = reader.checked_circuit(program).freeze()
        if not frozen.has_measurements():
            raise ValueError("Circuit has no measurements to sample. Add cirq.measure to it.")
        snapshot = snapshots.of_circuit(frozen)
        for known in reversed(self._known):
            # The jobs may hold the earlier circuit's own gates, so those must not have changed.
            if (known.snapshot, known.contract) == (snapshot, contract) and (
                known.program.moments == frozen.moments
                or snapshots.of_circuit(known.program) == snapshot
            ):
                return known.jobs
        jobs = Jobs(
            functools.partial(self._template, frozen, contract), self._transformers, self._vendor
        )
        if snapshot is not None:
            self._known = [
                *self._known[1 - _REMEMBERED :],
                _Known(snapshot, contract, frozen, jobs),
            ]
        return jobs

    def _jobs(
        self,
        program: cirq.AbstractCircuit,
        params: cirq.Sweepable,
        repetitions: int,
        contract: Contract = SAME_BITS,
    ) -> list[Job]:
        """Sweeps share a job unless they set different parameters of the device."""
        variants = max(1, min(self._twirls, repetitions))
        sweeps = filter(len, points.checked_sweeps(params, variants))
        jobs = self._jobs_of(program, contract if self._from_zero else SAME_UNITARY)
        groups = itertools.groupby(sweeps, points.metadata_of)
        return [jobs.at(points.Points(list(group)), variants) for _, group in groups]

    def job(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable = None
    ) -> tuple[cirq.Circuit, cirq.Sweep]:
        """Returns the native circuit and the sweep that `run_sweep` would send.

        With `twirls`, the sweep has the variants of each point in turn. The device's own records
        may still need the sampler's last steps: undoing a twirl's flips, CNOTs on the bits unless
        `qubits` is given, and joining a key that moves between qubits.
        """
        jobs = self._jobs(program, params, repetitions=self._twirls)
        if len(jobs) != 1:
            raise ValueError(
                f"params makes {len(jobs)} jobs, not one: it has no points, or its sweeps set "
                "different parameters of the device."
            )
        return jobs[0].circuit.unfreeze(copy=True), jobs[0].sweep()

    def _batch(
        self,
        programs: _Programs,
        params_list: Sequence[cirq.Sweepable] | None,
        repetitions: int | Sequence[int],
    ) -> Batch:
        """Compiles everything first, so that nothing is sent if any program is refused."""
        is_named = isinstance(programs, Mapping)
        circuits = list(programs.values() if isinstance(programs, Mapping) else programs)
        each: Any = (
            repetitions if isinstance(repetitions, Iterable) else [repetitions] * len(circuits)
        )
        params_list, counts = self._normalize_batch_args(circuits, params_list, each)
        for count in counts:
            if not isinstance(count, numbers.Integral) or count < 0:
                raise ValueError(f"repetitions must be a whole number, 0 or more, got {count!r}.")
        requests = [
            (self._jobs(circuit, params, count), count)
            for circuit, params, count in zip(circuits, params_list, map(int, counts), strict=True)
        ]
        takes_names = is_named and vendors.vendor_of(self._sampler).takes_names(self._sampler)
        return Batch(requests, list(programs) if takes_names else ())  # type: ignore[arg-type]

    def run_batch(
        self,
        programs: _Programs,
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> Results:
        """Returns the results of each program. The other sampler gets all jobs as one batch."""
        return self._batch(programs, params_list, repetitions).run(self._hardware)

    async def run_batch_async(
        self,
        programs: _Programs,
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> Results:
        """As `run_batch`. It compiles in another thread, so that other tasks go on."""
        compiling = _compiler(os.getpid()).submit(self._batch, programs, params_list, repetitions)
        batch = await duet.AwaitableFuture.wrap(compiling)
        return await batch.run_async(self._hardware)

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        """Returns a result for each point of `params`. It takes one job if the limits allow."""
        return self.run_batch([program], [params], [repetitions])[0]

    async def run_sweep_async(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        return (await self.run_batch_async([program], [params], [repetitions]))[0]

    def _measurements(
        self,
        program: cirq.AbstractCircuit,
        groups: Iterable[paulis.Group],
        params: cirq.Sweepable,
        repetitions: int,
    ) -> Iterator[tuple[paulis.Group, list[Job]]]:
        """Yields each group with its jobs, in halves if its cone is wider than the device.

        No CNOT is left to the bits, since that would give one bit the readout errors of several.
        """
        for group in groups:
            try:
                yield group, self._jobs(group.circuit(program), params, repetitions, SAME_READOUTS)
            except TooWideError:
                if len(group.strings) == 1:
                    raise
                yield from self._measurements(program, group.halves(), params, repetitions)

    def sample_expectation_values(
        self,
        program: cirq.AbstractCircuit,
        observables: cirq.PauliSumLike | list[cirq.PauliSumLike],
        *,
        num_samples: int,
        params: cirq.Sweepable = None,
        permit_terminal_measurements: bool = False,
    ) -> Sequence[Sequence[float]]:
        """Returns, for each point, the value of each observable, as any `cirq.Sampler` does.

        Terms that commute qubit by qubit share `num_samples` repetitions of their light cone. All
        those circuits are sent as one batch.
        """
        if whole_number("num_samples", num_samples) == 0:
            raise ValueError("Expectation values require at least one sample, got num_samples=0.")
        listed = observables if isinstance(observables, list) else [observables]
        if not listed:
            raise ValueError("At least one observable must be provided.")
        program = reader.checked_circuit(program)
        if not permit_terminal_measurements and program.are_any_measurements_terminal():
            raise ValueError(
                "The circuit has terminal measurements, which would change the expectation values. "
                "If that is meant, set permit_terminal_measurements=True."
            )
        weights = list(map(paulis.weights_of, listed))
        sweeps = points.checked_sweeps(params)
        groups = paulis.grouped(itertools.chain(*weights))
        measurements = list(self._measurements(program, groups, sweeps, num_samples))
        by_group = Batch([(jobs, num_samples) for _, jobs in measurements]).run(self._hardware)
        key = paulis.key_for(program)
        by_point: list[dict[paulis.String, float]] = [{} for sweep in sweeps for _ in sweep]
        for (group, _), results in zip(measurements, by_group, strict=True):
            for means, result in zip(by_point, results, strict=True):
                means.update(group.means(result.records[key][:, 0]))
        return [paulis.values(weights, means) for means in by_point]


@functools.cache
def _compiler(_process: int) -> concurrent.futures.Executor:
    """With one thread, tasks that run the same program compile it only once.

    Each process needs its own, since a thread does not come along into a forked child.
    """
    return concurrent.futures.ThreadPoolExecutor(1, "cirq_diag")
