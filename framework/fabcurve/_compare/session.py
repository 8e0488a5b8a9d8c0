"""One executor and one store, shared by the studies of a comparison."""

from __future__ import annotations

import json
import time
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from attrs import frozen

from fabcurve._compare.file import Plan
from fabcurve._errors import FabcurveError, JobError
from fabcurve._jobs import Job, Outcome
from fabcurve._loop import Loop, private_loop
from fabcurve._result import Result
from fabcurve._store import Store
from fabcurve._study import Study
from fabcurve._work import RunJobs

Names = tuple[str, ...]


@frozen
class Repeat:
    """A whole study, run with a seed of its own."""

    number: int
    capacity: float
    loads: tuple[float, ...]
    load_count: int
    product: str | None
    effort: tuple[int | str, ...]
    """The caps and the procedure's `extras`. They may change in a folder, and change a repeat."""
    expected_lots: int = 10**9  # always worth a message of its own

    @property
    def label(self) -> str:
        return f"repeat {self.number}"

    @property
    def key(self) -> tuple[str, str, int, str]:
        return "repeat", "", self.number, json.dumps(self.effort)


@frozen
class Addressed:
    """A job for one of the studies."""

    names: Names
    job: Any

    @property
    def expected_lots(self) -> int:
        return int(self.job.expected_lots)

    @property
    def label(self) -> str:
        return f"{self.job.label} of {' / '.join(self.names)}"

    @property
    def key(self) -> tuple[str, str, int, str]:
        purpose, point, number, settings = self.job.key
        return f"{json.dumps(self.names)} {purpose}", point, number, settings


@frozen
class Dispatch:
    """The workers' side."""

    studies: Mapping[Names, Study]

    def __call__(self, addressed: Addressed) -> Outcome:
        study, job = self.studies[addressed.names], addressed.job
        if not isinstance(job, Repeat):
            return study.replicator(job)
        try:
            return _repeat(study, job)
        except FabcurveError as error:
            may_pass = isinstance(error, JobError) and error.may_pass
            raise JobError(str(error), may_pass=may_pass) from error

    def prepare(self) -> None:
        for study in self.studies.values():
            study.replicator.prepare()


def _repeat(study: Study, repeat: Repeat) -> Outcome:
    seed = (study.settings.seed << 32) + 1 + repeat.number
    study = attrs.evolve(
        study,
        settings=attrs.evolve(study.settings, seed=seed),
        model=attrs.evolve(study.model, capacity=repeat.capacity),
    )
    study.replicator.warm_up()
    start = time.perf_counter()
    with private_loop(study) as loop:
        result = loop.result()
    summary = {
        "seconds": time.perf_counter() - start,
        "status": result.status,
        "design": "/".join(str(point.replications) for point in result.design),
        **_estimates(result, repeat),
    }
    return Outcome(result.lots, json.dumps(summary, allow_nan=False))


def _estimates(result: Result, repeat: Repeat) -> dict[str, Any]:
    if not result.curves:
        return {}
    first = result.curves[0]
    loads = list(first.loads)
    if first.continuous:
        even = np.round(np.linspace(loads[0], loads[-1], repeat.load_count), 9).tolist()
        loads = list(repeat.loads) or even
    estimates = {"mean": result.mean(loads, repeat.product)}
    for curve in result.curves:
        if curve.percentile is not None and curve.shown and curve.product is None:
            estimates[str(curve.percentile)] = result.percentile(
                curve.percentile, loads, repeat.product
            )
    return {"loads": loads, "estimates": {k: np.array(v).tolist() for k, v in estimates.items()}}


@frozen
class _Shelf:
    """One study's part of the store."""

    store: Store
    names: Names

    def find(self, job: Job) -> Outcome | None:
        return self.store.find(Addressed(self.names, job))

    def add(self, finished: Any) -> None:
        self.store.add((Addressed(self.names, job), outcome) for job, outcome in finished)


@frozen
class Session:
    plan: Plan
    store: Store
    run_jobs: RunJobs
    hook: Any

    def loop(self, names: Names) -> Loop:
        def run_jobs(jobs: Sequence[Job]) -> Any:
            return self.run_jobs([Addressed(names, job) for job in jobs])

        # A method's own cap is for its repeats, not for the runs that it is judged by.
        study = self.plan.studies[names]
        if self.plan.settings.method:
            study = attrs.evolve(study, settings=self.plan.settings)
        return Loop(study, _Shelf(self.store, names), run_jobs, self.hook)

    def outcomes(self, jobs: Sequence[Addressed]) -> list[Outcome]:
        """From the store where it has them."""
        done = {place: found for place, job in enumerate(jobs) if (found := self.store.find(job))}
        missing = [place for place in range(len(jobs)) if place not in done]
        self.hook.fabcurve_repeat_finished(done=len(done), total=len(jobs))
        for chunk in self.run_jobs([jobs[place] for place in missing]) if missing else ():
            self.store.add((jobs[missing[index]], outcome) for index, outcome in chunk)
            done |= {missing[index]: outcome for index, outcome in chunk}
            self.hook.fabcurve_repeat_finished(done=len(done), total=len(jobs))
        return [done[place] for place in range(len(jobs))]
