"""The figures that are compared. They come from the history and from each run by the same code, so
that the lots which the window cuts are left out of both alike.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from attrs import frozen

from fabcurve.plugin import Flags, Floats, Measure, Trace
from fabcurve_plugins.tracking.groups import Places, by_group, means, quantiles

LEVELS = (0.5, 0.95)
Summary = dict[str, Any]


class Lots(NamedTuple):
    release: Floats
    """NaN for a lot that was there at the start."""
    left: Floats
    product: Places
    is_good: Flags


class Visits(NamedTuple):
    """A visit lasts from the end of the lot's last operation to the end of this one."""

    names: Sequence[str]
    station: Places
    ready: Floats
    start: Floats
    end: Floats


def plain_name(name: str) -> str:
    """Return what names that mean the same have in common. A CSV file may put a ' before one."""
    return " ".join(name.lstrip("'").lower().split())


def lot_figures(lots: Lots, products: int, window: tuple[float, float], periods: int) -> Summary:
    """Return the figures of the lots that left inside the window: of all, and then by product."""
    edges = np.linspace(*window, periods + 1)
    # A log may not show scrap at a route's last step, so output counts all the lots that left.
    is_out = (lots.left > window[0]) & (lots.left <= window[1])
    is_timed = is_out & lots.is_good & np.isfinite(lots.release)
    times, product = (lots.left - lots.release)[is_timed], lots.product[is_timed]
    groups, both = np.append(0 * product, 1 + product), np.tile(times, 2)
    period = np.clip(np.searchsorted(edges, lots.left) - 1, 0, periods - 1)
    came, went = np.nan_to_num(lots.release), np.nan_to_num(lots.left, nan=window[1])

    def waited_by(moments: Floats) -> Floats:
        """Return the sum, at each edge, of the times since those moments."""
        ordered = np.sort(moments)
        counts = np.searchsorted(ordered, edges)
        return np.asarray(counts * edges - np.append(0, np.cumsum(ordered))[counts])

    return {
        "lots": np.bincount(groups, minlength=1 + products),
        "mean": means(groups, both, 1 + products),
        "percentiles": quantiles(groups, both, 1 + products, *LEVELS),
        "times": means(period[is_timed], times, periods),
        "output": np.bincount(period[is_out], minlength=periods),
        "wip": np.diff(waited_by(came) - waited_by(went)) / np.diff(edges),
    }


def station_figures(
    visits: Visits, stations: Sequence[str], window: tuple[float, float]
) -> Summary:
    """Return the figures of those stations, from the visits that ended inside the window."""
    known = {plain_name(name): place for place, name in enumerate(stations)}
    station = np.array([known.get(plain_name(name), -1) for name in visits.names], int)[
        visits.station
    ]
    rows = (
        (station >= 0)
        & (visits.end > window[0])
        & (visits.end <= window[1])
        & np.isfinite(visits.ready)
    )
    return {
        "visits": np.bincount(station[rows], minlength=len(stations)),
        "visit": means(station[rows], (visits.end - visits.ready)[rows], len(stations)),
        "on_machine": means(station[rows], (visits.end - visits.start)[rows], len(stations)),
    }


@frozen
class Replayed(Measure):
    stations: tuple[str, ...]
    periods: int
    ending: ClassVar[Literal["window"]] = "window"
    reads: ClassVar[tuple[str, ...]] = ("lot_number", "station_number", "start", "end", "release")

    def summarize(self, trace: Trace) -> Summary:
        log, window, names = trace.log, trace.request.window, list(trace.model.products)
        assert log.product is not None
        there = [names.index(lot.product) for lot in trace.request.floor]
        flags = (
            (log.scrapped, log.finish),
            (log.starting_scrapped, log.starting_finish[: len(there)]),
        )
        lots = Lots(
            release=np.append(log.release, np.full(len(there), np.nan)),
            left=np.append(log.finish, log.starting_finish[: len(there)]),
            product=np.append(log.product, there).astype(int),
            is_good=~np.concatenate(
                [
                    np.zeros(len(left), bool) if is_flagged is None else is_flagged
                    for is_flagged, left in flags
                ]
            ),
        )
        found = lot_figures(lots, len(names), window, self.periods)
        if trace.operations:
            found |= station_figures(
                _visits(trace.operations, list(trace.model.stations)), self.stations, window
            )
        else:
            found |= self._told_by_stations(trace)
        return {key: _plain(figure) for key, figure in found.items()}

    def _told_by_stations(self, trace: Trace) -> Summary:
        """Return what a model without a history tells: its waits, and its processing if it knows
        it.
        """
        figures = {plain_name(name): told for name, told in trace.log.stations.items()}
        infos = {plain_name(name): info for name, info in trace.model.stations.items()}
        rows = []
        for name in map(plain_name, self.stations):
            info, told = infos.get(name), figures.get(name, {})
            work = info.processing / info.visits if info and info.visits else np.nan
            rows.append((told.get("lots", 0), told.get("wait", np.nan) + work, work))
        return dict(zip(("visits", "visit", "on_machine"), np.array(rows, float).T, strict=True))


def _plain(values: Floats) -> Any:
    """Return them as JSON holds them, with None for NaN."""
    return np.where(np.isfinite(values), np.round(values, 6), np.array(None)).tolist()


def _visits(rows: Mapping[str, Any], stations: Sequence[str]) -> Visits:
    """Collect the visits. Each lot's rows come in their order."""
    lot, station = (rows[name].astype(int) for name in ("lot_number", "station_number"))
    order = by_group(lot, lot.max(initial=0) + 1)
    end = rows["end"][order]
    ready = np.where(np.diff(lot[order], prepend=-1) == 0, np.roll(end, 1), rows["release"][order])
    return Visits(stations, station[order], ready, rows["start"][order], end)


@frozen
class FloorFinishes(Measure):
    """When each of the lots that were there at the start finished. One that did not has None."""

    ending: ClassVar[Literal["window"]] = "window"

    def summarize(self, trace: Trace) -> Summary:
        finish, scrapped = trace.log.starting_finish, trace.log.starting_scrapped
        is_out = finish <= trace.request.window[1]
        is_lost = np.zeros(len(finish), bool) if scrapped is None else scrapped
        return {
            "finish": _plain(np.where(is_out, finish, np.nan)),
            "scrapped": np.flatnonzero(is_lost).tolist(),
        }
