"""Columns of times among today's lots, which hold dates or else times from now."""

from __future__ import annotations

import datetime as dt
import math
import re

import numpy as np
from attrs import evolve

from fabcurve.plugin import NO_UNIT, InputError, Table, parse_duration
from fabcurve_plugins.procedures.today.clock import FARTHEST, Clock
from fabcurve_plugins.procedures.today.columns import title_of

# Tracking systems write a date such as 1900-01-01 or 9999-12-31 where there is none.
_REAL_YEARS = range(1990, 2099)
_SPREADSHEET_DAYS = (36_526, 73_050)  # its numbers for the years 2000 to 2099
_LEAST_CODE = 1000  # a smaller number is no year, week or day in any notation
_NO_DATE = re.compile(
    r"tb[dac]|\?+|open|offen|0{2,4}([./-]0{2,4}){2}( 00:00(:00)?)?|0{8}", re.IGNORECASE
)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DAY_AND_MONTH = re.compile(rf"\d\d?[ -]{_MONTH}|{_MONTH} \d\d?", re.IGNORECASE)


def times_from_now(
    table: Table, column: str, clock: Clock, *, days_end: bool
) -> list[float | None]:
    """Return each row's time, or None. A day alone stands for its start, or for its end."""
    if not table.has(column):
        return [None] * len(table.rows)
    table = _tidied(table, column, clock)
    if not _holds_dates(table, column):
        times = table.durations(column, clock.time_unit, np.nan).tolist()
        _check_no_dates(table, column, times, clock)
        return [None if math.isnan(time) else time for time in times]
    if clock.now is None:
        cure = 'Give the table\'s own time in the study, as in now = "2027-01-04 06:00".'
        raise table.error(None, column, f"holds dates. {cure}")
    found: list[float | None] = []
    for row, moment in enumerate(table.moments(column)):
        try:
            is_real = moment is not None and moment.year in _REAL_YEARS
            found.append(clock.time_of(moment, days_end=days_end) if moment and is_real else None)
        except InputError as error:
            raise table.error(
                row, column, f'"{table.texts(column)[row]}" {error.problem}'
            ) from None
    return found


def _tidied(table: Table, column: str, clock: Clock) -> Table:
    """Blank the cells that stand for no date, and give a day without a year the nearest one."""
    texts, found = table.texts(column), []
    for row, text in enumerate(texts):
        text = "" if _NO_DATE.fullmatch(text) else re.sub("[年月]", "-", text).replace("日", "")
        if re.fullmatch(r"(\d{4}-?)?(w|ww|cw|kw) ?\d\d?([ /.-]+\d{4})?", text.lower()):
            raise table.error(row, column, f'"{text}" is a week. Give a day, as in 2027-01-15.')
        if clock.now and _DAY_AND_MONTH.fullmatch(text):
            month = re.findall("[a-z]{3}", text.lower())[0]
            ahead = dt.datetime.strptime(month, "%b").month - clock.now.month
            text += f" {clock.now.year + (ahead < -6) - (ahead > 6)}"
        found.append(text)
    return table if found == texts else table.with_texts(column, found)


def with_due_times(table: Table) -> Table:
    """Join a column of the days on which lots are due with one of their times of day."""
    name = next((column for column in table.header if re.fullmatch(r"due_?time", column)), "")
    if not (name and table.has("due") and table.holds_dates("due")):
        return table
    cells = list(zip(table.texts("due"), table.texts(name), strict=True))
    if not all(re.fullmatch(r"(\d\d?:\d\d\S*( ?[ap]m)?)?", time.lower()) for _, time in cells):
        return table
    days = [re.sub(r"[ T]00:00(:00)?$", "", day) for day, _ in cells]
    joined = table.with_texts(
        "due", [day and f"{day} {time}".strip() for day, (_, time) in zip(days, cells, strict=True)]
    )
    return evolve(joined, header=["" if column == name else column for column in table.header])


def _holds_dates(table: Table, column: str) -> bool:
    texts = list(filter(None, table.texts(column)))
    is_packed = all(re.fullmatch(r"20\d\d[01]\d[0-3]\d(\d{4}|\d{6})?", text) for text in texts)
    has_unit = table.unit(column) in ("s", "sec", "seconds")
    return table.holds_dates(column) or bool(texts and is_packed and not has_unit)


def _check_no_dates(table: Table, column: str, times: list[float], clock: Clock) -> None:
    """Refuse plain numbers that may well be dates, as 46388.25 is to a spreadsheet."""
    title = title_of(table, column)
    says_date = bool(re.search(r"date|datum|termin|week|\bww\b|_dt$", title, re.IGNORECASE))
    farthest = math.inf if clock.time_unit == NO_UNIT else parse_duration(FARTHEST, clock.time_unit)
    texts = table.texts(column)
    is_plain = [bool(re.fullmatch(r"[\d.,]+", text)) for text in texts]
    numbers = [time for time, plain_time in zip(times, is_plain, strict=True) if plain_time]
    if table.unit(column) or not numbers:
        return
    low, high = _SPREADSHEET_DAYS
    are_days = low <= min(numbers) <= max(numbers) <= min(high, min(numbers) + 1000)
    if clock.now:
        today = (clock.now.date() - dt.date(1899, 12, 30)).days
        are_days = abs(float(np.median(numbers)) - today) < 1000 and min(numbers) > low
        years = range(clock.now.year % 100 - 1, clock.now.year % 100 + 2)
        says_date = says_date or all(x // 100 in years and 1 <= x % 100 <= 53 for x in numbers)
    if are_days or max(numbers) > farthest or (says_date and max(numbers) >= _LEAST_CODE):
        row = is_plain.index(True)
        serial = ' If it is a spreadsheet\'s day number, set format.dates = "serial".' * are_days
        raise table.error(
            row,
            column,
            f'"{texts[row]}" could be a date, or a time from now. Write a date like 2027-01-04 '
            f'14:30.{serial} If it is a time, put its unit in the title, as in "{title} '
            f'({clock.time_unit})".',
        )


def doubts_on_due_dates(table: Table, dues: list[float | None], clock: Clock) -> list[str]:
    if not (table.has("due") and _holds_dates(table := _tidied(table, "due", clock), "due")):
        return []
    moments = list(filter(None, table.moments("due")))
    doubts = []
    timed = [moment for moment in moments if isinstance(moment, dt.datetime)]
    if (
        timed
        and len(timed) == len(moments)
        and all(moment.time() == dt.time() and not moment.tzinfo for moment in timed)
    ):
        doubts.append(
            f"In {table.name}, every due date has the time 00:00, so lots are due as that day "
            "begins. If they have all of the day, leave the time out."
        )
    farthest = parse_duration(FARTHEST, clock.time_unit)
    for row in [row for row, due in enumerate(dues) if due and abs(due) > farthest][:1]:
        doubts.append(
            f'In {table.name}, {table.place(row)}, "{table.texts("due")[row]}" was read as '
            f"{clock.date(dues[row])}, which is years from now. Write dates like 2027-01-04."
        )
    return doubts
