"""The finishes of today's lots, over many runs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fabcurve.plugin import Floats, FloorLot

_Z = 1.96
_THINNEST = 1.3  # times fewer finishes at the median than between the quartiles: beyond it, a gap


class FinishTable:
    """A row for each run. A lot that did not finish has infinity, and one scrapped has NaN."""

    def __init__(self, lots: Sequence[FloorLot], times: Floats) -> None:
        self.lots, self.runs = lots, len(times)
        self._ordered = np.sort(times, axis=0)
        self.good = np.count_nonzero(~np.isnan(times), axis=0)
        self.stuck = np.isinf(times).mean(axis=0)
        self.mean = np.nansum(times, axis=0) / np.where(self.good, self.good, np.nan)
        dues = np.array([math.nan if lot.due is None else lot.due for lot in lots])
        in_time = times <= dues + 1e-7 * np.abs(dues)
        self.on_time = np.where(np.isnan(dues), np.nan, in_time.mean(axis=0))

    def quantile(self, share: float | Floats) -> Floats:
        """Among the runs in which the lot was good. A fresh run is below it that often."""
        places = np.clip(share * (self.good + 1) - 1, 0, np.maximum(self.good - 1, 0))
        below, above = (
            self._ordered[pick(places).astype(int), range(len(self.lots))]
            for pick in (np.floor, np.ceil)
        )
        with np.errstate(invalid="ignore"):
            between = below + (above - below) * (places % 1)
        return np.where(np.isinf(above), above, between)

    def median_widths(self, floor: float) -> tuple[Floats, Floats]:
        """Half-widths as shares of each median, or of the `floor`: by order statistics, and as they
        would be at most if no gap lay between the quartiles.
        """
        reach = _Z / 2 / np.sqrt(np.maximum(self.good, 1))
        with np.errstate(invalid="ignore"):
            own = (self.quantile(0.5 + reach) - self.quantile(0.5 - reach)) / 2
            even = _THINNEST * reach * (self.quantile(0.75) - self.quantile(0.25)) / 0.5
            widths = np.array([own, np.minimum(own, even)]) / np.maximum(
                self.quantile(0.5), floor + 1e-100
            )
        return tuple(np.where(np.isfinite(widths), widths, 0))

    def chance_width(self) -> float:
        """The widest half-width, by Agresti and Coull (1998)."""
        known = self.on_time[~np.isnan(self.on_time)]
        chances = (known * self.runs + 2) / (self.runs + 4)
        return float(_Z * np.sqrt(np.max(chances * (1 - chances), initial=0) / (self.runs + 4)))
