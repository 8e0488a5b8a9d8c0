"""Procedures that choose a factory, side by side: the true value of what each chose."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve, frozen

from fabcurve._api.compare.repeats import Names, job_errors
from fabcurve._arrays import Floats
from fabcurve._loop.loop import private_loop
from fabcurve._results.choice import Choice
from fabcurve._results.estimate import Estimate
from fabcurve._results.findings import Chart, Findings, Series
from fabcurve._simulation.jobs import Outcome
from fabcurve._statistics.pseudo_values import half_width
from fabcurve._studies.code_digest import code_digest
from fabcurve._studies.settings import StudyFile
from fabcurve._studies.study import Study


@frozen
class Appraisal:
    """A job: long runs of one chosen factory."""

    names: Names
    decisions: str
    """As JSON."""
    precision: float
    code: str
    """A digest of the procedure that appraises, unless that is built in."""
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
            found = loop.drive(procedure.appraise(context, choice, self.precision))
        return Outcome(loop.lots, json.dumps(found))


def score_choices(
    studies: Mapping[Names, Study],
    results: Mapping[Names, Sequence[Mapping[str, Any]]],
    precision: float,
    outcomes: Callable[[Sequence[Any]], list[Outcome]],
) -> Findings:
    """`results` are each method's repeats on one model."""
    first = next(iter(results))
    keys = sorted({_key(one) for repeats in results.values() for one in repeats})
    code = code_digest(studies[first], ["procedure"])
    done = outcomes([Appraisal(first, key, precision, code) for key in keys])
    truths = {key: Estimate(*json.loads(one.summary)) for key, one in zip(keys, done, strict=True)}
    chosen = {
        _key(one): Choice(**one["best"] | {"objective": truths[_key(one)]})
        for repeats in results.values()
        for one in repeats
    }
    rows = []
    for names, repeats in results.items():
        procedure, own = (
            studies[names].component("procedure"),
            [chosen[_key(one)] for one in repeats],
        )
        columns = {
            "true_value": [one.objective.value for one in own],
            "spend": [one.spend for one in own],
            "within_tolerance": [
                procedure.shortfall(one, list(chosen.values())) <= 1 for one in own
            ],
            "coverage": [_holds(one["best"]["objective"], truths[_key(one)]) for one in repeats],
            **{key: [one[key] for one in repeats] for key in ("replications", "lots", "seconds")},
        }
        figures = {key: _mean(np.array(values, dtype=float)) for key, values in columns.items()}
        rows.append({"model": names[0], "method": names[1], **figures})
    return _findings(rows, len(keys))


def _key(repeat: Mapping[str, Any]) -> str:
    return json.dumps(repeat["best"]["decisions"], sort_keys=True)


def _holds(claimed: Mapping[str, float], truth: Estimate) -> bool:
    """The truth's own noise widens the interval, as for any difference."""
    reach = math.hypot(claimed["high"] - claimed["value"], truth.high - truth.value)
    return bool(abs(claimed["value"] - truth.value) <= reach + 1e-9 * abs(truth.value))


def _mean(values: Floats) -> Estimate:
    mean, reach = float(values.mean()), half_width(values)
    return Estimate(mean, mean - reach, mean + reach)


def _findings(rows: Sequence[Mapping[str, Any]], choices: int) -> Findings:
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
        notes=[f"On {model}, the best is that of all {choices:,} choices that were made."],
    )
