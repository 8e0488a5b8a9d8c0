"""Methods side by side: many repeats of each, scored against the truth."""

from __future__ import annotations

import functools
import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve

from fabcurve._api.compare.choices import score_choices
from fabcurve._api.compare.progress import Course, progress_findings
from fabcurve._api.compare.repeats import Names, Repeat
from fabcurve._api.compare.session import Session
from fabcurve._api.compare.truth import Truth, exact_truth, reference_truth
from fabcurve._arrays import Floats
from fabcurve._contracts.procedures import Chooser
from fabcurve._errors import RunError
from fabcurve._findings.findings import Findings
from fabcurve._kinds.comparisons.methods import Figure, LoadScore, Score
from fabcurve._kinds.comparisons.record import ComparisonRecord
from fabcurve._kinds.curves.fitted import percentile_label
from fabcurve._loop.loop import from_store_or_run
from fabcurve._simulation.jobs import Job, Outcome
from fabcurve._studies.code_digest import code_digest
from fabcurve._studies.study import Study

_LOADS_WITH_THEORY, _LOADS_WITHOUT = 46, 10
"""Without theory, the truth at each load takes long runs, so there are fewer."""

Repeats = list[dict[str, Any]]


def compare_methods(session: Session) -> ComparisonRecord:
    plan = session.plan
    scores: list[Score] = []
    choices: list[Findings] = []
    courses: list[Course] = []
    notes: list[str] = []
    warnings: list[str] = []
    for model in dict.fromkeys(names[0] for names in plan.studies):
        entrants = [names for names in plan.studies if names[0] == model]
        first = plan.studies[entrants[0]]
        if isinstance(first.component("procedure"), Chooser):
            results = _run_repeats(session, entrants, first.model.capacity, has_theory=False)
            answered = _answered(results, "best", warnings)
            precision, outcomes = (
                plan.settings.reference_precision,
                functools.partial(_outcomes, session),
            )
            known = plan.known_best.get(model)
            found, own_courses = score_choices(plan.studies, answered, precision, outcomes, known)
            choices.append(found)
            courses += own_courses
            continue
        loop, context = session.start(entrants[0])
        simulator, product = plan.studies[entrants[0]].component("simulator"), plan.settings.product
        has_theory = product is None and simulator.exact_mean(0.5) is not None
        results = _run_repeats(session, entrants, context.capacity, has_theory)
        answered = _answered(results, "loads", warnings)
        every = [repeat for repeats in answered.values() for repeat in repeats]
        loads = sorted({load for repeat in every for load in repeat["loads"]})
        levels = sorted(
            {float(key) for repeat in every for key in repeat["estimates"] if key != "mean"}
        )
        truth = exact_truth(simulator, loads, levels) if has_theory else None
        if truth is None:
            aim = plan.settings.reference_precision
            truth, reached, doubted = reference_truth(loop, context, loads, levels, product, aim)
            notes += [f"{model}: {doubt}" for doubt in doubted]
            notes.append(f"The truth for {model} is from {loop.lots:,} lots, to {reached:.2%}.")
            if reached > aim:
                warnings.append(f"The truth for {model} stopped short at its cap. Raise max_lots.")
        notes += [f"{model}: {note}" for note in loop.notes]
        for names, repeats in answered.items():
            scores += _scores(names, repeats, truth, levels)
            courses += [
                _course(names, repeat, truth, plan.settings.solved_within) for repeat in repeats
            ]
    rows = [row for choice in choices for row in choice.tables["choices"]]
    return ComparisonRecord(
        name=plan.name,
        status="short" if warnings else "done",
        warnings=tuple(warnings),
        notes=(
            *notes,
            "Standard errors stand in brackets." if scores else "Each ± is a 95% interval.",
        ),
        own_findings=evolve(
            sum(choices, Findings()), views=None, tables={"choices": rows} if rows else {}
        )
        + progress_findings(courses),
        scores=tuple(scores),
    )


def _effort(study: Study) -> tuple[int | str, ...]:
    extras = sorted(study.component("procedure").extras())
    code = filter(None, [code_digest(study, study.choices)])
    return study.settings.max_lots, study.settings.max_replications, *extras, *code


def _run_repeats(
    session: Session, entrants: Sequence[Names], capacity: float | None, has_theory: bool
) -> dict[Names, Repeats]:
    settings = session.plan.settings
    count = _LOADS_WITH_THEORY if has_theory else _LOADS_WITHOUT
    effort = {names: _effort(session.plan.studies[names]) for names in entrants}
    jobs = [
        Repeat(names, number, capacity, settings.loads, count, settings.product, effort[names])
        for number in range(settings.repeats)
        for names in entrants
    ]
    results: dict[Names, Repeats] = {names: [] for names in entrants}
    for job, outcome in zip(jobs, _outcomes(session, jobs), strict=True):
        results[job.names].append(
            json.loads(outcome.summary) | {"lots": outcome.lots, "repeat": job.number + 1}
        )
    return results


