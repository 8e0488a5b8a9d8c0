"""Records as programs get them: with the few methods that call on plugins."""

from __future__ import annotations

import html
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, overload

import attrs
from attrs import frozen

from fabcurve._api.evaluate import PlanLike, evaluate
from fabcurve._errors import InputError
from fabcurve._kinds.comparisons.record import ComparisonRecord
from fabcurve._kinds.plans.scores import ScoredPlan
from fabcurve._results.folder import load_finished, writing
from fabcurve._results.study import StudyRecord
from fabcurve._studies.registry import Registry


@frozen(kw_only=True)
class Result(StudyRecord):
    """What a study found. Times are in `time_unit`, and `capacity` is lots per time unit."""

    def evaluate(
        self,
        plan: PlanLike,
        *,
        simulate: bool = False,
        workers: int | None = None,
        plugins: Iterable[object] = (),
        format: Mapping[str, object] | None = None,
    ) -> ScoredPlan:
        """Score each period's releases, by product if the study is, or a table of them."""
        return evaluate(self, plan, simulate, workers, plugins, format)

    def figure(self, product: str | None = None, *, by_rate: bool = False) -> Any:
        """Return the main chart, by plotly. Curves are drawn against load, or else release rate."""
        has_other_charts = self.planning or (self.own_findings.charts and not self.curves)
        return _drawn(self, None if has_other_charts else self._shown(product)[0].product, by_rate)

    def _repr_html_(self) -> str:
        return _as_html(self)


@frozen(kw_only=True)
class Comparison(ComparisonRecord):
    """This is what a comparison found: `scores` for methods, and `variants` for factories."""

    def figure(self) -> Any:
        """Return the alternatives overlaid, by plotly."""
        return _drawn(self, None, True)

    def _repr_html_(self) -> str:
        return _as_html(self)


def load(folder: str | os.PathLike[str]) -> Result:
    """Return the result in a run folder. Only `evaluate` and `figure` need any plugin."""
    found = load_finished(Path(folder))
    if not isinstance(found, StudyRecord):
        problem = "holds a comparison. Its figures are in report.html and the CSV files."
        raise InputError(problem, file=Path(folder))
    return Result(**attrs.asdict(found, recurse=False))


@overload
def announce(record: StudyRecord, folder: Path | None, hook: Any) -> Result: ...
@overload
def announce(record: ComparisonRecord, folder: Path | None, hook: Any) -> Comparison: ...
def announce(
    record: StudyRecord | ComparisonRecord, folder: Path | None, hook: Any
) -> Result | Comparison:
    """Tell the plugins, which write the reports."""
    kind = Result if isinstance(record, StudyRecord) else Comparison
    found = kind(**attrs.asdict(record, recurse=False))
    offered = hook.fabcurve_report_sections(subject=found) if folder else []
    sections = [section for of_plugin in reversed(offered) for section in of_plugin]
    with writing(folder):
        if isinstance(found, Result):
            hook.fabcurve_study_finished(result=found, folder=folder, sections=sections)
        else:
            hook.fabcurve_comparison_finished(comparison=found, folder=folder, sections=sections)
    return found


def _drawn(subject: Result | Comparison, product: str | None, by_rate: bool) -> Any:
    figure = Registry().hook.fabcurve_figure(subject=subject, product=product, by_rate=by_rate)
    if figure is None:
        raise InputError("there is nothing to draw, or the plugin html-report is switched off.")
    return figure


def _as_html(found: Result | Comparison) -> str:
    def tagged(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    header, rows = found.table()
    lines = [tagged("th", header), *(tagged("td", row) for row in rows)]
    words = tagged("p", [found.summary(), *(f"Warning: {warning}" for warning in found.warnings)])
    return f"{words}<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
