"""From a plan to its predicted moments, and from those to paths: section 5.2 of Li (2015)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fabcurve.plugin import Calendar, Floats, LeadIn, Paths, Streams, TimeSeries
from fabcurve_plugins.metamodels.difference_equation.copula import normal_correlations
from fabcurve_plugins.metamodels.difference_equation.recursion import Scales, advance
from fabcurve_plugins.metamodels.difference_equation.series import Moments, draw_series, fit_series

_FEW_STEPS = 0.05  # misses in a smaller share of the steps are not worth a warning


class PairSampler:
    """Draws WIP and output with given moments, on the same random numbers every time."""

    def __init__(self, families: tuple[TimeSeries, TimeSeries], count: int, streams: Streams):
        self._families, self._count, self._streams = families, count, streams
        self._normals = np.empty((2, 0, count))
        self._uniforms: list[Floats] = []

    def __call__(
        self, moments: tuple[Moments, Moments], covariance: Floats
    ) -> tuple[Floats, Floats, list[str]]:
        """Return each series by step and path, and warnings about moments that were out of
        reach.
        """
        wip, output = map(fit_series, self._families, moments)
        if self._normals.shape[1] != len(covariance):
            generator = self._streams.generator("processing")
            self._normals = generator.standard_normal((2, len(covariance), self._count))
            self._uniforms = [
                generator.random(
                    (*series.weights.shape, self._count if series.family.thinning else 0)
                )
                for series in (wip, output)
            ]
        correlations, is_met = normal_correlations(wip, output, covariance)
        rho, (first, second) = correlations[:, np.newaxis], self._normals
        warnings = [
            f"In {1 - met.mean():.0%} of the steps, the time series cannot have the predicted "
            f"{what}. The nearest possible is used."
            for what, met in (
                ("variance and autocorrelation of WIP", wip.is_met),
                ("variance and autocorrelation of output", output.is_met),
                ("covariance of WIP and output", is_met),
            )
            if 1 - met.mean() > _FEW_STEPS
        ]
        return (
            draw_series(wip, rho * first + np.sqrt(1 - rho**2) * second, self._uniforms[0]),
            draw_series(output, first, self._uniforms[1]),
            warnings,
        )


class PathSampler:
    def __init__(
        self,
        fitted: Mapping[str, Any],
        families: tuple[TimeSeries, TimeSeries],
        calendar: Calendar,
        lead_in: LeadIn,
        count: int,
        streams: Streams,
    ) -> None:
        self._scales = Scales(*fitted["scales"])
        self._coefficients = np.array(fitted["coefficients"])
        self._limits = np.array(fitted["limits"])
        self._wip_lags = fitted["lags"]["wip"]
        self._steps_per_period = calendar.steps_per_period
        self._pair = PairSampler(families, count, streams)
        self._start = self._lead_in(lead_in)

    def __call__(self, plan: Floats) -> Paths:
        releases = np.repeat(plan / self._steps_per_period, self._steps_per_period)
        wip, output, warnings = self._pair(*self._moments(releases))
        # The method knows releases by their expectation alone.
        expected = np.tile(releases[:, np.newaxis], wip.shape[1])
        parts = (part.T.astype(np.float32) for part in (expected, output, wip))
        return Paths(*parts, warnings=tuple(warnings))

    def _advance(self, releases: Floats, state: Floats) -> tuple[Floats, Floats, Floats]:
        return advance(self._scales, self._coefficients, self._limits, releases, state)

    def _lead_in(self, lead_in: LeadIn) -> Floats:
        state = np.zeros(5)
        releases = np.full(round(lead_in.time / lead_in.step), lead_in.rate * lead_in.step)
        self._advance(releases, state)
        if lead_in.wip is not None:
            state[:2] = lead_in.wip, 0
        return state

    def _moments(self, releases: Floats) -> tuple[tuple[Moments, Moments], Floats]:
        mean, variance, terms = self._advance(releases, self._start.copy())
        others = np.clip(terms @ self._coefficients.T, *self._limits.T)
        changes, output = np.split(others[:, 3:], [self._wip_lags], axis=1)
        with_earlier = (variance[:, np.newaxis] + _earlier(variance, self._wip_lags) - changes) / 2
        output_mean = np.maximum(releases - np.diff(mean, prepend=self._start[0]), 0)
        wip = _feasible(mean, variance, with_earlier)
        made = _feasible(output_mean, np.maximum(output[:, 0], 0), output[:, 1:])
        most = np.sqrt(variance * made.covariances[:, 0])
        return (wip, made), np.clip(others[:, 2], -most, most)


def _earlier(values: Floats, lags: int) -> Floats:
    """Return a column for each lag. The first value stands for those before it."""
    steps = np.arange(len(values))[:, np.newaxis] - np.arange(1, lags + 1)
    return np.asarray(values[np.maximum(steps, 0)])


def _feasible(mean: Floats, variance: Floats, covariances: Floats) -> Moments:
    most = 0.9999 * np.sqrt(variance[:, np.newaxis] * _earlier(variance, covariances.shape[1]))
    return Moments(mean, np.column_stack([variance, np.clip(covariances, -most, most)]))
