"""Lots by day, week or month, laid over the periods of a plan that begins on some date."""

from __future__ import annotations

import calendar
import datetime as dt
import math
import re

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats
from fabcurve._errors import InputError
from fabcurve._inputs.tables.periods import Order

_MOST_DUE_DATES = 60_000
_HALF_A_YEAR = 183
"""This is in days."""
_CALENDAR_WEEK = re.compile(r"(?<![a-z])(ww|cw|kw|fw|work ?week|calendar week|iso)", re.IGNORECASE)
_IS_DUE = re.compile(r"(?<![a-z])(due|ship|deliver|need|request)", re.IGNORECASE)
_ENDS = re.compile(rf"(?<![a-z])(end|ending|w/e)(?![a-z])|{_IS_DUE.pattern}", re.IGNORECASE)
_MONTHS = {"month": 1, "quarter": 3}


@frozen
class Horizon:
    """The due dates of a plan. They count whole days, from the one on which it begins."""

    today: dt.date
    days: float
    """From one due date to the next."""
    per_period: int = 1
    least_periods: int = 0
    """A list of orders that ends sooner has no demand in the rest."""

    def due_dates(self, days: float) -> int:
        """Return the number of due dates in as many whole periods as so many days reach into."""
        count = self.per_period * max(math.ceil(days / self.days / self.per_period - 1e-9), 1)
        if count > _MOST_DUE_DATES:
            raise InputError(
                f"reaches {days:,.0f} days past `now`, which makes more than the limit of "
                f"{_MOST_DUE_DATES:,} due dates. Remove the later rows."
            )
        return count


@frozen(eq=False)
class LinedUp:
    lots: Floats
    said: str = ""
    doubts: tuple[str, ...] = ()


def lined_up(lots: Floats, order: Order, title: str, horizon: Horizon) -> LinedUp:
    """Return each row of lots by the plan's due dates. A period's lots are spread over its days.

    Periods that are only counted, as 1, 2, 3 are, begin with the plan. The `title` is theirs.
    """
    edges = (
        _dated_edges(order, title, horizon) if order.dates else _named_edges(order, title, horizon)
    )
    if edges is None:
        is_counted = order.label is None or (order.label.number <= 1 and order.kind != "month")
        doubt = (
            f'its first period, "{order.first}", is taken to begin now, since it cannot be placed '
            "in the calendar. Give dates, or weeks such as 2027-W03"
        )
        return LinedUp(lots, "", () if is_counted and not _has_year(order) else (doubt,))
    doubts = []
    if order.dates and order.kind == "week" and _IS_DUE.search(title):
        # Each figure falls due on its very day, and so is not spread over the week before.
        edges = [edge - part for edge in edges[1:] for part in (1, 0)]
        lots = np.insert(lots, range(1, lots.shape[1]), 0, axis=1)
    elif order.dates and order.kind == "week" and not _ENDS.search(title):
        weekday = (horizon.today + dt.timedelta(days=edges[0])).weekday()
        edges = [
            edge + (weekday == calendar.SUNDAY and not horizon.today.weekday()) for edge in edges
        ]
        if weekday in (calendar.FRIDAY, calendar.SATURDAY) and edges[0] % 7:
            doubts.append(
                'each date is taken to begin its week. If it ends it, call them "week ending"'
            )
    begin, end = (horizon.today + dt.timedelta(days=day) for day in (edges[0], edges[-1] - 1))
    if edges[-1] <= 0:
        raise InputError(f"ends on {end}, before `now`. Give the demand from {horizon.today} on.")
    cuts = horizon.days * np.arange(horizon.due_dates(edges[-1]) + 1)
    totals = np.column_stack([np.zeros(len(lots)), lots.cumsum(axis=1)])
    by_cut = np.array([np.interp(cuts, edges, so_far) for so_far in totals])
    said = f"from {begin} to {end}, lined up with the plan from {horizon.today} on"
    if past := by_cut[:, 0].mean():
        said += f", which leaves out {past:,.0f} lots that were due before"
    if edges[0] >= horizon.days:
        doubts.append(f"it begins on {begin}, so the plan has no demand until then")
    if cuts[-1] - edges[-1] >= 1 and len(edges) == len(order.places) + 1:
        doubts.append(f"it ends on {end}, so the rest of the plan's last period has no demand")
    return LinedUp(np.diff(by_cut).round(9), said, tuple(doubts))


def _has_year(order: Order) -> bool:
    return bool(order.label and order.label.year)


def _dated_edges(order: Order, title: str, horizon: Horizon) -> list[float]:
    """Return when each period begins, and when the last ends, in days from the plan's start."""
    today = (horizon.today - dt.date(1970, 1, 1)).days
    days = np.array(order.dates)
    if order.lacks_year:
        first = dt.date(1970, 1, 1) + dt.timedelta(days=days[0])
        years = range(horizon.today.year - 1, horizon.today.year + 2)
        starts = [dt.date(year, first.month, 1) + dt.timedelta(first.day - 1) for year in years]
        nearest = _covering(starts, days[-1] - days[0], horizon.today)
        days += (nearest - first).days
    if order.kind in _MONTHS:
        dates = days.astype("M8[D]")
        is_end = (
            bool(_ENDS.search(title))
            or ((dates + 1).astype("M8[M]") != dates.astype("M8[M]")).all()
        )
        first_month = dates[0].astype("M8[M]") + (1 - _MONTHS[order.kind]) * is_end
        return _month_edges(first_month.item(), len(days), _MONTHS[order.kind], horizon.today)
    step = float(days[1] - days[0]) if len(days) > 1 else order.days or horizon.days
    first_day = days[0] - today - (step - 1 if step >= 1 and _ENDS.search(title) else 0)
    first_day = math.floor(first_day) if step >= 1 else first_day
    return [first_day + (round(step) if step >= 1 else step) * n for n in range(len(days) + 1)]


def _named_edges(order: Order, title: str, horizon: Horizon) -> list[float] | None:
    """Return the same for weeks or months by name, or None if they may be only counted."""
    label, today, count = order.label, horizon.today, len(order.places)
    words = f"{title} {order.first}".lower()
    if label is None or order.kind not in ("week", "month") or re.search(r"fy|fiscal", words):
        return None
    is_week = order.kind == "week"
    is_named = _CALENDAR_WEEK.search(words) if is_week else not re.search(r"(?<!\d)\d\d?$", words)
    if not 1 <= label.number <= (53 if is_week else 12):
        return None
    years = [label.year] if label.year else range(today.year - 1, today.year + 2)
    starts = [
        dt.date.fromisocalendar(year, 1, 1) + dt.timedelta(weeks=label.number - 1)
        if is_week
        else dt.date(year, label.number, 1)
        for year in years
    ]
    first = _covering(starts, count * (order.days or 0), today)
    edges = (
        [float((first - today).days + 7 * week) for week in range(count + 1)]
        if is_week
        else _month_edges(first, count, 1, today)
    )
    is_near = edges[0] < (_HALF_A_YEAR / 2 if is_named else 8) and edges[-1] > 0
    return edges if label.year or (is_near and (is_named or label.number > 1)) else None


def _covering(starts: list[dt.date], days: float, today: dt.date) -> dt.date:
    """Return the start from which so many days come nearest to today."""
    return min(
        reversed(starts),
        key=lambda start: max((start - today).days, (today - start).days - days, 0),
    )


def _month_edges(first: dt.date, count: int, months: int, today: dt.date) -> list[float]:
    starts = np.datetime64(first, "M") + months * np.arange(count + 1)
    return list((starts.astype("M8[D]") - np.datetime64(today)).astype(float).tolist())
