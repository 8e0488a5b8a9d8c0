"""Each repeat's score against its effort: progress curves, solvability, and tests in pairs.

The curves and profiles follow SimOpt (Eckman, Henderson and Shashaani, 2023).
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats
from fabcurve._findings.estimate import Estimate
from fabcurve._findings.findings import Chart, Findings, Series, View
from fabcurve._inputs.units import plus_minus
from fabcurve._statistics.pseudo_values import half_width

_POINTS = 40
"""This many make a curve look smooth."""
_MOST_MODELS_DRAWN = 12
"""More charts would not be read."""


@frozen(kw_only=True)
class Course:
    """One repeat of one method on one model. Less is better in its scores."""

    model: str
    method: str
    repeat: int
    scores: Mapping[str, Any]
    """Its row in repeats.csv."""
    path: Sequence[tuple[float, float]]
    """The effort and the score of each answer on the way, and of the last."""
    solved: float
    """The score at which the problem counts as solved."""
    labels: tuple[str, str]
    """Of the effort and of the score."""

    def at(self, efforts: Floats) -> Floats:
        """Return the score of the latest answer by each effort, or NaN before the first."""
        spent, scores = np.transpose(self.path)
        return np.asarray(np.append(np.nan, scores)[np.searchsorted(spent, efforts, "right")])


def mean_with_band(values: Floats) -> Estimate:
    mean, reach = float(values.mean()), half_width(values)
    return Estimate(mean, mean - reach, mean + reach)


def progress_findings(courses: Sequence[Course]) -> Findings:
    by_model: dict[str, dict[str, list[Course]]] = {}
    for course in courses:
        by_model.setdefault(course.model, {}).setdefault(course.method, []).append(course)
    progress, charts = [], []
    for model, methods in by_model.items():
        rows = list(_progress(methods))
        progress += [{"model": model} | row for row in rows]
        effort, score = next(iter(methods.values()))[0].labels
        series = [_series(name, rows, "effort", "score") for name in methods]
        charts.append(
            Chart(f"Progress on {model}", effort.capitalize(), score.capitalize(), series)
        )
    solved, pairs = list(_solvability(by_model)), _pairs(by_model)
    series = [
        _series(name, solved, "effort", "solved")
        for name in dict.fromkeys(x.method for x in courses)
    ]
    profile = Chart(
        "Solvability",
        "Effort, as a share of the most on that model",
        "Share of repeats solved",
        series,
    )
    repeats = [
        {"model": x.model, "method": x.method, "repeat": x.repeat, **x.scores} for x in courses
    ]
    return Findings(
        tables={"repeats": repeats, "progress": progress, "solvability": solved, "pairs": pairs},
        charts=[profile, *charts[:_MOST_MODELS_DRAWN]],
        views=[_view(pairs)],
    )


def _series(method: str, rows: Sequence[Mapping[str, Any]], x: str, y: str) -> Series:
    method_rows = [row for row in rows if row["method"] == method]
    value, low, high = np.array([row[y] for row in method_rows]).reshape(-1, 3).T
    return Series(method, [row[x] for row in method_rows], value, np.maximum(low, 0), high)


def _most_effort(methods: Mapping[str, Sequence[Course]]) -> float:
    return max(course.path[-1][0] for courses in methods.values() for course in courses)


def _progress(methods: Mapping[str, Sequence[Course]]) -> Iterator[dict[str, Any]]:
    """A method's curve begins once all its repeats have an answer. A repeat keeps its last one."""
    for name, courses in methods.items():
        first = max(course.path[0][0] for course in courses)
        efforts = np.unique(np.linspace(first, _most_effort(methods), _POINTS).round())
        for effort, scores in zip(
            efforts, np.transpose([x.at(efforts) for x in courses]), strict=True
        ):
            yield {"method": name, "effort": int(effort), "score": mean_with_band(scores)}


def _solvability(
    by_model: Mapping[str, Mapping[str, Sequence[Course]]],
) -> Iterator[dict[str, Any]]:
    """Repeats of one number share their seed, so each counts once, by its share of the models."""
    shares = np.linspace(0, 1, _POINTS + 1)
    by_method: dict[str, dict[int, list[Floats]]] = {}
    for methods in by_model.values():
        efforts = shares * _most_effort(methods)
        for course in itertools.chain(*methods.values()):
            is_solved = (course.at(efforts) <= course.solved).astype(float)
            by_method.setdefault(course.method, {}).setdefault(course.repeat, []).append(is_solved)
    for name, repeats in by_method.items():
        solved = np.transpose([np.mean(scores, axis=0) for scores in repeats.values()])
        for share, by_problem in zip(shares.tolist(), solved, strict=True):
            band = Estimate(*np.clip(mean_with_band(by_problem), 0, 1).tolist())
            yield {"method": name, "effort": round(share, 6), "solved": band}


def _pairs(by_model: Mapping[str, Mapping[str, Sequence[Course]]]) -> list[dict[str, Any]]:
    """Test the last scores and the efforts by repeat, with Holm's allowance for the many tests."""
    from scipy.special import stdtr

    rows: list[dict[str, Any]] = []
    for model, methods in by_model.items():
        for (name, courses), (other, others) in itertools.combinations(methods.items(), 2):
            theirs = {other_course.repeat: other_course.path[-1] for other_course in others}
            gaps = [
                np.subtract(x.path[-1], theirs[x.repeat]) for x in courses if x.repeat in theirs
            ]
            for label, values in (
                zip(courses[0].labels, np.transpose(gaps), strict=True) if gaps[1:] else ()
            ):
                error = values.std(ddof=1) / np.sqrt(len(values))
                chance = 2 * stdtr(len(values) - 1, -abs(values.mean()) / (error or 1e-300))
                names = {"model": model, "method": name, "against": other, "of": label}
                rows.append(names | {"difference": mean_with_band(values), "p": float(chance)})
    adjusted = 0.0
    for rank, row in enumerate(sorted(rows, key=lambda row: row["p"])):
        row["p_holm"] = adjusted = min(max(adjusted, (len(rows) - rank) * row["p"]), 1.0)
    return rows


def _view(pairs: Sequence[Mapping[str, Any]]) -> View:
    cells = [
        [
            *(row[key] for key in ("model", "method", "against", "of")),
            plus_minus(row["difference"].value, row["difference"].high - row["difference"].value),
            f"{row['p_holm']:.2g}",
        ]
        for row in pairs
    ]
    note = (
        "Each difference is the method's figure less the other's, in repeats on the same seeds. "
        "The p-value allows for all these tests together, so one under 0.05 is hardly chance."
    )
    header = ["model", "method", "against", "in", "difference", "p-value"]
    return View(header, cells, "Differences in pairs", note, words=4, only="report")
