"""Numbers and dates, as they stand in the cells of a table."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Iterable
from typing import Literal

from fabcurve._errors import InputError

Decimal = Literal["point", "comma"]
DateOrder = Literal["day-first", "month-first"]

_SPACES = str.maketrans("\u2212", "-", " \xa0\u202f'\u2019")
_UNCLEAR = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBERS = {
    decimal: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{group} \xa0\u202f'\u2019]\d{{3}})+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for decimal, mark, group in (("point", ".", ","), ("comma", ",", "."))
}
_DATE = re.compile(
    r"(\d{1,4})([/.-])(\d{1,2})\2(\d{1,4})"
    r"(?:[,\s]+(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?)?",
    re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_NAMED_DATES = [
    re.compile(rf"{day_and_month},?[ /-](?P<year>\d{{4}}|\d\d)\b", re.IGNORECASE)
    for day_and_month in (rf"(?P<day>\d\d?)\.?[ /-]{_MONTH}", rf"{_MONTH} (?P<day>\d\d?)")
]
_EPOCH = dt.datetime(1970, 1, 1)


def decimal_shown(cells: Iterable[str]) -> set[str]:
    """The marks that some number can only have as its decimal mark."""
    shown = set()
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [name for name, form in _NUMBERS.items() if form.fullmatch(cell)]
            shown |= set(fitting) if len(fitting) == 1 else set()
    return shown


def parse_number(cell: str, decimal: Decimal | None, *, usually_points: bool) -> float | None:
    """None if it is no number. Without a known decimal mark, 1,500 is refused."""
    cell = cell.replace("\u2212", "-")
    if decimal is None and _UNCLEAR.fullmatch(cell) and ("," in cell or not usually_points):
        raise InputError(
            f'"{cell}" could be thousands or decimals. Write it like 1500 or 1.5, or set '
            'format.decimal = "point" or "comma".'
        )
    for name in [decimal] if decimal else list(_NUMBERS):
        if _NUMBERS[name].fullmatch(cell):
            plain = cell.translate(_SPACES).replace("," if name == "point" else ".", "")
            value = float(plain.replace(",", "."))
            return value if math.isfinite(value) else None
    return None


def order_shown(cells: Iterable[str]) -> DateOrder | None:
    """The order of day and month, if some date shows it."""
    for cell in cells:
        if (match := _DATE.fullmatch(cell)) and len(match[1]) < 4:
            if int(match[1]) > 12 or match[2] == ".":
                return "day-first"
            if int(match[3]) > 12:
                return "month-first"
    return None


def is_date(cell: str) -> bool:
    return bool(re.match(r"\d{1,4}([/.-])\d\d?\1\d", _month_as_number(cell)))


def _month_as_number(cell: str) -> str:
    for form in _NAMED_DATES:
        if match := form.match(cell):
            year = int(match["year"]) + 2000 * (len(match["year"]) < 4)
            month = _MONTHS.index(match["month"].lower()) + 1
            return f"{year}-{month}-{match['day']}{cell[match.end() :]}"
    return cell


def parse_date(cell: str, order: DateOrder | None) -> float | None:
    """In seconds since 1970; None if it is no date."""
    cell = _month_as_number(cell)
    match = _DATE.fullmatch(cell)
    try:
        moment = _written_date(match, order) if match else dt.datetime.fromisoformat(cell)
    except InputError:
        raise
    except ValueError:
        return None
    return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()


def _written_date(match: re.Match[str], order: DateOrder | None) -> dt.datetime:
    year, month, day = int(match[1]), int(match[3]), int(match[4])
    if len(match[1]) < 4:
        day, year = year, day + 2000 * (len(match[4]) < 4)
        if order is None and day != month:
            raise InputError(
                f'"{match[0]}" could have the day or the month first. '
                'Set format.dates = "day-first" or "month-first".'
            )
        if order == "month-first":
            day, month = month, day
    hour, half = int(match[5] or 0), (match[8] or "").lower()
    hour = hour % 12 + 12 * (half == "pm") if half else hour
    seconds = dt.timedelta(seconds=float((match[7] or "0").replace(",", ".")))
    return dt.datetime(year, month, day, hour, int(match[6] or 0)) + seconds
