"""Catching a lot log that cannot be right."""

from __future__ import annotations

import attrs
import numpy as np

from fabcurve._arrays import Ints
from fabcurve._errors import RunError
from fabcurve._jobs import Trace
from fabcurve._simulator import LotLog, ModelInfo, Request

_LATER_LOTS = 100  # of its product: far more than any batch waits for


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
    log = attrs.evolve(log, product=product.astype(np.int32, copy=False))
    return log if log.scrapped is None else _with_checked_scrap(log)


def _with_checked_scrap(log: LotLog) -> LotLog:
    """`scrapped` is None if no lot was. One that has no time of leaving left at its release."""
    flags = np.asarray(log.scrapped)
    if flags.shape != log.finish.shape or not np.isin(flags, (0, 1)).all():
        raise BadLog("the lot log's `scrapped` needs one flag, True or False, for each lot.")
    flags = flags.astype(bool)
    finish = np.where(flags & np.isnan(log.finish), log.release, log.finish)
    return attrs.evolve(log, finish=finish, scrapped=flags if flags.any() else None)


def overdue_lots(trace: Trace) -> Ints:
    """Unfinished lots from the first half that are twice as old as any that finished."""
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
