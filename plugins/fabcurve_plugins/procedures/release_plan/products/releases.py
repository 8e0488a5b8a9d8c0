"""The releases that the simulator would draw for a plan."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import numpy as np

from fabcurve.plugin import Floats, Streams, product_arrivals
from fabcurve_plugins.procedures.release_plan.products.runs import Shop
from fabcurve_plugins.shared.lean.arrays import array_kernel
from fabcurve_plugins.shared.lean.axes import Floats1, Floats2, Floats3

_LOTS_PER_BLOCK = 1_000_000  # 8 MB of release times
_LOTS_KEPT = 16_000_000  # 128 MB; a sampler of more draws the rest again for each plan
_SAMPLERS_SHARED, _LOTS_SHARED = 10, 1_600_000  # 128 MB between them

_Block = tuple[int, float, slice, Floats]
"""A planned product, the share of it, the paths, and their release times."""


@array_kernel
def _add_counts(arrivals: Floats2, times: Floats1, part: int, counts: Floats3) -> None:
    """Add how many of each path's arrivals have come by each time. They come at a rate of 1."""
    paths, width = arrivals.shape
    for path in range(paths):
        count, previous = 0, 0.0
        for step in range(len(times)):
            time = times[step]
            count, previous = min(max(count + int(time - previous), 0), width), time  # a guess
            while count > 0 and arrivals[path, count - 1] > time:
                count -= 1
            while count < width and arrivals[path, count] <= time:
                count += 1
            counts[path, part, step] += count


class ReleaseSampler:
    """Releases so far, as the simulator would have them, on the same luck for any plan."""

    def __init__(self, shop: Shop, count: int, most: tuple[float, ...], streams: Streams) -> None:
        """`most` is the most that a plan may release of each product, in all."""
        self._shop, self._most, self._streams = shop, most, streams
        self._rows = count if shop.calendar.release.moments()[1] else 1
        self._kept: dict[str, Floats] = {}
        self._room = _LOTS_KEPT

    def __call__(self, plan: Floats) -> Floats:
        """Return them by path, product and step: a single path, if releases come at even gaps."""
        expected = self._shop.expected(plan)
        found = np.zeros((self._rows, *expected.shape))
        for part, share, rows, arrivals in self._blocks():
            _add_counts(arrivals, share * expected[part], part, found[rows])
        return found

    def _blocks(self) -> Iterator[_Block]:
        shares, gaps = self._shop.shares, self._shop.calendar.release
        variation = gaps.moments()[1] / gaps.moments()[0]
        for part, place in np.argwhere(shares).tolist():
            lots = shares[part, place] * self._most[part]
            width = math.ceil(lots + 7 * variation * (math.sqrt(lots) + variation) + 8)
            size = max(_LOTS_PER_BLOCK // width, 1)
            for first in range(0, self._rows, size):
                count, name = min(size, self._rows - first), f"releases {place} from {first}"
                if (arrivals := self._kept.get(name)) is None:
                    turn, generator = (place + 0.5) / shares.shape[1], self._streams.generator(name)
                    arrivals = product_arrivals(gaps, generator, (count, width), turn)
                    if arrivals.size <= self._room:
                        self._kept[name], self._room = arrivals, self._room - arrivals.size
                yield part, shares[part, place], slice(first, first + count), arrivals


_shared_sampler = functools.lru_cache(maxsize=_SAMPLERS_SHARED)(ReleaseSampler)


def release_sampler(
    shop: Shop, count: int, most: tuple[float, ...], streams: Streams
) -> ReleaseSampler:
    """Return a sampler. A small one is kept, since each plan is scored on the same few."""
    is_small = count * sum(most) <= _LOTS_SHARED
    return (_shared_sampler if is_small else ReleaseSampler)(shop, count, most, streams)
