"""The executor `local`: this machine's cores."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager

from attrs import frozen

from fabcurve.plugin import Executor, Job, JobError, Outcome, RunJobs, Work, hookimpl, option
from fabcurve_plugins.executors.workers.crew import Crew
from fabcurve_plugins.executors.workers.dispatch import Dispatcher, note_retry
from fabcurve_plugins.executors.workers.options import Guarded
from fabcurve_plugins.shared import spare_cores
from fabcurve_plugins.shared.cores import cores

_STARTED_AHEAD = 4
"""Nearly every study's first batch has work for so many. Others start when they are needed."""


@frozen
class Local(Guarded):
    """This machine's cores, one process each."""

    workers: int | None = option(
        default=None,
        help="Processes. Without it, one for each core. From Python, 1 is the calling process.",
        at_least=1,
        at_most=1024,
    )

    @contextmanager
    def start(self, work: Work) -> Iterator[RunJobs]:
        if self.workers == 1 and work.may_run_here and self.time_limit is None:
            yield lambda jobs: ([(n, self._run_here(work, job))] for n, job in enumerate(jobs))
            return
        workers = self.workers or cores()
        crew = Crew(work.packed(with_files=False), self.retries, self.time_limit)
        with ThreadPoolExecutor(workers) as threads, closing(crew), spare_cores.lend(workers):
            crew.start_ahead(min(workers, _STARTED_AHEAD))
            yield Dispatcher(
                work=work,
                submit=lambda jobs, count: threads.submit(crew.run, jobs, count),
                report_of=Future.result,
                slots=lambda: workers,
                chunk_seconds=0.05,
            ).run

    def _run_here(self, work: Work, job: Job) -> Outcome:
        for _ in range(self.retries):
            try:
                return work(job)
            except JobError as error:
                if not error.may_pass:
                    raise
                note_retry(job, error.reason)
        return work(job)


@hookimpl
def fabcurve_executors() -> dict[str, type[Executor]]:
    return {"local": Local}
