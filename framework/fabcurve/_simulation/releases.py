"""Release schedules, and the release times and products drawn from them."""

from __future__ import annotations

import datetime
import functools
import hashlib
import math
from collections.abc import Sequence

import numpy as np
from attrs import field, frozen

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
        """Make a schedule from a row for each product."""
        by_product = np.array([[float(f"{rate:.9g}") for rate in row] for row in rates])
        return cls(
            tuple(by_product.sum(axis=0).tolist()), period, tuple(map(tuple, by_product.tolist()))
        )

    @property
    def mean_rate(self) -> float:
        return sum(self.rates) / len(self.rates)

    def lots_by(self, time: float) -> float:
        """Return the expected releases up to `time`."""
        times, lots = self._corners
        cycles, rest = divmod(time, times[-1])
        return float(cycles * lots[-1] + np.interp(rest, times, lots))

    def time_of(self, lots: Floats) -> Floats:
        """Return the inverse of `lots_by`. This may overwrite its argument."""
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
    """Return the first `count` release times. A longer list starts with the shorter one."""
    lots = gaps.sample(streams.generator("releases"), count)
    mean = gaps.moments()[0]
    if mean != 1:
        lots /= mean
    return schedule.time_of(np.cumsum(lots, out=lots))


@frozen(slots=False)
class Replay:
    """The very releases of a history: times in order, and places among the model's products."""

    times: Floats = field(eq=False, repr=False)
    products: Ints = field(eq=False, repr=False)
    digest: str = field(init=False)

    @digest.default
    def _digest(self) -> str:
        parts = (
            np.asarray(self.times, "<f8").tobytes(),
            np.asarray(self.products, "<i4").tobytes(),
        )
        return hashlib.sha256(b"".join(parts)).hexdigest()[:12]


@frozen
class SetTimes:
    """The only times at which lots are released. They repeat each week.

    The lots of a period are shared evenly among its own, and those of a period that has none go at
    the next one. A single period, whose rate holds for good, counts as a week.
    """

    moments: tuple[float, ...]
    """In order, within the first week."""
    week: float

    def counted_from(self, now: datetime.datetime | None, start: float = 0.0) -> SetTimes:
        """Return them on a clock that begins at `start` after `now`, and not on a Monday."""
        if now:
            minutes = (24 * now.weekday() + now.hour) * 60 + now.minute + now.second / 60
            start += minutes * self.week / (7 * 24 * 60)
        moments = np.subtract(self.moments, start) % self.week
        moments[moments > self.week * (1 - _ROUNDING)] = 0
        return SetTimes(tuple(np.sort(moments).tolist()), self.week)

    def span(self, period: float, periods: int) -> float:
        """Return the time whose lots are shared evenly."""
        return period if periods > 1 else self.week

    def gathered(self, times: Floats, span: float) -> Floats:
        """Move evenly spread releases to the set times."""
        spans = np.maximum(np.ceil(times / span - _ROUNDING) - 1, 0)
        first, stop = self._before(spans * span), self._before((spans + 1) * span)
        turn = np.ceil((times / span - spans - _ROUNDING) * (stop - first)) - 1
        return self._moment(first + np.clip(turn, 0, np.maximum(stop - first - 1, 0)))

    def spread(self, times: Floats, span: float) -> Floats:
        """Return when an even flow has released as many lots as have gone by these times."""
        last = self._before(times + 2 * _ROUNDING * self.week) - 1
        spans = np.floor(self._moment(last) / span + _ROUNDING)
        first, stop = self._before(spans * span), self._before((spans + 1) * span)
        return np.asarray(np.maximum(spans + (last + 1 - first) / (stop - first), 0) * span)

    def _before(self, time: Floats) -> Floats:
        weeks = np.floor(time / self.week + _ROUNDING)
        rest = time - (weeks + _ROUNDING) * self.week
        return np.asarray(weeks * len(self.moments) + np.searchsorted(self.moments, rest))

    def _moment(self, number: Floats) -> Floats:
        weeks, place = np.divmod(number, len(self.moments))
        return np.asarray(weeks * self.week + np.array(self.moments)[place.astype(int)])


def product_arrivals(
    gaps: Distribution, generator: np.random.Generator, shape: tuple[int, int], turn: float
) -> Floats:
    """Return rows of a product's release times, at a rate of 1.

    At even gaps, products take their `turn`, from 0 to 1.
    """
    mean, sd = gaps.moments()
    lots = np.cumsum(gaps.sample(generator, shape[0] * shape[1]).reshape(shape) / mean, axis=1)
    return np.asarray(lots if sd else lots - 1 + turn)


def releases_by_product(
    schedule: Schedule, gaps: Distribution, streams: Streams, end: float
) -> tuple[Floats, Ints]:
    """Return times and products up to `end`.

    Each product has a stream of its own, so that a change to one's rates leaves the others'
    releases as they are.
    """
    each, count = [], len(schedule.by_product)
    for place, rates in enumerate(schedule.by_product):
        product_schedule = Schedule(rates, schedule.period)
        expected, lots = product_schedule.lots_by(end), np.zeros(1)
        while expected and lots[-1] <= expected:
            shape = (1, 2 * len(lots) + math.ceil(1.2 * expected) + 16)
            generator = streams.generator(f"releases {place}")
            lots = product_arrivals(gaps, generator, shape, (place + 0.5) / count)[0]
        each.append(product_schedule.time_of(lots[lots <= expected]) if expected else np.empty(0))
    times = np.concatenate(each)
    order = np.argsort(times, kind="stable")
    return times[order], np.repeat(np.arange(count, dtype=np.int32), list(map(len, each)))[order]


def release_products(
    shares: Sequence[float], gaps: Distribution, streams: Streams, count: int
) -> Ints:
    """Return each lot's product: in even rotation if releases are constant, and at random if
    not.
    """
    if len(shares) == 1:
        return np.zeros(count, dtype=np.int32)
    mix = np.asarray(shares, dtype=float) / sum(shares)
    if gaps.moments()[1] > 0:
        draws = streams.generator("products").random(count)
        return np.searchsorted(np.cumsum(mix)[:-1], draws, side="right").astype(np.int32)
    turns = [(np.arange(np.ceil(s * (count + len(mix)))) + 0.5) / (s or 1) for s in mix]
    owners = np.repeat(np.arange(len(mix), dtype=np.int32), [len(turn) for turn in turns])
    return owners[np.argsort(np.concatenate(turns), kind="stable")[:count]]
