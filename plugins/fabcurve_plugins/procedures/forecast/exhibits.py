"""A forecast's lots and orders as findings, with those at risk first."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from attrs import frozen

from fabcurve.plugin import DisplayUnits, Findings, View, counted, display_units, listed, number
from fabcurve_plugins.procedures.forecast.cases import Case
from fabcurve_plugins.procedures.forecast.finishes import LEVELS, FinishTable
from fabcurve_plugins.procedures.forecast.orders import dates_of, order_rows
from fabcurve_plugins.procedures.today.clock import Clock

AT_RISK = 0.9
"""A lot is marked if it is late in more than one run of ten."""
IN_TERMINAL = 10
Row = dict[str, Any]


@frozen
class Words:
    """Writes a forecast's figures for people: times as dates if there are any."""

    clock: Clock
    units: DisplayUnits

    @classmethod
    def of(cls, case: Case, table: FinishTable) -> Words:
        medians = table.quantile(0.5)
        usual = (
            np.median(medians[np.isfinite(medians)]) if np.isfinite(medians).any() else case.period
        )
        return cls(case.floor.clock, display_units(case.model.time_unit, float(usual)))

    def length(self, time: float) -> str:
        return f"{number(time * self.units.time, 3)} {self.units.time_label}"

    def time(self, time: float | None, otherwise: str = "") -> str:
        if time is None or not math.isfinite(time):
            return otherwise
        return self.clock.in_words(time) or self.length(time)

    def due(self, time: float | None) -> str:
        """Write midnight as the end of the day before, which is how a due day was given."""
        moment = self.clock.moment(time)
        if moment and time is not None and (moment.hour, moment.minute) == (0, 0):
            return f"{moment.date() - moment.date().resolution:%a %Y-%m-%d} 24:00"
        return self.time(time)

    def by(self, time: float) -> str:
        return f"{'by' if self.clock.has_dates else 'within'} {self.time(time)}"


def chance(share: float | None) -> str:
    """Write a chance so that only a sure thing is 0% or 100%."""
    if share is None or math.isnan(share):
        return ""
    return "<1%" if 0 < share < 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def lot_findings(case: Case, table: FinishTable, words: Words) -> Findings:
    snapshot, clock = case.floor.snapshot, case.floor.clock
    lots, orders = _lot_rows(table, case), order_rows(table, snapshot.orders, clock)
    views = [
        *order_views(orders, words, "Orders, those at risk first"),
        _lot_view(_by_risk(lots)[:IN_TERMINAL], words, snapshot.held, "terminal"),
        _lot_view(_by_risk(lots), words, snapshot.held, "report"),
    ]
    tables = {"lots": lots, "lot_intervals": _interval_rows(table)}
    return Findings(
        title="when today's lots will finish",
        summary=" ".join(filter(None, [*_summary(table, words), _on_orders(orders)])),
        tables=tables | ({"orders": orders} if orders else {}),
        views=views,
    )


def _by_risk(rows: Sequence[Row]) -> list[Row]:
    """Sort the lots by their risk of being late. One with no due date is at no risk."""
    return sorted(rows, key=lambda row: (np.nan_to_num(row["on_time"], nan=2), row["p50"]))


def _lot_rows(table: FinishTable, case: Case) -> list[Row]:
    snapshot, held = case.floor.snapshot, set(case.floor.snapshot.held)
    levels = {f"p{level}": table.quantile(level / 100).tolist() for level in LEVELS}
    has_scrap, rows = (table.good < table.runs).any(), []
    for at, lot in enumerate(table.lots):
        times = {key: times[at] for key, times in levels.items()}
        rows.append(
            {"lot": lot.name, "product": lot.product, "mean": float(table.mean[at]), **times}
            | {"on_time": float(table.on_time[at]), "step": lot.step, "due": lot.due}
            | ({"scrapped": 1 - table.good[at] / table.runs} if has_scrap else {})
            | dates_of(times | {"due": lot.due}, case.floor.clock)
            | ({"order": snapshot.orders.get(lot.name or "")} if snapshot.orders else {})
            | ({"on_hold": lot.name in held} if held else {})
        )
    return rows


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


def _risk(row: Row) -> str:
    if row["due"] is not None and row["due"] < 0:
        return "overdue"
    return "at risk" if row["on_time"] < AT_RISK else ""


