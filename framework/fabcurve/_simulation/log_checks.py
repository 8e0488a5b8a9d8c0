"""Catching a lot log that cannot be right."""

from __future__ import annotations

import math
import numbers

import attrs
import numpy as np

from fabcurve._arrays import Floats, Ints
from fabcurve._errors import InputError, RunError
from fabcurve._simulation.measures import Trace
from fabcurve._simulation.simulator import LotLog, ModelInfo, Request

_LATER_LOTS = 100  # of its product: far more than any batch waits for
_LOTS_FOR_A_RATE = 100
"""Fewer lots say too little about the rate at which they came."""

RATE_ADVICE = (
    "Log one row for each lot, or name the lot in each step's row. Release at the rate given, in "
    "lots per time unit and for as long as asked, or better, at the times given."
)


class BadLog(RunError):
    pass


def checked_log(log: LotLog, request: Request, model: ModelInfo) -> LotLog:
    if not isinstance(log, LotLog):
        raise BadLog(f"the simulator returned {type(log).__name__}. Return a LotLog.")
    product = request.products if log.product is None else np.asarray(log.product)
    if log.product is None and len(model.products) == 1 and len(product) != log.release.size:
        product = np.zeros(log.release.size, dtype=np.int32)
    if not (log.release.ndim == 1 and log.release.shape == log.finish.shape == product.shape):
        raise BadLog("the lot log needs one release, finish and product for each lot.")
    if log.release is not request.release_times and not np.all(np.diff(log.release) >= 0):
        raise BadLog("the lot log must list lots in order of release.")
    if np.any(log.finish < log.release):
        raise BadLog("a lot finished before its release. Log finish times, not cycle times.")
    if log.product is not None and not np.isin(product, range(len(model.products))).all():
        raise BadLog("a lot's product is not a position in the model's list of products.")
    if request.floor and len(log.starting_finish) != len(request.floor):
        raise InputError(
            f"cannot start with {len(request.floor):,} lots on the floor: its log has "
            f"{len(log.starting_finish):,}. Log `request.floor` as `starting_finish`.",
            key="simulator",
        )
    if request.down and not log.took_down:
        raise InputError("cannot start with machines down. Remove `down`.", key="simulator")
    if np.any(log.starting_finish < 0):
        raise BadLog("a lot on the floor finished before time 0. Log its time of finishing.")
    for name, figure in log.figures.items():
        if not (isinstance(figure, numbers.Real) and math.isfinite(figure)):
            raise BadLog(f'the figure "{name}" is {figure!r}. Give a finite number.')
    if not follows_releases(log, request):
        _check_rate(log.release, request)
    log = attrs.evolve(log, product=product.astype(np.int32, copy=False))
    return log if log.scrapped is None else _with_checked_scrap(log)


def follows_releases(log: LotLog, request: Request) -> bool:
    """Tell whether the model used the releases that it was given, and drew none of its own."""
    given = request.release_times
    return log.release is given or np.array_equal(log.release, given)


def _check_rate(releases: Floats, request: Request) -> None:
    """Check the release rate for gross errors.

    A small one shows only over many runs, and is left to the audit.
    """
    asked, end = request.release_times, request.window[1]
    if request.drain or np.searchsorted(asked, end) < _LOTS_FOR_A_RATE:
        return
    edges = np.linspace(0, end, 11)
    logged, expected = np.diff(np.searchsorted(releases, edges)), request.schedule.lots_by(end)
    planned = np.diff([request.schedule.lots_by(edge) for edge in edges])
    noise = math.sqrt(max(expected, 10 * np.var(logged - planned, ddof=1)))
    if abs(logged.sum() - expected) > max(6 * noise, 0.1 * expected):
        raise BadLog(
            f"the log has {logged.sum():,} lots released by time {end:.6g}, where the rate asked "
            f"for gives about {expected:,.0f}. {RATE_ADVICE}"
        )


def _with_checked_scrap(log: LotLog) -> LotLog:
    """Check the log's scrap.

    `scrapped` is None if no lot was. One that has no time of leaving left at its release.
    """
    flags = np.asarray(log.scrapped)
    if flags.shape != log.finish.shape or not np.isin(flags, (0, 1)).all():
        raise BadLog("the lot log's `scrapped` needs one flag, True or False, for each lot.")
    flags = flags.astype(bool)
    finish = np.where(flags & np.isnan(log.finish), log.release, log.finish)
    return attrs.evolve(log, finish=finish, scrapped=flags if flags.any() else None)


def overdue_lots(trace: Trace) -> Ints:
    """Return unfinished lots from the first half that are twice as old as any that finished."""
    log, products = trace.log, trace.log.product
    assert products is not None
    half = len(log.finish) // 2
    waiting = np.flatnonzero(~np.isfinite(log.finish[:half]))
    if waiting.size:
        times = log.finish - log.release
        longest = times[np.isfinite(times)].max(initial=0)
        later = np.bincount(products[half:], minlength=len(trace.model.products))
        is_old = trace.request.window[1] - log.release[waiting] > 2 * longest
        waiting = waiting[is_old & (later[products[waiting]] >= _LATER_LOTS)]
    return waiting.astype(np.int32)
