"""From a factory's routes to a few visits at the stations that matter."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from attrs import frozen

from fabcurve.plugin import Floats, Line
from fabcurve_plugins.metamodels.fluid.kernel import flow
from fabcurve_plugins.shared.records import room_for
from fabcurve_plugins.shared.spare_cores import in_parts

_MOST_STATIONS, _MOST_VISITS_AT_ONE = 8, 3
"""The flow's cost grows with its visits, and the few busiest stations decide the WIP."""
_MOST_UNKNOWN = 3
"""Where a model tells nothing of its stations, runs can identify no more than a few."""
_TICKS_PER_VISIT, _MOST_TICKS = 1.0, 500
"""A lot passes at most one visit in a tick, so a lead time needs as many ticks as there are visits.
"""
_RUNS_TOGETHER = 32  # three times as fast as one by one; more gain nothing
_CELLS_TOGETHER = 3_000_000  # 24 MB for each core
LEAST_RUNS_TO_SHARE = 16  # fewer are done before another thread has woken

_Layout = tuple[int, Any, Floats, Floats, Floats, Floats]


@frozen(kw_only=True, eq=False)
class Network:
    """The network is the routes, cut down to the stations that matter.

    Times are in steps. Visits are by product, and in order; a route's last is its exit.
    """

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
        """Return the output so far and the stations' work in hand, by run."""
        layout = self._with_floor if from_floor else self._layout([])
        output = np.empty(releases.shape)
        in_hand = np.empty((len(releases), len(self.slack), releases.shape[2]))
        rows = releases.shape[2] * self.ticks + 1
        widths = (len(self.leads), len(self.products), len(self.products), len(self.slack))
        together = min(max(_CELLS_TOGETHER // (rows * sum(widths)), 1), _RUNS_TOGETHER)

        def run(start: int, stop: int) -> None:
            room = room_for(float, rows * sum(widths) * min(together, stop - start))
            for first in range(start, stop, together):
                some = slice(first, min(first + together, stop))
                given = np.ascontiguousarray(releases[some].transpose(1, 2, 0), dtype=float)
                made, held = np.empty(given.shape), np.empty((len(self.slack), *given.shape[1:]))
                flow(given, *layout, *(*_tables(room, rows, widths, given.shape[2]), made, held))
                output[some], in_hand[some] = made.transpose(2, 0, 1), held.transpose(2, 0, 1)

        in_parts(run, len(releases), LEAST_RUNS_TO_SHARE)
        return output, in_hand / self.ticks

    @functools.cached_property
    def _with_floor(self) -> _Layout:
        return self._layout(self.floor)

    def _layout(self, floor: Sequence[Sequence[float]]) -> _Layout:
        """Return the network as `flow` takes it, with these lots on their way at the start."""
        products, along = np.array(self.products), np.array(self.along)
        leads = self.ticks * np.array(self.leads)[products]
        gaps = np.diff(along, prepend=0)
        gaps = np.where(np.diff(products, prepend=-1), along, gaps)
        sources = np.zeros((int(leads.max()) + 3 if floor else 1, len(products)))
        for product, places in enumerate(floor):
            product_visits = np.flatnonzero(products == product)
            ahead = product_visits[np.searchsorted(along[product_visits], np.array(places) - 1e-9)]
            times = 1 + np.maximum(along[ahead] - places, 0) * leads[ahead]
            np.add.at(sources, (times.astype(int), ahead), 1 - times % 1)
            np.add.at(sources, (times.astype(int) + 1, ahead), times % 1)
        return (
            self.ticks,
            np.column_stack([products, self.stations]).astype(np.int64),
            self.ticks * np.array(self.work, float),
            gaps * leads,
            self.ticks * np.array(self.slack, float),
            sources.cumsum(axis=0),
        )


def _tables(room: Floats, rows: int, widths: Sequence[int], runs: int) -> Any:
    """Cut the room into tables whose first rows are zero. Fresh memory is slow to touch."""
    ends = [rows * runs * width for width in accumulate(widths, initial=0)]
    tables = tuple(
        room[start:stop].reshape(rows, width, runs)
        for (start, stop), width in zip(pairwise(ends), widths, strict=True)
    )
    for table in tables:
        table[0] = 0
    return (*tables, *np.zeros((2, widths[-1], runs)), np.zeros((widths[-1], runs), np.int64))


def first_guess(line: Line, steps: int) -> Network:
    count = len(line.rates)
    each = _told_visits(line) if len(line.work) else _unknown_visits(line)
    rows = [(p, *visit) for p, route in enumerate(each) for visit in (*route, (-1, 0.0, 1.0))]
    products, stations, work, along = zip(*rows, strict=True)
    lead, most = line.lead / line.step, max(map(len, each))
    raw = np.array([sum(time for _, time in route) for route in line.routes] or [1.0] * count)
    ticks = np.clip(_TICKS_PER_VISIT * (most + 1) / lead, 1, max(_MOST_TICKS // steps, 1))
    return Network(
        products=products,
        stations=stations,
        work=[amount / line.step for amount in work],
        along=along,
        leads=(0.7 * lead * (raw / (raw.mean() or 1) + 0.01)).tolist(),
        slack=[0.1 * lead / max(most, 1)] * (max(stations) + 1),
        ticks=int(np.ceil(ticks)),
        floor=[_by_time(line, p).tolist() for p in range(count)],
    )


def _progress(route: Sequence[tuple[int, float]]) -> Floats:
    """Return the share of the route that is done before each step, and after the last.

    Each step counts for something.
    """
    times = np.array([time for _, time in route])
    totals = np.cumsum([0, *(times + 0.3 * times.mean() + 1e-100)])
    return np.asarray(totals / totals[-1])


def _by_time(line: Line, product: int) -> Floats:
    if not line.routes:
        return line.floor[product]
    progress = _progress(line.routes[product])
    return np.interp(line.floor[product], np.linspace(0, 1, len(progress)), progress)


def _told_visits(line: Line) -> list[list[tuple[int, float, float]]]:
    """Return the visits at the stations that come nearest to limiting the factory, under mixes like
    the usual.
    """
    mixes = line.rates * np.random.default_rng(0).lognormal(0, 0.3, (500, len(line.rates)))
    busy = mixes @ line.work.T
    nearness = np.mean((busy / busy.max(axis=1, keepdims=True)) ** 12, axis=0)
    kept = [at for at in np.argsort(-nearness)[:_MOST_STATIONS].tolist() if nearness[at] > 1e-5]
    found = []
    for product, route in enumerate(line.routes):
        progress, at_station = _progress(route), defaultdict[int, list[Any]](list)
        for place, (station, time) in enumerate(route):
            at_station[station].append((time + 1e-100, progress[place]))
        product_visits = []
        for number, station in enumerate(kept):
            times, places = np.reshape(at_station[station], (-1, 2)).T
            for part in np.array_split(
                np.arange(len(times)), min(len(times), _MOST_VISITS_AT_ONE) or 1
            ):
                if len(part):
                    work = line.work[station, product] * times[part].sum() / times.sum()
                    product_visits.append(
                        (number, float(work), float(np.average(places[part], weights=times[part])))
                    )
        found.append(sorted(product_visits, key=lambda visit: visit[2]))
    return found


def _unknown_visits(line: Line) -> list[list[tuple[int, float, float]]]:
    """Guess the visits.

    Each product comes twice to each of a few stations. The fit finds how much it uses them.
    """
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
