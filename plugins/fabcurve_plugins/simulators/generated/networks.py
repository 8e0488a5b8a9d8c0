"""Networks of M/M/c stations, whose mean cycle times theory knows (Baskett and others, 1975)."""

from __future__ import annotations

import math
from collections.abc import Mapping

from fabcurve.plugin import StationInfo
from fabcurve_plugins.simulators.generated.draws import Draw, short
from fabcurve_plugins.simulators.generated.factories import Table
from fabcurve_plugins.simulators.queue.theory import erlang_c


def draw_network(draw: Draw) -> Table:
    """Return two or three products on routes of their own. It is full at about a lot an hour."""
    names = "abcdefgh"[: draw.randint(3, 8)]
    routes = [list(names), *(draw.some(names, 2) for _ in range(draw.randint(1, 2)))]
    routes[0] += draw.sample(names, draw.randint(0, 2))
    stations = []
    for name in names:
        machines, visits = (
            draw.choice([1, 1, 2, 3]),
            sum(x.count(name) for x in routes) / len(routes),
        )
        mean = short(draw.uniform(0.5, 1) * machines / visits)
        stations.append(
            {"name": name, "machines": machines, "time": {"dist": "exponential", "mean": mean}}
        )
    products = [{"name": f"p{number}", "route": route} for number, route in enumerate(routes, 1)]
    return {"time_unit": "h", "station": stations, "product": products}


def mean_cycle_time(
    stations: Mapping[str, StationInfo], rate: float, machines: Mapping[str, int]
) -> float:
    """Return the exact mean, with other counts of `machines` at some stations."""
    total = 0.0
    for name, station in stations.items():
        count, work = machines.get(name, station.machines), rate * station.processing
        if work >= count:
            return math.inf
        total += station.processing * (1 + erlang_c(count, work / count) / (count - work))
    return total
