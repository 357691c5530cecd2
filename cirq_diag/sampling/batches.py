"""Sends the jobs of several programs together, and sorts the results out again."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import cirq
import duet

from cirq_diag.sampling import jobs, records
from cirq_diag.sampling.jobs import Job
from cirq_diag.vendors import known as vendors

Results = Sequence[Sequence[cirq.Result]]


class _Run(NamedTuple):
    """A job, or a part of one that is within the limit on repetitions."""

    circuit: cirq.AbstractCircuit
    sweep: cirq.Sweep
    repetitions: int
    name: str | None = None


def _within_limit(runs: Iterable[_Run]) -> list[list[_Run]]:
    """Groups the runs such that a sampler may merge any of one group into a single job."""
    groups: list[list[_Run]] = []
    room = 0
    for run in runs:
        size = len(run.sweep) * run.repetitions
        if size > room:
            groups.append([])
            room = jobs.MAX_REPETITIONS
        groups[-1].append(run)
        room -= size
    return groups


def _arguments(runs: Sequence[_Run]) -> tuple[Any, list[cirq.Sweep], list[int]]:
    """Returns those of `run_batch`."""
    circuits: Any = [run.circuit for run in runs]
    if runs[0].name is not None:
        circuits = {run.name: run.circuit for run in runs}
    return circuits, [run.sweep for run in runs], [run.repetitions for run in runs]


def _results_of(job: Job, repetitions: int, runs: Results) -> Iterator[cirq.Result]:
    """Yields a result for each of the user's points, given those of each point that was sent."""
    for index, params in enumerate(job.points.resolvers):
        if not repetitions:
            bits = job.finishing([[records.of_no_repetitions(job.circuit)]], repetitions)
            yield cirq.ResultDict(params=params, records=bits)
            continue
        own = runs[index * job.variants : (index + 1) * job.variants]
        bits = job.finishing([[run.records for run in variant] for variant in own], repetitions)
        first = own[0][0]
        yield vendors.vendor_of(first).result(first, params, bits)


@dataclasses.dataclass(frozen=True)
class Batch:
    """For each of the user's programs, its jobs and their repetitions, and any name to send."""

    requests: Sequence[tuple[Sequence[Job], int]]
    names: Sequence[str] = ()

    def _groups(self) -> list[list[_Run]]:
        by_program = [
            [
                _Run(job.circuit, job.sweep(part), count)
                for job in own_jobs
                for part, count in job.parts(repetitions)
            ]
            for own_jobs, repetitions in self.requests
        ]
        runs = [run for own in by_program for run in own]
        if self.names and all(len(own) == 1 for own in by_program):
            runs = [run._replace(name=name) for run, name in zip(runs, self.names, strict=True)]
        return _within_limit(runs)

    def _results(self, by_group: Iterable[Results]) -> Results:
        left = (results for group in by_group for results in group)
        found: list[list[cirq.Result]] = []
        for own_jobs, repetitions in self.requests:
            found.append([])
            for job in own_jobs:
                by_point: list[list[cirq.Result]] = [[] for _ in range(len(job))]
                for part, _ in job.parts(repetitions):
                    for point, result in zip(part, next(left), strict=True):
                        by_point[point].append(result)
                found[-1] += _results_of(job, repetitions, by_point)
        return found

    async def _sent(self, sampler: cirq.Sampler, groups: Sequence[Sequence[_Run]]) -> Results:
        by_group = await duet.pstarmap_async(sampler.run_batch_async, map(_arguments, groups))
        return self._results(by_group)

    async def run_async(self, sampler: cirq.Sampler) -> Results:
        """Returns the results of each program."""
        return await self._sent(sampler, self._groups())

    def run(self, sampler: cirq.Sampler) -> Results:
        """As `run_async`. Some samplers only have a `run_sweep` or a `run_batch` of their own."""
        groups = self._groups()
        if len(groups) != 1:
            return duet.run(self._sent, sampler, groups)
        (runs,) = groups
        if len(runs) > 1 or runs[0].name is not None:
            return self._results([sampler.run_batch(*_arguments(runs))])
        circuit, sweep, repetitions, _ = runs[0]
        return self._results([[sampler.run_sweep(circuit, sweep, repetitions)]])
