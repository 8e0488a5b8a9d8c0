"""Periods as planners name them: put in order, and checked for gaps and repeats."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from attrs import evolve, frozen

from fabcurve._arrays import Floats
from fabcurve._inputs.tables.dates import MONTHS, SERIAL_DAYS, Dates, from_serial, is_date
from fabcurve._inputs.tables.format import DateOrder
from fabcurve._inputs.tables.grid import Grid

_WORDS = {
    "week": "w wk wks ww week weeks workweek yearweek cw kw fw woche semaine semana",
    "day": "d day days date weekday tag datum",
    "month": "m mo month months monat",
    "quarter": "q qtr quarter",
    "period": "p t per period periods periode bucket due",
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in words.split()}
_FILLERS = (
    "no nr num number of start starting end ending beginning commencing work calendar fiscal iso id"
)
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_ENDS = {"week": (52, 53), "month": (12,), "quarter": (4,), "weekday": (7,)}
_DAYS = {"day": 1, "weekday": 1, "week": 7, "month": 30.4, "quarter": 91.3}
_YEAR = r"(?:fy ?)?(?P<year>(?:19|20)\d\d)"
_SHORT_YEAR = r"(?:fy ?)?(?P<year>(?:19|20)?\d\d)"
_WORD, _NUMBER = r"(?P<word>[^\W\d_]+)[ ._#:-]*", r"(?P<number>\d{1,5})"
_ENDING = "uary?|ruary?|ch|il|e|y|i|ust|t|tember|ober|ember|s|rs|[a-z]*day"
_GERMAN = {"märz": "mar", "mär": "mar", "mrz": "mar", "mai": "may", "okt": "oct", "dez": "dec"}
_NAME = rf"(?P<name>{'|'.join(MONTHS + _WEEKDAYS)})(?:{_ENDING})?\.?"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_NAME}(?:[ '/-]*{_SHORT_YEAR})?",
        rf"(?P<day>\d\d?)\.?[ -]?{_NAME}",
        rf"{_YEAR}[ ._/-]?(?P<number>\d\d)|(?P<alone>\d{{1,5}})(?:\.0+)?",
        rf"{_SHORT_YEAR}[ ._/-]*{_WORD}{_NUMBER}",
        rf"(?:{_WORD})?{_NUMBER}[ ./'-]+{_YEAR}",
        rf"{_WORD}{_NUMBER}(?:[ ./'-]+{_SHORT_YEAR})?",
    )
]


class PeriodError(Exception):
    def __init__(self, place: int, problem: str) -> None:
        super().__init__(problem)
        self.place, self.problem = place, problem


@frozen
class Label:
    kind: str
    """Blank for a bare number. "date"; a key of `_WORDS`; or else the word before the number."""
    number: int = 0
    year: int | None = None

    @property
    def is_known(self) -> bool:
        """Tell whether it can be nothing but a period."""
        return self.kind in (*_WORDS, "date", "weekday") or self.year is not None


@frozen
class Order:
    places: list[int]
    """Of the labels, from the earliest."""
    kind: str
    first: str
    label: Label | None = None
    """The first one, if they are numbered or named."""
    dates: tuple[float, ...] = ()
    """In days since 1970 and in order, if they are dates."""
    lacks_year: bool = False

    @property
    def days(self) -> float | None:
        return _DAYS.get(self.kind)


def period_word(name: str) -> str:
    """Return the kind of period that a `plain` header such as week_no names; or blank."""
    words = [word for word in re.findall(r"[^\W\d_]+", name) if word not in _FILLERS.split()]
    is_period = words and all(word in _KINDS for word in words) and not re.search(r"\d", name)
    return _KINDS[words[0]] if is_period and words != ["p"] else ""


def parse_label(text: str) -> Label | None:
    text = re.sub(
        "|".join(_GERMAN), lambda match: _GERMAN[match[0]], " ".join(text.lower().split())
    )
    if is_date(text) or re.fullmatch(r"20\d\d[01]\d[0-3]\d", text):
        return Label("date")
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None:
        return None
    parts = match.groupdict()
    year = int(parts["year"]) % 100 + 2000 if parts.get("year") else None
    if (name := parts.get("name")) in _WEEKDAYS:
        return Label("weekday", _WEEKDAYS.index(name) + 1)
    if name and parts.get("day"):
        return Label("date", int(parts["day"]))
    if name:
        return Label("month", MONTHS.index(name) + 1, year)
    word = parts.get("word") or ""
    return Label(_KINDS.get(word, word), int(parts.get("alone") or parts["number"]), year)


def in_order(
    texts: Sequence[str], kind: str, years: Sequence[int | None], dates: DateOrder | None
) -> Order:
    """Put the periods in order.

    `kind` and `years` are what the table tells beside the labels, which must all parse.
    """
    labels = [parse_label(text) or Label("") for text in texts]
    kinds = [label.kind for label in labels if label.kind]
    for place, label in enumerate(labels):
        if kinds and label.kind != kinds[0] and (label.kind or kinds[0] == "date"):
            raise PeriodError(place, f'"{texts[place]}" is another kind of period than the rest.')
    numbers = np.array([label.number for label in labels], float)
    if not kinds and SERIAL_DAYS[0] <= numbers.min() <= numbers.max() <= SERIAL_DAYS[1]:
        return _by_date(from_serial(numbers) / 86_400, texts)
    if kinds and kinds[0] == "date":
        return _by_written_date(texts, dates, any(label.number for label in labels))
    kind = kinds[0] if kinds else kind
    labels = [
        evolve(label, year=label.year or year) for label, year in zip(labels, years, strict=True)
    ]
    if (
        kind == "week"
        and numbers.min() > 2000
        and 1 <= min(numbers % 100) <= max(numbers % 100) <= 53
    ):
        labels = [Label(kind, label.number % 100, 2000 + label.number // 100) for label in labels]
    return _by_number(
        labels, texts, kind if kind in (*_DAYS, "period") else "period", _ENDS.get(kind)
    )


def _by_number(
    labels: Sequence[Label], texts: Sequence[str], kind: str, ends: tuple[int, ...] | None
) -> Order:
    def follows(at: int, then: int) -> bool:
        one, two = labels[at], labels[then]
        if two.number != 1 or (one.year and one.year == two.year) or one.number == 0:
            # A year's last week may reach into the next.
            return two.number == one.number + 1 and (two.year or 0) - (one.year or 0) in (
                0,
                two.number > 52,
            )
        if one.year and re.fullmatch(r"\d{4}-?W\d\d", texts[at], re.IGNORECASE):
            last: Sequence[int] = [dt.date(one.year, 12, 28).isocalendar().week]
        else:
            last = ends or ((12, 13, 52, 53) if one.year else (52, 53))
        return one.number in last and (not one.year or two.year == one.year + 1)

    listed = list(range(len(labels)))
    rising = sorted(listed, key=lambda at: (labels[at].year or 0, labels[at].number))
    breaks = [at for at in range(1, len(rising)) if not follows(rising[at - 1], rising[at])]
    around = rising[breaks[0] :] + rising[: breaks[0]] if breaks else rising
    for places in (listed, listed[::-1], rising, around):
        if all(follows(*pair) for pair in pairwise(places)):
            first = labels[places[0]]
            year = (
                f" of {first.year}"
                if first.year and texts[places[0]].isdigit() and len(texts[places[0]]) < 3
                else ""
            )
            name = f"{kind} {texts[places[0]]}{year}" if not first.kind else texts[places[0]]
            return Order(places, "day" if kind == "weekday" else kind, name, first)
    # Past a year's end, the gap that matters is not the one between its ends.
    at = min(breaks, key=lambda at: abs(labels[rising[at]].number - labels[rising[at - 1]].number))
    before, after = rising[at - 1], rising[at]
    if labels[before] == labels[after]:
        raise _repeat(after, texts)
    raise _gap(before, after, texts, f"{kind} {labels[before].number + 1}")


def _by_written_date(texts: Sequence[str], order: DateOrder | None, lacks_year: bool) -> Order:
    """Order periods by their dates.

    If only one order of day and month gives even steps, that settles it.
    """
    if lacks_year:
        return _without_year(texts)
    dates = Dates.of(Grid.of([text] for text in texts).codes(0)[0])
    orders: list[DateOrder | None] = [order or dates.order_shown]
    if not orders[0] and (dates.may_swap & (dates.day != dates.month)).any():
        orders = ["day-first", "month-first"]
    found = []
    for date_order in orders:
        try:
            found.append(_by_date(dates.moments(date_order) / 86_400, texts))
        except PeriodError:
            if len(orders) == 1:
                raise
    if len(found) > 1:
        found = [reading for reading in found if reading.days]
    if len(found) != 1:
        raise PeriodError(
            0,
            f'"{texts[0]}" could have the day or the month first. '
            'Set format.dates = "day-first" or "month-first".',
        )
    return found[0]


def _without_year(texts: Sequence[str]) -> Order:
    """Order dates such as 4-Jan. They may pass a New Year, and a leap day."""
    dates = Dates.of(Grid.of([f"{text} 2000"] for text in texts).codes(0)[0])
    turns, error = np.cumsum(np.diff(dates.month, prepend=0) < -6), None
    for year in (2002, 2003, 2004):
        try:
            found = _by_date(
                evolve(dates, year=year + turns.astype(float)).moments(None) / 86_400, texts
            )
            return evolve(found, first=texts[found.places[0]], lacks_year=True)
        except PeriodError as own:
            error = error or own
    raise error or AssertionError


def _by_date(days: Floats, texts: Sequence[str]) -> Order:
    for place in np.flatnonzero(np.isnan(days)).tolist():
        raise PeriodError(place, f'"{texts[place]}" is not a date. Write it like 2026-04-03.')
    places = np.argsort(days, kind="stable").tolist()
    steps = np.round(np.diff(days[places]), 4)
    first = str(np.datetime64(int(days.min()), "D"))
    if not steps.size:
        return Order(places, "period", first, dates=tuple(days.tolist()))
    kinds = [kind for kind, length in _DAYS.items() if abs(steps.min() / length - 1) < 0.085]
    for at, step in enumerate(steps.tolist()):
        if not step:
            raise _repeat(places[at + 1], texts)
    slack = 3.1 if kinds and kinds[0] in ("month", "quarter") else min(1.01 / 24, steps.min() / 2)
    for at in np.flatnonzero(steps > steps.min() + slack).tolist():
        raise _gap(places[at], places[at + 1], texts, f"a {kinds[0] if kinds else 'period'}")
    return Order(places, kinds[0] if kinds else "period", first, dates=tuple(days[places].tolist()))


def _repeat(place: int, texts: Sequence[str]) -> PeriodError:
    return PeriodError(
        place,
        f'"{texts[place]}" is there twice. Give each period once. If the rows are of several '
        'futures, name them in a column "scenario". If they are orders, name them in a column '
        '"order".',
    )


def _gap(before: int, after: int, texts: Sequence[str], missing: str) -> PeriodError:
    return PeriodError(
        after,
        f'{missing} is missing between "{texts[before]}" and "{texts[after]}". Add it, with 0 if '
        "there is nothing.",
    )
