"""One product's surfaces, fitted to the runs so far, and their stored form."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from attrs import evolve

from fabcurve.plugin import (
    Context,
    Floats,
    Layer,
    Queues,
    Sheet,
    SurfaceFit,
    SurfaceSamples,
    product_parts,
    product_shares,
    spline_terms,
)
from fabcurve_plugins.procedures.curve.mix.noise import NoiseTrend
from fabcurve_plugins.procedures.curve.mix.sites import Site
from fabcurve_plugins.procedures.steady_state.mean_curves import good_shares, raw_processing_time
from fabcurve_plugins.procedures.steady_state.percentile_grid import percentile_levels

_LEAST_LOTS, _LEAST_LOTS_IN_A_TAIL = 30, 2
"""With fewer lots in all, or beyond a percentile, a site's figure would be mostly noise."""
_MOST_WATCHED, _LEAST_SHARE_OF_TIME = 20, 0.01
"""Each watched station needs a fit of its own, and the others add little to the cycle time."""
_FINEST = 0.001  # no place is trusted beyond this
_TYPICAL_RUNS = 24


def usable(sites: Sequence[Site], product: str | None, asked: Sequence[float]) -> list[Site]:
    beyond = min([1.0, *(min(level, 100 - level) / 100 for level in asked)])
    least = max(_LEAST_LOTS, _LEAST_LOTS_IN_A_TAIL / beyond)
    levels = percentile_levels(asked)
    return [
        s for s in sites if (estimates := s.estimates(product, levels)) and estimates.lots >= least
    ]


class ProductFit:
    """This fits one product's surfaces, with a row for each of its `layers`.

    Values are logarithms, and times are first divided by the queueing guess.
    """

    def __init__(
        self,
        context: Context,
        queues: Queues,
        product: str | None,
        sites: Sequence[Site],
        asked: Sequence[float],
        probes: Floats,
    ) -> None:
        self.product, self.sites, self._queues = product, sites, queues
        spent = queues.spent(product, probes)
        peaks = (spent[:, 2:] / spent.sum(axis=1, keepdims=True)).max(axis=0)
        order = np.argsort(-peaks)[:_MOST_WATCHED].tolist()
        self._watched = tuple(at for at in order if peaks[at] >= _LEAST_SHARE_OF_TIME)
        self._levels = percentile_levels(asked)
        self.layers = self._layers(context, asked)
        self._is_time = np.array([[layer.quantity != "yield"] for layer in self.layers])
        self.places = np.array([site.place for site in sites])
        rows = [self._pseudo_values(site) for site in sites]
        # The standard deviation may be nothing at all, and has no logarithm then.
        means = np.array(
            [
                np.maximum(
                    values.mean(axis=1), 1e-3 * values[0].mean() * self._is_time[:, 0] + 1e-12
                )
                for values in rows
            ]
        ).T
        counts = np.array([site.point.count for site in sites])
        lots = np.array([site.point.counted for site in sites])
        noises = (
            np.array([values.var(axis=1, ddof=1) for values in rows]).T / counts / means**2 * lots
        )
        inputs = self.inputs(self.places)
        self._noise = NoiseTrend(self._columns(self.places, counts), 5, noises, counts - 1.0)
        self.variances = self._noise.steadied() / lots + _FINEST**2
        self.observed = np.log(means) + np.minimum(self.variances, 0.04) / 2
        """At the sites, and not over the guess."""
        values = self.observed - self._log_guess(self.places)
        samples = SurfaceSamples(inputs=inputs, values=values, variances=self.variances)
        self.fit: SurfaceFit = context.components["metamodel"].fit(samples)

    def _layers(self, context: Context, asked: Sequence[float]) -> list[Layer]:
        summaries = [summary for site in self.sites for summary in site.point.summaries]
        raw = raw_processing_time(context, self.product)
        least = min(raw, *(part.get("min", raw) for part in product_parts(summaries, self.product)))
        layers = [
            Layer(quantity="mean", floor=raw),
            *(
                Layer(quantity="percentile", percentile=level, shown=level in asked, floor=least)
                for level in self._levels
            ),
            Layer(quantity="sd"),
        ]
        has_scrap = any("stays" in summary for summary in summaries)
        return layers + [Layer(quantity="stay"), Layer(quantity="yield")] * has_scrap

    def _pseudo_values(self, site: Site) -> Floats:
        estimates = site.estimates(self.product, self._levels)
        assert estimates is not None
        rows = [estimates.mean, *estimates.percentiles, estimates.sd]
        if self.layers[-1].quantity == "yield":
            stays = site.estimates(self.product, (), stays=True)
            assert stays is not None
            rows += [stays.mean, good_shares(site.point.summaries, self.product)]
        return np.array(rows)

    def inputs(self, places: Floats) -> Floats:
        return self._queues.inputs(self.product, self._watched, places)[1]

    def _log_guess(self, places: Floats) -> Floats:
        return np.asarray(
            self._is_time * np.log(self._queues.spent(self.product, places).sum(axis=1))
        )

    def share(self, places: Floats) -> Floats:
        if self.product is None:
            return np.ones(len(places))
        return product_shares(self._queues.parts, places[:, 1:])[self.product]

    def _columns(self, places: Floats, runs: Floats) -> Floats:
        """Return the runs' figures as columns. More runs carry more control variates."""
        first_columns = 0.05 * np.log(np.maximum(self.share(places), 1e-4)), 0.3 / np.sqrt(runs)
        return np.column_stack([*first_columns, self.inputs(places)])

    def noise(self, places: Floats) -> Floats:
        """Return the variance of a value, times the lots of all products."""
        runs = min(_TYPICAL_RUNS, max(site.point.count for site in self.sites))
        return self._noise.at(self._columns(places, np.full(len(places), runs)))

    def foreseen(self, places: Floats) -> tuple[Floats, Floats]:
        """Return what the fit foresees, laid out as `observed` is, with half-widths."""
        values, reaches = self.fit.band(self.inputs(places))
        return values + self._log_guess(places), reaches

    def sheet(self, knots: Floats, probes: Floats, widening: Floats) -> Sheet:
        """Return the fit as a spline. What that misses of it is added to the band."""
        inputs, knot_inputs = self.inputs(np.vstack([knots, probes])), self.inputs(knots)
        length = float(f"{np.linalg.norm(inputs - inputs.mean(axis=0), axis=1).max() or 1:.4g}")
        terms = spline_terms(inputs, knot_inputs, length)
        left, sizes, right = np.linalg.svd(terms, full_matrices=False)
        solver = right.T * (sizes / (sizes**2 + 1e-7)) @ left.T
        values, reaches = self.fit.band(inputs)
        weights = np.round(values @ solver.T, 6)
        misses = np.sqrt(np.mean((weights @ terms.T - values) ** 2, axis=1, keepdims=True))
        reaches = np.hypot(reaches * widening[:, np.newaxis], 2 * misses + 1e-6)
        bands = np.round(np.log(reaches) @ solver.T, 4)
        layers = (
            evolve(layer, value=tuple(value), reach=tuple(band))
            for layer, value, band in zip(
                self.layers, weights.tolist(), bands.tolist(), strict=True
            )
        )
        return Sheet(
            product=self.product, watched=self._watched, length=length, layers=tuple(layers)
        )
