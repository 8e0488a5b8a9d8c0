"""Every curve of a `curve` study, fitted to the replications so far."""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence
from typing import Literal

import numpy as np
from attrs import evolve, field, frozen

from fabcurve.plugin import Curve, CurveFit, Floats, Sample, load_grid, product_parts, pseudo_values
from fabcurve_plugins.procedures.curve.jagged import JaggedFit, has_corner
from fabcurve_plugins.procedures.curve.skew import steadied, tail_doubt, upper_factors
from fabcurve_plugins.procedures.steady_state.experiment import RAREST_DRIVER, Experiment
from fabcurve_plugins.procedures.steady_state.mean_curves import (
    at_least,
    flow_curves,
    raw_processing_time,
    too_few_lots,
)
from fabcurve_plugins.procedures.steady_state.percentile_grid import percentile_levels, uncrossed

Quantity = Literal["mean", "sd", "percentile"]

NARROWEST_GAP = 0.002
"""A jump between two loads this near is not narrowed down further, and counts for no precision."""

_LEAST_LOTS = 30
"""With fewer lots at some load, a product's curves would be mostly noise."""
_LEAST_LOTS_IN_A_TAIL = 5
"""A percentile needs so many lots beyond it."""


@frozen(eq=False)
class Series:
    """One quantity of one product, over all loads."""

    quantity: Quantity
    percentile: float | None
    product: str | None
    samples: list[Sample]
    fit: CurveFit | JaggedFit
    matters: bool
    """False for a rare product, or a quantity that is zero somewhere and so has no precision."""
    tail: float
    """See `tail_doubt`. Percentiles do not depend on the far tail."""
    _bands: dict[bytes, Floats] = field(init=False, factory=dict)

    @functools.cached_property
    def _upper_factors(self) -> Floats:
        return upper_factors(self.samples, self.tail)

    def band(self, loads: Floats) -> Floats:
        """Return the value, low and high."""
        if (key := loads.tobytes()) not in self._bands:
            self._bands[key] = self._band(loads)
        return self._bands[key]

    def _band(self, loads: Floats) -> Floats:
        value, reach = self.fit.band(loads)
        known = [sample.load for sample in self.samples]
        upper = reach * np.interp(loads, known, self._upper_factors)
        if isinstance(self.fit, JaggedFit):
            upper = reach
        return np.array([value, np.maximum(value - reach, 0), value + upper])

    def widths(self, loads: Floats) -> Floats:
        value, _, high = self.band(loads)
        return np.asarray(np.abs(high / value - 1))


