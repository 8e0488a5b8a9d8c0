"""The report that writes one page, which works offline."""

from __future__ import annotations

from pathlib import Path

from fabcurve import Comparison, Result
from fabcurve.plugin import hookimpl, write_atomically


@hookimpl
def fabcurve_study_finished(result: Result, folder: Path | None) -> None:
    if folder is None:
        return
    from fabcurve_plugins.reports._charts import curve_charts
    from fabcurve_plugins.reports._pages import render
    from fabcurve_plugins.reports._plan_charts import plan_charts

    if planning := result.planning:
        page = render("plans.html", plan_charts(planning), result=result, planning=planning)
    else:
        page = render("curves.html", curve_charts(result), result=result, units=result.units)
    write_atomically(folder / "report.html", page)


@hookimpl
def fabcurve_comparison_finished(comparison: Comparison, folder: Path | None) -> None:
    if folder is None:
        return
    from fabcurve_plugins.reports._comparison_charts import comparison_charts
    from fabcurve_plugins.reports._pages import render

    page = render("comparison.html", comparison_charts(comparison), comparison=comparison)
    write_atomically(folder / "report.html", page)
