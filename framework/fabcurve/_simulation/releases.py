"""Release schedules, and the release times and products drawn from them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats, Ints
from fabcurve._inputs.distributions import Distribution
from fabcurve._simulation.streams import Streams


@frozen
class Schedule:
    """Release rates, in lots per time unit. Each holds for one `period`; the list repeats."""

    rates: tuple[float, ...]
    period: float = 1.0

    @property
    def mean_rate(self) -> float:
        return sum(self.rates) / len(self.rates)

    def lots_by(self, time: float) -> float:
        """The expected releases up to `time`."""
        times, lots = self._corners()
        cycles, rest = divmod(time, times[-1])
        return float(cycles * lots[-1] + np.interp(rest, times, lots))

    def time_of(self, lots: Floats) -> Floats:
        """The inverse of `lots_by`. May overwrite its argument."""
        if len(self.rates) == 1:
            return np.multiply(lots, 1 / self.rates[0], out=lots)
        times, totals = self._corners()
        cycles = np.maximum(np.ceil(lots / totals[-1]) - 1, 0)
        rest = np.clip(lots - cycles * totals[-1], np.finfo(float).tiny, totals[-1])
        within = np.searchsorted(totals, rest) - 1
        into = (rest - totals[within]) / np.asarray(self.rates)[within]
        return np.asarray(cycles * times[-1] + times[within] + into)

    def _corners(self) -> tuple[Floats, Floats]:
        times = self.period * np.arange(len(self.rates) + 1.0)
        return times, self.period * np.cumsum([0.0, *self.rates])


def release_times(schedule: Schedule, gaps: Distribution, streams: Streams, count: int) -> Floats:
    """The first `count` release times. A longer list starts with the shorter one."""
    lots = gaps.sample(streams.generator("releases"), count)
    mean = gaps.moments()[0]
    if mean != 1:
        lots /= mean
    return schedule.time_of(np.cumsum(lots, out=lots))


def release_products(
    shares: Sequence[float], gaps: Distribution, streams: Streams, count: int
) -> Ints:
    """Each lot's product: in even rotation if releases are constant, and at random if not."""
    if len(shares) == 1:
        return np.zeros(count, dtype=np.int32)
    mix = np.asarray(shares, dtype=float) / sum(shares)
    if gaps.moments()[1] > 0:
        draws = streams.generator("products").random(count)
        return np.searchsorted(np.cumsum(mix)[:-1], draws, side="right").astype(np.int32)
    turns = [(np.arange(np.ceil(s * (count + len(mix)))) + 0.5) / (s or 1) for s in mix]
    owners = np.repeat(np.arange(len(mix), dtype=np.int32), [len(turn) for turn in turns])
    return owners[np.argsort(np.concatenate(turns), kind="stable")[:count]]
