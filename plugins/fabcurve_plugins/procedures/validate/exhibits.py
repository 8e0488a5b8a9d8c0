"""The tables and charts of `validate`: the history against the model."""

from __future__ import annotations

from typing import Any

import numpy as np

from fabcurve.plugin import Chart, Findings, Floats, Series, View, number
from fabcurve_plugins.procedures.validate.judging import Compared
from fabcurve_plugins.procedures.validate.verdict import Verdict

_MOST_DRAWN, _MOST_IN_A_TERMINAL = 15, 10
"""Charts and tables stay readable with these."""
_RANGES = "The range is where 95% of such histories would lie, if the model were true."


def findings_of(verdict: Verdict) -> Findings:
    tables: dict[str, list[dict[str, Any]]] = {
        "products": _products(verdict),
        "stations": _stations(verdict),
        "periods": _periods(verdict),
        "backtests": list(map(dict, verdict.backtests)),
    }
    return Findings(
        title="the model against the history",
        summary=_summary(verdict),
        data={"cycle_time": _row(verdict.found["mean"], 0)},
        tables=tables,
        charts=_charts(verdict, tables) if verdict.is_judged else (),
        views=[view for view in _views(verdict, tables) if view.rows],
    )


def _summary(verdict: Verdict) -> str:
    actual, mean = verdict.actual, verdict.found["mean"]
    if not (verdict.is_judged and np.isfinite(mean.model[0])):
        return verdict.checks[0].detail
    span = f"{actual.history.moment(actual.since)} to {actual.history.moment(actual.history.last)}"
    said = (
        f"{'It agrees' if verdict.agrees else 'It does not agree'} with the history from {span}: "
        f"{int(verdict.lots[0]):,} lots took {verdict.time(verdict.mean)} on average, and in the "
        f"model {verdict.time(mean.model[0])} ({mean.error[0]:+.1%})."
    )
    first = verdict.order[0]
    if verdict.agrees and abs(mean.error[0]) > verdict.tolerance:
        said += " That is more than the tolerance, but chance can explain it in so short a time."
    if verdict.explains[first] and (verdict.station_differs[first] or not verdict.agrees):
        said += (
            f" The station that differs most is {actual.stations[first]}. Look at "
            f"{verdict.advice(first)}."
        )
    return said.replace("It ", "The model ", 1)


def _row(figures: Compared, place: Any, start: str = "") -> dict[str, float]:
    low, high = figures.range()
    names = (f"{start}{key}" for key in ("actual", "model", "low", "high"))
    return dict(
        zip(names, (x[place] for x in (figures.actual, figures.model, low, high)), strict=True)
    )


def _products(verdict: Verdict) -> list[dict[str, Any]]:
    """Return the model's products, without a row for all lots together."""
    mean, tails = verdict.found["mean"], verdict.found["percentiles"]
    return [
        {"product": name}
        | _row(mean, place)
        | {"lots": int(verdict.lots[place])}
        | _row(tails, (0, place), "p50_")
        | _row(tails, (1, place), "p95_")
        for place, name in enumerate(verdict.products)
        if place and verdict.lots[place]
    ]


def _stations(verdict: Verdict) -> list[dict[str, Any]]:
    visit, work = verdict.found["visit"], verdict.found["on_machine"]
    return [
        {"station": verdict.actual.stations[place]}
        | _row(visit, place)
        | {
            "visits": int(verdict.found["visits"].actual[place]),
            "explains": verdict.explains[place],
            "on_machine_actual": work.actual[place],
            "on_machine_model": work.model[place],
            "look_at": verdict.advice(place) if verdict.station_differs[place] else "",
        }
        for place in verdict.order.tolist()
        if verdict.found["visits"].actual[place]
    ]


def _period_ends(verdict: Verdict) -> Floats:
    return np.linspace(
        verdict.actual.since, verdict.actual.history.last, len(verdict.found["wip"].actual) + 1
    )[1:]


