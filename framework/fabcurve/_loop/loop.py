"""The one loop: a procedure proposes, an executor simulates, the store remembers."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import attrs

from fabcurve._contracts.executors import RunJobs
from fabcurve._contracts.procedures import Context, Planner, Steps
from fabcurve._errors import InputError, RunError, located
from fabcurve._findings.findings import NO_FINDINGS
from fabcurve._findings.status import Stage
from fabcurve._loop.models import StudyModels
from fabcurve._loop.station_tally import StationTally
from fabcurve._loop.store import Goal, Store, open_store
from fabcurve._results.answer import Answer
from fabcurve._results.saved_tables import Origin
from fabcurve._results.study import StudyRecord
from fabcurve._simulation.jobs import Job, Outcome
from fabcurve._simulation.points import Variation
from fabcurve._simulation.replicator import CAUSES, STATIONS, UNDERSTOOD
from fabcurve._simulation.runs import Batch, Replication, ReplicationJob, Runs
from fabcurve._studies.identity import describe_study, fingerprint
from fabcurve._studies.registry import Registry
from fabcurve._studies.study import Study
from fabcurve._studies.versions import all_versions

T = TypeVar("T")

CLOSED_DAYS_LEFT_OUT = (
    "The factory's closed days (holidays) are left out. They have dates, so they count only in a "
    "run that begins at a date, given as `now`."
)


@contextmanager
def private_loop(study: Study, listeners: Sequence[object] = ()) -> Iterator[Loop]:
    """Yield a loop that runs in this process, keeps nothing, and tells only these listeners."""

    def run_here(jobs: Sequence[Any]) -> Iterator[list[tuple[int, Outcome]]]:
        yield [(place, study.replicator(job)) for place, job in enumerate(jobs)]

    with open_store(None, {}, {}) as store:
        yield Loop(study, store, run_here, Registry(listeners, installed=False).hook)


def from_store_or_run(
    jobs: Sequence[Job], store: Store, run_jobs: RunJobs
) -> Iterator[tuple[dict[int, Outcome], bool]]:
    """Yield outcomes by place: first those that were stored (True), then others as they are
    stored.
    """
    stored = {place: outcome for place, job in enumerate(jobs) if (outcome := store.find(job))}
    yield stored, True
    missing = [place for place in range(len(jobs)) if place not in stored]
    # Longest first, so that no worker is left alone with a long job at the end.
    missing.sort(key=lambda place: -jobs[place].expected_lots)
    for chunk in run_jobs([jobs[place] for place in missing]) if missing else ():
        finished = {missing[index]: outcome for index, outcome in chunk}
        store.add((jobs[place], outcome) for place, outcome in finished.items())
        yield finished, False


class CapReached(RunError):
    """A study has reached one of its caps. The message ends a sentence that says what stopped."""


class Loop:
    def __init__(self, study: Study, store: Store, run_jobs: RunJobs, hook: Any) -> None:
        self._study = study
        self._store = store
        self._run_jobs = run_jobs
        self._hook = hook
        self._best = Answer()
        self._on_progress: Callable[[StudyRecord], None] | None = None
        self._stage = ""
        self._cap = ""
        self._first_log = ""
        procedure = study.choices.get("procedure")
        self._budget: int | None = procedure.component.most_lots() if procedure else None
        self._models = StudyModels(study)
        self._stations = StationTally()
        self._has_dates = False
        self.lots = 0
        self.replications = 0
        self.stages: list[Stage] = []

    @property
    def notes(self) -> list[str]:
        if not (error := self._models.error_of_search) or self._best.surface:
            return []
        return [
            f"The capacity was found by simulation, to about {error:.1%}. "
            "Loads are shares of that estimate, so near capacity rely on the release rates."
        ]

    def result(
        self,
        goals: Sequence[Goal] = (),
        inherited: Sequence[Replication] = (),
        on_progress: Callable[[StudyRecord], None] | None = None,
        *,
        is_inherited: bool = False,
    ) -> StudyRecord:
        """Return the procedure's answer, or its best so far if a cap on effort comes first."""
        study, self._on_progress = self._study, on_progress
        self._tell_progress()
        try:
            with located(file=study.file):
                context = attrs.evolve(
                    self.context(with_capacity=study.component("procedure").needs_capacity),
                    aims=tuple(aim for aim, _ in goals),
                    extras=tuple(extras for _, extras in goals),
                    inherited=inherited,
                    is_inherited=is_inherited,
                )
                answer: Answer = self.drive(study.component("procedure").steps(context))
            if not isinstance(answer, Answer):
                raise RunError("the procedure ended with no Answer. Return one from `steps`.")
            if self._cap and self._budget is not None:  # part of its budget is unspent
                self._best = answer
                raise CapReached(self._cap)
        except CapReached as cap:
            reached = "short of its aim" if self.stages else "before the first fit"
            if self._best.target:
                reached = "short of the precision"
            warnings = (f"The study stopped {reached}, {cap}", *self._best.warnings)
            answer = attrs.evolve(self._best, status="short", warnings=warnings)
        return self._as_result(answer)

    def _tell_progress(self) -> None:
        if self._on_progress is not None:
            self._on_progress(self._as_result(self._best))

    def _as_result(self, answer: Answer) -> StudyRecord:
        study = self._study
        doubts = [check for check in answer.checks if check.outcome in ("incomplete", "failed")]
        has_failed = answer.status == "done" and any(check.outcome == "failed" for check in doubts)
        warnings, findings = (
            [*answer.warnings, *(check.detail for check in doubts)],
            answer.findings,
        )
        has_results = answer.curves or answer.planning or findings != NO_FINDINGS
        if self._capacity_matters(answer):
            warnings += self.notes
        elif self.notes and has_results:
            findings = attrs.evolve(findings, notes=(*findings.notes, *self.notes))
        if study.model.has_closed_days and not self._has_dates and has_results:
            findings = attrs.evolve(findings, notes=(*findings.notes, CLOSED_DAYS_LEFT_OUT))
        if study.model.notes and has_results:
            findings = attrs.evolve(findings, notes=(*findings.notes, *study.model.notes))
        warnings += [*study.model.doubts, *study.settings.caveats]
        return StudyRecord(
            name=study.name,
            status="short" if has_failed else answer.status,
            replications=self._counted(answer),
            lots=self.lots,
            capacity=self._models.known_capacity(Variation()),
            time_unit=study.model.time_unit,
            precision=answer.precision,
            target=answer.target,
            warnings=tuple(dict.fromkeys(warnings)),
            checks=tuple(answer.checks),
            understood=tuple(filter(None, (*study.understood, self._first_log))),
            products=tuple(study.model.products),
            design=tuple(answer.design),
            stages=tuple(self.stages),
            study=describe_study(study),
            versions=all_versions(study.entries),
            curves=tuple(answer.curves),
            bottleneck=study.model.bottleneck,
            planning=answer.planning,
            own_findings=findings,
            stations=self._stations.times((point.load for point in answer.design), study.model),
            causes=self._stations.causes(point.load for point in answer.design),
            surface=answer.surface,
            best=answer.best,
            choices=tuple(answer.front),
            origin=_origin(study) if isinstance(study.component("procedure"), Planner) else None,
        )

    def _capacity_matters(self, answer: Answer) -> bool:
        """Say whether the error of a capacity that was found by simulation deserves a warning.

        It does for a model that is code, which may hold stops that the search never met. Otherwise
        it does if it would move a curve, at its top load, by more than the precision.
        """
        if not self._study.model.declarative:
            return True
        if answer.surface or not (answer.curves and answer.curves[0].continuous):
            return False
        loads, times = answer.curves[0].loads[-2:], answer.curves[0].value[-2:]
        steepness = math.log(times[1] / times[0]) / math.log(loads[1] / loads[0])
        return abs(steepness) * self._models.error_of_search > (answer.target or 0)

    def context(self, *, with_capacity: bool = True) -> Context:
        model = self._study.model
        return Context(
            model=model,
            capacity=self.find_capacity() if with_capacity else model.capacity or math.nan,
            components=self._study.helpers,
            seed=self._study.settings.seed,
            lots_simulated=lambda: self.lots,
            max_lots=self._study.settings.max_lots,
            max_replications=self._study.settings.max_replications,
            replications_simulated=lambda: self.replications,
            models=self._models,
        )

    def find_capacity(self) -> float:
        return self.drive(self._models.capacity(Variation()))

    def _jobs(self, runs: Runs) -> Iterator[ReplicationJob]:
        variation = Variation(runs.options, runs.mix)
        self._models.describe(variation)  # so that one that is invalid never reaches a worker
        return runs.jobs(
            None if runs.load is None else self.drive(self._models.capacity(variation))
        )

    def drive(self, steps: Steps[T]) -> T:
        reply: Any = None
        while True:
            try:
                step = steps.send(reply)
            except StopIteration as stop:
                return stop.value  # type: ignore[no-any-return]
            if isinstance(step, Answer):
                self._best, reply = step, []
                replications = self._counted(step)
                self.stages.append(Stage(self._stage, replications, self.lots, step.precision))
                self._tell_progress()
                self._hook.fabcurve_model_fitted(answer=step)
            else:
                reply = self._simulate(self._within_cap(step))

    def _within_cap(self, batch: Batch) -> Batch:
        """Return the batch, or the same share of each of its runs if the cap allows only that."""
        if self._cap:
            raise CapReached(self._cap)
        counts = [max(0, runs.numbers.stop - runs.numbers.start) for runs in batch.runs]
        firsts = [next(self._jobs(runs), None) for runs in batch.runs]
        lots = sum(n * job.expected_lots for n, job in zip(counts, firsts, strict=True) if job)
        if not lots:
            raise RunError(f'the procedure proposed an empty batch in "{batch.stage}".')
        if self._budget is not None and self.lots + lots > self._budget:
            raise InputError(
                f'is too small: "{batch.stage}" needs {self.lots + lots:,} lots. Raise it.',
                key="procedure.budget",
            )
        settings = self._study.settings
        share, cap = min(
            ((settings.max_lots - self.lots) / lots, "max_lots"),
            ((settings.max_replications - self.replications) / sum(counts), "max_replications"),
        )
        if share >= 1:
            return batch
        self._cap = (
            f"at its cap of {cap} = {getattr(settings, cap):,}. Raise that at the top of the "
            "file, and run again to go on from here."
        )
        parts = [
            attrs.evolve(runs, numbers=runs.numbers[: int(share * count)])
            for runs, count in zip(batch.runs, counts, strict=True)
            if share * count >= 1
        ]
        if not (parts and batch.divisible):
            raise CapReached(self._cap)
        return attrs.evolve(batch, runs=parts)

    def _simulate(self, batch: Batch) -> list[Replication]:
        """Return the batch's replications in its own order, whichever finished first."""
        self._stage = batch.stage
        jobs = [job for runs in batch.runs for job in self._jobs(runs)]
        self._hook.fabcurve_batch_proposed(batch=batch, lots=sum(j.expected_lots for j in jobs))
        done: dict[int, Replication] = {}
        for chunk, stored in from_store_or_run(jobs, self._store, self._run_jobs):
            for place, outcome in chunk.items():
                done[place] = self._accept(jobs[place], outcome, stored=stored)
        in_order = [done[place] for place in range(len(jobs))]
        for done_run in in_order:
            understood = done_run.summary.pop(UNDERSTOOD, "")
            self._first_log = self._first_log or understood
            self._stations.add(
                done_run.runs, done_run.summary.pop(STATIONS, {}), done_run.summary.pop(CAUSES, {})
            )
            self._has_dates |= done_run.runs.now is not None
        return in_order

    def _accept(self, job: ReplicationJob, outcome: Outcome, *, stored: bool) -> Replication:
        replication = Replication(job.runs, job.number, outcome.lots, json.loads(outcome.summary))
        self.lots += outcome.lots
        self.replications += 1
        self._hook.fabcurve_replication_finished(replication=replication, stored=stored)
        return replication

    def _counted(self, answer: Answer) -> int:
        """Return the replications behind an answer. Unless it tells, they are all that were run."""
        in_design = sum(point.replications for point in answer.design)
        return answer.replications or in_design or self.replications


def _origin(study: Study) -> Origin:
    tables = attrs.asdict(study.settings, recurse=False)
    return Origin.of(tables, study.folder, fingerprint(study))
