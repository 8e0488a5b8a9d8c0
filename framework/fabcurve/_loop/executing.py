"""Starting an executor on a study's work, and replaying a job that failed."""

from __future__ import annotations

import logging
import traceback
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from attrs import frozen

from fabcurve._contracts.executors import Executor, RunJobs
from fabcurve._errors import JobError
from fabcurve._simulation.jobs import Doer, Job, Outcome, Work, job_id
from fabcurve._studies.study import Study
from fabcurve._studies.versions import essential_versions, library_versions

_log = logging.getLogger("fabcurve")


@frozen(kw_only=True)
class Caller:
    """Who runs the study, and so how to advise them of a failure."""

    advice: str = 'To repeat it in this process, make the same call with replay="{id}".'
    replay: str | None = None
    may_run_here: bool = True


@contextmanager
def executing(
    executor: Executor, doer: Doer, studies: Iterable[Study], caller: Caller
) -> Iterator[RunJobs]:
    studies = list(studies)
    entries = [entry for study in studies for entry in study.entries if entry.kind != "executor"]
    work = Work(
        doer=doer,
        seed=studies[0].settings.seed,
        advice=caller.advice,
        files=tuple(path for study in studies for path in study.paths),
        code=tuple(entry.code for entry in entries if entry.code),
        versions=essential_versions(entries),
        libraries=library_versions(entries),
        may_run_here=caller.may_run_here,
    )
    awaited = {caller.replay.strip().lower()} if caller.replay else set()

    def replaying(jobs: Sequence[Job]) -> Iterator[list[tuple[int, Outcome]]]:
        for job in jobs:
            if job_id(job) in awaited:
                awaited.clear()
                _replay(work, job)
        return run_jobs(jobs)

    with executor.start(work) as run_jobs:
        yield replaying if awaited else run_jobs
    if awaited:
        _log.warning("Nothing was replayed: no replication still to run was %s.", caller.replay)


def _replay(work: Work, job: Job) -> None:
    """Run the job again in this process, where a debugger can stop it."""
    try:
        work(job)
    except JobError as error:
        traceback.print_exception(error.__cause__ or error)
        raise
    _log.warning("%s did not fail this time, so the study goes on.", job.label)
