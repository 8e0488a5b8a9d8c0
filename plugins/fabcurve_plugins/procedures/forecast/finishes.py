"""The finishes of today's lots, over many runs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fabcurve.plugin import Floats, FloorLot

Z = 1.96
"""This many standard errors give a 95% interval."""
LEVELS = (5, 50, 95)


class FinishTable:
    """This holds each lot's finish time, with a row for each run.

    A lot that did not finish has infinity, and one that was scrapped has NaN.
    """

    def __init__(self, lots: Sequence[FloorLot], times: Floats) -> None:
        self.lots, self.times, self.runs = lots, times, len(times)
        self._ordered = np.sort(times, axis=0)
        self.good = np.count_nonzero(~np.isnan(times), axis=0)
        self.stuck = np.isinf(times).mean(axis=0)
        self.mean = np.nansum(times, axis=0) / np.where(self.good, self.good, np.nan)
        with np.errstate(invalid="ignore"):
            squares = np.nansum((times - self.mean) ** 2, axis=0)
        self.mean_reach = Z * np.sqrt(squares / np.maximum(self.good * (self.good - 1.0), 1))
        dues = np.array([math.nan if lot.due is None else lot.due for lot in lots])
        self.is_in_time = times <= dues + 1e-7 * np.abs(dues)
        self.on_time = np.where(np.isnan(dues), np.nan, self.is_in_time.mean(axis=0))

    def quantile(self, share: float | Floats) -> Floats:
        """Return the quantile among the runs in which the lot was good.

        A fresh run is below it that often.
        """
        places = np.clip(share * (self.good + 1) - 1, 0, np.maximum(self.good - 1, 0))
        below, above = (
            self._ordered[pick(places).astype(int), range(len(self.lots))]
            for pick in (np.floor, np.ceil)
        )
        with np.errstate(invalid="ignore"):
            between = below + (above - below) * (places % 1)
        return np.where(np.isinf(above), above, between)

    def share_reach(self, share: float) -> Floats:
        """Return the 95% half-width of the share of good runs that fall below a quantile."""
        return np.asarray(Z * np.sqrt(share * (1 - share) / np.maximum(self.good, 1)))

    def percentile(self, level: float) -> tuple[Floats, Floats, Floats]:
        """Return each lot's percentile, and its 95% interval by order statistics."""
        share, reach = level / 100, self.share_reach(level / 100)
        return self.quantile(share), self.quantile(share - reach), self.quantile(share + reach)

    def chance_reach(self, chances: Floats) -> Floats:
        """Return their 95% half-widths, by Agresti and Coull (1998)."""
        middles = (chances * self.runs + 2) / (self.runs + 4)
        return np.asarray(Z * np.sqrt(middles * (1 - middles) / (self.runs + 4)))
