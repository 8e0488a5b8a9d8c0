"""The report that writes one page, which works offline; and the charts for notebooks."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from fabcurve import Comparison, Result
from fabcurve.plugin import hookimpl, write_atomically


@hookimpl
def fabcurve_study_finished(result: Result, folder: Path | None) -> None:
    if folder is not None:
        from fabcurve_plugins.reports.html import curves, plans

        write_atomically(
            folder / "report.html", (plans if result.planning else curves).page(result)
        )


@hookimpl
def fabcurve_comparison_finished(comparison: Comparison, folder: Path | None) -> None:
    if folder is not None:
        from fabcurve_plugins.reports.html import comparisons

        write_atomically(folder / "report.html", comparisons.page(comparison))


@hookimpl(trylast=True)
def fabcurve_figure(subject: Result | Comparison, product: str | None, by_rate: bool) -> Any:
    import plotly.graph_objects as go

    from fabcurve_plugins.reports.html import comparisons, curves, plans

    if isinstance(subject, Comparison):
        chart = next(iter(comparisons.charts(subject).values()), None)
    elif subject.planning:
        chart = plans.front_chart(subject.planning)
    else:
        chart = curves.curve_chart(subject, product, by_rate)
    return go.Figure(chart.plain()).update_layout(template="none") if chart else None
