"""The starts of each product that earn most within a lead time, on a fitted surface."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats
from fabcurve._errors import InputError, suggest
from fabcurve._findings.estimate import Estimate
from fabcurve._kinds.curves.fitted import last_within, load_grid, logit
from fabcurve._kinds.mix.parts import MixPart, product_shares
from fabcurve._kinds.mix.surface import Surface

# The best mix usually lies on a crease between two bottlenecks, where gradients mislead. So each
# round draws mixes like the best of the round before (the cross-entropy method).
_ROUNDS, _MIXES, _ELITE = 14, 160, 12
_WIDER = 1.5  # than the elite's own spread, so that the search can still travel along a crease
_AT_THE_EDGE = 0.004
"""A share that rounds to the end of its range is at it."""


@frozen(kw_only=True)
class BestMix:
    """The starts that earn most. Rates and the value are for one period."""

    rates: Mapping[str, float]
    value: Estimate
    """The margins of the good lots. Its range is that of the starts which keep the lead time."""
    load: float
    bottleneck: str | None
    edges: tuple[str, ...]
    """A sentence for each limit of the fitted range that the answer has reached."""


def margins_by_product(parts: Sequence[MixPart], given: Mapping[str, float]) -> dict[str, float]:
    """Return each product's margin.

    A part's name, or its first product's, stands for those of its products that are not named.
    """
    names = {name.lower(): name for part in parts for name in (part.name, *part.products)}
    named = {}
    for typed, margin in given.items():
        if (name := names.get(str(typed).strip().lower())) is None:
            raise InputError(f'no product is named "{typed}". {suggest(typed, names.values())}')
        if not (isinstance(margin, int | float) and math.isfinite(margin)):
            raise InputError(f'the margin of "{typed}" must be a number.')
        named[name] = float(margin)
    margins = {}
    for part in parts:
        lead = None if part.is_rest else named.get(next(iter(part.products)))
        for product in part.products:
            if (margin_of := named.get(product, named.get(part.name, lead))) is None:
                raise InputError(
                    f'has none for "{product}". Give every product\'s, even if it is 0.'
                )
            margins[product] = margin_of
    if max(margins.values()) <= 0:
        raise InputError("earn nothing. Give some product a margin above 0.")
    return margins


@frozen
class MixSearch:
    surface: Surface
    margins: Mapping[str, float]
    limit: float
    percentile: float | None
    product: str | None

    def best(self, period: float) -> BestMix | None:
        """Return None if no mix and load in the fitted range keep the lead time."""
        queues, shares = self.surface.queues, self._best_shares()
        loads = self._highest_loads(shares[np.newaxis])[0]
        if not loads[0]:
            return None
        starts = float(loads[0] * queues.capacity(shares) * period)
        per_load = float(self._earnings(shares[np.newaxis], loads[:1])[0] * period / loads[0])
        return BestMix(
            rates={
                x.name: starts * float(share) for x, share in zip(queues.parts, shares, strict=True)
            },
            value=Estimate(*(per_load * max(float(load), self.surface.loads[0]) for load in loads)),
            load=float(loads[0]),
            bottleneck=queues.bottleneck(shares),
            edges=self._edges(shares, float(loads[0])),
        )

    def _best_shares(self) -> Floats:
        low, high = np.array([(part.low, part.high) for part in self.surface.queues.parts]).T
        random, elite = np.random.default_rng(0), np.array([self.surface.usual])
        drawn = random.uniform(
            1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low, (4 * _MIXES, len(low))
        )
        for _ in range(_ROUNDS + 2 * len(low)):
            mixes = np.vstack([elite[:3], _inside(drawn, low, high)])
            loads = self._highest_loads(mixes)[:, 0]
            # Where no load keeps the lead time, the quickest mixes lead the way.
            scores = np.where(
                loads > 0, self._earnings(mixes, loads), -1e100 * self._least_times(mixes)
            )
            elite = mixes[np.argsort(-scores)[:_ELITE]]
            steps = random.standard_normal((_MIXES, _ELITE)) @ (elite - elite.mean(axis=0))
            drawn = elite[0] + _WIDER * steps / math.sqrt(_ELITE)
        return np.asarray(elite[0])

    def _times(self, mixes: Floats, loads: Floats) -> Floats:
        """Return the value, low and high of the promised time, by mix and load."""
        sheet = next(sheet for sheet in self.surface.sheets if sheet.product == self.product)
        places = np.column_stack([np.tile(loads, len(mixes)), np.repeat(mixes, len(loads), axis=0)])
        weights = np.array([layer.quantity == "mean" for layer in sheet.layers], float)
        if self.percentile:
            levels = sorted((x.percentile, at) for at, x in enumerate(sheet.layers) if x.percentile)
            percentiles, rows = np.transpose(levels)
            wanted, known = logit(self.percentile / 100), logit(percentiles / 100)
            weights = np.array([np.interp(wanted, known, rows == at) for at in range(len(weights))])
        bands = np.tensordot(weights, self.surface.bands(sheet, places), 1)
        return bands.reshape(3, len(mixes), len(loads))

    def _least_times(self, mixes: Floats) -> Floats:
        return np.asarray(self._times(mixes, np.array(self.surface.loads))[0].min(axis=1))

    def _highest_loads(self, mixes: Floats) -> Floats:
        """Return by mix the highest load that keeps the lead time, and its range; or else 0."""
        loads = load_grid(self.surface.loads)[:: 1 if len(mixes) == 1 else 8]
        value, low, high = self._times(mixes, loads)
        return np.array(
            [
                [
                    last_within(loads, row, self.limit) * (row.min() <= self.limit)
                    for row in at_mixes
                ]
                for at_mixes in zip(value, high, low, strict=True)
            ]
        )

    def _earnings(self, mixes: Floats, loads: Floats) -> Floats:
        queues, per_lot = self.surface.queues, np.zeros(len(mixes))
        places = np.column_stack([np.maximum(loads, self.surface.loads[0]), mixes])
        sheets = {sheet.product: sheet for sheet in self.surface.sheets}
        for name, shares in product_shares(queues.parts, mixes).items():
            sheet = sheets.get(name, sheets[None])
            kinds = [layer.quantity for layer in sheet.layers]
            good = (
                self.surface.bands(sheet, places)[kinds.index("yield"), 0]
                if "yield" in kinds
                else 1
            )
            per_lot += self.margins[name] * shares * good
        return np.asarray(loads * queues.capacity(mixes) * per_lot)

    def _edges(self, shares: Floats, load: float) -> tuple[str, ...]:
        edges = [
            f'The share of "{part.name}" is at the end of its fitted range, {end:.3g}.'
            for part, share in zip(self.surface.queues.parts, shares, strict=True)
            for end in (part.low, part.high)
            if abs(share - end) < _AT_THE_EDGE < part.high - part.low and 0 < end < 1
        ]
        edges += [f"The load is at the top of its fitted range, {load:.3g}."] * (
            load >= self.surface.loads[1] - 1e-6
        )
        return tuple(f"{edge} A study with a wider range may find more." for edge in edges)


def _inside(points: Floats, low: Floats, high: Floats) -> Floats:
    """Return the nearest shares that lie within their ranges and add up to 1."""
    least, most = (points - high).min(axis=1), (points - low).max(axis=1)
    for _ in range(40):
        shift = (least + most) / 2
        is_over = np.clip(points - shift[:, np.newaxis], low, high).sum(axis=1) > 1
        least, most = np.where(is_over, shift, least), np.where(is_over, most, shift)
    return np.asarray(np.clip(points - shift[:, np.newaxis], low, high))
