"""The executor `local`: this machine's cores."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from attrs import frozen

from fabcurve.plugin import Executor, Job, Outcome, RunJobs, Work, hookimpl, option


@frozen
class Local(Executor):
    """This machine's cores, one process each."""

    workers: int | None = option(
        default=None,
        help="Processes. Without it, one for each core; with 1, the calling process.",
        at_least=1,
        at_most=1024,
    )

    @contextmanager
    def start(self, work: Work) -> Iterator[RunJobs]:
        def run_here(jobs: Sequence[Job]) -> Iterator[list[tuple[int, Outcome]]]:
            return ([(place, work(job))] for place, job in enumerate(jobs))

        workers = self.workers or _cores()
        if workers == 1:
            yield run_here
        else:
            from fabcurve_plugins.executors._pool import Pool

            with closing(Pool(work, workers)) as pool:
                yield pool.run


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@hookimpl
def fabcurve_executors() -> dict[str, type[Executor]]:
    return {"local": Local}
