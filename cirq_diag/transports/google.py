"""Google's Quantum Engine. Its streaming would cancel all jobs with one, so it is not used."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import Any

import cirq_google
from cirq_google.cloud import quantum

from cirq_diag.transports.plain import programs_of
from cirq_diag.transports.transport import Expected, Failed, Limits, Rows, Run, Transport
from cirq_diag.vendors.google import GOOGLE

LIMITS = Limits(repetitions=5_000_000, total=5_000_000)
_MOST_BYTES = 10_000_000
_State = quantum.ExecutionStatus.State
_WITHOUT_ROWS = (_State.FAILURE, _State.CANCELLED)


def is_on_the_service(sampler: Any) -> bool:
    """A virtual engine keeps its jobs only in memory."""
    is_sampler = isinstance(sampler, cirq_google.ProcessorSampler)
    return is_sampler and isinstance(sampler.processor, cirq_google.EngineProcessor)


def takes_names(sampler: Any) -> bool:
    """Before Cirq 1.7 its sampler only takes a sequence, and cannot merge jobs either."""
    is_recent = "jobs_per_batch" in inspect.signature(cirq_google.ProcessorSampler).parameters
    return is_recent and isinstance(sampler, cirq_google.ProcessorSampler)


class GoogleTransport(Transport):
    """A job is found by its program's id and its own, so its id here is "program/job"."""

    vendor = GOOGLE.name
    has_queue = True

    def __init__(self, sampler: cirq_google.ProcessorSampler) -> None:
        super().__init__(sampler)
        self.limits = LIMITS._replace(waiting=sampler.max_concurrent_jobs)
        self._most_runs = getattr(sampler, "_jobs_per_batch", 1)

    def may_join(self, job: Sequence[Run], run: Run) -> bool:
        is_alike = (run.sweep, run.repetitions) == (job[0].sweep, job[0].repetitions)
        return len(job) < self._most_runs and is_alike

    def payload(self, job: Sequence[Run]) -> Sequence[Run]:
        serializer = self.sampler.processor.context.serializer
        if max(len(run.circuit) for run in job) > GOOGLE.limits.moments:
            raise ValueError(f"Google takes at most {GOOGLE.limits.moments:,} moments a circuit.")
        size = sum(serializer.serialize(run.circuit).ByteSize() for run in job)
        if size > _MOST_BYTES:
            raise ValueError(f"Google takes at most {_MOST_BYTES:,} bytes a program, got {size:,}.")
        for run in job:
            cirq_google.api.v2.sweep_to_proto(run.sweep)
        return job

    def send(self, payload: Sequence[Run]) -> str:
        sampler = self.sampler
        first = payload[0]
        circuits = programs_of(payload) if self._most_runs > 1 else first.circuit
        program = sampler.processor.engine().create_program(circuits)
        job = program.run_sweep(
            processor_id=sampler.processor.processor_id,
            params=first.sweep,
            repetitions=first.repetitions,
            run_name=sampler.run_name,
            snapshot_id=sampler.snapshot_id,
            device_config_name=sampler.device_config_name,
        )
        return f"{job.program_id}/{job.job_id}"

    def _job(self, job_id: str) -> cirq_google.EngineJob:
        program, _, job = job_id.partition("/")
        return self.sampler.processor.engine().get_program(program).get_job(job)

    def fetch(self, job_id: str, expected: Sequence[Expected]) -> Rows | Failed:
        job = self._job(job_id)
        try:
            return job.results()
        except RuntimeError as error:
            if job.execution_status() in _WITHOUT_ROWS:
                return Failed(error)
            raise

    def cancel(self, job_id: str) -> None:
        job = self._job(job_id)
        if job.execution_status() not in (*_WITHOUT_ROWS, _State.SUCCESS):
            job.cancel()
