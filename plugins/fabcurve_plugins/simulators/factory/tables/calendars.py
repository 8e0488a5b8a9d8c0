"""Timetables as the kernel's calendars, which count from the moment at which a run begins."""

from __future__ import annotations

import datetime
import math
from typing import NamedTuple

import numpy as np

from fabcurve.plugin import NO_UNIT, Floats, clock_changes
from fabcurve_plugins.shared.records import Rows, rows_of
from fabcurve_plugins.simulators.factory.kernel.model import NONE, Calendar
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.shifts import DAY, WEEK, joined
from fabcurve_plugins.simulators.factory.timetables import Timetable

Spans = tuple[tuple[float, float], ...]


class Calendars:
    """The different timetables in use, each with a place."""

    def __init__(self, factory: Factory, dated: bool) -> None:
        self._week = 0.0 if factory.time_unit == NO_UNIT else factory.week
        self._dated = dated
        self._places: dict[Timetable, int] = {}
        self._clocks: dict[str, Clocks] = {}

    def place(self, timetable: Timetable) -> int:
        timetable = timetable if self._dated else Timetable(timetable.hours)
        if timetable == Timetable():
            return NONE
        return self._places.setdefault(timetable, len(self._places))

    def from_moment(self, now: datetime.datetime | None) -> Clocks:
        """Return the calendars of a run that begins then, or with None on a Monday at 00:00."""
        if (key := repr(now)) not in self._clocks:  # one instant in two zones would be equal
            self._clocks = {key: Clocks(list(self._places), self._week, now)}
        return self._clocks[key]


class _Season(NamedTuple):
    """A timetable between two changes of clocks, as if the clocks had always been so."""

    until: float
    shifts: Spans
    holidays: Spans
    carried: float


class Clocks:
    def __init__(
        self, timetables: list[Timetable], week: float, now: datetime.datetime | None
    ) -> None:
        self._week = week
        self._seasons = [self._seasons_of(timetable, now) for timetable in timetables]
        rows, edges = list[dict[str, float]](), list[float]()
        # Each timetable's first season has the timetable's place, and the later ones follow all.
        for season in (season for turn in zip(*self._seasons, strict=True) for season in turn):
            until, shifts, holidays, carried = season
            rows.append(
                {
                    "week": week,
                    "open_per_week": np.sum([end - start for start, end in shifts]),
                    "until": until,
                    "open_until": self._open_by(season, until) if until < math.inf else math.inf,
                    "carried": carried,
                    "later": len(rows) + len(timetables),
                    "first_shift": len(edges),
                    "shifts": len(shifts),
                    "first_holiday": len(edges) + 2 * len(shifts),
                    "holidays": len(holidays),
                }
            )
            edges += [edge for span in (*shifts, *holidays) for edge in span]
        self.calendars: Rows = rows_of(Calendar, rows)
        self.edges: Floats = np.array(edges, float)

    def _seasons_of(self, timetable: Timetable, now: datetime.datetime | None) -> list[_Season]:
        changes, seasons = clock_changes(now), list[_Season]()
        ends = [*(when * self._week / WEEK for when, _ in changes), math.inf]
        for until, lead in zip(ends, (0, *(lead for _, lead in changes)), strict=True):
            wall = now and now.replace(tzinfo=None) + datetime.timedelta(minutes=lead)
            shifts = self._shifts_from(timetable, wall)
            holidays = self._holidays_from(timetable, shifts, wall) if wall else ()
            season = _Season(until, shifts, holidays, 0.0)
            for before in seasons[-1:]:
                gap = self._open_by(before, before.until) - self._open_by(season, before.until)
                season = season._replace(carried=gap)
            seasons.append(season)
        return seasons

    def _shifts_from(self, timetable: Timetable, now: datetime.datetime | None) -> Spans:
        past = 0.0
        if now:
            past = now.weekday() * DAY + 60 * now.hour + now.minute + now.second / 60
        moved = (
            (max(start + turn - past, 0), min(end + turn - past, WEEK))
            for start, end in timetable.hours
            for turn in (0, WEEK)
        )
        spans = joined(span for span in moved if span[0] < span[1])
        return tuple((start * self._week / WEEK, end * self._week / WEEK) for start, end in spans)

    def _holidays_from(self, timetable: Timetable, shifts: Spans, now: datetime.datetime) -> Spans:
        def clock(day: datetime.date, days_later: int) -> float:
            midnight = datetime.datetime.combine(day, datetime.time())
            minutes = (midnight - now).total_seconds() / 60 + days_later * DAY
            return self._in_shifts(shifts, max(minutes * self._week / WEEK, 0))

        spans = joined((clock(first, 0), clock(last, 1)) for first, last in timetable.closed)
        return tuple(span for span in spans if span[0] < span[1])

    def _in_shifts(self, shifts: Spans, time: float) -> float:
        weeks = math.floor(time / self._week)
        rest = time - weeks * self._week
        return sum(weeks * (end - start) + max(min(rest, end) - start, 0) for start, end in shifts)

    def _open_by(self, season: _Season, time: float) -> float:
        total = self._in_shifts(season.shifts, time)
        return total - sum(max(min(b, total) - a, 0) for a, b in season.holidays) + season.carried

    def open_time(self, place: int, start: float, end: float) -> float:
        """Return for how long a calendar is open between two times."""
        if place == NONE:
            return end - start
        start, end = (
            self._open_by(
                next(season for season in self._seasons[place] if time <= season.until), time
            )
            for time in (start, end)
        )
        return end - start
