"""Cutting a batch into chunks, keeping every worker busy, and passing on what comes back."""

from __future__ import annotations

import logging
import queue
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import cloudpickle
from attrs import frozen

from fabcurve.plugin import InputError, Job, Outcome, Work
from fabcurve_plugins.executors.workers.crew import Report

_LONGEST_CHUNK = 1000
"""This bounds the size of a message, and the work that a kill can lose."""
_CHUNKS_PER_SLOT = 2  # one waits while one runs


def note_retry(job: Job, reason: str) -> None:
    logging.getLogger("fabcurve").warning("%s failed, and was tried again: %s", job.label, reason)


@frozen(kw_only=True)
class Dispatcher:
    work: Work
    submit: Callable[[bytes, int], Any]
    """From pickled jobs and their number to a future of their report."""
    report_of: Callable[[Any], Report]
    slots: Callable[[], int]
    chunk_seconds: float
    """Long enough to hide the cost of a message, and short enough to lose little to a kill."""

    def run(self, jobs: Sequence[Job]) -> Iterator[list[tuple[int, Outcome]]]:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        flying: dict[Any, range] = {}
        sent, lots_per_second = 0, 0.0
        while flying or sent < len(jobs):
            room = _CHUNKS_PER_SLOT * max(self.slots(), 1)
            while sent < len(jobs) and len(flying) < room:
                timely = int(self.chunk_seconds * lots_per_second / jobs[sent].expected_lots)
                size = max(1, min(timely, (len(jobs) - sent) // room, _LONGEST_CHUNK))
                future = self.submit(cloudpickle.dumps(jobs[sent : sent + size]), size)
                flying[future], sent = range(sent, sent + size), sent + size
                future.add_done_callback(finished.put)
            try:
                future = finished.get(timeout=1)
            except queue.Empty:
                continue
            chunk, report = flying.pop(future), self.report_of(future)
            for place, reason in report.retried:
                note_retry(jobs[chunk[place]], reason)
            yield list(zip(chunk, report.outcomes, strict=False))
            if isinstance(report.failure, InputError):
                raise report.failure
            if report.failure:
                raise self.work.failure(jobs[chunk[len(report.outcomes)]], report.failure.reason)
            lots = sum(jobs[place].expected_lots for place in chunk)
            lots_per_second = lots / max(report.seconds, 1e-9)
