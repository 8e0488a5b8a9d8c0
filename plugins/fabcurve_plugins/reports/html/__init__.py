"""The report that writes one page, which works offline; and the charts for notebooks."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fabcurve import Comparison, Result
from fabcurve.plugin import Section, hookimpl, write_atomically


@hookimpl
def fabcurve_study_finished(
    result: Result, folder: Path | None, sections: Sequence[Section]
) -> None:
    _write(result, folder, sections)


@hookimpl
def fabcurve_comparison_finished(
    comparison: Comparison, folder: Path | None, sections: Sequence[Section]
) -> None:
    _write(comparison, folder, sections)


def _write(found: Result | Comparison, folder: Path | None, sections: Sequence[Section]) -> None:
    if folder is not None:
        from fabcurve_plugins.reports.html.pages import page

        write_atomically(folder / "report.html", page(found, sections))


@hookimpl
def fabcurve_report_sections(subject: Result | Comparison) -> list[Section]:
    from fabcurve_plugins.reports.html import curves, mix, pages, plans

    if isinstance(subject, Comparison):
        return []
    if "pipeline" in subject.own_findings.data:
        return [Section(html=pages.filled("stages.html", rows=subject.tables["stages"]))]
    if subject.planning:
        return plans.sections(subject)
    if subject.surface:
        return mix.sections(subject, subject.surface)
    return curves.sections(subject) if subject.curves else []


@hookimpl(trylast=True)
def fabcurve_figure(subject: Result | Comparison, product: str | None, by_rate: bool) -> Any:
    import plotly.graph_objects as go

    from fabcurve_plugins.reports.html import curves, plans, plots

    if isinstance(subject, Result) and subject.planning:
        plot = plans.front_chart(subject.planning)
    elif isinstance(subject, Result) and subject.curves:
        plot = curves.curve_chart(subject, product, by_rate)
    elif charts := subject.findings.charts:
        plot = plots.plot_of(charts[0])
    else:
        return None
    return go.Figure(plot.plain()).update_layout(template="none")
