"""Finding the table of a step, or of one of its options, in the draft."""

from __future__ import annotations

from typing import Any

from fabcurve.plugin import Draft
from fabcurve_plugins.learners.shop import Shop


def step_table(shop: Shop, draft: Draft, step: int) -> dict[str, Any]:
    product = shop.journeys.product_of[step]
    route = draft.products[shop.product_name(product)]["route"]
    table: dict[str, Any] = route[step - shop.journeys.bounds[product]]
    return table


def visit_table(shop: Shop, draft: Draft, visit: int) -> dict[str, Any]:
    """Return a table of no step for a station that did the step too seldom to be an option."""
    step = step_table(shop, draft, shop.jobs.visit_step[visit])
    station = shop.stations.names[shop.jobs.visit_station[visit]]
    return next(
        (option for option in step.get("either", [step]) if option["station"] == station), {}
    )
