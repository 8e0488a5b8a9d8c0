"""How methods did against the truth, and that as findings."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import attrs
from attrs import frozen

from fabcurve._findings.findings import Chart, Findings, Row, Series, View
from fabcurve._inputs.units import number


@frozen
class Figure:
    """A mean over repeats, and its standard error."""

    value: float
    error: float

    def text(self, *, percent: bool = False) -> str:
        if percent:
            digits = 1 if self.value > 0.2 else 2
            return f"{100 * self.value:.{digits}f} ({100 * self.error:.{digits}f})"
        scale, suffix = (1e6, "M") if self.value >= 1e5 else (1, "")
        return f"{number(self.value / scale, 3)}{suffix} ({number(self.error / scale, 1)})"


@frozen(kw_only=True)
class LoadScore:
    """One method at one load. Errors are shares of the truth; `sd` and its claim are times."""

    load: float
    truth: float
    bias: float
    error: float
    sd: float
    """Of the estimates, across repeats."""
    claimed_sd: float
    """The mean half-width, over 1.96."""
    coverage: float


@frozen(kw_only=True)
class Score:
    """One method's estimates of one quantity on one model, over all repeats."""

    model: str
    method: str
    quantity: str
    repeats: int
    worst_error: Figure
    """Dw: the greatest relative error over the loads."""
    mean_error: Figure
    """Da: the mean relative error over the loads."""
    coverage: Figure
    least_coverage: Figure
    """At the load where it is lowest."""
    lots: Figure
    seconds: Figure
    lots_for_one_percent: Figure
    """Lots times Dw squared: what a Dw of 1% would take, as error falls with the root of effort."""
    absolute_range: Figure
    relative_range: Figure
    """The widest half-width less the narrowest: in time, and as shares of the estimate."""
    usual_design: str
    """The commonest replications by load."""
    by_load: tuple[LoadScore, ...]


def score_findings(scores: Sequence[Score]) -> Findings:
    rows, by_load = [], []
    for score in scores:
        row: Row = {}
        for key, value in attrs.asdict(score).items():
            if isinstance(value, dict):
                row |= {key: value["value"], f"{key}_se": value["error"]}
            elif key != "by_load":
                row[key] = value
        rows.append(row)
        names = {"model": score.model, "method": score.method, "quantity": score.quantity}
        by_load += [names | attrs.asdict(at_load) for at_load in score.by_load]
    return Findings(
        summary=_summary(scores),
        tables={"scores": rows, "scores_by_load": by_load},
        charts=list(_charts(scores)),
        views=[_view(scores)],
    )


def _summary(scores: Sequence[Score]) -> str:
    alike = [s for s in scores if (s.model, s.quantity) == (scores[0].model, scores[0].quantity)]
    best, *rest = sorted(alike, key=lambda score: score.lots_for_one_percent.value)
    least, rivals = best.lots_for_one_percent, [s.lots_for_one_percent for s in rest]
    is_close = any(
        other.value - least.value < 2 * math.hypot(other.error, least.error) for other in rivals
    )
    doubt = ", though that may be chance" if is_close else ""
    effort = (
        f"the fewest lots for the same error{doubt}"
        if rest
        else f"{best.lots.value:,.0f} lots on average"
    )
    return (
        f'For the {best.quantity} of {best.model}, "{best.method}" needed {effort}. '
        "Its 95% intervals held the truth "
        f"{best.coverage.value:.0%} of the time."
    )


def _view(scores: Sequence[Score]) -> View:
    header = ["model", "method", "of", "Dw %", "Da %", "coverage %", "least %", "lots"]
    rows = [
        [
            *(s.model, s.method, s.quantity),
            *(
                f.text(percent=True)
                for f in (s.worst_error, s.mean_error, s.coverage, s.least_coverage)
            ),
            *(f.text() for f in (s.lots, s.lots_for_one_percent, s.seconds)),
        ]
        for s in scores
    ]
    note = (
        "Dw is the worst relative error over the loads, and Da the mean. Coverage is how often "
        "the 95% interval held the truth: over all loads, and at the load where it was least. "
        "Lots for 1% are what a worst error of 1% would take."
    )
    return View([*header, "lots for 1%", "seconds"], rows, "Scores", note, words=3)


def _charts(scores: Sequence[Score]) -> Iterator[Chart]:
    for model, quantity in dict.fromkeys((score.model, score.quantity) for score in scores):
        chart_scores = [
            score for score in scores if (score.model, score.quantity) == (model, quantity)
        ]
        for what, axis, level in (
            ("error", "Mean error (% of the truth)", None),
            ("coverage", "Intervals that hold the truth (%)", 95),
        ):
            series = [
                Series(
                    score.method,
                    [row.load for row in score.by_load],
                    [100 * getattr(row, what) for row in score.by_load],
                )
                for score in chart_scores
            ]
            title = f"{what.capitalize()} for the {quantity} of {model}"
            yield Chart(title, "Load (share of capacity)", axis, series, level, level is None)
