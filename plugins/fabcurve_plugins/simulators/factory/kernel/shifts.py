"""A station's own clock, which stands still while it is closed.

Its shifts are pairs in `values`: when each opens and closes, within the week.
"""

from __future__ import annotations

import math
from typing import Any

from fabcurve_plugins.shared.compiling import inlined, outlined
from fabcurve_plugins.simulators.factory.kernel.layout import SHIFTS, Fab, Records


@inlined
def _rounding(station: Any, time: float) -> float:
    """Work that ends this near to closing time does not wait for the next shift."""
    return float(1e-12 * (station.week + time))


@outlined
def open_time(values: Records, station: Any, time: float) -> float:
    """How long the station has been open by then."""
    weeks = math.floor(time / station.week)
    total: float = weeks * station.open_per_week
    for place in range(station.first_shift, station.first_shift + 2 * station.shifts, 2):
        total += max(min(time - weeks * station.week, values[place + 1]) - values[place], 0.0)
    return total


@outlined
def _when_open_for(values: Records, station: Any, total: float, nudge: float) -> float:
    """The inverse. Between two shifts, a `nudge` up gives the opening, and down the closing."""
    weeks = math.floor((total + nudge) / station.open_per_week)
    left: float = total - weeks * station.open_per_week
    place = station.first_shift
    for _ in range(station.shifts - 1):
        if left + nudge < values[place + 1] - values[place]:
            break
        left -= values[place + 1] - values[place]
        place += 2
    return float(weeks * station.week + min(values[place] + max(left, 0.0), values[place + 1]))


@inlined
def next_open(fab: Fab, station: Any, time: float) -> float:
    """The time itself, if the station is open then."""
    if not (SHIFTS and station.shifts):
        return time
    rounding = _rounding(station, time)
    opens = _when_open_for(fab.values, station, open_time(fab.values, station, time), rounding)
    return opens if opens > time + 2 * rounding else time


@inlined
def after_work(fab: Fab, station: Any, start: float, work: float) -> float:
    if not (SHIFTS and station.shifts):
        return start + work
    total = open_time(fab.values, station, start) + work
    return max(_when_open_for(fab.values, station, total, -_rounding(station, start + work)), start)


@inlined
def open_between(fab: Fab, station: Any, start: float, end: float) -> float:
    if not (SHIFTS and station.shifts) or end <= start:
        return max(end - start, 0.0)
    return open_time(fab.values, station, end) - open_time(fab.values, station, start)


@inlined
def in_window(fab: Fab, station: Any, start: float, end: float) -> float:
    """The open time of a span that counts for the station's statistics."""
    run = fab.run[0]
    return open_between(fab, station, max(start, run.window_start), min(end, run.window_end))
