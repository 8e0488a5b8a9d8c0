"""Whether the coming releases are more than the factory can carry."""

from __future__ import annotations

import math

import numpy as np

from fabcurve.plugin import Batch, Context, Floats, Runs, Schedule, Steps, WipPath, half_width

_PROBES, _QUARTERS = 4, 4
# Enough lots to show an overload of about 1%; for a model that is not compiled, of about 5%.
_PROBE_LOTS, _PROBE_LOTS_UNCOMPILED = 16_000, 600
_FILLINGS = 6  # a probe lasts so many times as long as today's lots take, so that it has filled
_MOST_NAMED = 6
_EFFECT = "Queues grow for as long as that lasts, so new lots take ever longer."


def overload_warnings(context: Context, rates: Floats, lead_time: float) -> Steps[list[str]]:
    """Warn of overloads. The `rates` have a row for each product, and a column for each period."""
    if not rates.any():
        return []
    loads, names = _told_loads(context, rates)
    if (over := np.flatnonzero(loads > 1 + 1e-9)).size:
        worst = int(loads.argmax())
        where = f'the capacity of "{names[worst]}"' if names[worst] else "the capacity"
        when = ", ".join(map(str, over[:_MOST_NAMED] + 1)) + " and more" * (len(over) > _MOST_NAMED)
        when = f" in period {when}" * (len(loads) > 1)
        return [f"The releases exceed {where}{when}: they need {loads[worst]:.0%} of it. {_EFFECT}"]
    busiest = rates[:, np.lexsort((rates.sum(axis=0), loads))[-1]]
    mix = dict(zip(context.model.products, busiest.tolist(), strict=True))
    if context.model_at(mix=mix).capacity:
        return []
    growth = yield from _growth(context, busiest, lead_time)
    warning = (
        f"The releases exceed the capacity: the factory carries about {1 - growth:.0%} of them."
    )
    return [f"{warning} {_EFFECT}"] if growth else []


def _told_loads(context: Context, rates: Floats) -> tuple[Floats, list[str]]:
    """Return each period's load and its bottleneck, as far as the model tells them."""
    model = context.model
    if not model.stations or len(model.products) == 1:
        return rates.sum(axis=0) / (model.capacity or math.inf), [model.bottleneck or ""] * len(
            rates.T
        )
    if any(station.is_irregular for station in model.stations.values()):
        return _loads_by_period(context, rates)
    alone = [context.model_at(mix={name: 1}).stations for name in model.products]
    if not all(alone):
        return rates.sum(axis=0) / (model.capacity or math.inf), [""] * len(rates.T)
    names = list(model.stations)
    loads = np.array([[stations[name].load for stations in alone] for name in names]) @ rates
    return loads.max(axis=0), [names[at] for at in loads.argmax(axis=0)]


def _loads_by_period(context: Context, rates: Floats) -> tuple[Floats, list[str]]:
    """Ask the model at each period's own mix, since the products' loads do not simply add up."""
    loads, names = np.zeros(rates.shape[1]), [""] * rates.shape[1]
    for period in np.flatnonzero(rates.any(axis=0)):
        mix = dict(zip(context.model.products, rates[:, period].tolist(), strict=True))
        stations = context.model_at(mix=mix).stations
        if stations:
            names[period] = max(stations, key=lambda name: stations[name].load)
            loads[period] = stations[names[period]].load * rates[:, period].sum()
    return loads, names


def _growth(context: Context, rates: Floats, lead_time: float) -> Steps[float]:
    """Return the share of the lots released that pile up, or 0 if it is within chance."""
    lots = _PROBE_LOTS if context.model.compiles else _PROBE_LOTS_UNCOMPILED
    time = max(lots / rates.sum(), _FILLINGS * lead_time)
    runs = Runs(
        purpose="overload",
        numbers=range(_PROBES),
        schedule=Schedule.of_products(rates[:, np.newaxis], time),
        length=time,
        unit="time",
        measure=WipPath(_QUARTERS),
    )
    paths = np.array(
        [outcome.summary["wip"] for outcome in (yield Batch("trying the releases", [runs]))]
    )
    gains, released = paths[:, -1] - paths[:, 1], time * rates.sum() / 2
    is_sure = gains.mean() > max(half_width(gains), math.sqrt(released) / 2)
    return float(gains.mean() / released) if is_sure else 0.0
