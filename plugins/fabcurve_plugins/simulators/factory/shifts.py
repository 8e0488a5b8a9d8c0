"""The hours of the week in which a station works."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from fabcurve.plugin import InputError

DAY = 24 * 60
WEEK = 7 * DAY

Hours = tuple[tuple[int, int], ...]
"""Spans in minutes from Monday 00:00: in order, apart, and within one week."""

ALWAYS: Hours = ((0, WEEK),)

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = r"(\d{1,2}):([0-5]\d)"
_SHIFT = re.compile(rf"([a-z][a-z ,-]*?)? ?(?:{_CLOCK}-{_CLOCK})?")
_EXAMPLE = 'Write days and hours, such as "Mon-Fri 06:00-22:00".'


def read_hours(texts: Sequence[str]) -> Hours:
    """Each text holds a shift, or several with semicolons between. Shifts may overlap."""
    shifts = [part.strip() for text in texts for part in text.split(";") if part.strip()]
    if not shifts:
        raise InputError(f"is never open. {_EXAMPLE}")
    merged: list[tuple[int, int]] = []
    for start, end in sorted(span for shift in shifts for span in _spans(shift)):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return tuple(merged)


def open_share(hours: Hours, since: float = 0, until: float = 1) -> float:
    """Of the time between two moments, given in weeks."""

    def minutes_by(weeks: float) -> float:
        whole, part = divmod(weeks, 1)
        return sum(whole * (end - at) + max(min(part * WEEK, end) - at, 0) for at, end in hours)

    return (minutes_by(until) - minutes_by(since)) / (WEEK * (until - since))


def repeats_daily(hours: Hours) -> bool:
    def minutes(day: int) -> list[tuple[int, int]]:
        cut = [(max(start - day * DAY, 0), min(end - day * DAY, DAY)) for start, end in hours]
        return [(start, end) for start, end in cut if start < end]

    return all(minutes(day) == minutes(0) for day in range(7))


def _spans(shift: str) -> Iterator[tuple[int, int]]:
    plain = re.sub(r" ?[-\u2010-\u2015\u2212] ?", "-", " ".join(shift.lower().split()))
    match = _SHIFT.fullmatch(plain)
    if not match:
        raise InputError(f'"{shift}" cannot be read. {_EXAMPLE}')
    start, end = 0, DAY
    if match[2]:
        start, end = (60 * int(match[place]) + int(match[place + 1]) for place in (2, 4))
    if start >= DAY or end > DAY:
        raise InputError(f'"{shift}" has no such time. Keep to 00:00-24:00.')
    if start == end:
        raise InputError(
            f'"{shift}" ends when it starts, so it is never open. A whole day is 00:00-24:00.'
        )
    end += DAY * (end < start)  # a night shift belongs to the day on which it starts
    for day in _days(match[1] or "daily", shift):
        yield day * DAY + start, min(day * DAY + end, WEEK)
        if day * DAY + end > WEEK:
            yield 0, day * DAY + end - WEEK


def _days(text: str, shift: str) -> Iterator[int]:
    for part in text.replace("daily", "mon-sun").replace(",", " ").split():
        ends = [_day(word, shift) for word in part.split("-", 1)]
        yield from ((ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1))


def _day(word: str, shift: str) -> int:
    for place, name in enumerate(_DAYS):
        if len(word) > 1 and name.startswith(word):
            return place
    raise InputError(f'"{word}" in "{shift}" is no day. Use Mon, Tue, Wed, Thu, Fri, Sat or Sun.')