def _outcomes(session: Session, jobs: Sequence[Job]) -> list[Outcome]:
    done: dict[int, Outcome] = {}
    for chunk, _ in from_store_or_run(jobs, session.store, session.run_jobs):
        done |= chunk
        session.hook.fabcurve_repeat_finished(done=len(done), total=len(jobs))
    return [done[place] for place in range(len(jobs))]


def _answered(
    results: Mapping[Names, Repeats], key: str, warnings: list[str]
) -> dict[Names, Repeats]:
    answered = {
        names: [repeat for repeat in repeats if key in repeat] for names, repeats in results.items()
    }
    for names, repeats in results.items():
        warnings += _shortfalls(names, repeats, answered[names])
    return answered


def _shortfalls(names: Names, repeats: Repeats, answered: Repeats) -> Iterator[str]:
    who = f"{names[1]} on {names[0]}"
    if len(answered) < 2:
        raise RunError(f"{who} gave no answer ({repeats[0]['status']}). Run it alone to see why.")
    if len(answered) < len(repeats):
        yield f"{who} gave no answer in {len(repeats) - len(answered)} repeats, left unscored."
    if short := sum(repeat["status"] != "done" for repeat in answered):
        yield f"{who} ended short of its aim in {short} repeats, which are scored all the same."


def _course(names: Names, repeat: Mapping[str, Any], truth: Truth, solved: float) -> Course:
    """Score one repeat's curve of the mean, at the end and at each fit on the way."""
    exact = np.array([truth[load][0] for load in repeat["loads"]])
    value, low, high = np.array(repeat["estimates"]["mean"])

    def errors(means: Floats) -> Floats:
        return np.asarray(np.abs(means - exact) / np.where(exact > 0, exact, 1))

    fits = [(fit["lots"], fit["means"]) for fit in repeat.get("progress", ())]
    scores = {
        "status": repeat["status"],
        "worst_error": errors(value).max(),
        "mean_error": errors(value).mean(),
        "coverage": np.mean((low <= exact * (1 + 1e-7)) & (exact * (1 - 1e-7) <= high)),
        **{key: repeat[key] for key in ("lots", "seconds")},
    }
    return Course(
        model=names[0],
        method=names[1],
        repeat=repeat["repeat"],
        scores=scores,
        path=[(lots, errors(means).max()) for lots, means in (*fits, (repeat["lots"], value))],
        solved=solved,
        labels=("lots", "worst relative error"),
    )


def _scores(names: Names, repeats: Repeats, truth: Truth, levels: list[float]) -> Iterator[Score]:
    loads = repeats[0]["loads"]
    for key in repeats[0]["estimates"]:
        column = 0 if key == "mean" else 1 + levels.index(float(key))
        estimates = np.array([repeat["estimates"][key] for repeat in repeats]).transpose(1, 0, 2)
        quantity = key if key == "mean" else percentile_label(float(key)).split()[0]
        exact = np.array([truth[load][column] for load in loads])
        yield _score(names, quantity, repeats, estimates, dict(zip(loads, exact, strict=True)))


def _score(
    names: Names, quantity: str, repeats: Repeats, estimates: Floats, truth: Mapping[float, float]
) -> Score:
    value, low, high = estimates
    exact = np.array(list(truth.values()))
    errors = (value - exact) / np.where(exact > 0, exact, 1)
    slack = 1e-7 * exact  # results are stored to nine digits
    covered = ((low <= exact + slack) & (exact - slack <= high)).astype(float)
    reach = high - value
    worst, lots = (
        np.abs(errors).max(axis=1),
        np.array([repeat["lots"] for repeat in repeats], dtype=float),
    )
    # Lots times Dw squared, linearized so that each repeat has its share of the error.
    squared = (100 * worst.mean()) ** 2
    effort = squared * lots + 2e4 * lots.mean() * worst.mean() * (worst - worst.mean())
    return Score(
        model=names[0],
        method=names[1],
        quantity=quantity,
        repeats=len(repeats),
        worst_error=_figure(worst),
        mean_error=_figure(np.abs(errors).mean(axis=1)),
        coverage=_figure(covered.mean(axis=1)),
        least_coverage=_figure(covered[:, covered.mean(axis=0).argmin()]),
        lots=_figure(lots),
        seconds=_figure(np.array([repeat["seconds"] for repeat in repeats])),
        lots_for_one_percent=_figure(effort),
        absolute_range=_figure(np.ptp(reach, axis=1)),
        relative_range=_figure(np.ptp(reach / np.where(value > 0, value, 1), axis=1)),
        usual_design=Counter(repeat["design"] for repeat in repeats).most_common(1)[0][0],
        by_load=tuple(
            LoadScore(
                load=load,
                truth=float(exact[place]),
                bias=float(errors[:, place].mean()),
                error=float(np.abs(errors[:, place]).mean()),
                sd=float(value[:, place].std(ddof=1)),
                claimed_sd=float(reach[:, place].mean() / 1.96),
                coverage=float(covered[:, place].mean()),
            )
            for place, load in enumerate(truth)
        ),
    )


def _figure(values: Floats) -> Figure:
    return Figure(float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values))))
