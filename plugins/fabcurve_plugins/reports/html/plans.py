"""The report's sections on release plans."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from fabcurve import Result
from fabcurve.plugin import Band, Planning, ScoredPlan, Section
from fabcurve_plugins.reports.csv_tables import as_csv
from fabcurve_plugins.reports.html.pages import filled
from fabcurve_plugins.reports.html.plots import Plot, colour, short


def sections(result: Result) -> list[Section]:
    planning = result.planning
    assert planning is not None
    listed = _listed(planning)
    main = planning.main_plan
    header = list(listed[0][0].shown())
    data = {
        "front": front_chart(planning).plain(),
        # The script puts the selected plan's numbers into these.
        "flows": _flows(planning, listed[0][0]).plain(),
        "demands": [planning.demand, *(planning.demands[name] for name in _products(planning))],
        "products": _products(planning),
        "levels": _levels(planning, listed[0][0]).plain(),
        "plans": [_plan(planning, *pair) for pair in listed],
        "first": [scored.plan for scored, _ in listed].index(main.predicted.plan) if main else 0,
    }
    values = {"found": result, "data": data, "planning": planning, "header": header}
    return [
        Section(
            html=filled("plans.html", **values), script=filled("plans.js"), data=data, place="top"
        ),
        Section(html=filled("plans_evidence.html", **values), place="evidence"),
    ]


def _listed(planning: Planning) -> list[tuple[ScoredPlan, ScoredPlan | None]]:
    """Return each plan as predicted and, if it was chosen, as simulated; by rising fill rate."""
    pairs: dict[object, tuple[ScoredPlan, ScoredPlan | None]]
    pairs = {scored.releases_text(): (scored, None) for scored in planning.front}
    pairs |= {c.predicted.releases_text(): (c.predicted, c.simulated) for c in planning.chosen}
    return sorted(pairs.values(), key=lambda pair: (pair[1] or pair[0]).fill_rate.value)


def _products(planning: Planning) -> list[str]:
    return list(planning.demands) if len(planning.demands) > 1 else []


def _totals(plan: ScoredPlan) -> list[float]:
    return short(np.sum(list(plan.by_product.values()), axis=0), 9)


def _plan(
    planning: Planning, predicted: ScoredPlan, simulated: ScoredPlan | None
) -> dict[str, Any]:
    plan = predicted.by_product
    columns = (
        plan if planning.demands else {"releases": plan[""], "expected_demand": planning.demand}
    )
    rows = [
        {"period": at + 1}
        | ({"start_date": planning.dates[at]} if planning.dates else {})
        | {name: column[at] for name, column in columns.items()}
        for at in range(len(planning.demand))
    ]
    known = simulated or predicted  # a plan has one figure of each kind, which is the best known
    figures, name = list(known.shown().values()), f"{known.fill_rate.value:.2%}"
    cost = figures[0].partition(" ±")[0]
    file = f"plan-{name.removesuffix('%')}-percent-cost-{cost.replace(',', '')}.csv"
    return {
        "name": name,
        "label": f"{name} on time, at {cost}{', simulated' * bool(simulated)}",
        "file": file,
        "point": short([100 * known.fill_rate.value, known.cost_mean.value]),
        "releases": [_totals(predicted), *(plan[name] for name in _products(planning))],
        "command": file if planning.demands else ",".join(f"{x:g}" for x in plan[""]),
        "text": predicted.releases_text(),
        "figures": figures,
        "simulated": bool(simulated),
        "service": _service(planning, known),
        "warnings": [warning for warning in predicted.warnings if warning not in planning.doubts],
        "bands": {name: attrs.astuple(band) for name, band in predicted.bands.items()},
        "csv": as_csv(rows),
    }


def _service(planning: Planning, scored: ScoredPlan) -> list[list[str]]:
    """Return the table of how the plan serves each product, with its header; or no rows."""
    if len(shown := scored.shown_by_product()) < 2:
        return []
    totals = {name: (planning.demands[name], scored.by_product[name]) for name in shown}
    return [
        ["product", "demand", "releases", *next(iter(shown.values()))],
        *(
            [name, *(f"{sum(lots):,.1f}" for lots in totals[name]), *cells.values()]
            for name, cells in shown.items()
        ),
    ]


def front_chart(planning: Planning) -> Plot:
    chart, listed = Plot("Fill rate (%)", "Mean cost"), _listed(planning)
    chart.layout["hovermode"] = "closest"
    hover = "%{x:.2f}% at a cost of %{y:,.4r}<extra></extra>"
    chart.add(
        "by the metamodel",
        [100 * scored.fill_rate.value for scored, _ in listed],
        [scored.cost_mean.value for scored, _ in listed],
        customdata=list(range(len(listed))),
        mode="markers",
        marker={"color": colour(0), "size": 7},
        hovertemplate=hover,
    )
    checked = {place: scored for place, (_, scored) in enumerate(listed) if scored}
    chart.add_points(
        "by the simulator",
        [100 * scored.fill_rate.value for scored in checked.values()],
        [scored.cost_mean.value for scored in checked.values()],
        [scored.cost_mean.high - scored.cost_mean.value for scored in checked.values()],
        customdata=list(checked),
        marker={"color": colour(1), "size": 11, "symbol": "diamond", "line": {"width": 1}},
        hovertemplate=hover,
    )
    return chart


def _flows(planning: Planning, plan: ScoredPlan) -> Plot:
    chart, periods = Plot("Period", "Lots a period"), np.arange(len(planning.demand)) + 1
    chart.layout["xaxis"]["dtick"] = 1 + len(periods) // 14
    chart.add_line(0, "releases", periods, _totals(plan), meta="releases")
    chart.add_line(1, "expected demand", periods, planning.demand, meta="demand")
    _add_course(chart, 2, "output", "output", plan.bands.get("output"), len(periods))
    return chart


def _levels(planning: Planning, plan: ScoredPlan) -> Plot:
    chart = Plot("Periods from now", "Lots")
    chart.add_level(0)
    for place, (key, name) in enumerate((("wip", "WIP"), ("stock", "stock, or backlog below 0"))):
        _add_course(chart, place, name, key, plan.bands.get(key), len(planning.demand))
    return chart


def _add_course(chart: Plot, place: int, name: str, key: str, band: Band | None, end: int) -> None:
    if band is not None:
        times = np.linspace(0, end, len(band.mean) + 1)[1:]
        chart.add_band(place, name, times, attrs.astuple(band))
        for trace in chart.traces[-2:]:
            trace["meta"] = key
