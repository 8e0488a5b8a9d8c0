"""What the metamodels and criteria of studies over the mix must do."""

from __future__ import annotations

import numpy as np

from fabcurve._arrays import Floats
from fabcurve._contracts.surface_parts import SurfaceProblem, SurfaceSamples
from fabcurve.testing._subject import Subject, expect

_WANTED = np.random.default_rng(0).uniform(0.05, 0.35, (50, 4))


def _truth(inputs: Floats) -> Floats:
    return np.array([0.2 * inputs[:, 0], 0.5 - inputs[:, 1] * inputs[:, 2]])


def _band(subject: Subject, count: int, error: float) -> Floats:
    generator = np.random.default_rng(1)
    inputs = generator.uniform(0, 0.4, (count, 4))
    values = _truth(inputs) + error * generator.standard_normal((2, count))
    samples = SurfaceSamples(inputs=inputs, values=values, variances=np.full((2, count), error**2))
    return np.array(subject.component.fit(samples).band(_WANTED))


def surface_band_holds_the_truth(subject: Subject) -> None:
    value, reach = _band(subject, 30, 0.02)
    expect(value.shape == (2, len(_WANTED)), "Give a row for each quantity.")
    misses = np.abs(value - _truth(_WANTED)) / np.maximum(reach, 1e-100)
    expect(
        misses.max() <= 2.5,
        f"The fit misses a smooth surface by {misses.max():.3g} half-widths. Widen the band.",
    )


def surface_band_narrows_with_more_data(subject: Subject) -> None:
    expect(
        _band(subject, 120, 0.002)[1].max() < _band(subject, 15, 0.02)[1].max() / 2,
        "Far more data did not halve the band, so no study would reach its precision.",
    )


def goes_where_the_band_is_wide(subject: Subject) -> None:
    places = np.arange(100)
    problem = SurfaceProblem(
        widths=np.array([np.full(100, 0.01), np.where(places >= 80, 0.1, 0.01)]),
        correlation=lambda _, place: np.exp(-np.abs(places - place) / 10),
        aim=0.05,
        own_width=0.05,
        most=4,
    )
    chosen = list(subject.component.choose(problem))
    expect(1 <= len(chosen) <= problem.most, "Choose from one to `problem.most` places.")
    expect(max(chosen) >= 80, "It chose no place where a band is wider than the aim.")


METAMODEL_RULES = (surface_band_holds_the_truth, surface_band_narrows_with_more_data)
CRITERION_RULES = (goes_where_the_band_is_wide,)
