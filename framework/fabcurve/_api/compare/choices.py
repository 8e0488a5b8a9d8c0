"""Procedures that choose a factory, side by side: the true value of what each chose."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve, frozen

from fabcurve._api.compare.progress import Course, mean_with_band
from fabcurve._api.compare.repeats import Names, job_errors
from fabcurve._errors import RunError
from fabcurve._findings.estimate import Estimate
from fabcurve._findings.findings import Chart, Findings, Series
from fabcurve._kinds.choice import Choice
from fabcurve._loop.loop import private_loop
from fabcurve._simulation.jobs import Outcome
from fabcurve._studies.code_digest import code_digest
from fabcurve._studies.settings import StudyFile
from fabcurve._studies.study import Study

_ROUGHER_ON_THE_WAY = 3
"""A progress curve has many choices to appraise, so each is measured less precisely."""


@frozen
class Appraisal:
    """A job: long runs of one chosen factory."""

    names: Names
    decisions: str
    """As JSON."""
    precision: float
    code: str
    """A digest of the procedure that appraises, unless that is built in."""
    must_run: bool = True
    """Otherwise a factory that has no steady state only goes unscored."""
    expected_lots: int = 10**9

    @property
    def label(self) -> str:
        return f"the appraisal of {self.decisions} on {self.names[0]}"

    @property
    def key(self) -> tuple[str, str, int, str]:
        settings = f"{self.precision} {self.code}".strip()
        return f"{json.dumps(self.names[0])} appraisal", self.decisions, 0, settings

    def run(self, study: Study) -> Outcome:
        settings = StudyFile(simulator={}, seed=study.settings.seed)  # a method's caps don't apply
        choice = Choice(
            decisions=json.loads(self.decisions), machines={}, spend=0, objective=Estimate(0, 0, 0)
        )
        with job_errors(), private_loop(evolve(study, settings=settings)) as loop:
            procedure = study.component("procedure")
            context = loop.context(with_capacity=procedure.needs_capacity)
            try:
                found = loop.drive(procedure.appraise(context, choice, self.precision))
            except RunError:
                if self.must_run:
                    raise
                found = None
        return Outcome(loop.lots, json.dumps(found))


def score_choices(
    studies: Mapping[Names, Study],
    results: Mapping[Names, Sequence[Mapping[str, Any]]],
    precision: float,
    outcomes: Callable[[Sequence[Any]], list[Outcome]],
    known_best: Mapping[str, Any] | None,
) -> tuple[Findings, list[Course]]:
    """Score each method's choices. `results` are each method's repeats on one model."""
    first = next(iter(results))
    keys = sorted({_key(repeat) for repeats in results.values() for repeat in repeats})
    code = code_digest(studies[first], ["procedure"])
    exact = {_as_key(known_best)} if known_best else set()
    steps = (
        step
        for repeats in results.values()
        for repeat in repeats
        for step in repeat.get("progress", ())
    )
    # Choices on the way are many, and only draw a curve, so they are appraised more roughly.
    aims = {_as_key(step["decisions"]): _ROUGHER_ON_THE_WAY * precision for step in steps}
    aims |= dict.fromkeys([*keys, *exact], precision)
    done = outcomes([Appraisal(first, key, aim, code, key in keys) for key, aim in aims.items()])
    figures_of = {key: json.loads(outcome.summary) for key, outcome in zip(aims, done, strict=True)}
    truths = {key: Estimate(*figures) for key, figures in figures_of.items() if figures}
    chosen = {
        _key(repeat): Choice(**repeat["best"] | {"objective": truths[_key(repeat)]})
        for repeats in results.values()
        for repeat in repeats
    }
    # A known best only ever sharpens the mark, so it counts as costing no less than any other.
    dearest = max(choice.spend for choice in chosen.values())
    marks = [*chosen.values(), *(_choice(key, truths[key], dearest) for key in exact & set(truths))]
    rows, courses = [], list[Course]()
    for names, repeats in results.items():
        procedure, appraised = (
            studies[names].component("procedure"),
            [chosen[_key(repeat)] for repeat in repeats],
        )
        columns = {
            "true_value": [choice.objective.value for choice in appraised],
            "spend": [choice.spend for choice in appraised],
            "within_tolerance": [procedure.shortfall(choice, marks) <= 1 for choice in appraised],
            "coverage": [
                _holds(repeat["best"]["objective"], truths[_key(repeat)]) for repeat in repeats
            ],
            **{
                key: [repeat[key] for repeat in repeats]
                for key in ("replications", "lots", "seconds")
            },
        }
        figures = {
            key: mean_with_band(np.array(values, dtype=float)) for key, values in columns.items()
        }
        rows.append({"model": names[0], "method": names[1], **figures})
        effort = "lots" if repeats[0]["lots"] else "replications"
        for place, record in enumerate(repeats):
            way = [(x[effort], _as_key(x["decisions"])) for x in record.get("progress", ())]
            path = [
                (at, _choice(key, truths[key], appraised[place].spend))
                for at, key in way
                if key in truths
            ]
            shortfalls = [
                (at, procedure.shortfall(x, marks))
                for at, x in (*path, (record[effort], appraised[place]))
            ]
            scores = {key: float(values[place]) for key, values in columns.items()}
            courses.append(
                Course(
                    model=names[0],
                    method=names[1],
                    repeat=record["repeat"],
                    scores={"status": record["status"], "shortfall": shortfalls[-1][1], **scores},
                    path=shortfalls,
                    solved=1,
                    labels=(effort, "shortfall, in tolerances"),
                )
            )
    return _findings(rows, len(keys), is_known=bool(exact)), courses


def _choice(key: str, truth: Estimate, spend: float) -> Choice:
    return Choice(decisions=json.loads(key), machines={}, spend=spend, objective=truth)


def _as_key(decisions: Mapping[str, Any]) -> str:
    return json.dumps(decisions, sort_keys=True)


def _key(repeat: Mapping[str, Any]) -> str:
    return _as_key(repeat["best"]["decisions"])


def _holds(claimed: Mapping[str, float], truth: Estimate) -> bool:
    """Tell whether the interval holds the truth.

    The truth's own noise widens the interval, as for any difference.
    """
    reach = math.hypot(claimed["high"] - claimed["value"], truth.high - truth.value)
    return bool(abs(claimed["value"] - truth.value) <= reach + 1e-9 * abs(truth.value))


def _findings(rows: Sequence[Mapping[str, Any]], choices: int, *, is_known: bool) -> Findings:
    model, effort = rows[0]["model"], "lots" if rows[0]["lots"].value else "replications"
    best = max(rows, key=lambda row: (row["within_tolerance"].value, -row[effort].value))
    series = [
        Series(
            row["method"],
            [row[effort].value],
            [row["true_value"].value],
            [row["true_value"].low],
            [row["true_value"].high],
            "points",
        )
        for row in rows
    ]
    return Findings(
        summary=f'On {model}, "{best["method"]}" chose within the tolerance in '
        f"{best['within_tolerance'].value:.0%} of its repeats, from "
        f"{best[effort].value:,.0f} {effort}.",
        tables={"choices": rows},
        charts=[
            Chart(
                f"The choice's true value on {model}",
                effort.capitalize(),
                "True value",
                series,
                from_zero=False,
            )
        ],
        notes=[f"On {model}, the best is that of all {choices:,} choices that were made."]
        * (not is_known),
    )
