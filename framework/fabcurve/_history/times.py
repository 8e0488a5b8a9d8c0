"""The times of a log, which are dates or else plain numbers."""

from __future__ import annotations

import datetime
import math

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats
from fabcurve._errors import InputError
from fabcurve._inputs.tables.dates import SERIAL_DAYS
from fabcurve._inputs.tables.table import Table
from fabcurve._inputs.units import NO_UNIT, parse_unit

_EPOCH = datetime.datetime(1970, 1, 1)
_HOUR, _WEEK, _FIRST_MONDAY = 3600, 7 * 86_400, 4 * 86_400
_RESOLUTIONS = (3600, 900, 300, 60, 1)  # in seconds
_ROWS_AS_EVIDENCE = 5000
"""A column's habits show long before this."""


def log_time_unit(table: Table, column: str) -> str | None:
    """Return the unit of a log's column of numbers, or None if it holds dates."""
    some = table.taken(range(min(len(table.rows), _ROWS_AS_EVIDENCE)))
    if table.holds_dates(column) or not any(some.texts(column)):
        return None
    if table.unit(column):
        return parse_unit(table.unit(column))
    numbers = some.numbers(column, np.nan)
    if not ((numbers < SERIAL_DAYS[0]) | (numbers > SERIAL_DAYS[1])).any():
        raise table.error(
            None,
            column,
            'could hold a spreadsheet\'s day numbers. If so, set format.dates = "serial". If not, '
            f'give the times\' unit in the header, as in "{column} (h)".',
        )
    return NO_UNIT


def log_times(table: Table, column: str, time_unit: str | None) -> Floats:
    """Read dates as seconds since 1970, or else numbers. Blanks and a missing column give NaN."""
    if not table.has(column):
        return np.full(len(table.rows), np.nan)
    if time_unit is None:
        return table.dates(column)
    if time_unit != NO_UNIT and table.unit(column):
        return table.durations(column, time_unit, np.nan)
    return table.numbers(column, np.nan)


@frozen
class Clock:
    """Turns a log's own times into those of its history."""

    zero: float
    scale: float
    origin: datetime.datetime | None

    @classmethod
    def of(cls, earliest: float, time_unit: str | None) -> Clock:
        if time_unit is not None:
            return cls(0.0, 1.0, None)
        monday = _FIRST_MONDAY + _WEEK * math.floor((earliest - _FIRST_MONDAY) / _WEEK)
        return cls(monday, _HOUR, _EPOCH + datetime.timedelta(seconds=monday))

    def __call__(self, times: Floats) -> Floats:
        return (times - self.zero) / self.scale

    def resolution(self, starts: Floats, usual_time: float) -> float:
        """Return what the log's times are rounded to."""
        some = starts[:: max(len(starts) // _ROWS_AS_EVIDENCE, 1)]
        steps = _RESOLUTIONS if self.origin else (1, 0.1, 0.01)
        fitting = (
            step for step in steps if np.allclose(some / step, np.round(some / step), 0, 1e-6)
        )
        # Round times in a log of short operations are exact ones, as a planner's or a model's are.
        found = next(
            (step / self.scale for step in fitting if step / self.scale < usual_time / 4), 0
        )
        return float(max(found, 1e-4 * usual_time))


def time_in(given: object, origin: datetime.datetime | None) -> float:
    """Return a date that a user gave, or a number for a log without dates, in a history's time."""
    try:
        if origin is None:
            return float(str(given))
        moment = datetime.datetime.fromisoformat(str(given).strip())
    except ValueError:
        wanted = (
            'a date, such as "2026-06-01 06:00"' if origin else "a number, as the log's times are"
        )
        raise InputError(f"must be {wanted}.") from None
    if moment.tzinfo:
        moment = moment.astimezone(datetime.UTC).replace(tzinfo=None)
    return (moment - origin).total_seconds() / _HOUR
