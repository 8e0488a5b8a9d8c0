"""When the clocks on a factory's walls are put forward or back."""

from __future__ import annotations

import bisect
import datetime as dt
import functools

_WEEKS_AHEAD = 5 * 53  # few runs from a date last longer, and laws change sooner
_WEEK = 7 * 24 * 60


@functools.lru_cache(16)
def _changes(now: dt.datetime, zone: dt.tzinfo) -> tuple[tuple[float, float], ...]:
    start = now.replace(second=0, microsecond=0)

    def lead(minutes: int) -> float:
        offset = (start + dt.timedelta(minutes=minutes)).astimezone(zone).utcoffset()
        return (offset or dt.timedelta()).total_seconds() / 60

    found = []
    for week in (range(at * _WEEK, (at + 1) * _WEEK + 1) for at in range(_WEEKS_AHEAD)):
        if (after := lead(week[-1])) != lead(week[0]):
            minute = week[bisect.bisect_left(week, True, key=lambda start: lead(start) == after)]
            found.append((minute - (now - start).total_seconds() / 60, after - lead(0)))
    return tuple(found)


def clock_changes(now: dt.datetime | None) -> tuple[tuple[float, float], ...]:
    """Return, for each coming change of clocks in the zone of `now`, the minutes until it, and by
    how many minutes the clocks are then ahead of the time that has passed.
    """
    return _changes(now.astimezone(dt.UTC), now.tzinfo) if now and now.tzinfo else ()
