"""Dates, read in bulk: cells that differ only in their digits are matched once."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from attrs import frozen

from fabcurve._arrays import Flags, Floats
from fabcurve._inputs.tables.format import DateOrder
from fabcurve._inputs.tables.grid import Bytes, as_strings

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
SERIAL_DAYS = (32_874, 73_050)
"""A spreadsheet's numbers for the years 1990 to 2099."""

_DAY = 86_400
_BLOCK = 1 << 15  # rows that stay in the processor's cache
_MONTH_NUMBERS = {name: number for number, name in enumerate(MONTHS, 1)}
_MONTH_NUMBERS |= {"mrz": 3, "mai": 5, "okt": 10, "dez": 12}
_MONTH = rf"(?P<name>{'|'.join(_MONTH_NUMBERS)})[a-z]*\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DAY_OF_MONTH = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
# Databases also part the time from the date by a colon or a dash, and its parts by points.
_TIME = (
    r"(?P<hour>\d\d?)(?:[:.]?(?P<minute>\d\d)|(?= ?[ap]m))"
    r"(?:[:.]?(?P<second>\d\d)(?:[.,:](?P<part>\d+))?)?\s*(?P<half>[ap]m)?"
)
_ZONE = (
    r"\s*(?P<utc>Z|UTC|GMT)?\s*"
    r"(?(hour)(?:(?P<sign>[-+])(?P<zone>\d\d?)(?::?(?P<zone_minute>\d\d))?)?(?: UTC)?)"
)
_CLOCK = rf"(?:(?:[,\s]+|T|:|-(?=\d\d\.)){_TIME})?{_ZONE}"
_FORMS = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{form}", re.I | re.ASCII)
    for form in (
        rf"(?P<year>\d{{4}})(?P<mark>[/.-])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?){_CLOCK}",
        rf"(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d)(?:[ T]?(?=\d{{4}}|\d\d?:){_TIME})?{_ZONE}",
        rf"(?P<first>\d\d?)(?P<mark>[/.-])(?P<next>\d\d?)(?P=mark){_YEAR}{_CLOCK}",
        rf"{_DAY_OF_MONTH}\.?[ /-]?{_MONTH},?[ /-]?{_YEAR}{_CLOCK}",
        rf"{_MONTH}[ -]+{_DAY_OF_MONTH},?[ /-]{_YEAR}{_CLOCK}",
        rf"(?P<year>\d{{4}})[ /-]{_MONTH}[ /-](?P<day>\d\d?){_CLOCK}",
        rf"{_MONTH} +(?P<day>\d\d?) {_TIME}{_ZONE} (?P<year>\d{{4}})",
    )
]


def is_date(cell: str) -> bool:
    return not cell.isdigit() and any(form.fullmatch(cell) for form in _FORMS)


def from_serial(days: Floats) -> Floats:
    """Return a spreadsheet's dates in seconds since 1970."""
    return (days - 25_569) * _DAY


@frozen(eq=False)
class Dates:
    """The parts of each cell; NaN where it is no date."""

    year: Floats
    month: Floats
    day: Floats
    seconds: Floats
    may_swap: Flags
    """Read as day first, though it does not say so."""
    has_points: bool
    has_time: Flags
    has_zone: Flags

    @classmethod
    def of(cls, codes: Bytes) -> Dates:
        parts, may_swap = np.full((4, len(codes)), np.nan), np.zeros(len(codes), bool)
        has_points, (has_time, has_zone) = False, np.zeros((2, len(codes)), bool)
        for block in (slice(at, at + _BLOCK) for at in range(0, len(codes), _BLOCK)):
            digits = codes[block] - np.uint8(ord("0"))
            shapes = as_strings(codes[block] - digits * (digits < 10))
            for rows in _alike(shapes):
                shape = shapes[rows][0].decode(errors="replace")
                if match := next(filter(None, (form.fullmatch(shape) for form in _FORMS)), None):
                    for part, found in zip(parts, _parts(match, digits[rows]), strict=True):
                        part[block][rows] = found
                    may_swap[block][rows] = is_unsaid = "first" in match.groupdict()
                    has_points |= is_unsaid and match["mark"] == "."
                    has_time[block][rows] = bool(match["hour"])
                    has_zone[block][rows] = bool(match["utc"] or match["sign"])
        return cls(parts[0], parts[1], parts[2], parts[3], may_swap, has_points, has_time, has_zone)

    @property
    def order_shown(self) -> DateOrder | None:
        if (self.month[self.may_swap] > 12).any():
            return "month-first"
        return "day-first" if self.has_points or (self.day[self.may_swap] > 12).any() else None

    def moments(self, order: DateOrder | None) -> Floats:
        """Return the moments in seconds since 1970, with NaN where there is no such day."""
        swap = self.may_swap & (order == "month-first")
        month, day = np.where(swap, self.day, self.month), np.where(swap, self.month, self.day)
        months = np.nan_to_num(12 * (self.year - 1970) + month - 1).astype(np.intp)
        least = months.min(initial=0)
        firsts = np.arange(least, months.max(initial=0) + 2).astype("M8[M]").astype("M8[D]")
        first, beyond = (firsts.astype(float).take(months - least + more) for more in (0, 1))
        is_real = (month >= 1) & (month <= 12) & (day >= 1) & (first + day <= beyond)
        return np.where(is_real, (first + day - 1) * _DAY + self.seconds, np.nan)


def _alike(shapes: np.ndarray[tuple[int, ...], np.dtype[np.bytes_]]) -> list[slice | Flags]:
    """Return the rows of each shape. Past a thousand shapes, the column is not one of dates."""
    if len(shapes) and shapes.tobytes() == shapes[:1].tobytes() * len(shapes):
        return [slice(None)]
    numbers: dict[bytes, int] = {}
    kinds = np.array([numbers.setdefault(shape, len(numbers)) for shape in shapes.tolist()], int)
    ends = np.cumsum(np.bincount(kinds))[:1000]
    return np.split(np.argsort(kinds, kind="stable"), ends)[:-1]  # type: ignore[return-value]


def _parts(match: re.Match[str], digits: Bytes) -> tuple[Floats, Floats, Floats, Floats]:
    texts = match.groupdict()

    def number(*names: str) -> Any:
        value: Any = 0
        for place in (at for name in names if texts.get(name) for at in range(*match.span(name))):
            value = 10 * value + digits[:, place].astype(float if "part" in names else np.int32)
        return value

    year, hour = number("year"), number("hour")
    if len(texts["year"]) == 2:
        year += 2000
    month = number("month", "next") + _MONTH_NUMBERS.get(texts.get("name", "").lower(), 0)
    minute, second = number("minute"), number("second")
    is_real = (hour <= 24) & (minute < 60) & (second <= 60)
    if texts["half"]:
        hour = hour % 12 + 12 * (texts["half"].lower() == "pm")
    zone = (60 * number("zone") + number("zone_minute")) * (-1 if texts["sign"] == "-" else 1)
    seconds = (
        60 * (60 * hour + minute - zone) + second + number("part") / 10 ** len(texts["part"] or "")
    )
    return year, month, number("day", "first"), np.where(is_real, seconds, np.nan)
