"""`DeviceSampler`: runs the user's own circuits on a device."""

from __future__ import annotations

import concurrent.futures
import functools
import itertools
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import cirq
import duet

from cirq_diag import limits
from cirq_diag.hardware import adapters
from cirq_diag.ir.program import SAME_BITS
from cirq_diag.programs import cautions, compile_circuit
from cirq_diag.reading import reader
from cirq_diag.sampling import points, snapshots
from cirq_diag.sampling.batches import Batch
from cirq_diag.sampling.jobs import Job, Jobs, Transformer
from cirq_diag.sampling.templates import Template
from cirq_diag.vendors import known as vendors

_REMEMBERED = 64
_OPTIONS = ("objective", "gateset", "effort", "ancillas", "atol", "max_error", "seed", "progress")
_Programs = Sequence[cirq.AbstractCircuit] | Mapping[str, cirq.AbstractCircuit]
_Results = Sequence[Sequence[cirq.Result]]


class _Known(NamedTuple):
    snapshot: Any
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
    than numbers. The results have the user's own keys and parameters. Without `qubits`, CNOTs that
    only a measurement follows are done on the measured bits instead.

    Args:
        sampler: Runs native circuits, such as `engine.get_sampler(name)`.
        device: As for `compile`.
        qubits: As for `compile_circuit`. Each result bit is then that qubit's own readout.
        transformers: Functions from circuit to circuit, such as `cirq.add_dynamical_decoupling`.
            They are applied in order to the native circuit, each time before it is sent.
        options: The others of `compile_circuit`.
    """

    def __init__(
        self,
        sampler: cirq.Sampler,
        device: Any,
        *,
        qubits: Mapping[cirq.Qid, cirq.Qid] | None = None,
        transformers: Iterable[Transformer] = (),
        **options: Any,
    ) -> None:
        if not isinstance(sampler, cirq.Sampler):
            raise TypeError(f"sampler must be a cirq.Sampler, got {type(sampler).__name__}.")
        self._sampler = sampler
        self._device = device
        self._pins = compile_circuit.checked_pins(qubits)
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
        return vars(self) | {"_known": []}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks the newer options, and has its cache as `_jobs`."""
        vars(self).update(_pins=None, _transformers=(), _known=[])
        vars(self).update(state)
        vars(self).pop("_jobs", None)

    def _template(self, program: cirq.FrozenCircuit, has_formulas: bool) -> Template:
        options = self._options
        placed = compile_circuit.pinned_qubits(program, self._pins)
        topology = adapters.topology_of(
            self._device, options.gateset, self._calibration, placed, options.ancillas
        )
        entry = compile_circuit.best_entry(
            program, topology, options, self._context, SAME_BITS, self._pins, has_formulas
        )
        template = Template(entry, program.tags)
        ignored = self._context.tags_to_ignore if self._context else ()
        cautions.check_accepted(template.circuit, topology, ignored)
        return template

    def _jobs_of(self, program: cirq.AbstractCircuit) -> Jobs:
        frozen = reader.checked_circuit(program).freeze()
        if not frozen.has_measurements():
            raise ValueError("Circuit has no measurements to sample. Add cirq.measure to it.")
        snapshot = snapshots.of_circuit(frozen)
        for known in reversed(self._known):
            # The jobs may hold the earlier circuit's own gates, so those must not have changed.
            if known.snapshot == snapshot and (
                known.program.moments == frozen.moments
                or snapshots.of_circuit(known.program) == snapshot
            ):
                return known.jobs
        jobs = Jobs(functools.partial(self._template, frozen), self._transformers)
        if snapshot is not None:
            self._known = [*self._known[1 - _REMEMBERED :], _Known(snapshot, frozen, jobs)]
        return jobs

    def _jobs(self, program: cirq.AbstractCircuit, params: cirq.Sweepable) -> list[Job]:
        """Sweeps share a job unless they set different parameters of the device."""
        sweeps = filter(len, points.checked_sweeps(params))
        jobs = self._jobs_of(program)
        groups = itertools.groupby(sweeps, points.metadata_of)
        return [jobs.at(points.Points(list(group))) for _, group in groups]

    def job(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable = None
    ) -> tuple[cirq.Circuit, cirq.Sweep]:
        """Returns the native circuit and the sweep that `run_sweep` would send.

        The device's own records for them may still need the sampler's last steps: CNOTs on the
        bits, unless `qubits` is given, and joining a key that moves between qubits.
        """
        if len(jobs := self._jobs(program, params)) != 1:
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
        requests = list(zip(map(self._jobs, circuits, params_list), map(int, counts), strict=True))
        takes_names = is_named and vendors.vendor_of(self._sampler).takes_names(self._sampler)
        return Batch(requests, list(programs) if takes_names else ())  # type: ignore[arg-type]

    def run_batch(
        self,
        programs: _Programs,
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> _Results:
        """Returns the results of each program. The other sampler gets all jobs as one batch."""
        return self._batch(programs, params_list, repetitions).run(self._sampler)

    async def run_batch_async(
        self,
        programs: _Programs,
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> _Results:
        """As `run_batch`. It compiles in another thread, so that other tasks go on."""
        compiling = _compiler(os.getpid()).submit(self._batch, programs, params_list, repetitions)
        batch = await duet.AwaitableFuture.wrap(compiling)
        return await batch.run_async(self._sampler)

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        """Returns a result for each point of `params`. It takes one job if the limits allow."""
        return self.run_batch([program], [params], [repetitions])[0]

    async def run_sweep_async(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        return (await self.run_batch_async([program], [params], [repetitions]))[0]


@functools.cache
def _compiler(_process: int) -> concurrent.futures.Executor:
    """With one thread, tasks that run the same program compile it only once.

    Each process needs its own, since a thread does not come along into a forked child.
    """
    return concurrent.futures.ThreadPoolExecutor(1, "cirq_diag")
