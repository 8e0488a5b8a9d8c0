import numpy as np
import pytest

from fabcurve.plugin import Sample
from fabcurve_plugins.metamodels.kriging import Kriging

LOADS = np.array([0.3, 0.5, 0.7, 0.82, 0.9, 0.95])
BETWEEN = np.linspace(0.3, 0.95, 27)


def u_shape(x):
    return 3 / x + 10 + 1 / (1 - x)


def fit(seed, truth, sd):
    random = np.random.default_rng(seed)
    return Kriging().fit([Sample(x, truth(x) * random.normal(1, sd, 30), 1) for x in LOADS])


def test_a_power_law_without_noise_is_reproduced():
    value = fit(1, lambda x: 4 / (1 - x) ** 1.5, 0).band(BETWEEN)[0]
    assert value == pytest.approx(4 / (1 - BETWEEN) ** 1.5, rel=1e-6)


def test_the_band_holds_a_u_shape_between_the_points():
    bands = np.array([fit(seed, u_shape, 0.03).band(BETWEEN) for seed in range(300)])
    coverage = np.mean(np.abs(bands[:, 0] - u_shape(BETWEEN)) <= bands[:, 1], axis=0)
    assert coverage.min() > 0.95 - 3.5 * (0.95 * 0.05 / 300) ** 0.5
    assert np.mean(bands[:, 1] / bands[:, 0]) < 2 * 1.96 * 0.03 / 30**0.5


def test_doubt_about_the_form_lies_between_the_points():
    at, between = fit(1, u_shape, 0.03).form_doubt(np.array([0.5, 0.6]))
    assert at < between / 100
