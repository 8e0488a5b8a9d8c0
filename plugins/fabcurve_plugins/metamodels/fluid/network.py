"""From a factory's routes to a few visits at the stations that matter."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import frozen

from fabcurve.plugin import Floats, Line
from fabcurve_plugins.metamodels.fluid.kernel import flow
from fabcurve_plugins.shared.spare_cores import in_parts

_MOST_STATIONS, _MOST_VISITS_AT_ONE = 8, 3
_MOST_UNKNOWN = 3
_TICKS_PER_VISIT, _MOST_TICKS = 1.0, 500


@frozen(kw_only=True, eq=False)
class Network:
    """Times are in steps. Visits are by product, and in order; a route's last is its exit."""

    products: Sequence[int]
    stations: Sequence[int]
    work: Sequence[float]
    along: Sequence[float]
    """Of the route, from 0 to 1."""
    leads: Sequence[float]
    """By product: the time on the way, over its whole route."""
    slack: Sequence[float]
    ticks: int
    floor: Sequence[Sequence[float]]

    def run(self, releases: Floats, *, from_floor: bool) -> tuple[Floats, Floats]:
        products, along = np.array(self.products), np.array(self.along)
        leads = self.ticks * np.array(self.leads)[products]
        gaps = np.diff(along, prepend=0)
        gaps = np.where(np.diff(products, prepend=-1), along, gaps)
        sources = np.zeros((1 + from_floor * (int(leads.max()) + 2), len(products)))
        for product, places in enumerate(self.floor if from_floor else ()):
            own = np.flatnonzero(products == product)
            ahead = own[np.searchsorted(along[own], np.array(places) - 1e-9)]
            times = 1 + np.maximum(along[ahead] - places, 0) * leads[ahead]
            np.add.at(sources, (times.astype(int), ahead), 1 - times % 1)
            np.add.at(sources, (times.astype(int) + 1, ahead), times % 1)
        releases = np.ascontiguousarray(releases, dtype=float)
        output = np.empty(releases.shape)
        in_hand = np.empty((len(releases), len(self.slack), releases.shape[2]))
        network = (
            self.ticks,
            np.column_stack([products, self.stations]),
            self.ticks * np.array(self.work),
            gaps * leads,
            self.ticks * np.array(self.slack),
            sources.cumsum(axis=0),
        )

        def run(start: int, stop: int) -> None:
            flow(releases[start:stop], *network, output[start:stop], in_hand[start:stop])

        in_parts(run, len(releases), 2)
        return output, in_hand / self.ticks


def first_guess(line: Line, steps: int) -> Network:
    count = len(line.rates)
    each = _told_visits(line) if len(line.work) else _unknown_visits(line)
    rows = [(p, *visit) for p, own in enumerate(each) for visit in (*own, (-1, 0.0, 1.0))]
    products, stations, work, along = zip(*rows, strict=True)
    lead, most = line.lead / line.step, max(map(len, each))
    raw = np.array([sum(time for _, time in route) for route in line.routes] or [1.0] * count)
    ticks = np.clip(_TICKS_PER_VISIT * (most + 1) / lead, 1, max(_MOST_TICKS // steps, 1))
    return Network(
        products=products,
        stations=stations,
        work=[one / line.step for one in work],
        along=along,
        leads=(0.7 * lead * (raw / (raw.mean() or 1) + 0.01)).tolist(),
        slack=[0.1 * lead / max(most, 1)] * (max(stations) + 1),
        ticks=int(np.ceil(ticks)),
        floor=[_by_time(line, p).tolist() for p in range(count)],
    )


def _progress(route: Sequence[tuple[int, float]]) -> Floats:
    """Before each step, and after the last. Each step counts for something."""
    times = np.array([time for _, time in route])
    totals = np.cumsum([0, *(times + 0.3 * times.mean() + 1e-100)])
    return np.asarray(totals / totals[-1])


def _by_time(line: Line, product: int) -> Floats:
    if not line.routes:
        return line.floor[product]
    progress = _progress(line.routes[product])
    return np.interp(line.floor[product], np.linspace(0, 1, len(progress)), progress)


def _told_visits(line: Line) -> list[list[tuple[int, float, float]]]:
    """At the stations that come nearest to limiting the factory, under mixes like the usual."""
    mixes = line.rates * np.random.default_rng(0).lognormal(0, 0.3, (500, len(line.rates)))
    busy = mixes @ line.work.T
    nearness = np.mean((busy / busy.max(axis=1, keepdims=True)) ** 12, axis=0)
    kept = [at for at in np.argsort(-nearness)[:_MOST_STATIONS].tolist() if nearness[at] > 1e-5]
    found = []
    for product, route in enumerate(line.routes):
        progress, at_station = _progress(route), defaultdict[int, list[Any]](list)
        for place, (station, time) in enumerate(route):
            at_station[station].append((time + 1e-100, progress[place]))
        own = []
        for number, station in enumerate(kept):
            times, places = np.reshape(at_station[station], (-1, 2)).T
            for part in np.array_split(
                np.arange(len(times)), min(len(times), _MOST_VISITS_AT_ONE) or 1
            ):
                if len(part):
                    work = line.work[station, product] * times[part].sum() / times.sum()
                    own.append(
                        (number, float(work), float(np.average(places[part], weights=times[part])))
                    )
        found.append(sorted(own, key=lambda visit: visit[2]))
    return found


def _unknown_visits(line: Line) -> list[list[tuple[int, float, float]]]:
    """Each product comes twice to each of a few stations. The fit finds how much it uses them."""
    count = min(len(line.rates), _MOST_UNKNOWN)
    order = list(range(count)) * 2
    return [
        [
            (
                station,
                (0.8 + 0.2 * count * (product % count == station)) / 2 / line.rates.sum(),
                at / len(order),
            )
            for at, station in enumerate(order)
        ]
        for product in range(len(line.rates))
    ]
