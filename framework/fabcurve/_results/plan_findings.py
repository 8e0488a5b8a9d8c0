"""Release plans as findings."""

from __future__ import annotations

from collections.abc import Sequence

from fabcurve._inputs.units import display_units, number
from fabcurve._results.findings import Findings, Row, View
from fabcurve._results.plans import CheckedPlan, Planning, ScoredPlan


def plan_findings(planning: Planning, capacity: float, time_unit: str) -> Findings:
    """The report has a section of its own for them, so their view is for the terminal."""
    rows = []
    for check in planning.chosen:
        rows.append([check.name, "metamodel", *check.predicted.cells()])
        rows.append(["", "simulator", *check.simulated.cells()])
    return Findings(
        title="release plans",
        summary=_summary(planning, time_unit),
        tables={
            "front": [_scored(one) for one in planning.front],
            "plans": _checked(planning.chosen),
            "validation": _checked(planning.validation),
            **_releases(planning),
        },
        views=[View(["plan", "by the", *ScoredPlan.HEADER], rows, words=2, only="terminal")],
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
            "front": [one.as_json() for one in planning.front],
            "chosen": list(map(_as_json, planning.chosen)),
            "validation": list(map(_as_json, planning.validation)),
        },
    )


def _releases(planning: Planning) -> dict[str, list[Row]]:
    """The main plan by product, as `evaluate` reads it."""
    if not (planning.demands and planning.main_plan):
        return {}
    plan, periods = planning.main_plan.predicted.by_product, range(len(planning.demand))
    return {
        "releases": [{"period": n + 1} | {k: own[n] for k, own in plan.items()} for n in periods]
    }


def _as_json(one: CheckedPlan) -> dict[str, object]:
    sides = {"predicted": one.predicted.as_json(), "simulated": one.simulated.as_json()}
    return {"name": one.name, **sides}


def _scored(one: ScoredPlan) -> Row:
    figures = {key: getattr(one, key) for key in ("cost_mean", "cost_sd", "fill_rate")}
    return figures | {
        f"{name} period_{n}".strip(): releases
        for name, own in one.by_product.items()
        for n, releases in enumerate(own, 1)
    }


def _checked(checks: Sequence[CheckedPlan]) -> list[Row]:
    return [
        {"plan": check.name, "scored_by": by} | _scored(one)
        for check in checks
        for by, one in (("metamodel", check.predicted), ("simulator", check.simulated))
    ]


def _summary(planning: Planning, time_unit: str) -> str:
    if (check := planning.main_plan) is None:
        return f"{len(planning.front)} plans trade cost against service. None is simulated yet."
    scored, units = check.simulated, display_units(time_unit, planning.period)
    period = f"{planning.period * units.time:.4g} {units.time_label}"
    what = f"{scored.releases_text()} lots, in periods of {period}"
    if planning.demands:
        firsts = ", ".join(f"{own[0]:g} of {name}" for name, own in scored.by_product.items())
        what = f"{firsts} in the first period of {period}"
    return (
        f"Release {what}. In simulation, that {'whole plan ' * bool(planning.demands)}"
        f"serves {scored.fill_rate.value:.1%} of demand on time, at a mean cost of "
        f"{number(scored.cost_mean.value, 3)}."
    )
