"""Filling in a page's template."""

from __future__ import annotations

import jinja2
from plotly.offline import get_plotlyjs

from fabcurve import Comparison, Result
from fabcurve.plugin import number, plus_minus


def render(template: str, found: Result | Comparison, data: object, **values: object) -> str:
    """`data` is for the page's script, and `values` for its template."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fabcurve_plugins.reports.html"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["number"] = number
    environment.filters["plus_minus"] = plus_minus
    environment.filters["count"] = "{:,}".format
    environment.filters["share"] = lambda share: "" if share is None else f"{share:.1%}"
    plotly = get_plotlyjs() if data else ""
    return environment.get_template(template).render(
        found=found, data=data, plotly=plotly, **values
    )
