"""What every executor must do."""

from __future__ import annotations

from attrs import frozen

from fabcurve._errors import JobError, RunError
from fabcurve._simulation.jobs import Outcome, Work
from fabcurve.testing._subject import Subject, expect


@frozen
class _Job:
    number: int
    expected_lots: int = 1

    @property
    def label(self) -> str:
        return f"job {self.number}"

    @property
    def key(self) -> tuple[str, str, int, str]:
        return "check", "", self.number, ""


class _Echo:
    def __call__(self, job: _Job) -> Outcome:
        if job.number < 0:
            raise JobError("this job always fails.")
        return Outcome(job.number, "{}")

    def prepare(self) -> None:
        pass


def each_job_comes_back_once(subject: Subject) -> None:
    with subject.component.start(Work(doer=_Echo())) as run_jobs:
        for numbers in (range(100, 140), range(7, 8)):
            found = [pair for chunk in run_jobs(list(map(_Job, numbers))) for pair in chunk]
            expect(
                sorted((place, outcome.lots) for place, outcome in found)
                == list(enumerate(numbers)),
                "Yield each job once, with its position in the batch at hand and its own outcome.",
            )


def a_failure_stops_the_batch(subject: Subject) -> None:
    message = ""
    try:
        with subject.component.start(Work(doer=_Echo())) as run_jobs:
            list(run_jobs([_Job(1), _Job(-1), _Job(2)]))
    except RunError as error:
        message = str(error)
    expect(
        "job -1" in message,
        "A job that failed was dropped or not named, and dropping biases the estimate. Let its "
        "error through, or raise work.failure(job, reason).",
    )


RULES = (each_job_comes_back_once, a_failure_stops_the_batch)
