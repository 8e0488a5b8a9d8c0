"""Forecasts from past dates, against when those lots really finished."""

from __future__ import annotations

from typing import Any

import numpy as np

from fabcurve.plugin import Batch, Floats, Runs, Steps
from fabcurve_plugins.procedures.validate.actual import Actual
from fabcurve_plugins.procedures.validate.figures import FloorFinishes

_DATES, _RUNS, _LEAST_RUNS = 12, 39, 19  # of 19 or 39 runs, the outermost make a 90% range
_LEAD_TIMES_AHEAD = 1.5
"""Nearly all lots on the floor are out by then."""
_MOST_STEPS, _MOST_STEPS_OF_CODE = 5_000_000, 200_000
"""Backtests should take seconds. Models in code are far slower than compiled ones."""


def backtests(actual: Actual) -> Steps[list[dict[str, Any]]]:
    """Return a row for each date. There are none if the model cannot start from the floor."""
    for on_machines in (True, False):
        if (rows := (yield from _from_floors(actual, on_machines))) is not None:
            return rows
    return []


def _from_floors(actual: Actual, on_machines: bool) -> Steps[list[dict[str, Any]] | None]:
    history = actual.history
    ahead = min(_LEAD_TIMES_AHEAD * actual.lead, history.last - actual.since)
    steps = len(history.start) * ahead / (history.last - history.first)
    affordable = (_MOST_STEPS if actual.model.compiles else _MOST_STEPS_OF_CODE) / max(steps, 1)
    count = int(np.clip(min(affordable / _RUNS, (history.last - actual.since) / ahead), 1, _DATES))
    runs = _RUNS if affordable >= _RUNS else _LEAST_RUNS
    dates = np.linspace(actual.since, history.last - ahead, count)
    floors = [(date, *actual.floor(date, on_machines=on_machines)) for date in dates.tolist()]
    floors = [floor for floor in floors if len(floor[1])]
    asked = [
        Runs(
            purpose=f"backtest from {history.moment(date)}",
            numbers=range(runs),
            measure=FloorFinishes(),
            length=ahead * actual.scale,
            floor=floor,
            may_fail=True,
            **actual.replayed(date, date + ahead),
        )
        for date, _, floor in floors
    ]
    done = (yield Batch("forecasting from past dates", asked)) if asked else []
    if any("failure" in outcome.summary for outcome in done):
        return None
    rows = []
    for place, (date, lots, _) in enumerate(floors):
        summaries = [outcome.summary for outcome in done[place * runs : (place + 1) * runs]]
        forecast = np.nan_to_num(
            np.array([summary["finish"] for summary in summaries], float), nan=ahead * actual.scale
        )
        for finishes, summary in zip(forecast, summaries, strict=True):
            finishes[summary["scrapped"]] = np.nan
        real = np.fmin(actual.journeys.left[lots] - date, ahead) * actual.scale
        is_good = ~actual.journeys.is_scrapped[lots] & np.isfinite(forecast).any(axis=0)
        if is_good.any():
            rows.append(
                {"date": history.moment(date)} | _scores(real[is_good], forecast[:, is_good])
            )
    return rows


def _scores(real: Floats, forecast: Floats) -> dict[str, Any]:
    """Score a forecast.

    A lot that was not out by the horizon counts as out just then, in history and runs.
    """
    low, high = np.nanquantile(forecast, [0.05, 0.95], axis=0, method="weibull")
    return {
        "lots": len(real),
        "inside": float(np.mean((low * (1 - 1e-6) <= real) & (real <= high * (1 + 1e-6)))),
        "actual": float(real.mean()),
        "model": float(np.nanmean(forecast, axis=0).mean()),
    }
