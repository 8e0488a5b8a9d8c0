"""Time units: reading durations, and choosing units that people read easily."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from typing import NewType

from attrs import frozen

from fabcurve._errors import InputError, suggest

Duration = NewType("Duration", float)
"""An option in the model's time unit. Files may also give it as text such as "2 h"."""

TimeUnit = NewType("TimeUnit", str)
"""An option that names a time unit: s, min, h, day or week, in any usual spelling."""

NO_UNIT = TimeUnit("time unit")

_SECONDS = {"s": 1, "min": 60, "h": 3600, "day": 86_400, "week": 604_800}
_SPELLINGS = {
    "s": "s sec secs second seconds",
    "min": "m min mins minute minutes",
    "h": "h hr hrs hour hours",
    "day": "d day days",
    "week": "w wk wks week weeks",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_AMOUNT = r"[-+]?[\d.,_]*\d[.,]?(?:e[-+]?\d+)?"
_PART = re.compile(rf"({_AMOUNT})\s*([^\W\d_]+)", re.IGNORECASE)
_TIMES = re.compile(
    rf"(?P<parts>(?>{_PART.pattern}\.?,?\s*)*)(?P<clock>\d+(?::[0-5]\d){{1,2}}(?:[.,]\d+)?)?",
    re.IGNORECASE,
)


def parse_unit(text: str) -> TimeUnit:
    word = text.strip().lower()
    if word == NO_UNIT:
        return NO_UNIT
    if word not in _UNITS:
        raise InputError(f'"{text}" is not a time unit. Choose from: {", ".join(_SECONDS)}.')
    return TimeUnit(_UNITS[word])


def is_unit(word: str) -> bool:
    return word.lower() in _UNITS


def parse_duration(text: str, time_unit: str) -> float:
    """Read text such as "90", "2 h", "1h30m" or "1:30:00", as a number of `time_unit`."""
    if re.fullmatch(_AMOUNT, text.strip(), re.IGNORECASE):
        return _parse_amount(text.strip())
    if (time := sum_of_times(text, time_unit, _parse_amount)) is None:
        raise InputError(f'"{text}" is not a duration. Write a number, or text such as "2 h".')
    return time


def sum_of_times(
    text: str, time_unit: str, amount: Callable[[str], float | None], clock_unit: str = ""
) -> float | None:
    """Add up amounts with units, then perhaps a clock's time, whose first part is in
    `clock_unit`.
    """
    match = _TIMES.fullmatch(text.strip()) if len(text) < 200 else None
    if not match or not (match["parts"] or match["clock"]):
        return None
    parts = [(amount(digits), word) for digits, word in _PART.findall(match["parts"])]
    if clock := match["clock"] and match["clock"].replace(",", ".").split(":"):
        first = "h" if len(clock) == 3 or parts else _UNITS.get(clock_unit)
        if first not in ("h", "min"):
            raise InputError(
                f'"{text}" could be hours and minutes, or minutes and seconds. Write it like '
                "1:30:00 or 1h30m."
            )
        parts += zip(map(float, clock), ("h", "min", "s")[first == "min" :], strict=False)
    for _, word in parts:
        if not is_unit(word):
            raise InputError(f'"{word}" is not a time unit. {suggest(word, _SECONDS)}')
    if time_unit not in _SECONDS:
        raise InputError(
            f'"{text}" has a unit, but the model has none. '
            "Write a plain number, or set the model's time_unit."
        )
    times = [n * _SECONDS[_UNITS[word.lower()]] for n, word in parts if n is not None]
    return sum(times) / _SECONDS[time_unit] if len(times) == len(parts) else None


def _parse_amount(digits: str) -> float:
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        raise InputError(
            f'"{digits}" could mean {digits.replace(",", "")} or {digits.replace(",", ".")}. '
            "Write the one you mean."
        )
    try:
        amount = float(digits.replace(",", "."))
    except ValueError:
        amount = math.nan
    if not math.isfinite(amount):
        raise InputError(f'"{digits}" is not a number. Write it like 1500 or 1.5.')
    return amount


@frozen
class DisplayUnits:
    """Units for tables and charts. Multiply a model's time by `time`, and its rate by `rate`."""

    time: float
    time_label: str
    rate: float
    rate_label: str


def display_units(time_unit: str, typical_time: float) -> DisplayUnits:
    """Return the units in which `typical_time` is a small number."""
    if time_unit not in _SECONDS:
        return DisplayUnits(1.0, "time units", 1.0, "lots per time unit")
    seconds = _SECONDS[time_unit]
    fitting = [unit for unit in ("min", "h", "day") if typical_time * seconds >= 3 * _SECONDS[unit]]
    shown = fitting[-1] if fitting else "s"
    period = {"s": "h", "min": "h", "h": "week", "day": "week"}[shown]
    label = "days" if shown == "day" else shown
    return DisplayUnits(
        seconds / _SECONDS[shown], label, _SECONDS[period] / seconds, f"lots/{period}"
    )


def duration_text(time: float, time_unit: str) -> str:
    """Return a text such as "7 days" or "15 weeks"."""
    if time_unit in _SECONDS and (weeks := time * _SECONDS[time_unit] / _SECONDS["week"]) >= 5:
        return f"{weeks:,.0f} weeks"
    units = display_units(time_unit, time)
    return f"{float(f'{time * units.time:.3g}'):,.10g} {units.time_label}"


def number(value: float, digits: int = 4) -> str:
    """Return a figure for people: about `digits` significant digits, and no exponent if it can help
    it.
    """
    if value == 0 or not 1e-5 < abs(value) < 1e12:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:,.{max(decimals, 0)}f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 5) -> str:
    """Return names for a sentence, such as "A, B and C", or "A, B and 7 more"."""
    if not names:
        return ""
    *others, last = names if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return f"{', '.join(others)} and {last}" if others else last


def plus_minus(value: float, reach: float) -> str:
    """Return a figure and its half-width, to the decimals that the half-width supports."""
    finest = max(reach, 1e-4 * abs(value))
    if not 1e-7 < finest < 1e12:
        return f"{number(value)} ± {number(reach, 2)}"
    decimals = max(-math.floor(math.log10(finest / 3)), 0)
    return f"{value:,.{decimals}f} ± {reach:,.{decimals}f}"