def _periods(verdict: Verdict) -> list[dict[str, Any]]:
    found = verdict.found
    return [
        {"until": verdict.actual.history.moment(end)}
        | _row(found["times"], place, "cycle_time_")
        | _row(found["wip"], place, "wip_")
        | _row(found["output"], place, "output_")
        for place, end in enumerate(_period_ends(verdict).tolist())
    ]


def _charts(verdict: Verdict, tables: dict[str, list[dict[str, Any]]]) -> list[Chart]:
    history, scale, unit = verdict.actual.history, verdict.units.time, verdict.units.time_label
    ends, since = _period_ends(verdict) - verdict.actual.since, history.moment(verdict.actual.since)
    x, x_label = (
        (ends / 24, f"Days from {since}") if history.origin else (ends, f"Time from {since}")
    )

    def over_time(title: str, label: str, key: str, factor: float = 1.0) -> Chart:
        compared = verdict.found[key]
        model = Series("model", x, compared.model * factor, *(compared.range() * factor))
        return Chart(
            title,
            x_label,
            label,
            [model, Series("actual", x, compared.actual * factor, style="points")],
        )

    def by_name(title: str, kind: str, label: str) -> Chart:
        rows = [row for row in tables[f"{kind}s"] if np.isfinite(row["model"])][:_MOST_DRAWN]
        names = [row[kind] for row in rows]
        actual, model, low, high = (
            scale * np.array([row[key] for row in rows])
            for key in ("actual", "model", "low", "high")
        )
        series = [
            Series("model", names, model, low, high, "points"),
            Series("actual", names, actual, style="points"),
        ]
        return Chart(title, kind.capitalize(), label, series)

    charts = [
        over_time(
            "Cycle time of the lots that finished", f"Mean cycle time ({unit})", "times", scale
        ),
        over_time("Lots in process", "Mean WIP (lots)", "wip"),
        over_time("Output", "Lots that left in each period", "output"),
        by_name("Cycle time by product", "product", f"Mean cycle time ({unit})"),
        by_name("Time of a visit by station", "station", f"Mean time of a visit ({unit})"),
    ]
    return [chart for chart in charts if len(chart.series[0].x) > 1]


def _views(verdict: Verdict, tables: dict[str, list[dict[str, Any]]]) -> list[View]:
    unit = verdict.units.time_label

    def time(value: float) -> str:
        return number(value * verdict.units.time, 3) if np.isfinite(value) else ""

    def cells(row: dict[str, Any]) -> list[str]:
        reach = f"{time(row['low'])} to {time(row['high'])}" * bool(np.isfinite(row["low"]))
        return [time(row["actual"]), time(row["model"]), reach]

    titles = [f"actual ({unit})", f"model ({unit})", "range"]
    stations = [
        [row["station"], row["look_at"], f"{row['visits']:,}", *cells(row), time(row["explains"])]
        for row in tables["stations"]
    ]
    header = ["station", "look at", "visits", *titles, f"adds to a lot ({unit})"]
    note = "A visit lasts from the end of a lot's last operation to the end of this one."
    return [
        View(
            ["product", "lots", *titles, f"95th percentile ({unit})", "in the model"],
            [
                [
                    row["product"],
                    f"{row['lots']:,}",
                    *cells(row),
                    time(row["p95_actual"]),
                    time(row["p95_model"]),
                ]
                for row in tables["products"]
            ],
            "Mean cycle time by product",
            _RANGES,
        ),
        View(header, stations, "Time of a visit by station", note, words=2, only="report"),
        View(
            [header[0], *header[2:]],
            [[row[0], *row[2:]] for row in stations[:_MOST_IN_A_TERMINAL]],
            "Time of a visit, at the stations that differ most",
            only="terminal",
        ),
        View(
            [
                "from",
                "lots",
                "inside their 90% ranges",
                f"actual time left ({unit})",
                f"forecast ({unit})",
            ],
            [
                [
                    row["date"],
                    f"{row['lots']:,}",
                    f"{row['inside']:.0%}",
                    time(row["actual"]),
                    time(row["model"]),
                ]
                for row in tables["backtests"]
            ],
            "Forecasts from past dates",
            only="report",
        ),
    ]
