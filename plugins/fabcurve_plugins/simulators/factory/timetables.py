"""When something works: its hours of the week, less the dated days on which it is closed."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator, Sequence

from attrs import frozen

from fabcurve.plugin import InputError
from fabcurve_plugins.simulators.factory.shifts import ALWAYS, Hours, common_hours

Days = tuple[datetime.date, datetime.date]
"""The first and the last of some days in a row."""

_DATE = r"(\d{4})-(\d\d?)-(\d\d?)"
_DAYS = re.compile(rf"{_DATE}(?:\s*(?:to|\.\.|[-\u2013\u2014])\s*{_DATE})?", re.IGNORECASE)
_MOST_CLOSINGS = 2000


@frozen
class Timetable:
    hours: Hours = ALWAYS
    closed: frozenset[Days] = frozenset()

    def __and__(self, other: Timetable) -> Timetable:
        """Return the timetable of work that needs both."""
        return Timetable(common_hours(self.hours, other.hours), self.closed | other.closed)


def read_days(texts: Sequence[str]) -> frozenset[Days]:
    """Read days and ranges of days. A text may hold several, with semicolons between."""
    days = frozenset(_days(texts))
    if len(days) > _MOST_CLOSINGS:
        raise InputError(f"the limit is {_MOST_CLOSINGS:,} entries. Join days into ranges.")
    return days


def _days(texts: Sequence[str]) -> Iterator[Days]:
    for text in filter(None, (part.strip() for line in texts for part in line.split(";"))):
        # A workbook's cell that holds a date comes with a time of midnight.
        if not (match := _DAYS.fullmatch(re.sub(r"[ T]00:00(:00)?$", "", text))):
            raise InputError(
                f'"{text}" cannot be read. Write whole days, as in "2027-01-01" or '
                '"2026-12-24 to 2026-12-26".'
            )
        numbers = [int(part) for part in match.groups() if part]
        try:
            first, last = datetime.date(*numbers[:3]), datetime.date(*numbers[-3:])
        except ValueError:
            raise InputError(f'"{text}" has no such day. Write year-month-day.') from None
        if last < first:
            raise InputError(f'"{text}" ends before it starts. Give the first day first.')
        yield first, last
