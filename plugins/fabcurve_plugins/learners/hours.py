"""When stations are closed: the stretches of each week in which nothing starts or ends there,
although lots are waiting or under way.
"""

from __future__ import annotations

import math

import numpy as np
from attrs import frozen

from fabcurve.plugin import Floats
from fabcurve_plugins.tracking.groups import Places

WEEK, DAY = 168.0, 24.0
_SHORTEST_BREAK, _CELLS_BESIDE = 0.5, 12
"""Shorter gaps come by chance, and the cells on either side show whether work went on."""
_GRID = 0.25  # shifts begin and end on the quarter hour
# An empty stretch is no chance if so many events were to be expected, beyond the log of their
# number.
_EXPECTED_EVENTS = 8
_LEAST_WEEKS, _LEAST_LOTS_KEPT_WAITING = 2, 5
"""A weekly pattern must repeat, and must have held lots up."""
_STRAY_SHARE = 0.02  # of the usual events may fall in closed hours, as overtime does
_EVENTS_OF_A_WORKING_DAY = 25
"""On a day that should be this busy, no event at all is no accident."""

Spans = tuple[tuple[float, float], ...]


@frozen
class Hours:
    closed: Spans = ()
    """In order, within the week from Monday 00:00."""
    holidays: tuple[int, ...] = ()
    """Whole days, counted from the history's origin."""

    def clock(self, last: float) -> tuple[Floats, Floats]:
        """Return the times at which it opens or closes, and the open time up to each."""
        weeks = WEEK * np.arange(-1, last // WEEK + 2)
        edges = {*np.add.outer(weeks, np.ravel([*self.closed, (0, WEEK)])).ravel().tolist()}
        times = np.array(
            sorted(edges | {DAY * (day + end) for day in self.holidays for end in (0, 1)})
        )
        return times, np.append(
            0, np.cumsum(np.diff(times) * self.is_open((times[1:] + times[:-1]) / 2))
        )

    def is_open(self, times: Floats) -> Floats:
        is_shift = np.searchsorted(np.ravel(self.closed), times % WEEK, side="right") % 2 == 0
        return np.asarray(is_shift & ~np.isin(times // DAY, self.holidays))

    def open_time(self, times: Floats, last: float) -> Floats:
        return np.interp(times, *self.clock(last)) if self.closed or self.holidays else times

    def last_opening(self, times: Floats, last: float) -> Floats:
        edges, so_far = self.clock(last)
        openings = np.append(-np.inf, edges[1:][np.diff(so_far) == 0])
        return np.asarray(openings[np.searchsorted(openings, times, side="right") - 1])


def closed_stretches(events: Floats, ready: Floats, end: Floats) -> Spans:
    """Find when the station was closed.

    `ready` and `end` tell when each visit's lot came and when it was through.
    """
    if not len(events) or np.ptp(events) < _LEAST_WEEKS * WEEK:
        return ()
    cells = round(WEEK / _GRID)
    # An event on the very edge of a shift belongs to neither side.
    places = events % WEEK / _GRID
    inside = np.floor(places[np.abs(places - np.round(places)) > 1e-6]).astype(int)
    counts = np.bincount(inside, minlength=cells)
    if not counts.any():
        return ()
    usual = counts[counts > 0].mean() if counts.mean() > 1 else counts.mean()
    is_quiet = counts <= _STRAY_SHARE * usual
    if is_quiet.all():
        return ()
    shift = int(np.argmin(is_quiet))
    edges = np.flatnonzero(np.diff(np.roll(is_quiet, -shift), prepend=False, append=False)) + shift
    rate, found = len(inside) / (WEEK - _longest(edges) * _GRID), []
    for start, stop in edges.reshape(-1, 2) * _GRID:
        # The night after a day's work is quiet too, so what counts is the rate on both sides.
        sides = np.add.outer([start / _GRID - _CELLS_BESIDE, stop / _GRID], range(_CELLS_BESIDE))
        beside = counts[np.round(sides).astype(int) % cells].mean(axis=1).min() / _GRID
        expected = min(rate, 2 * beside) * (stop - start)
        if stop - start < _SHORTEST_BREAK or expected < _EXPECTED_EVENTS + math.log(len(inside)):
            continue
        since = start + WEEK * np.ceil((ready - start) / WEEK)
        if np.count_nonzero(end >= since + stop - start) >= _LEAST_LOTS_KEPT_WAITING:
            start, stop = _to_round_hours(start, stop, 1 / rate)
            pieces = [(start, min(stop, WEEK)), (max(start - WEEK, 0), stop - WEEK)]
            found += [(float(one), float(other)) for one, other in pieces if one < other]
    return tuple(sorted(found))


def _longest(edges: Places) -> int:
    return int(np.diff(np.reshape(edges, (-1, 2))).max(initial=0))


def _to_round_hours(start: float, stop: float, gap: float) -> tuple[float, float]:
    """Narrow a stretch to whole hours, where events are too sparse to tell the quarter."""
    return (math.ceil(start), math.floor(stop)) if gap > _GRID / 3 else (start, stop)


def holidays(events: Floats, hours: Hours, ready: Floats, end: Floats) -> tuple[int, ...]:
    """Return the working days on which nothing at all happened, while lots were in process."""
    days = np.arange(math.ceil(events.min() / DAY), math.floor(events.max() / DAY))
    last = float(events.max())
    open_time = hours.open_time(DAY * (days + 1), last) - hours.open_time(DAY * days, last)
    inside = events[events % DAY > 0]
    counts = np.bincount((inside // DAY).astype(int), minlength=int(last // DAY) + 1)[days]
    expected = open_time * counts.sum() / max(open_time.sum(), 1e-9)
    quiet = days[(counts == 0) & (expected >= _EVENTS_OF_A_WORKING_DAY)]
    return tuple(
        int(day)
        for day in quiet
        if np.count_nonzero((ready <= DAY * (day + 1)) & (end >= DAY * (day + 1)))
        >= _LEAST_LOTS_KEPT_WAITING
    )
