"""The hours of the week in which a station works."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from fabcurve.plugin import InputError

Time = TypeVar("Time", int, float)

DAY = 24 * 60
WEEK = 7 * DAY

Hours = tuple[tuple[int, int], ...]
"""Spans in minutes from Monday 00:00: in order, apart, and within one week."""

ALWAYS: Hours = ((0, WEEK),)

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = r"(\d{1,2}):([0-5]\d)"
_SHIFT = re.compile(rf"([a-z][a-z ,-]*?)? ?(?:{_CLOCK}-{_CLOCK})?")
_MOMENTS = re.compile(rf"([a-z][a-z ,-]*?)? ?({_CLOCK}(?:(?:, ?| ){_CLOCK})*)")
_MOMENT_EXAMPLE = 'Write days and a time of day, such as "Mon-Fri 07:00".'
_EXAMPLE = 'Write days and hours, such as "Mon-Fri 06:00-22:00".'


def read_hours(texts: Sequence[str]) -> Hours:
    """Read the open hours.

    Each text holds a shift, or several with semicolons between. Shifts may overlap.
    """
    shifts = [part.strip() for line in texts for part in line.split(";") if part.strip()]
    if not shifts:
        raise InputError(f"is never open. {_EXAMPLE}")
    return joined(span for shift in shifts for span in _spans(shift))


def joined(spans: Iterable[tuple[Time, Time]]) -> tuple[tuple[Time, Time], ...]:
    """Return the spans in order, with those that touch or overlap made one."""
    merged: list[tuple[Time, Time]] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return tuple(merged)


def common_hours(one: Hours, other: Hours) -> Hours:
    """Return the hours that are in both."""
    spans = ((max(a[0], b[0]), min(a[1], b[1])) for a in one for b in other)
    return joined(span for span in spans if span[0] < span[1])


def read_moments(texts: Sequence[str]) -> tuple[int, ...]:
    """Return the minutes from Monday 00:00 of times such as "Mon-Fri 07:00, 15:00", in order."""
    moments = set[int]()
    for text in filter(None, (part.strip() for line in texts for part in line.split(";"))):
        if not (match := _MOMENTS.fullmatch(_plain(text))):
            raise InputError(f'"{text}" cannot be read. {_MOMENT_EXAMPLE}')
        times = [60 * int(hour) + int(minute) for hour, minute in re.findall(_CLOCK, match[2])]
        if max(times) >= DAY:
            raise InputError(f'"{text}" has no such time. Keep to 00:00-23:59.')
        moments |= {day * DAY + time for day in _days(match[1] or "daily", text) for time in times}
    if not moments:
        raise InputError(f"is empty. {_MOMENT_EXAMPLE}")
    return tuple(sorted(moments))


def open_share(hours: Hours, since: float = 0, until: float = 1) -> float:
    """Return the open share of the time between two moments, which are given in weeks."""

    def minutes_by(weeks: float) -> float:
        whole, part = divmod(weeks, 1)
        return sum(whole * (end - at) + max(min(part * WEEK, end) - at, 0) for at, end in hours)

    return (minutes_by(until) - minutes_by(since)) / (WEEK * (until - since))


def repeats_daily(hours: Hours) -> bool:
    def minutes(day: int) -> list[tuple[int, int]]:
        cut = [(max(start - day * DAY, 0), min(end - day * DAY, DAY)) for start, end in hours]
        return [(start, end) for start, end in cut if start < end]

    return all(minutes(day) == minutes(0) for day in range(7))


def _plain(text: str) -> str:
    return re.sub(r" ?[-\u2010-\u2015\u2212] ?", "-", " ".join(text.lower().split()))


def _spans(shift: str) -> Iterator[tuple[int, int]]:
    match = _SHIFT.fullmatch(_plain(shift))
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
