"""A forecast's output by period, and its queues over time, as findings."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from attrs import Factory, frozen

from fabcurve.plugin import (
    Chart,
    DisplayUnits,
    Estimate,
    Findings,
    Floats,
    ModelInfo,
    Series,
    View,
    display_units,
    half_width,
    listed,
    number,
    parse_duration,
)
from fabcurve_plugins.procedures.forecast.assumptions import when
from fabcurve_plugins.procedures.forecast.cases import Case
from fabcurve_plugins.procedures.forecast.finishes import FinishTable
from fabcurve_plugins.procedures.today.clock import Clock

_MOST_LINES = 5
"""More lines cannot be told apart."""
_EVEN_LOOKS, _EARLY_LOOKS, _LATE_LOOKS, _LOOKS_AT_STOPS = 8, 2, 2, 4
"""A table of queues should fit a page, and show both the first hours and the ends of stops."""
_MOST_LOTS_OUT = 0.9  # the queues are followed until about this share of today's lots is out
_LAST_STOP = 4  # a stop that ends after so many times as long is of no concern to them
_MOST_UNSEEN = -math.log(0.025)
"""Something that is expected so many times in all the runs is missed by 2.5% of studies."""
_ROUND_HOURS = (1 / 12, 0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 24)


@frozen
class Outlook:
    """This holds, by station, the lots that wait at each of the times, in each run."""

    times: tuple[float, ...] = ()
    waiting: Mapping[str, Sequence[Floats]] = Factory(dict)


def times_to_look(case: Case, table: FinishTable) -> list[float]:
    """Return the times at which to count the queues, on the scale of today's lots.

    They are closer at first, and include the ends of stops and of the releases that are listed.
    """
    medians = table.quantile(0.5)
    medians = medians[np.isfinite(medians)]
    span = float(np.quantile(medians, _MOST_LOTS_OUT)) if medians.any() else case.period
    step = _rounded(span / _EVEN_LOOKS, case.floor.clock)
    times = {step * n for n in range(_EVEN_LOOKS + 1)} | {
        step / 2**n for n in range(_EARLY_LOOKS + 1)
    }
    ends = {outage.until for outage in case.floor.down} | {stop.until for stop in case.floor.stops}
    # Just before a stop ends, its queue is longest.
    times |= {
        end * (1 - 1e-9) for end in sorted(ends)[:_LOOKS_AT_STOPS] if 0 < end < _LAST_STOP * span
    }
    if case.periods_listed > 1 and (last := case.periods_listed * case.period) > max(times):
        times |= set(np.linspace(max(times), last, _LATE_LOOKS + 1).tolist())
    kept = {float(f"{time:.6g}"): time for time in sorted(times, reverse=True)}
    return sorted(kept.values())


def _rounded(step: float, clock: Clock) -> float:
    if not clock.has_dates:
        return float(f"{step:.2g}")
    hour = parse_duration("1 h", clock.time_unit)
    hours = next(
        (hours for hours in _ROUND_HOURS if hours * hour >= step), 24 * math.ceil(step / hour / 24)
    )
    return hours * hour if step >= _ROUND_HOURS[0] * hour / 2 else step


def output_findings(model: ModelInfo, output: Floats, period: float, clock: Clock) -> Findings:
    names, periods = list(model.products), range(1, output.shape[2] + 1)
    each = {name: output[:, at] for at, name in enumerate(names) if output[:, at].any()}
    each = ({None: output.sum(axis=1)} if len(names) > 1 else {}) | each  # type: ignore[assignment]
    bands = {
        name: [lots.mean(axis=0), *np.quantile(lots, [0.05, 0.95], axis=0)]
        for name, lots in each.items()
    }
    rows = [
        {"product": name, "period": n}
        | {k: level[n - 1] for k, level in zip(("mean", "p5", "p95"), band, strict=True)}
        | ({"end_date": clock.date(n * period)} if clock.has_dates else {})
        for name, band in bands.items()
        for n in periods
    ]
    largest = sorted((name for name in bands if name), key=lambda name: -bands[name][0].sum())
    ends = [clock.date(n * period) or n for n in periods]
    series = [Series(name, ends, *bands[name]) for name in largest[:_MOST_LINES]]
    units = display_units(model.time_unit, period)
    length = (
        f"Periods of {period * units.time:.4g} {units.time_label}"
        + ", by their ends" * clock.has_dates
    )
    cells = [
        [
            name or "all lots",
            clock.in_words(n * period) or n,
            f"{mean:,.1f}",
            f"{low:,.0f} to {high:,.0f}",
        ]
        for name, band in bands.items()
        for n, mean, low, high in zip(periods, *band, strict=True)
    ]
    return Findings(
        tables={"output": rows},
        charts=[Chart("Good output, with the range of 90% of outcomes", length, "Lots", series)]
        * bool(series),
        views=[
            View(
                ["product", "period ending" if clock.has_dates else "period", "mean", "90% range"],
                cells,
                "Good output",
                only="report",
            )
        ],
    )


def _mean_queue(lots: Floats, time: float) -> Estimate:
    """Estimate the mean queue at a time, from the lots that wait then in each run.

    Queues are mostly short and now and then long, so the interval reaches further up. It is that
    of a mean whose variance grows in proportion to it, as a count's does. After time 0, it also
    allows for a lot more or less that is too rare to have shown in any run.
    """
    mean, reach = float(lots.mean()), half_width(lots)
    shift = reach**2 / (2 * mean) if mean else 0.0
    wider, unseen = math.hypot(reach, shift), _MOST_UNSEEN / len(lots) if time else 0.0
    return Estimate(
        mean, max(mean - max(wider - shift, unseen), 0), mean + max(wider + shift, unseen)
    )


def queue_findings(outlook: Outlook, units: DisplayUnits, clock: Clock) -> Findings:
    if not outlook.waiting:
        return Findings()
    means = {
        name: list(map(_mean_queue, looks, outlook.times))
        for name, looks in outlook.waiting.items()
    }
    rows = [
        {"station": name, "time": time, "waiting": queue}
        | ({"date": clock.date(time)} if clock.has_dates else {})
        for name, queues in means.items()
        for time, queue in zip(outlook.times, queues, strict=True)
    ]
    longest = sorted(means, key=lambda name: -max(mean.value for mean in means[name]))
    growth = {
        name: max(queue.low for queue in queues[1:]) - queues[0].value
        for name, queues in means.items()
    }
    growing = sorted((name for name in growth if growth[name] >= 1), key=lambda name: -growth[name])
    shown = list(dict.fromkeys([*growing[:3], *longest]))[:_MOST_LINES]
    times = [clock.date(time) or time * units.time for time in outlook.times]
    series = [Series(name, times, *np.transpose(means[name])) for name in shown]
    cells = [
        [name, *(f"{mean.value:,.1f}" for mean in means[name])]
        for name in dict.fromkeys([*shown, *longest])
    ]
    header = [
        clock.in_words(time) or f"after {number(time * units.time, 3)} {units.time_label}"
        for time in outlook.times
    ]
    peaks = [_peak(name, means[name], outlook.times, clock) for name in growing[:3]]
    axis = "" if clock.has_dates else f"From now ({units.time_label})"
    return Findings(
        summary=f"Queues will build at {listed(peaks)}." if peaks else "",
        tables={"queues": rows},
        charts=[Chart("The longest and the growing queues", axis, "Lots waiting", series)],
        views=[View(["station", *header], cells, "Lots waiting, on average", only="report")],
    )


def _peak(station: str, means: Sequence[Estimate], times: Sequence[float], clock: Clock) -> str:
    """Name the first time at which the queue is as long as it gets, within chance."""
    top = max(means, key=lambda mean: mean.value)
    at = next(at for at, mean in enumerate(means) if at and mean.value >= top.low)
    return (
        f"{station} (from {means[0].value:,.0f} to {means[at].value:,.0f} lots by "
        f"{when(times[at], clock)})"
    )
