"""A linear model of the metamodel near one plan."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import chain, islice, starmap

import numpy as np

from fabcurve.plugin import Floats
from fabcurve_plugins.procedures.release_plan.products.judge import ProductJudge

_PROBE = 0.02  # of the range of releases
_CELLS, _MOST_PAIRS = 400_000, 8
"""Slopes are averaged over mirrored pairs of paths, as many as fit into so many cells."""
_CELLS_TOGETHER = 100_000  # as many as the metamodel takes when it scores a plan
_LEAST_PAIRS_FOR_VARIANCE = 3
"""Fewer paths cannot tell a variance."""
# Releases this far apart no longer meet in the same queues, unless an overload lasts as long.
_PERIODS_APART, _LEADS_APART = 26, 6


class Slopes:
    """How mean WIP, mean output so far and its variance change with each of a plan's releases.

    A long plan has too many releases to probe one by one. Releases that are far apart are then
    probed together, and what happens at a step is put down to the latest of them. Only the lots
    that they add to the output last for good, and that part is known without a probe.
    """

    def __init__(self, judge: ProductJudge, plan: Floats, releases: Floats, lead: float) -> None:
        """`releases` are some paths of the plan's, so far; and `lead` is in periods."""
        self._shop, self._shape = judge.shop, plan.shape
        self._yields = np.array(judge.correction["yields"])[:, np.newaxis]
        (products, periods), expected = plan.shape, judge.shop.expected(plan)
        pairs = int(np.clip(_CELLS / plan.size / expected.size, 1, _MOST_PAIRS))
        has_variance, noise = pairs >= _LEAST_PAIRS_FOR_VARIANCE, releases[:pairs] - expected
        is_random = judge.shop.calendar.release.moments()[1]
        noise = np.concatenate([noise, -noise]) if is_random else 0 * noise[:1]

        def moments(plans: Iterator[Floats]) -> Iterator[Floats]:
            together = max(_CELLS_TOGETHER // noise.size, 1)
            while some := [
                judge.shop.expected(other_plan) for other_plan in islice(plans, together)
            ]:
                runs = [course + noise * np.sqrt((course + 1) / (expected + 1)) for course in some]
                for so_far, means in zip(
                    some, judge.model.means_of_each(np.array(runs)), strict=True
                ):
                    wip, good = means.mean(axis=0)
                    variance = [means[:, 1].var(axis=0)] * has_variance
                    yield _by_period(
                        np.array([wip, good - self._yields * so_far, *variance]), periods
                    )

        def probed(product: int, first: int) -> Floats:
            moved = plan.copy()
            moved[product, first::apart] += sizes[product]
            return moved

        apart = max(_PERIODS_APART, math.ceil(_LEADS_APART * lead))
        apart = periods if has_variance else min(apart, periods)
        probes, sizes = (
            list(np.ndindex(products, apart)),
            _PROBE * np.ptp(judge.bounds, axis=1) + 1e-6,
        )
        found = moments(chain([plan], starmap(probed, probes)))
        base, when = next(found), np.arange(periods)
        # By period and probe: the response, and the release that it is put down to.
        self._responses = np.empty((periods, len(probes), base.shape[1]), np.float32)
        self._causes = np.empty((periods, len(probes)), int)
        for probe, (product, first) in enumerate(probes):
            self._responses[:, probe] = (next(found) - base) / sizes[product]
            latest = first + apart * (np.maximum(when - first, 0) // apart)
            self._causes[:, probe] = product * periods + latest
        self._rows = 2 + has_variance

    def changes(self, move: Floats) -> Floats:
        """Return the three changes, by product and step, that a move of the releases brings."""
        products, periods = self._shape
        by_period = move.astype(np.float32)[self._causes][:, np.newaxis] @ self._responses
        rows = by_period.reshape(periods, self._rows, products, -1).transpose(1, 2, 0, 3)
        found = np.zeros((3, products, periods * rows.shape[3]))
        found[: self._rows] = rows.reshape(self._rows, products, -1)
        found[1] += self._yields * self._shop.expected(move.reshape(self._shape))
        return found

    def gradient(self, weights: Floats) -> Floats:
        """Return the slopes, against the releases, of the sum of the `changes` times weights."""
        products, periods = self._shape
        by_period = _by_period(weights[: self._rows], periods).astype(np.float32)
        parts = self._responses @ by_period[..., np.newaxis]
        passing = np.bincount(self._causes.ravel(), parts.ravel(), products * periods)
        from_then_on = np.cumsum((self._yields * weights[1])[:, ::-1], axis=1)[:, ::-1]
        shares = np.diff(self._shop.calendar.periods_released(periods), prepend=0)
        lasting = (from_then_on * shares).reshape(products, periods, -1).sum(axis=2)
        return np.asarray(passing + lasting.ravel())


def _by_period(rows: Floats, periods: int) -> Floats:
    """Turn rows by product and step into a row for each period."""
    return rows.reshape(-1, periods, rows.shape[2] // periods).swapaxes(0, 1).reshape(periods, -1)
