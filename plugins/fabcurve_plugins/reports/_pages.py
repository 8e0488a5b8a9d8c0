"""Filling in a page's template."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from fabcurve.plugin import number, plus_minus


def render(template: str, charts: Mapping[str, Any], **values: object) -> str:
    """`charts` are plotly figures by title."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fabcurve_plugins.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    environment.filters["plus_minus"] = plus_minus
    environment.filters["count"] = "{:,}".format
    environment.filters["share"] = lambda share: "" if share is None else f"{share:.1%}"
    return environment.get_template(template).render(
        charts={title: json.loads(chart.to_json()) for title, chart in charts.items()},
        plotly=get_plotlyjs() if charts else "",
        **values,
    )
