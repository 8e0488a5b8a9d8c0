"""The open hours and the closed days, as a factory file writes them."""

from __future__ import annotations

import datetime
import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence

from fabcurve.plugin import Draft
from fabcurve_plugins.learners.hours import DAY, WEEK, Hours
from fabcurve_plugins.learners.shop import Shop

_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def learn(shop: Shop, draft: Draft) -> None:
    usual = Counter(shop.hours).most_common(1)[0][0]
    if usual.closed:
        draft.top["open"] = _shifts(usual)
        draft.note("shifts", "the factory", "; ".join(_shifts(usual)), len(shop.history.start))
    for name, hours, jobs in zip(shop.stations.names, shop.hours, shop.at_station, strict=True):
        if hours != usual:
            draft.stations[name]["open"] = _shifts(hours)
            draft.note("shifts", name, "; ".join(_shifts(hours)), len(jobs))
    if usual.holidays and (origin := shop.history.origin):
        days = [f"{origin + datetime.timedelta(days=day):%Y-%m-%d}" for day in usual.holidays]
        draft.top["closed"] = days
        draft.note(
            "shifts", "the factory", f"closed on {', '.join(days[:12])}", len(shop.history.start)
        )
        draft.assumed.append(
            "No closed days lie ahead. Add the coming ones to `closed` in factory.toml."
        )


def days_in_words(days: Sequence[int]) -> str:
    """Return such as "Mon-Fri" or "Mon, Wed"."""
    runs = [
        [day for _, day in run]
        for _, run in itertools.groupby(enumerate(days), lambda p: p[1] - p[0])
    ]
    return ", ".join(_DAYS[run[0]] + f"-{_DAYS[run[-1]]}" * (len(run) > 1) for run in runs)


def _shifts(hours: Hours) -> list[str]:
    edges = [0, *itertools.chain(*hours.closed), WEEK]
    days = defaultdict(list)
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        for day in range(7):
            if (first := max(start - DAY * day, 0)) < (last := min(end - DAY * day, DAY)):
                days[f" {_clock(first)}-{_clock(last)}" * (last - first < DAY)].append(day)
    return [days_in_words(weekdays) + clock for clock, weekdays in days.items()]


def _clock(hour: float) -> str:
    return f"{int(hour):02}:{round(60 * (hour % 1)):02}"
