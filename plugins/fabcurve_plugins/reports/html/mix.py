"""The report's sections on the mix. No table could hold every answer, so the script reads the
stored surface.
"""

from __future__ import annotations

import attr

from fabcurve import Result
from fabcurve.plugin import Chart, Section, Series, Surface
from fabcurve_plugins.reports.html.curves import curve_chart
from fabcurve_plugins.reports.html.pages import filled
from fabcurve_plugins.reports.html.plots import Plot, plot_of


def sections(result: Result, surface: Surface) -> list[Section]:
    units, parts = result.units, surface.queues.parts
    bars = [Series("", [], [], style="bars")]
    data = {
        "surface": attr.asdict(surface, filter=lambda field, _: field.init),
        "units": attr.asdict(units),
        "curves": curve_chart(result, None, by_rate=False).plain(),
        "map": Plot("", "", from_zero=False).plain(),
        "stations": plot_of(Chart("", "", f"Waiting ({units.time_label})", bars)).plain(),
    }
    levels = {
        curve.percentile: curve.label for curve in result.curves if curve.percentile and curve.shown
    }
    values = {"found": result, "surface": surface, "parts": parts, "levels": levels}
    script = filled("surface.js") + filled("mix.js")
    return [
        Section(html=filled("mix.html", **values), script=script, data=data, place="top"),
        Section(html=filled("curves_evidence.html", found=result, data={}), place="evidence"),
    ]
