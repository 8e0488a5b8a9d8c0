"""The steps of `validate`: replaying the history, backtesting, and the verdict."""

from __future__ import annotations

import numpy as np

from fabcurve.plugin import Answer, Batch, Context, Runs, Steps
from fabcurve_plugins.procedures.validate import figures
from fabcurve_plugins.procedures.validate.backtests import backtests
from fabcurve_plugins.procedures.validate.exhibits import findings_of
from fabcurve_plugins.procedures.validate.judging import compared
from fabcurve_plugins.procedures.validate.options import ValidateOptions
from fabcurve_plugins.procedures.validate.verdict import Verdict

# The ranges come from the runs' spread. With 40 runs it is known to about a ninth, and a log of
# millions of rows varies so little that a few will do.
_MOST_RUNS, _LEAST_RUNS = 40, 6
_STEPS_IN_ALL, _STEPS_IN_ALL_OF_CODE = 2_000_000, 400_000
"""The check should take seconds. Models in code are far slower than compiled ones."""
_MOST_PERIODS, _LOTS_IN_A_PERIOD, _WEEK = 26, 30, 168
"""Half a year of weeks fits a chart, and a period needs lots enough for a mean."""


def validated(options: ValidateOptions, context: Context) -> Steps[Answer]:
    model, actual = context.model, options.actual(context.model)
    history = actual.history
    first, last = actual.in_model_time(np.array([actual.since, history.last])).tolist()
    lots = actual.lots()
    periods = int(
        np.clip(np.count_nonzero(lots.left > first) // _LOTS_IN_A_PERIOD, 1, _MOST_PERIODS)
    )
    if history.origin and (weeks := round((history.last - actual.since) / _WEEK)) >= 4:
        periods = min(periods, weeks)
    seen = figures.lot_figures(lots, len(model.products), (first, last), periods)
    seen |= figures.station_figures(actual.visits(), actual.stations, (first, last))
    steps = int(np.sum(history.start > actual.start)) + 1
    affordable = (_STEPS_IN_ALL if model.compiles else _STEPS_IN_ALL_OF_CODE) // steps
    runs = Runs(
        purpose="replaying the history",
        numbers=range(np.clip(affordable, _LEAST_RUNS, _MOST_RUNS)),
        measure=figures.Replayed(tuple(actual.stations), periods),
        warmup=first,
        length=last - first,
        floor=actual.floor(actual.start)[1] if actual.has_floor else (),
        **actual.replayed(actual.start, history.last),
    )
    done = yield Batch("replaying the history", [runs])
    # A learned model is off by chance about as much as the rows that it was learned from were.
    widening = 1 + options.is_learned * (history.last - actual.since) / (
        actual.since - history.first
    )
    found = compared(seen, [outcome.summary for outcome in done], widening)
    verdict = Verdict(actual, found, (yield from backtests(actual)), options.tolerance, widening)
    return Answer(
        status="done" if verdict.agrees else "short",
        replications=len(done),
        warnings=[*verdict.warnings, *actual.doubts, *history.doubts],
        checks=verdict.checks,
        findings=findings_of(verdict),
    )