class CurveSet:
    def __init__(
        self, experiment: Experiment, percentiles: Sequence[float], jagged: Collection[Quantity]
    ) -> None:
        self._experiment = experiment
        self._asked = percentiles
        self._jagged = jagged
        loads = np.array([point.load for point in experiment.points])
        self.grid = self.judged = load_grid((loads[0], loads[-1]))
        """The loads at which curves are tabulated, and those at which their precision counts."""
        if jagged:
            apart = np.abs(self.grid[:, np.newaxis] - loads).min(axis=1) > 1e-5
            self.grid = np.union1d(self.grid[apart], loads)
            beside = np.concatenate([loads[:-1] + 1e-6, loads[1:] - 1e-6])
            self.judged = np.sort(beside[np.tile(np.diff(loads) > NARROWEST_GAP, 2)])
        self._tail = tail_doubt([point for point in experiment.points if point.count > 1])
        self.warnings: list[str] = []
        self.series = [series for product in experiment.products for series in self._fit(product)]

    def drivers(self, with_sd: bool) -> list[Series]:
        """Return the series that must reach the precision."""
        return [
            series
            for series in self.series
            if series.matters and (with_sd or series.quantity != "sd")
        ]

    def widths(self, with_sd: bool) -> Floats:
        """Return the worst relative half-width among the drivers, at each `judged` load."""
        each = [series.widths(self.judged) for series in self.drivers(with_sd)]
        return np.asarray(np.max([np.zeros(len(self.judged)), *each], axis=0))

    def _fit(self, product: str | None) -> list[Series]:
        experiment, levels = self._experiment, percentile_levels(self._asked)
        points = [point for point in experiment.points if point.count > 1]
        found = [pseudo_values(point.summaries, product, levels) for point in points]
        values = [estimate for estimate in found if estimate is not None]
        lots = min(estimate.lots for estimate in values) if len(values) == len(points) else 0
        beyond = min([1.0, *(min(level, 100 - level) / 100 for level in levels)])
        wanted = experiment.options.product
        if product in (None, wanted) and not lots:
            raise too_few_lots(product)
        if (
            product not in (None, wanted)
            and min(lots / _LEAST_LOTS, lots * beyond / _LEAST_LOTS_IN_A_TAIL) < 1
        ):
            self.warnings.append(
                f'Too few lots of "{product}" were released to fit its curves. '
                f'Set product = "{product}" to simulate until it has enough.'
            )
            return []
        share = experiment.context.model.products.get(product or "", 1)
        is_only = len(experiment.products) == 1
        matters = share >= RAREST_DRIVER if wanted is None else is_only or product == wanted

        least = self._least_time(product)

        def series(quantity: Quantity, level: float | None, rows: list[Floats]) -> Series:
            samples = [
                Sample(p.load, row, p.counted // p.count)
                for p, row in zip(points, rows, strict=True)
            ]
            is_zero = any(
                r.mean() <= 1e-6 * v.mean.mean() for r, v in zip(rows, values, strict=True)
            )
            fit: CurveFit | JaggedFit
            cornered = quantity == "percentile" and has_corner(samples, least)
            if is_zero or cornered or quantity in self._jagged:
                fit = JaggedFit(samples, unchecked=is_zero, cornered=cornered)
            else:
                fit = experiment.context.components["metamodel"].fit(steadied(samples))
            tail = 0.0 if quantity == "percentile" else self._tail
            return Series(quantity, level, product, samples, fit, matters and not is_zero, tail)

        return [
            series("mean", None, [estimate.mean for estimate in values]),
            series("sd", None, [estimate.sd for estimate in values]),
            *(
                series("percentile", level, [estimate.percentiles[row] for estimate in values])
                for row, level in enumerate(levels)
            ),
        ]

    def curves(self) -> list[Curve]:
        ordered = []
        for product in self._experiment.products:
            if of_product := [
                self._curve(series) for series in self.series if series.product == product
            ]:
                mean, sd, *rest = of_product
                percentiles = [
                    evolve(c, shown=c.percentile in self._asked) for c in uncrossed(rest)
                ]
                ordered += [mean, *percentiles, sd, *flow_curves(self._experiment, mean)]
        return ordered

    def _curve(self, series: Series) -> Curve:
        value, low, high = series.band(self.grid)
        has_formula = series.quantity == "mean" and isinstance(series.fit, CurveFit)
        curve = Curve(
            quantity=series.quantity,
            percentile=series.percentile,
            product=series.product,
            loads=self.grid,
            value=value,
            low=low,
            high=high,
            formula=getattr(series.fit, "formula", "") if has_formula else "",
        )
        return curve if series.quantity == "sd" else at_least(curve, self._floor(series))

    def _floor(self, series: Series) -> float:
        """Return the least that the series can be.

        A lucky lot beats the mean processing time, so a percentile may too.
        """
        raw = raw_processing_time(self._experiment.context, series.product)
        return raw if series.quantity == "mean" else min(raw, self._least_time(series.product))

    def _least_time(self, product: str | None) -> float:
        summaries = [summary for point in self._experiment.points for summary in point.summaries]
        return float(min(part.get("min", np.inf) for part in product_parts(summaries, product)))

    def imprecise_products(self, precision: float) -> list[str]:
        """Return a warning for each product that did not drive the precision, and falls short of
        it.
        """
        return [
            f'The precision was not aimed at "{series.product}", whose mean has {worst:.1%}.'
            for series in self.series
            if series.quantity == "mean" and series.product and not series.matters
            if min(sample.values.mean() for sample in series.samples) > 0
            if (worst := float(series.widths(self.judged).max())) > precision
        ]
