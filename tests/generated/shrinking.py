"""From a case that fails to the smallest one that still does."""

import copy
from dataclasses import replace

import fabcurve
from generated.draws import mean_of

# Without these there is no factory, or its question cannot be read.
KEPT = {"name", "station", "product", "route", "route_of", "time_unit", "max", "due", "after"}


def shrink(case, fails):
    """Take away one thing at a time, for as long as `fails(case)` stays true."""
    for factory in smaller_factories(case.factory):
        simpler = replace(case, factory=factory)
        try:
            still_fails = fails(simpler)
        except (fabcurve.FabcurveError, LookupError, StopIteration, ValueError):
            still_fails = False  # the question names what was taken away
        if still_fails:
            return shrink(simpler, fails)
    return case


def smaller_factories(factory):
    """Yield the factory less one product, station, step or feature, the largest cuts first."""
    for product in factory["product"] if len(factory["product"]) > 1 else ():
        yield factory | {"product": [one for one in factory["product"] if one is not product]}
    for station in factory["station"] if len(factory["station"]) > 1 else ():
        smaller = copy.deepcopy(factory)
        smaller["station"].remove(station)
        for route in (one.get("route", []) for one in smaller["product"]):
            route[:] = [step for step in route if step.get("station") != station["name"]]
        yield smaller
    yield from _simpler(factory)


def _simpler(value):
    if isinstance(value, list):
        for at, item in enumerate(value):
            if len(value) > 1 and isinstance(item, dict) and item.keys() & {"station", "either"}:
                yield value[:at] + value[at + 1 :]
            for simpler in _simpler(item):
                yield [*value[:at], simpler, *value[at + 1 :]]
    elif isinstance(value, dict) and "dist" in value:
        yield mean_of(value)
    elif isinstance(value, dict):
        for key in (key for key in value if key not in KEPT):
            yield {other: item for other, item in value.items() if other != key}
        for key, item in value.items():
            for simpler in _simpler(item):
                yield value | {key: simpler}
