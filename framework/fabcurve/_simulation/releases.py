"""Release schedules, and the release times and products drawn from them."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats, Ints
from fabcurve._inputs.distributions import Distribution
from fabcurve._simulation.streams import Streams

_ROUNDING = 1e-9  # a lot this near after the end of a period still belongs to it


@frozen
class Schedule:
    """Release rates, in lots per time unit. Each holds for one `period`; the list repeats."""

    rates: tuple[float, ...]
    period: float = 1.0
    by_product: tuple[tuple[float, ...], ...] = ()
    """In place of the mix: each product's own rates, in the model's order. They sum to `rates`."""

    @classmethod
    def of_products(cls, rates: Floats, period: float) -> Schedule:
        """From a row for each product."""
        own = np.array([[float(f"{rate:.9g}") for rate in row] for row in rates])
        return cls(tuple(own.sum(axis=0).tolist()), period, tuple(map(tuple, own.tolist())))

    @property
    def mean_rate(self) -> float:
        return sum(self.rates) / len(self.rates)

    def lots_by(self, time: float) -> float:
        """The expected releases up to `time`."""
        times, lots = self._corners
        cycles, rest = divmod(time, times[-1])
        return float(cycles * lots[-1] + np.interp(rest, times, lots))

    def time_of(self, lots: Floats) -> Floats:
        """The inverse of `lots_by`. May overwrite its argument."""
        if len(self.rates) == 1:
            return np.multiply(lots, 1 / self.rates[0], out=lots)
        times, totals = self._corners
        cycles = np.maximum(np.ceil(lots / totals[-1]) - 1, 0)
        rest = np.clip(lots - cycles * totals[-1], np.finfo(float).tiny, totals[-1])
        within = np.searchsorted(totals, rest) - 1
        into = (rest - totals[within]) / np.asarray(self.rates)[within]
        return np.asarray(cycles * times[-1] + times[within] + into)

    @functools.cached_property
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


def sharing_period(schedule: Schedule, week: float) -> float:
    """Return the span whose lots are shared evenly among the set times of release inside it."""
    return schedule.period if len(schedule.rates) > 1 else week


def gathered(times: Floats, moments: Floats, week: float, period: float) -> Floats:
    """Move releases to set `moments` of each week, evenly among those of their own period.

    The lots of a period that has none go at the next one.
    """

    def moments_before(time: Floats) -> Floats:
        weeks = np.floor(time / week + _ROUNDING)
        rest = time - (weeks + _ROUNDING) * week
        return np.asarray(weeks * len(moments) + np.searchsorted(moments, rest))

    periods = np.maximum(np.ceil(times / period - _ROUNDING) - 1, 0)
    first, stop = moments_before(periods * period), moments_before((periods + 1) * period)
    turn = np.ceil((times / period - periods - _ROUNDING) * (stop - first)) - 1
    weeks, place = np.divmod(
        first + np.clip(turn, 0, np.maximum(stop - first - 1, 0)), len(moments)
    )
    return np.asarray(weeks * week + moments[place.astype(int)])


def product_arrivals(
    gaps: Distribution, generator: np.random.Generator, shape: tuple[int, int], turn: float
) -> Floats:
    """Rows of a product's release times, at a rate of 1. At even gaps, products take their `turn`,
    from 0 to 1.
    """
    mean, sd = gaps.moments()
    lots = np.cumsum(gaps.sample(generator, shape[0] * shape[1]).reshape(shape) / mean, axis=1)
    return np.asarray(lots if sd else lots - 1 + turn)


def releases_by_product(
    schedule: Schedule, gaps: Distribution, streams: Streams, end: float
) -> tuple[Floats, Ints]:
    """Times and products up to `end`. Each product has a stream of its own, so that a change to
    one's rates leaves the others' releases as they are.
    """
    each, count = [], len(schedule.by_product)
    for place, rates in enumerate(schedule.by_product):
        own = Schedule(rates, schedule.period)
        expected, lots = own.lots_by(end), np.zeros(1)
        while expected and lots[-1] <= expected:
            shape = (1, 2 * len(lots) + math.ceil(1.2 * expected) + 16)
            generator = streams.generator(f"releases {place}")
            lots = product_arrivals(gaps, generator, shape, (place + 0.5) / count)[0]
        each.append(own.time_of(lots[lots <= expected]) if expected else np.empty(0))
    times = np.concatenate(each)
    order = np.argsort(times, kind="stable")
    return times[order], np.repeat(np.arange(count, dtype=np.int32), list(map(len, each)))[order]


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
