import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from fabcurve.plugin import Streams
from fabcurve_plugins.metamodels.difference_equation.sampling import PairSampler
from fabcurve_plugins.metamodels.difference_equation.selection import (
    FAMILIES,
    choose_family,
    order,
)
from fabcurve_plugins.metamodels.difference_equation.series import Moments
from fabcurve_plugins.metamodels.time_series.generalized_poisson import distribution
from support import mean_and_error

STEPS = 12
RISING = np.linspace(1, 1.5, STEPS)


def moments(mean, variance, correlations):
    variances = variance * RISING
    lagged = [r * np.sqrt(variances * np.roll(variances, j)) for j, r in enumerate(correlations, 1)]
    return Moments(mean * RISING, np.column_stack([variances, *lagged]))


def draw(names, given, covariance):
    sampler = PairSampler([FAMILIES[name] for name in names], 20_000, Streams(1, "test", "", 0))
    return sampler(given, covariance * RISING)


def assert_mean(values, truth):
    mean, error = mean_and_error(values)
    assert abs(mean - truth) < 4 * error


@pytest.mark.parametrize(
    ("names", "given", "covariance"),
    [
        (("n-ar", "n-inar"), (moments(20, 30, [0.9, 0.78]), moments(1.2, 0.85, [0.2, 0.1])), 0.6),
        (("n-inar", "n-inar"), (moments(6, 12, [0.6, 0.45]), moments(3, 2.2, [0.3])), -1.0),
        (("n-sinar", "n-ar"), (moments(9, 20, [-0.3, 0.2]), moments(2, 1, [-0.5])), 1.5),
    ],
)
def test_each_family_has_the_moments_that_it_was_given(names, given, covariance):
    *series, warnings = draw(names, given, covariance)
    assert not warnings
    for step in (3, STEPS - 1):
        centred = [values - own.mean[:, None] for values, own in zip(series, given, strict=True)]
        for values, own in zip(centred, given, strict=True):
            assert_mean(values[step], 0)
            for lag, wanted in enumerate(own.covariances[step]):
                assert_mean(values[step] * values[step - lag], wanted)
        assert_mean(centred[0][step] * centred[1][step], covariance * RISING[step])
    for name, values in zip(names, series, strict=True):
        assert np.array_equal(values, values.round()) == (name != "n-ar")


def test_moments_out_of_reach_are_reported_and_the_nearest_used():
    given = moments(4, 4, [-0.4]), moments(4, 0.1, [0])
    wip, output, warnings = draw(("n-inar", "n-inar"), given, 5.0)
    assert len(warnings) == 3
    assert_mean(wip[-1], 6)
    assert_mean((wip[-1] - 6) * (wip[-2] - given[0].mean[-2]), 0)
    assert_mean((output[-1] - 6) ** 2, 6 / 4)


def test_the_generalized_poisson_is_consuls():
    [counts], [chances] = distribution(np.array([2 / 0.7]), np.array([2 / 0.7**3]))
    base = 2 + 0.3 * counts
    assert chances == pytest.approx(
        2 * base ** (counts - 1) * np.exp(-base) / special.factorial(counts), abs=1e-5
    )


@given(st.floats(0.01, 500), st.floats(0.25, 25))
def test_the_generalized_poisson_keeps_its_moments_when_its_tail_is_cut(mean, dispersion):
    variance = max(dispersion * mean, 1.02 * (mean % 1) * (1 - mean % 1))
    [counts], [chances] = distribution(np.array([mean]), np.array([variance]))
    assert chances @ counts == pytest.approx(mean, abs=1e-4)
    assert chances @ (counts - mean) ** 2 == pytest.approx(variance, rel=1e-3)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_selection_finds_the_family_and_the_lags(name):
    # Drawn here from the definitions (5.2), (5.3) and (5.5).
    random, values = np.random.default_rng(1), [np.zeros(600, int)] * 2
    for _ in range(120):
        pairs = zip([-0.3 if name == "n-sinar" else 0.4, 0.25], values[:-3:-1], strict=True)
        if name == "n-ar":
            new = sum(a * z for a, z in pairs) + random.normal(5, 2, 600)
        elif name == "n-inar":
            new = sum(random.binomial(z, a) for a, z in pairs) + random.poisson(1, 600)
        else:
            new = sum(np.sign(z) * random.binomial(2 * abs(z), (1 + a) / 2) - z for a, z in pairs)
            new += random.poisson(3, 600)
        values.append(new)
    stretch = np.array(values[40:], float).T
    assert order([stretch], 6) == 2
    assert choose_family([stretch], 2) == name
