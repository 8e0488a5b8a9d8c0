"""Every curve of a `curve` study, fitted to the replications so far."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np
from attrs import evolve, frozen

from fabcurve.plugin import (
    Curve,
    CurveFit,
    Floats,
    Sample,
    half_width,
    load_grid,
    pseudo_values,
)
from fabcurve_plugins.procedures._experiment import RAREST_DRIVER, Experiment
from fabcurve_plugins.procedures._mean_curves import too_few_lots, wip_curve
from fabcurve_plugins.procedures._percentile_grid import percentile_levels, uncrossed

_LEAST_LOTS = 30
_LEAST_LOTS_IN_A_TAIL = 5


@frozen(eq=False)
class Series:
    """One quantity of one product, over all loads."""

    quantity: Literal["mean", "sd", "percentile"]
    percentile: float | None
    product: str | None
    samples: list[Sample]
    fit: CurveFit | None
    """None for a quantity that is zero somewhere, where relative precision means nothing."""
    drives: bool

    def band(self, loads: Floats) -> tuple[Floats, Floats]:
        if self.fit is not None:
            return self.fit.band(loads)
        known = [sample.load for sample in self.samples]
        values = np.array([max(sample.values.mean(), 0) for sample in self.samples])
        reaches = [half_width(sample.values) for sample in self.samples]
        # Between two loads, anything between their values could hold.
        after = np.clip(np.searchsorted(known, loads), 1, len(known) - 1)
        between = np.where(np.isin(loads, known), 0, np.abs(np.diff(values))[after - 1])
        return np.interp(loads, known, values), np.interp(loads, known, reaches) + between


class CurveSet:
    def __init__(
        self, experiment: Experiment, percentiles: Sequence[float], precise_sd: bool
    ) -> None:
        self._experiment = experiment
        self._asked = percentiles
        self._precise_sd = precise_sd
        self.grid = load_grid((experiment.points[0].load, experiment.points[-1].load))
        self.warnings: list[str] = []
        self.series = [one for product in experiment.products for one in self._fit(product)]
        self._bands = [one.band(self.grid) for one in self.series]
        self.drivers = [one for one in self.series if one.drives]
        widths = [r / v for (v, r), one in zip(self._bands, self.series, strict=True) if one.drives]
        self.widths: Floats = np.max([np.zeros(len(self.grid)), *map(np.abs, widths)], axis=0)
        """At each load of the grid, the worst relative half-width among the drivers."""

    def _fit(self, product: str | None) -> list[Series]:
        experiment, levels = self._experiment, percentile_levels(self._asked)
        points = [point for point in experiment.points if point.count > 1]
        found = [pseudo_values(point.summaries, product, levels) for point in points]
        values = [one for one in found if one is not None]
        lots = min(one.lots for one in values) if len(values) == len(points) else 0
        tail = min([1.0, *(min(level, 100 - level) / 100 for level in levels)])
        wanted = experiment.options.product
        if product is not None and product == wanted and not lots:
            raise too_few_lots(product)
        if (
            product not in (None, wanted)
            and min(lots / _LEAST_LOTS, lots * tail / _LEAST_LOTS_IN_A_TAIL) < 1
        ):
            self.warnings.append(
                f'Too few lots of "{product}" were released to fit its curves. '
                f'Set product = "{product}" to simulate until it has enough.'
            )
            return []
        share = experiment.context.model.products.get(product or "", 1)
        is_only = len(experiment.products) == 1
        drives = share >= RAREST_DRIVER if wanted is None else is_only or product == wanted

        def series(
            quantity: Literal["mean", "sd", "percentile"], level: float | None, rows: list[Floats]
        ) -> Series:
            samples = [
                Sample(p.load, row, p.counted // p.count)
                for p, row in zip(points, rows, strict=True)
            ]
            is_zero = any(
                r.mean() <= 1e-6 * v.mean.mean() for r, v in zip(rows, values, strict=True)
            )
            fit = None if is_zero else experiment.context.components["metamodel"].fit(samples)
            counts = drives and not is_zero and (quantity != "sd" or self._precise_sd)
            return Series(quantity, level, product, samples, fit, counts)

        return [
            series("mean", None, [one.mean for one in values]),
            series("sd", None, [one.sd for one in values]),
            *(
                series("percentile", level, [one.percentiles[row] for one in values])
                for row, level in enumerate(levels)
            ),
        ]

    def curves(self) -> list[Curve]:
        curves = [
            Curve(
                quantity=one.quantity,
                percentile=one.percentile,
                product=one.product,
                loads=self.grid,
                value=value,
                low=np.maximum(value - reach, 0),
                high=value + reach,
                formula=one.fit.formula if one.fit and one.quantity == "mean" else "",
            )
            for one, (value, reach) in zip(self.series, self._bands, strict=True)
        ]
        ordered = []
        for product in self._experiment.products:
            own = [curve for curve in curves if curve.product == product]
            if own:
                percentiles = [
                    evolve(c, shown=c.percentile in self._asked) for c in uncrossed(own[2:])
                ]
                ordered += [
                    own[0],
                    *percentiles,
                    own[1],
                    wip_curve(self._experiment.context, own[0]),
                ]
        return ordered

    def imprecise_products(self, precision: float) -> list[str]:
        """A warning for each product that did not drive the precision, and falls short of it."""
        return [
            f'The precision was not aimed at "{one.product}", whose mean has {worst:.1%}.'
            for one, (value, reach) in zip(self.series, self._bands, strict=True)
            if one.quantity == "mean" and one.product and one.fit and not one.drives
            if (worst := float(np.max(reach / value))) > precision
        ]
