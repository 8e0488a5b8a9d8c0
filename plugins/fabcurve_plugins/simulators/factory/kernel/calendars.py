"""Clocks that stand still outside a calendar's open hours. The calendar NONE is always open."""

from __future__ import annotations

import math

from fabcurve_plugins.shared.lean import inlined, outlined
from fabcurve_plugins.simulators.factory.kernel.model import GENERAL, NONE, Calendar
from fabcurve_plugins.simulators.factory.kernel.state import Fab

# Work that ends within this share of the time from closing does not wait for the next shift.
_ROUNDING = 1e-12


@outlined
def _open_time(fab: Fab, hours: Calendar, time: float) -> float:
    """Return how long the calendar has been open by that time."""
    while time > hours.until:
        hours = fab.calendars[hours.later]
    weeks = math.floor(time / hours.week)
    total, lost = weeks * hours.open_per_week, 0.0
    place, rest = hours.first_shift, time - weeks * hours.week
    while place < hours.first_shift + 2 * hours.shifts and fab.edges[place] < rest:
        total += min(rest, fab.edges[place + 1]) - fab.edges[place]
        place += 2
    place = hours.first_holiday
    while place < hours.first_holiday + 2 * hours.holidays and fab.edges[place] < total:
        lost += min(total, fab.edges[place + 1]) - fab.edges[place]
        place += 2
    return total - lost + hours.carried


@outlined
def _when_open_for(fab: Fab, hours: Calendar, total: float, nudge: float) -> float:
    """Return when it has been open so long: nudged up at an opening, and down at a closing."""
    while total + nudge > hours.open_until:
        hours = fab.calendars[hours.later]
    place, total = hours.first_holiday, total - hours.carried
    while place < hours.first_holiday + 2 * hours.holidays and fab.edges[place] < total + nudge:
        total += fab.edges[place + 1] - fab.edges[place]
        place += 2
    weeks = math.floor((total + nudge) / hours.open_per_week)
    left = total - weeks * hours.open_per_week
    place, last = hours.first_shift, hours.first_shift + 2 * (hours.shifts - 1)
    while place < last and left + nudge >= fab.edges[place + 1] - fab.edges[place]:
        left -= fab.edges[place + 1] - fab.edges[place]
        place += 2
    return weeks * hours.week + min(fab.edges[place] + max(left, 0.0), fab.edges[place + 1])


@inlined
def next_open(fab: Fab, calendar: int, time: float) -> float:
    """Return the next opening, or the time itself if the calendar is open then."""
    return _next_open(fab, fab.calendars[calendar], time) if GENERAL and calendar != NONE else time


@outlined
def _next_open(fab: Fab, hours: Calendar, time: float) -> float:
    rounding = _ROUNDING * (hours.week + time)
    opens = _when_open_for(fab, hours, _open_time(fab, hours, time), rounding)
    return opens if opens > time + 2 * rounding else time


@inlined
def after_work(fab: Fab, calendar: int, start: float, work: float) -> float:
    """Return when so much work ends, counting open hours alone."""
    if GENERAL and calendar != NONE:
        return _after_work(fab, fab.calendars[calendar], start, work)
    return start + work


@outlined
def _after_work(fab: Fab, hours: Calendar, start: float, work: float) -> float:
    rounding = _ROUNDING * (hours.week + (start + work))
    return max(_when_open_for(fab, hours, _open_time(fab, hours, start) + work, -rounding), start)


@outlined
def _open_between(fab: Fab, hours: Calendar, start: float, end: float) -> float:
    return _open_time(fab, hours, end) - _open_time(fab, hours, start) if end > start else 0.0


@inlined
def open_between(fab: Fab, calendar: int, start: float, end: float) -> float:
    if GENERAL and calendar != NONE:
        return _open_between(fab, fab.calendars[calendar], start, end)
    return max(end - start, 0.0)


@inlined
def in_window(fab: Fab, calendar: int, start: float, end: float) -> float:
    """Return the open time of a span that counts for the statistics."""
    run = fab.run
    return open_between(fab, calendar, max(start, run.window_start), min(end, run.window_end))