def _lot_view(rows: Sequence[Row], words: Words, held: Collection[str], only: Any) -> View:
    def note(row: Row) -> str:
        return ", ".join(filter(None, ["on hold" * (row["lot"] in on_hold), _risk(row)]))

    on_hold = set(held)
    columns = {
        "lot": lambda row: row["lot"],
        "product": lambda row: row["product"],
        "order": lambda row: row.get("order") or "",
        "note": note,
        "step": lambda row: row["step"],
        "due": lambda row: words.due(row["due"]),
        "on time": lambda row: chance(row["on_time"]),
        "earliest (5%)": lambda row: words.time(row["p5"]),
        "likely (50%)": lambda row: words.time(row["p50"], "no finish"),
        "latest (95%)": lambda row: words.time(row["p95"], "no finish"),
        "scrapped": lambda row: chance(row.get("scrapped")),
    }
    left_out = ("order", "step", "earliest (5%)") if only == "terminal" else ()
    cells = {
        title: list(map(cell, rows)) for title, cell in columns.items() if title not in left_out
    }
    cells = {title: column for title, column in cells.items() if any(column) or title == "lot"}
    return View(
        list(cells),
        zip(*cells.values(), strict=True),
        title="Lots, those at risk first",
        marked=(marked := sum(map(bool, map(_risk, rows)))),
        note=f"Marked as at risk or overdue: {marked:,} of {len(rows):,}. "
        * (only == "report" and marked > 0)
        + "A lot finishes between the earliest and the latest time in 9 cases of 10. "
        * (only == "report")
        + "Times are for a lot that is not scrapped. One that is, is not on time."
        * ("scrapped" in cells),
        words=sum(title in cells for title in ("lot", "product", "order", "note")),
        only=only,
    )


def order_views(rows: Sequence[Row], words: Words, title: str) -> list[View]:
    by_scenario = ["scenario"] * any("scenario" in row for row in rows)
    header = [
        *by_scenario,
        "order",
        "note",
        "lots",
        "due",
        "on time",
        "likely (50%)",
        "promise (95%)",
    ]
    cells = [
        [*(row[key] for key in by_scenario), row["order"], _risk(row), row["lots"]]
        + [words.due(row["due"]), chance(row["on_time"])]
        + [words.time(row[key], "no finish") for key in ("p50", "p95")]
        for row in (rows if by_scenario else _by_risk(rows))
    ]
    note = "An order is complete with its last lot. It keeps the promise in 19 cases of 20."
    at_risk = 0 if by_scenario else sum(map(bool, map(_risk, rows)))
    words_first = len(by_scenario) + 2
    return [
        View(header, cells[:IN_TERMINAL], title, words=words_first, only="terminal"),
        View(header, cells, title, note, words_first, only="report", marked=at_risk),
    ] * bool(rows)


def _summary(table: FinishTable, words: Words) -> list[str]:
    as_of = f"As of {words.clock.in_words(0)}, " if words.clock.has_dates else ""
    count, sentences = len(table.lots), []
    medians = np.sort(table.quantile(0.5)[table.good > 0])
    half, last = medians[[(len(medians) - 1) // 2, -1]] if medians.size else (math.inf, math.inf)
    if not count:
        sentences.append("there are no lots on the floor.")
    elif not math.isfinite(half):
        sentences.append(
            f"most of the {count:,} lots have no finish." if count > 1 else "the lot has no finish."
        )
    elif count == 1:
        sentences.append(f"the lot on the floor should be finished {words.by(half)}.")
    else:
        slowest = f", and the slowest {words.by(last)}" if math.isfinite(last) else ""
        sentences.append(
            f"half of the {count:,} lots should be finished {words.by(half)}{slowest}."
        )
    sentences[0] = as_of + sentences[0] if as_of else sentences[0][0].upper() + sentences[0][1:]
    if (dated := table.on_time[~np.isnan(table.on_time)]).size:
        at_risk, late = int(np.sum(dated < AT_RISK)), round(float(np.sum(1 - dated)))
        sentences.append(
            f"{counted(at_risk, 'lot')} {'is' if at_risk == 1 else 'are'} at risk, with under a "
            f"{AT_RISK:.0%} chance of being on time, and about {late:,} will be late."
            if at_risk
            else f"No lot is at risk: each has a chance of at least {AT_RISK:.0%} of being on time."
        )
    return sentences


def _on_orders(orders: Sequence[Row]) -> str:
    names = [row["order"] for row in _by_risk(orders) if row["on_time"] < AT_RISK]
    if not names:
        return ""
    return (
        f"The order{'s' * (len(names) > 1)} {listed(names, 4)} "
        f"{'are' if len(names) > 1 else 'is'} at risk."
    )
