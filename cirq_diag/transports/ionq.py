"""IonQ, through the service that its sampler holds."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import Any

import cirq
import cirq_ionq
import numpy as np

from cirq_diag.transports import ions, transport
from cirq_diag.transports.ions import IonJob
from cirq_diag.transports.transport import Expected, Failed, Measurement, Rows, Run, Transport
from cirq_diag.vendors.ionq import IONQ

_KEY = "m"


def _measured(job: IonJob) -> cirq.Circuit:
    return job.gates + cirq.Moment(cirq.measure(*job.qubits, key=_KEY))


def _shuffled(result: cirq.Result, measurements: Sequence[Measurement], seed: int | None) -> Rows:
    """The hardware returns a histogram, so its rows come sorted. Any part must be a sample."""
    table = np.random.default_rng(seed).permutation(result.measurements[_KEY])
    return ions.dealt_out(table, measurements)


class IonqTransport(Transport):
    vendor = IONQ.name
    limits = transport.Limits(repetitions=1_000_000, points=1)
    rewrites_circuits = True

    def __init__(self, sampler: Any) -> None:
        super().__init__(sampler)
        self._settings = vars(sampler)
        self._service: Any = self._settings.get("_service")
        is_service = isinstance(self._service, cirq_ionq.Service)
        self.has_queue = is_service and transport.is_unchanged(sampler, "cirq_ionq", "run_sweep")

    def payload(self, job: Sequence[Run]) -> IonJob:
        found = ions.ion_job(job)
        cirq_ionq.Serializer().serialize_single_circuit(_measured(found))
        return found

    def run(self, payload: IonJob) -> Rows:
        result = self.sampler.run(_measured(payload), repetitions=payload.repetitions)
        return _shuffled(result, payload.measurements, seed=None)

    def send(self, payload: IonJob) -> str:
        target = self._settings["_target"]
        job = self._service.create_job(_measured(payload), payload.repetitions, target=target)
        return job.job_id()

    def fetch(self, job_id: str, expected: Sequence[Expected]) -> Rows | Failed:
        """Each job has its own order of rows, which is the same whenever it is fetched."""
        job = self._service.get_job(job_id)
        seconds = self._settings["_timeout_seconds"]
        transport.poll(lambda: job.status() in job.TERMINAL_STATES, job_id, seconds)
        if job.status() in job.UNSUCCESSFUL_STATES:
            failure = vars(job)["_job"].get("failure") or {}
            message = failure.get("message") or failure.get("error")
            return transport.failure(self.vendor, job_id, job.status(), message)
        seed = zlib.crc32(job_id.encode())
        histogram = job.results()
        if isinstance(histogram, cirq_ionq.SimulatorResult):
            own_seed = self._settings["_seed"]
            result = histogram.to_cirq_result(seed=seed if own_seed is None else own_seed)
        else:
            result = histogram.to_cirq_result()
        return _shuffled(result, expected[0].measurements, seed)

    def cancel(self, job_id: str) -> None:
        job = self._service.get_job(job_id)
        if job.status() not in job.TERMINAL_STATES:
            job.cancel()
