"""Sends a batch's jobs and waits for them, such that whatever was sent can still be collected."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import signal
import threading
from collections.abc import Iterator, MutableMapping, Sequence
from typing import Any

from cirq_diag import limits, parallel
from cirq_diag.sampling import waiting
from cirq_diag.sampling.batch import Batch, Job
from cirq_diag.sampling.submission import Submission
from cirq_diag.transports.transport import Expected, Failed, Rows, Transport, shapes_of


@contextlib.contextmanager
def _holding_interrupts() -> Iterator[None]:
    """Lets a first Ctrl-C wait until a job's id, or its rows, are noted. A second one does not."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    held = []

    def hold(*_: object) -> None:
        held.append(KeyboardInterrupt())
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if held:
        raise held[0]


def _check_rows(job_id: str, rows: Rows, expected: Sequence[Expected]) -> None:
    shapes = [{key: bits.shape[1:] for key, bits in result.records.items()} for result in rows]
    if shapes != [shapes_of(point.measurements) for point in expected]:
        raise ValueError(
            f"The job {job_id} has other points or measurements than this submission sent. Collect "
            "it with a sampler for the account that submitted it."
        )


class Delivery:
    """A batch on its way.

    Args:
        batch: Any of its jobs may have been sent or read before.
        transport: The way to the vendor.
        unclaimed: By their jobs' ids, rows that were read and have not reached the user yet. It
            outlasts the delivery, for vendors that hand rows out only once.
    """

    def __init__(
        self, batch: Batch, transport: Transport, unclaimed: MutableMapping[str, Rows]
    ) -> None:
        self._batch = batch
        self._transport = transport
        self._unclaimed = unclaimed
        self._jobs = list(batch.jobs)
        self._sending = threading.Lock()

    @property
    def batch(self) -> Batch:
        return dataclasses.replace(self._batch, jobs=tuple(self._jobs))

    def submission(self) -> Submission:
        """Returns the batch so far. Rows that the vendor still has stay there."""

        def kept(job: Job) -> Job:
            is_held = job.id is None or self._transport.reads_once
            return job if is_held else job._replace(rows=None)

        with self._sending:
            return Submission(dataclasses.replace(self._batch, jobs=tuple(map(kept, self._jobs))))

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        """Gives any exception the submission, if anything was sent."""
        try:
            yield
        except BaseException as error:
            submission = self.submission()
            if sent := sum(job.is_sent for job in self._jobs):
                ids = f" ({limits.brief(', '.join(submission.job_ids))})" * bool(submission.job_ids)
                seen: Any = waiting.as_seen(error)
                seen.submission = submission
                seen.add_note(
                    f"{sent} of {len(self._jobs)} jobs were sent{ids}, and none was cancelled. "
                    "This exception's `submission` holds them, and cirq.to_json saves it. Pass it "
                    "to the sampler's collect, with partial=True for what is there, or to cancel."
                )
            raise

    def _note(self, index: int, rows: Rows) -> None:
        job = self._jobs[index]
        if len(rows) != (points := sum(1 for _ in job.points())):
            raise ValueError(f"The sampler returned {len(rows)} results for {points} points.")
        self._jobs[index] = job._replace(rows=rows)

    def send(self, payloads: Sequence[Any], may_wait: bool = False) -> None:
        """Sends every job. With `may_wait`, no more are in the queue than the vendor allows."""
        transport = self._transport
        queued = collections.deque[int]()
        for index, payload in enumerate(payloads):
            if not transport.has_queue:
                self._note(index, transport.run(payload))
                continue
            if may_wait and len(queued) >= transport.limits.waiting:
                self._read(queued.popleft(), partial=False)
            with self._sending, _holding_interrupts():
                parallel.stop_if_abandoned()
                self._jobs[index] = self._jobs[index]._replace(id=transport.send(payload))
            queued.append(index)

    def _fetched(self, job_id: str, expected: Sequence[Expected]) -> Rows | Failed:
        if job_id in self._unclaimed:
            return self._unclaimed[job_id]
        try:
            rows = self._transport.fetch(job_id, expected)
        except Exception as error:
            error.add_note(f"It came from reading the job {job_id}.")
            raise
        if self._transport.reads_once and not isinstance(rows, Failed):
            self._unclaimed[job_id] = rows
        return rows

    def _read(self, index: int, partial: bool) -> None:
        job = self._jobs[index]
        if job.id is None or job.rows is not None:
            return
        expected = self._batch.expected(job)
        rows = self._fetched(job.id, expected)
        if not isinstance(rows, Failed):
            _check_rows(job.id, rows, expected)
            self._note(index, rows)
        elif not partial:
            rows.error.add_note(f"The job {job.id} has no rows.")
            raise rows.error

    def _check_vendor(self) -> None:
        transport = self._transport
        is_queued = any(job.id is not None and job.rows is None for job in self._jobs)
        if is_queued and not (transport.has_queue and transport.vendor == self._batch.vendor):
            raise ValueError(
                f"This submission's jobs are at {self._batch.vendor}, and this sampler runs on "
                f"{transport.vendor if transport.has_queue else 'a simulator'}."
            )

    def wait(self, partial: bool = False) -> None:
        """Reads every job. With `partial`, one that has failed or was never sent is passed over."""
        self._check_vendor()
        if not partial and (unsent := sum(not job.is_sent for job in self._jobs)):
            raise ValueError(
                f"{unsent} of this submission's {len(self._jobs)} jobs failed or were never sent. "
                "Collect the others with partial=True."
            )
        for index in range(len(self._jobs)):
            self._read(index, partial)
        if all(job.rows is not None for job in self._jobs):
            for job in self._jobs:
                self._unclaimed.pop(job.id or "", None)

    def run(self, payloads: Sequence[Any]) -> None:
        self.send(payloads, may_wait=True)
        self.wait()

    async def run_async(self, payloads: Sequence[Any]) -> None:
        """As `run`. Other tasks go on, unless the sampler itself keeps them waiting."""
        if self._transport.has_queue:
            await waiting.in_own_thread(lambda: self.run(payloads))
        elif waiting.is_in_duet():
            for index, payload in enumerate(payloads):
                self._note(index, await self._transport.run_async(payload))
        else:
            self.run(payloads)

    def cancel(self) -> None:
        """Tries every job, and then raises the first error."""
        self._check_vendor()
        errors = []
        for job in self._jobs:
            if job.id is not None and job.rows is None:
                try:
                    self._transport.cancel(job.id)
                except Exception as error:
                    errors.append(error)
        if errors:
            raise errors[0]
