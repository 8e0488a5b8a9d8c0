"""Release plans as findings."""

from __future__ import annotations

from collections.abc import Sequence

from fabcurve._findings.findings import Findings, Row, View
from fabcurve._inputs.units import display_units, number
from fabcurve._kinds.plans.scores import CheckedPlan, Planning, ScoredPlan


def plan_findings(planning: Planning, capacity: float, time_unit: str) -> Findings:
    """Describe the plans.

    The report has a section of its own for them, so their view is for the terminal.
    """
    rows = []
    for check in planning.chosen:
        rows.append([check.name, "metamodel", *check.predicted.shown().values()])
        rows.append(["", "simulator", *check.simulated.shown().values()])
    titles = planning.chosen[0].simulated.shown() if planning.chosen else ScoredPlan.HEADER
    return Findings(
        title="release plans",
        summary=_summary(planning, time_unit),
        tables={
            "front": [_scored(scored) for scored in planning.front],
            "plans": _checked(planning.chosen),
            "validation": _checked(planning.validation),
            **_releases(planning),
            **_products(planning),
        },
        views=[
            View(["plan", "by the", *titles], rows, words=2, only="terminal"),
            *(product_views(planning.main_plan.simulated, planning) if planning.main_plan else ()),
        ],
        notes=[
            *(
                f"{c.name.capitalize()}: release {c.predicted.releases_text()}"
                for c in planning.chosen
            ),
            f"The front has {len(planning.front)} plans.",
            f"Capacity: {number(capacity * planning.period)} lots a period.",
        ],
        data={
            "yield": planning.yield_,
            "front": [scored.as_json() for scored in planning.front],
            "chosen": list(map(_as_json, planning.chosen)),
            "validation": list(map(_as_json, planning.validation)),
        },
    )


def _releases(planning: Planning) -> dict[str, list[Row]]:
    """Return the main plan by product, as `evaluate` reads it."""
    if not (planning.demands and planning.main_plan):
        return {}
    plan, periods = planning.main_plan.predicted.by_product, range(len(planning.demand))
    return {
        "releases": [
            {"period": n + 1}
            | ({"start_date": planning.dates[n]} if planning.dates else {})
            | {name: releases[n] for name, releases in plan.items()}
            for n in periods
        ]
    }


def _products(planning: Planning) -> dict[str, list[Row]]:
    """Return the table of how the main plan serves each product in simulation, if it is known."""
    if not (planning.main_plan and (scored := planning.main_plan.simulated).fill_rates):
        return {}
    return {
        "products": [
            {"product": name, **_totals(name, scored, planning), **rates._asdict()}
            for name, rates in scored.fill_rates.items()
        ]
    }


def _totals(product: str, scored: ScoredPlan, planning: Planning) -> dict[str, float]:
    releases = round(sum(scored.by_product[product]), 6)
    return {"demand": sum(planning.demands[product]), "releases": releases}


def product_views(scored: ScoredPlan, planning: Planning) -> list[View]:
    """Return the terminal's table of how a plan serves each product, if there are several."""
    if len(shown := scored.shown_by_product()) < 2:
        return []
    rows = [
        [name, *(f"{x:,.1f}" for x in _totals(name, scored, planning).values()), *cells.values()]
        for name, cells in shown.items()
    ]
    header = ["product", "demand", "releases", *next(iter(shown.values()))]
    return [View(header, rows, only="terminal")]


def _as_json(check: CheckedPlan) -> dict[str, object]:
    sides = {"predicted": check.predicted.as_json(), "simulated": check.simulated.as_json()}
    return {"name": check.name, **sides}


def _scored(scored: ScoredPlan) -> Row:
    figures = {key: getattr(scored, key) for key in ("cost_mean", "cost_sd", "fill_rate")}
    periods = {
        f"{name} period_{n}".strip(): releases
        for name, product_plan in scored.by_product.items()
        for n, releases in enumerate(product_plan, 1)
    }
    return (
        figures
        | periods
        | ({"demand_served": scored.demand_served} if scored.demand_served else {})
    )


def _checked(checks: Sequence[CheckedPlan]) -> list[Row]:
    return [
        {"plan": check.name, "scored_by": by} | _scored(scored)
        for check in checks
        for by, scored in (("metamodel", check.predicted), ("simulator", check.simulated))
    ]


def _summary(planning: Planning, time_unit: str) -> str:
    if (check := planning.main_plan) is None:
        return f"{len(planning.front)} plans trade cost against service. None is simulated yet."
    scored, units = check.simulated, display_units(time_unit, planning.period)
    period = f"{planning.period * units.time:.4g} {units.time_label}"
    what = f"{scored.releases_text()} lots, in periods of {period}"
    if planning.demands:
        firsts = ", ".join(
            f"{releases[0]:g} of {name}" for name, releases in scored.by_product.items()
        )
        what = f"{firsts} in the first period of {period}"
    what += f", from {planning.dates[0]} on" if planning.dates else ""
    sentences = [
        f"Release {what}. In simulation, that {'whole plan ' * bool(planning.demands)}has a mean "
        f"cost of {scored.cells()[0]} and a fill rate of "
        f"{scored.fill_rate.value:.2%}, which is the share of demand on time in the average future."
    ]
    if scored.demand_served:
        sentences.append(
            f"Counting lots over all futures, it serves {scored.demand_served.value:.2%} of the "
            "expected demand on time."
        )
    if len(scored.fill_rates) > 1:
        name, worst = min(scored.fill_rates.items(), key=lambda pair: pair[1].demand_served.value)
        sentences.append(
            f"The worst served product is {name}, with a fill rate of {worst.fill_rate.value:.2%} "
            f"and {worst.demand_served.value:.2%} of its expected demand."
        )
    return " ".join(sentences)
