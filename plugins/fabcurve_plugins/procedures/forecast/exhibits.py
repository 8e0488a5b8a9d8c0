"""A forecast as findings: the lots at risk first."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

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
    counted,
    display_units,
    half_width,
    number,
)
from fabcurve_plugins.procedures.forecast.finishes import LEVELS, FinishTable

_AT_RISK = 0.9
_IN_TERMINAL, _MOST_LINES = 10, 5
Row = dict[str, Any]


@frozen
class Outlook:
    """By station: the lots that wait at each of the times, in each run."""

    times: tuple[float, ...] = ()
    waiting: Mapping[str, Sequence[Floats]] = Factory(dict)


def forecast_findings(
    model: ModelInfo, table: FinishTable, output: Floats, period: float, outlook: Outlook
) -> Findings:
    lots = _lot_rows(table)
    medians = [row["p50"] for row in lots if math.isfinite(row["p50"])]
    units = display_units(model.time_unit, float(np.median(medians or [period])))
    # A lot with no due date is at no risk.
    order = sorted(lots, key=lambda row: (np.nan_to_num(row["on_time"], nan=2), row["p50"]))
    views = [
        _lot_view(order[:_IN_TERMINAL], units, "terminal"),
        _lot_view(order, units, "report"),
    ]
    found = Findings(
        title="when today's lots will finish",
        summary=_summary(table, units),
        tables={"lots": lots, "lot_intervals": _interval_rows(table)},
        views=views,
    )
    return found + _output(model, output, period) + _queues(outlook, units)


def _lot_rows(table: FinishTable) -> list[Row]:
    columns = {"mean": table.mean} | {f"p{n}": table.quantile(n / 100) for n in LEVELS}
    columns["on_time"] = table.on_time
    scrap = {"scrapped": 1 - table.good / table.runs} if (table.good < table.runs).any() else {}
    return [
        {"lot": lot.name, "product": lot.product}
        | {key: float(own[at]) for key, own in columns.items()}
        | {"step": lot.step, "due": lot.due}
        | {key: float(own[at]) for key, own in scrap.items()}
        for at, lot in enumerate(table.lots)
    ]


def _interval_rows(table: FinishTable) -> list[Row]:
    """Return the 95% intervals of the figures in the table of lots."""
    with np.errstate(invalid="ignore"):
        ends = {"mean": (table.mean - table.mean_reach, table.mean + table.mean_reach)}
    ends |= {f"p{level}": table.percentile(level)[1:] for level in LEVELS}
    reach = table.chance_reach(table.on_time)
    ends["on_time"] = np.maximum(table.on_time - reach, 0), np.minimum(table.on_time + reach, 1)
    columns = {
        f"{key}_{end}": values.tolist()
        for key, pair in ends.items()
        for end, values in zip(("low", "high"), pair, strict=True)
    }
    return [
        {"lot": lot.name} | {key: values[at] for key, values in columns.items()}
        for at, lot in enumerate(table.lots)
    ]


def _lot_view(rows: Sequence[Row], units: DisplayUnits, only: Any) -> View:
    def time(value: float | None) -> str:
        return number(value * units.time, 3) if value is not None and math.isfinite(value) else ""

    def share(value: float) -> str:
        return "" if math.isnan(value) else f"{value:.0%}"

    has_scrap = any("scrapped" in row for row in rows)
    header = ["lot", "product", "step", "due in", "on time", "median", "90% range"]
    cells = [
        [r["lot"], r["product"], r["step"], time(r["due"]), share(r["on_time"]), time(r["p50"])]
        + [f"{time(r['p5'])} to {time(r['p95']) or 'never'}" if time(r["p5"]) else "never"]
        + ([share(r["scrapped"])] if has_scrap else [])
        for r in rows
    ]
    return View(
        header + ["scrapped"] * has_scrap,
        cells,
        title=f"Lots, those at risk first ({units.time_label} from now)",
        note="Times are for a lot that is not scrapped; one that is, is not on time." * has_scrap,
        words=2,
        only=only,
    )


def _summary(table: FinishTable, units: DisplayUnits) -> str:
    if not table.lots:
        return "There are no lots on the floor."
    text = f"Of {counted(len(table.lots), 'lot')} on the floor,"
    if (dated := table.on_time[~np.isnan(table.on_time)]).size:
        text += (
            f" {np.sum(dated < _AT_RISK):,} are at risk, with under a {_AT_RISK:.0%} chance of "
            f"being on time. About {np.sum(1 - dated):,.0f} will be late. Of them all,"
        )
    medians = np.sort(table.quantile(0.5)[table.good > 0]) * units.time
    half, last = (medians[[(len(medians) - 1) // 2, -1]]) if medians.size else (math.inf, math.inf)
    if not math.isfinite(half):
        return f"{text} most do not finish."
    text += f" half should be out in {number(half, 3)} {units.time_label}"
    slowest = (
        f" The slowest lot has an even chance of being out in {number(last, 3)} {units.time_label}."
    )
    return f"{text}." + slowest * math.isfinite(last)


def _output(model: ModelInfo, output: Floats, period: float) -> Findings:
    names, periods = list(model.products), range(1, output.shape[2] + 1)
    each = {name: output[:, at] for at, name in enumerate(names) if output[:, at].any()}
    each = ({None: output.sum(axis=1)} if len(names) > 1 else {}) | each  # type: ignore[assignment]
    bands = {
        name: [own.mean(axis=0), *np.quantile(own, [0.05, 0.95], axis=0)]
        for name, own in each.items()
    }
    rows = [
        {"product": name, "period": n}
        | {k: own[n - 1] for k, own in zip(("mean", "p5", "p95"), band, strict=True)}
        for name, band in bands.items()
        for n in periods
    ]
    largest = sorted((name for name in bands if name), key=lambda name: -bands[name][0].sum())
    series = [Series(name, periods, *bands[name]) for name in largest[:_MOST_LINES]]
    units = display_units(model.time_unit, period)
    length = f"Periods of {period * units.time:.4g} {units.time_label}"
    cells = [
        [
            row["product"] or "all lots",
            row["period"],
            f"{row['mean']:,.1f}",
            f"{row['p5']:,.0f} to {row['p95']:,.0f}",
        ]
        for row in rows
    ]
    return Findings(
        tables={"output": rows},
        charts=[Chart("Good output, with the range of 90% of outcomes", length, "Lots", series)]
        * bool(series),
        views=[
            View(["product", "period", "mean", "90% range"], cells, "Good output", only="report")
        ],
    )


def _mean_queue(lots: Floats) -> Estimate:
    """Queues are mostly short and now and then long, so the interval reaches further up.

    It is that of a mean whose variance grows in proportion to it, as a count's does.
    """
    mean, reach = float(lots.mean()), half_width(lots)
    shift = reach**2 / (2 * mean) if mean else 0.0
    wider = math.hypot(reach, shift)
    return Estimate(mean, max(mean + shift - wider, 0), mean + shift + wider)


def _queues(outlook: Outlook, units: DisplayUnits) -> Findings:
    if not outlook.waiting:
        return Findings()
    means = {name: list(map(_mean_queue, looks)) for name, looks in outlook.waiting.items()}
    rows = [
        {"station": name, "time": time, "waiting": one}
        for name, own in means.items()
        for time, one in zip(outlook.times, own, strict=True)
    ]
    longest = sorted(means, key=lambda name: -max(one.value for one in means[name]))
    growth = {name: max(one.low for one in own[1:]) - own[0].value for name, own in means.items()}
    growing = sorted((name for name in growth if growth[name] >= 1), key=lambda name: -growth[name])
    times = units.time * np.array(outlook.times)
    shown = list(dict.fromkeys([*growing[:3], *longest]))[:_MOST_LINES]
    bands = {name: np.transpose(means[name]) for name in shown}
    series = [Series(name, times, y, low, high) for name, (y, low, high) in bands.items()]
    cells = [
        [name, *(f"{one.value:,.1f}" for one in means[name])]
        for name in dict.fromkeys([*shown, *longest])
    ]
    header = ["station", "now", *(f"in {number(time, 3)}" for time in times[1:])]
    return Findings(
        summary=f"Queues will build at {', '.join(growing[:3])}." if growing else "",
        tables={"queues": rows},
        charts=[
            Chart(
                "The longest and the growing queues",
                f"From now ({units.time_label})",
                "Lots waiting",
                series,
            )
        ],
        views=[
            View(
                header,
                cells,
                f"Lots waiting, on average ({units.time_label} from now)",
                only="report",
            )
        ],
    )
