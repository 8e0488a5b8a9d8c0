"""What every procedure must do, tried on M/M/1."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from attrs import frozen

from fabcurve._contracts.procedures import Chooser, Context
from fabcurve._findings.estimate import Estimate
from fabcurve._loop.loop import Loop
from fabcurve._loop.store import open_store
from fabcurve._results.study import StudyRecord
from fabcurve._simulation.jobs import Job, Outcome
from fabcurve._simulation.runs import Batch
from fabcurve._studies.registry import Registry, hookimpl
from fabcurve._studies.settings import StudyFile
from fabcurve._studies.study import build_study
from fabcurve.testing._machine import Machine
from fabcurve.testing._subject import Subject, expect, global_seed

_MOST_LOTS = 200_000_000


@frozen
class _Trial:
    result: StudyRecord
    asked: list[Any]
    context: Context
    appraisal: Estimate | None


def _trial(subject: Subject, seed: int) -> _Trial:
    """Run the procedure once. `seed` is the global one. The study's is always the same."""
    asked: list[Any] = []
    outcomes = subject.once("outcomes", dict)

    class Listener:
        @hookimpl
        def fabcurve_batch_proposed(self, batch: Batch) -> None:
            asked.extend(job.key for runs in batch.runs for job in runs.jobs(1.0))

    def run_here(jobs: Sequence[Job]) -> Iterator[list[tuple[int, Outcome]]]:
        for job in jobs:
            if job.key not in outcomes:
                outcomes[job.key] = replicate(job)
        yield [(place, outcomes[job.key]) for place, job in enumerate(jobs)]

    settings = StudyFile(
        simulator={"use": Machine()}, procedure={"use": subject.component}, max_lots=_MOST_LOTS
    )
    study = build_study(settings, subject.builder, "check", None, simulator_only=False)
    replicate: Any = study.replicator
    with open_store(None, {}, {}) as store, global_seed(seed):
        loop = Loop(study, store, run_here, Registry([Listener()], installed=False).hook)
        result, batches = loop.result(), asked.copy()
        if not (isinstance(subject.component, Chooser) and result.best):
            return _Trial(result, batches, loop.context(), None)
        appraisal = loop.drive(subject.component.appraise(loop.context(), result.best, 0.02))
        return _Trial(result, batches, loop.context(), appraisal)


def _first(subject: Subject) -> _Trial:
    return subject.once("trial", lambda: _trial(subject, 1))  # type: ignore[no-any-return]


def finishes_on_a_single_machine(subject: Subject) -> None:
    result = _first(subject).result
    expect(
        result.status == "done",
        f'On M/M/1 it ended "{result.status}". Return Answer(status="done", ...) once the aim is '
        f"reached. {' '.join(result.warnings)}",
    )


def can_be_resumed(subject: Subject) -> None:
    first, second = _first(subject), _trial(subject, 2)
    expect(
        first.asked == second.asked and first.result == second.result,
        "The same replications led to other steps, so a resumed study would differ. Seed any "
        "randomness from context.seed, and keep state in local variables alone.",
    )


def asks_for_each_replication_once(subject: Subject) -> None:
    twins = [key for key, count in Counter(_first(subject).asked).items() if count > 1]
    expect(
        not twins,
        f"{len(twins)} replications were asked for again, and would come back the same. Go on "
        "from the last of `numbers`, or use another `purpose`.",
    )


def mean_agrees_with_theory(subject: Subject) -> None:
    for curve in _first(subject).result.curves:
        if curve.quantity == "mean":
            truth, value = 1 / (1 - np.array(curve.loads)), np.array(curve.value)
            excess = np.abs(value - truth) - 1.5 * np.subtract(curve.high, curve.low)
            worst = int(np.argmax(excess / truth))
            expect(
                excess[worst] <= 0.01 * truth[worst],
                f"At load {curve.loads[worst]:.3g} it gave {value[worst]:.4g}, and the truth, "
                f"{truth[worst]:.4g}, is far outside its band. Check the warm-up, the fit and "
                "the half-widths.",
            )


def scores_its_own_plans(subject: Subject) -> None:
    trial = _first(subject)
    planning = trial.result.planning
    expect(planning and planning.front, "It gave no plans. Return an Answer with `planning`.")
    assert planning is not None
    listed = planning.front[len(planning.front) // 2]
    scored = subject.component.predict(trial.context, planning, np.array(listed.plan))
    ours, theirs = scored.cost_mean, listed.cost_mean
    noise = ours.high - ours.low + theirs.high - theirs.low
    expect(
        abs(ours.value - theirs.value) <= 2 * noise + 0.01 * abs(theirs.value),
        f"`predict` gives a cost of {ours.value:.4g} for a plan that the front lists at "
        f"{theirs.value:.4g}. Keep all that it needs in the Planning.",
    )


def appraises_its_own_choice(subject: Subject) -> None:
    trial = _first(subject)
    expect(trial.result.best, "It chose nothing. Return an Answer with `best`.")
    assert trial.result.best and trial.appraisal
    claimed, again = trial.result.best.objective, trial.appraisal
    expect(
        abs(again.value - claimed.value) <= again.high - again.low + claimed.high - claimed.low,
        f"`appraise` gives {again.value:.4g} for a choice that was said to have "
        f"{claimed.value:.4g}. Take the choice's figure from runs that did not pick it.",
    )


_SHARED = (finishes_on_a_single_machine, can_be_resumed, asks_for_each_replication_once)
RULES = (*_SHARED, mean_agrees_with_theory)
PLANNER_RULES = (*_SHARED, scores_its_own_plans)


CHOOSER_RULES = (*_SHARED, appraises_its_own_choice)
