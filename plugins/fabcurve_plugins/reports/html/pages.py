"""The page: any findings, and the sections that plugins add."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import jinja2
from attrs import evolve
from plotly.offline import get_plotlyjs

from fabcurve import Comparison, Result
from fabcurve.plugin import Section, number, plus_minus
from fabcurve_plugins.reports.html.plots import plot_of

_MOST_ROWS = 5000
"""A longer table makes the page slow. The whole of it is in the run folder."""


def page(found: Result | Comparison, sections: Sequence[Section]) -> str:
    findings = found.own_findings if isinstance(found, Result) else found.findings
    main = Section(findings=evolve(findings, title="", summary=""))
    by_place = {
        place: [section for section in sections if section.place == place]
        for place in ("top", "middle", "evidence")
    }
    answers = [*by_place["top"], main, *by_place["middle"]]
    every = [*answers, *by_place["evidence"]]
    charts = [chart for section in every for chart in section.findings.charts]
    needs_script = charts or any(section.script for section in every)
    return filled(
        "page.html",
        found=found,
        findings=found.findings,
        answers=answers,
        evidence=by_place["evidence"],
        checks=found.checks if isinstance(found, Result) else (),
        tells_effort=isinstance(found, Result) and not by_place["evidence"],
        seed=found.study["seed"] if isinstance(found, Result) else found.seed,
        plots=[plot_of(chart).plain() for chart in charts],
        plotly=get_plotlyjs() if needs_script else "",
        most_rows=_MOST_ROWS,
    )


def filled(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


@functools.cache
def _environment() -> jinja2.Environment:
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
    return environment
