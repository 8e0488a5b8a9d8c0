"""A comparison's models as one simulator, so that they are design points of one study."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from attrs import evolve, frozen

from fabcurve._api.compare.choices import Appraisal
from fabcurve._api.compare.file import ComparisonPlan
from fabcurve._api.compare.repeats import Names, Repeat, run_repeat
from fabcurve._contracts.executors import RunJobs
from fabcurve._contracts.procedures import Context
from fabcurve._inputs.options import option
from fabcurve._loop.loop import Loop
from fabcurve._loop.store import Store
from fabcurve._simulation.jobs import Outcome
from fabcurve._simulation.replicator import Replicator
from fabcurve._simulation.runs import ReplicationJob
from fabcurve._simulation.simulator import LotLog, ModelInfo, Request, Simulator
from fabcurve._studies.study import Study


@frozen
class AnyOf(Simulator):
    simulators: Mapping[str, Simulator]
    name: str = option(help="Which of them.")

    def describe(self) -> ModelInfo:
        return evolve(self.simulators[self.name].describe(), capacity_is_stated=False)

    def run(self, request: Request) -> LotLog:
        return self.simulators[self.name].run(request)


def joint_study(plan: ComparisonPlan, first: Study | None = None) -> Study:
    simulators = {
        names[0].strip(): study.component("simulator") for names, study in plan.studies.items()
    }
    first = first or next(iter(plan.studies.values()))
    any_of = AnyOf(simulators, name=next(iter(simulators)))
    choice = evolve(first.choices["simulator"], component=any_of)
    files = tuple(path for study in plan.studies.values() for path in study.paths)
    return evolve(first, choices={"simulator": choice}, model=evolve(first.model, files=files))


@frozen
class Dispatch:
    """In a worker, this runs a comparison's jobs: whole studies, and single replications."""

    studies: Mapping[Names, Study]
    replicator: Replicator

    def __call__(self, job: Repeat | Appraisal | ReplicationJob) -> Outcome:
        if isinstance(job, Repeat):
            return run_repeat(self.studies[job.names], job)
        if isinstance(job, Appraisal):
            return job.run(self.studies[job.names])
        return self.replicator(job)

    def prepare(self) -> None:
        for study in self.studies.values():
            study.replicator.prepare()


@frozen
class Session:
    plan: ComparisonPlan
    store: Store
    run_jobs: RunJobs
    hook: Any

    def start(self, names: Names) -> tuple[Loop, Context]:
        """Return a loop with caps of its own, and the context of that model."""
        repeated = self.plan.studies[names]
        # A method's own cap is for its repeats, not for the runs that it is judged by.
        settings = self.plan.settings if self.plan.settings.method else repeated.settings
        study = evolve(joint_study(self.plan, repeated), settings=settings)
        loop = Loop(study, self.store, self.run_jobs, self.hook)
        return loop, loop.drive(loop.context(with_capacity=False).at({"name": names[0]}))
