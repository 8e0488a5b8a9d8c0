"""Worker processes that run chunks of jobs, and try a job again where that can help."""

from __future__ import annotations

import threading
import time
from contextlib import suppress

from attrs import Factory, define

from fabcurve.plugin import InputError, JobError, Outcome, RunError
from fabcurve_plugins.executors.workers.process import Process


@define
class Report:
    """How a chunk went. A failure belongs to the job after the last outcome."""

    outcomes: list[Outcome] = Factory(list)
    seconds: float = 0.0
    retried: list[tuple[int, str]] = Factory(list)
    """The places in the chunk, and the reasons."""
    failure: JobError | InputError | None = None


class Crew:
    """A crew keeps worker processes. Each thread that calls `run` gets one to itself."""

    def __init__(self, packed_work: bytes, retries: int, time_limit: float | None) -> None:
        self._packed_work = packed_work
        self._retries = retries
        self._time_limit = time_limit
        self._lock = threading.Lock()
        self._idle: list[Process] = []
        self._busy: set[Process] = set()
        self._last_use = time.monotonic()
        self.is_closed = False

    @property
    def idle_seconds(self) -> float:
        return 0 if self._busy else time.monotonic() - self._last_use

    def start_ahead(self, count: int) -> None:
        """Start processes now, so that they are ready by the time that there are jobs."""
        with suppress(OSError):  # `run` tries again, and reports it
            for _ in range(count):
                self._idle.append(Process(self._time_limit))

    def run(self, packed_jobs: bytes, count: int) -> Report:
        report, tries = Report(), 0
        while True:
            before = len(report.outcomes)
            failure = self._attempt(packed_jobs, count, report)
            tries = 1 if len(report.outcomes) > before else tries + 1
            if not (isinstance(failure, JobError) and failure.may_pass) or tries > self._retries:
                report.failure = failure
                return report
            report.retried.append((len(report.outcomes), failure.reason))

    def _attempt(
        self, packed_jobs: bytes, count: int, report: Report
    ) -> JobError | InputError | None:
        process, failure = self._take(), None
        if not process.has_work:
            process.has_work = True
            process.send((self._packed_work, self._time_limit is not None))
            failure = process.receive(timed=False)
        if failure is None:
            process.send((packed_jobs, len(report.outcomes)))
        start = time.perf_counter()
        while failure is None and len(report.outcomes) < count:
            reply = process.receive(timed=True)
            if isinstance(reply, Outcome):
                report.outcomes.append(reply)
            else:
                failure = reply
        report.seconds += time.perf_counter() - start
        if failure is not None:
            process.stop()  # the fault may have spoiled it
        with self._lock:
            self._busy.discard(process)
            self._idle += [process] if failure is None else []
            self._last_use = time.monotonic()
        return failure

    def _take(self) -> Process:
        with self._lock:
            if self.is_closed:
                raise RunError("the study has stopped.")
            while self._idle and not self._idle[-1].is_alive:
                self._idle.pop().stop()
            try:
                process = self._idle.pop() if self._idle else Process(self._time_limit)
            except OSError as error:
                raise RunError(f"a worker process could not be started: {error}.") from error
            self._busy.add(process)
            return process

    def close(self) -> None:
        with self._lock:
            self.is_closed, processes = True, [*self._idle, *self._busy]
        for process in processes:
            process.dismiss()
        for process in processes:
            process.stop()
