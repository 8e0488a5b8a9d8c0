"""Open hours, looked up hour by hour. Times are in hours."""

import datetime
import functools
import math

DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
WEEK = 168


@functools.cache
def hours_of_week(shifts):
    """Return the hours from Monday 00:00 in which these shifts work, or these moments fall."""
    hours = set()
    for shift in shifts:
        days, (start, end) = range(7), (0, 24)
        for word in shift.split():
            if ":" in word:
                start, end = [int(time[:2]) for time in word.split("-")] + [None] * (
                    "-" not in word
                )
            elif word != "daily":
                first, last = map(DAYS.index, word.split("-"))
                days = range(first, first + (last - first) % 7 + 1)
        end = start + 1 if end is None else end + 24 * (end <= start)
        hours |= {(24 * day + hour) % WEEK for day in days for hour in range(start, end)}
    return frozenset(hours)


def hour_of_week(now):
    return 24 * now.weekday() + now.hour if now else 0


@functools.lru_cache(1 << 16)
def wall_clock(now, zone, hour):
    """Return what the factory's clocks show once so many hours have passed."""
    if zone is None:
        return now + datetime.timedelta(hours=hour)
    return (now.astimezone(datetime.UTC) + datetime.timedelta(hours=hour)).astimezone(zone)


class Clock:
    """It runs in the hours that all the shifts have in common, except on closed days."""

    def __init__(self, shifts, closed, now):
        self.shifts, self.closed, self.now = shifts, closed, now
        self._open = set(range(WEEK)).intersection(*(hours_of_week(tuple(one)) for one in shifts))
        self._days = [(days[:10], days[-10:]) for days in closed] if now else []
        self.never_stops = len(self._open) == WEEK and not self._days

    def __and__(self, other):
        if other.never_stops:
            return self
        return Clock(self.shifts + other.shifts, self.closed + other.closed, self.now)

    def _runs_in(self, hour):
        if self.now is None:
            return hour % WEEK in self._open
        wall = wall_clock(self.now, self.now.tzinfo, hour)
        return hour_of_week(wall) in self._open and not any(
            first <= wall.isoformat()[:10] <= last for first, last in self._days
        )

    def next_open(self, time):
        while not (self.never_stops or self._runs_in(math.floor(time))):
            time = math.floor(time) + 1
        return time

    def after(self, time, work):
        """Return when so much work ends."""
        while work and not self.never_stops:
            time = self.next_open(time)
            if work <= (rest_of_hour := math.floor(time) + 1 - time) + 1e-9:
                break
            time, work = math.floor(time) + 1, work - rest_of_hour
        return time + work

    def between(self, start, end):
        if self.never_stops or end <= start:
            return max(end - start, 0)
        hours = range(math.floor(start), math.ceil(end))
        return sum(min(end, hour + 1) - max(start, hour) for hour in hours if self._runs_in(hour))
