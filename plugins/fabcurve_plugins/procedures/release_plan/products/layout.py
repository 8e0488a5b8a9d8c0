"""What is known of the factory and the plan before any search."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fabcurve.plugin import Context, Floats, FloorLot
from fabcurve_plugins.procedures.parts import Parts
from fabcurve_plugins.procedures.release_plan.options import PlanOptions

_MOST_CELLS = 6000  # of products and steps: the search's time and memory grow with these


def metamodel_steps(options: PlanOptions) -> int:
    """Return the metamodel's steps in a period: the study's, or fewer for a very large plan.

    Every due date is at the end of one.
    """
    dates = math.lcm(*(planned.demand.shape[1] for planned in options.planned.values()))
    fitting = _MOST_CELLS // (len(options.planned) * options.periods * dates)
    return min(max(fitting, 1) * dates, options.steps_per_period)


def station_work(context: Context, parts: Parts) -> tuple[list[str], Floats]:
    """Return the stations, and each one's utilization by each part at a rate of 1."""
    each = (
        [context.model_at(mix=mix).stations for mix in parts.values()]
        if context.model.routes
        else []
    )
    names = list(each[0]) if each and all(each) else []
    return names, np.array([[stations[name].load for stations in each] for name in names]).reshape(
        -1, len(parts)
    )


def usual_rates(options: PlanOptions, context: Context, work: Floats) -> Floats:
    """Return the middle of each product's range, scaled to fill the factory."""
    middles = np.array(
        [sum(product_plan.releases) + 1e-9 for product_plan in options.planned.values()]
    )
    return np.asarray(
        middles / (work @ middles).max()
        if len(work)
        else context.capacity * middles / middles.sum()
    )


def routes_of(
    context: Context, parts: Parts, stations: Sequence[str]
) -> list[list[tuple[int, float]]]:
    """Return each part's route.

    A part that has several, as all lots together do, goes by that of its commonest product.
    """
    places = {name: at for at, name in enumerate(stations)}
    leads = [max(mix, key=mix.__getitem__) for mix in parts.values()] if stations else []
    return [[(places[name], time) for name, time in context.model.routes[lead]] for lead in leads]


def progress(context: Context, parts: Parts, floor: Sequence[FloorLot]) -> list[Floats]:
    """Return how far along its route each lot is.

    Where the model tells no routes, the furthest lot is taken to be at the last step.
    """
    lengths = {name: len(route) for name, route in context.model.routes.items()}
    for lot in () if lengths else floor:
        lengths[lot.product] = max(lengths.get(lot.product, 1), lot.step)
    return [
        np.array(
            [
                (lot.step - 1 + 0.5 * (lot.remaining is not None)) / lengths[lot.product]
                for lot in floor
                if lot.product in mix
            ]
        )
        for mix in parts.values()
    ]
