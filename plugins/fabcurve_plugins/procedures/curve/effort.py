"""How many more replications each load gets."""

from __future__ import annotations

import math

import attrs
import numpy as np
from scipy.special import logit

from fabcurve.plugin import CurveFit, Floats, Linearization, half_width
from fabcurve_plugins.procedures.curve.fits import CurveSet, Series
from fabcurve_plugins.procedures.steady_state import next_design
from fabcurve_plugins.procedures.steady_state.experiment import Experiment

_LARGEST_GAIN, _LARGEST_GAIN_FROM_FEW, _FEW_RUNS = 1.5, 1.2, 12
"""Widths are themselves estimates, so a round aims only part of the way; less far from few runs."""
_LARGEST_STEP = 4
"""No load's lots grow more than this in a round, in case its noise was overestimated."""
_LEAST_STEP = 1.15
"""The widest load always gains this much, so that the study cannot creep."""
_RUNS_PER_STEP = 24
"""A large step is made in longer runs, since each run pays for a warm-up."""


def next_counts(
    experiment: Experiment, curves: CurveSet, with_sd: bool, precision: float
) -> dict[float, int]:
    drivers, widths = curves.drivers(with_sd), curves.widths(with_sd)
    loads, spent = next_design.loads_of(experiment), next_design.counted_lots(experiment)
    # Few replications overstate the variance, so from afar go only part of the way.
    nearest = np.abs(logit(loads) - logit(curves.judged[widths.argmax()])).argmin()
    is_few = experiment.points[nearest].count < _FEW_RUNS
    aim = max(precision, widths.max() / (_LARGEST_GAIN_FROM_FEW if is_few else _LARGEST_GAIN))
    smooth = [series for series in drivers if isinstance(series.fit, CurveFit)]
    if any(series.widths(curves.judged).max() >= widths.max() for series in smooth):
        lots = _by_criterion(experiment, smooth, curves.judged, widths, aim)
    else:  # a jagged curve's loads tell nothing of each other
        local_widths = np.max(
            [_own_widths(series) for series in drivers if series not in smooth], axis=0
        )
        lots = spent * np.clip((local_widths / (0.7 * aim)) ** 2, 1, _LARGEST_STEP)
    # Whatever the criterion prefers, the widest place must gain.
    lots[nearest] = max(lots[nearest], _LEAST_STEP * spent[nearest])
    counts = {}
    for point, more in zip(experiment.points, lots - spent, strict=True):
        # Every run starts with a little bias, so narrower intervals need longer runs.
        experiment.lengthen(point, max(more / _RUNS_PER_STEP, 1))
        counts[point.load] = point.count + math.ceil(more / point.length)
    return counts


def _own_widths(series: Series) -> Floats:
    return np.array([half_width(sample.values) / sample.values.mean() for sample in series.samples])


def _by_criterion(
    experiment: Experiment, drivers: list[Series], grid: Floats, widths: Floats, aim: float
) -> Floats:
    """Share lots as the criterion asks, and as many as the worst width seems to need."""
    model = _design_model(drivers)
    loads, spent = next_design.loads_of(experiment), next_design.counted_lots(experiment)
    rows = model.gradient(grid)
    calibration = widths / np.sqrt(model.variance(loads, spent, rows))
    # The criterion sees a noisier lot where warm-ups are dear, and a quieter one at a load that
    # its neighbours already tell of.
    costs = np.array([1 + point.warmup / point.length for point in experiment.points])
    weights = costs * np.interp(loads, grid, calibration) ** 2
    priced = attrs.evolve(model, noise=lambda x: model.noise(x) * np.interp(x, loads, weights))
    shares = next_design.best_shares(experiment, next_design.scorer(experiment, priced), loads)
    for total in spent.sum() * np.geomspace(0.1, _LARGEST_STEP, 60):
        lots = np.maximum(spent, total * shares / costs)
        if np.max(calibration * np.sqrt(model.variance(loads, lots, rows))) <= aim:
            break
    return np.asarray(lots)


def _design_model(drivers: list[Series]) -> Linearization:
    """Return the curve in relative terms, as noisy at each load as its noisiest quantity there."""
    first = drivers[0]
    assert isinstance(first.fit, CurveFit)
    shape = first.fit.linearize(len(first.samples))
    lots = [sample.length * len(sample.values) for sample in first.samples]
    noises = np.max([_own_widths(series) for series in drivers], axis=0) ** 2 * lots
    logs, known = np.log(np.maximum(noises, 1e-12)), logit([s.load for s in first.samples])
    return Linearization(
        np.ones_like,
        lambda x: shape.gradient(x) / shape.value(x)[:, np.newaxis],
        lambda x: np.exp(np.interp(logit(x), known, logs)),
    )
