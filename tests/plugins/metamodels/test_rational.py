import numpy as np
import pytest
from scipy import optimize, stats

from fabcurve.plugin import Sample
from fabcurve_plugins.metamodels.known_exponents import KnownExponents
from fabcurve_plugins.metamodels.rational import Rational
from fabcurve_plugins.metamodels.rational.fit import Data, at_one_order, fit_order
from support import assert_agrees

LOADS = np.array([0.5, 0.65, 0.8, 0.9, 0.95])


def curve(x, c0, c1, p):
    return (c0 + c1 * x) / (1 - x) ** p


def samples(seed, truth, count=30, q=1.5, sd=0.01):
    random = np.random.default_rng(seed)
    return [
        Sample(x, random.normal(curve(x, *truth), sd / (1 - x) ** q / length**0.5, count), length)
        for x, length in zip(LOADS, [1, 1, 2, 4, 4], strict=True)
    ]


def test_the_fit_and_its_interval_match_scipys():
    data = samples(1, (3, 10, 0.6))
    fit = Rational(max_order=1).fit(data)
    first, last = (sample.length * sample.values.var(ddof=1) for sample in (data[0], data[-1]))
    q = np.log(last / first) / (2 * np.log(0.5 / 0.05))
    x, lengths = np.repeat(LOADS, 30), np.repeat([sample.length for sample in data], 30)
    y = np.concatenate([sample.values for sample in data])
    best, covariance = optimize.curve_fit(curve, x, y, (3, 10, 0.6), (1 - x) ** -q / lengths**0.5)
    gradient = optimize.approx_fprime(best, lambda theta: curve(0.85, *theta))
    value, reach = fit.band(np.array([0.85]))
    assert value[0] == pytest.approx(curve(0.85, *best), rel=1e-7)
    assert reach[0] == pytest.approx(
        stats.t.ppf(0.975, 147) * np.sqrt(gradient @ covariance @ gradient), rel=1e-3
    )
    formula = fit.formula.replace(" x)", "*x)", 1).replace("^", "**")
    assert eval(formula, {"x": 0.85}) == pytest.approx(value[0], rel=1e-5)


def test_a_needless_term_is_added_one_time_in_twenty():
    added = [Rational().fit(samples(seed, (1, 0, 1))).order > 0 for seed in range(300)]
    assert abs(np.mean(added) - 0.05) < 3.5 * (0.05 * 0.95 / 300) ** 0.5


def test_a_significant_last_term_asks_for_another_point():
    data = samples(1, (3, 10, 0.6))
    assert Rational().fit(data[::2]).needs_more_points
    assert not Rational().fit(data).needs_more_points


def test_no_variance_gives_no_nan():
    value, reach = Rational().fit(samples(1, (2, 0, 0), sd=0)).band(LOADS)
    assert value == pytest.approx(2)
    assert np.all(reach < 1e-6)


def test_a_wrong_noise_exponent_does_not_hide_a_term():
    """With q = 2 in the weights, the quiet top load would seem to say nothing."""
    metamodel = KnownExponents(noise_exponent=2)
    fits = [metamodel.fit(samples(seed, (3, 10, 1), q=0, sd=1)) for seed in range(200)]
    assert all(fit.order >= 1 for fit in fits)
    assert_agrees([fit.value(LOADS) for fit in fits], curve(LOADS, 3, 10, 1))


def test_fits_are_raised_to_the_highest_order_among_them():
    flat, bent = (Rational().fit(samples(1, truth)) for truth in [(1, 0, 1), (3, 10, 0.6)])
    assert (flat.order, bent.order) == (0, 1)
    raised, kept = at_one_order([flat, bent])
    assert kept is bent
    forced = Rational(significance=1, max_order=1).fit(samples(1, (1, 0, 1)))
    assert raised.value(LOADS) == pytest.approx(forced.value(LOADS))


def test_a_full_fit_that_still_misses_has_a_polynomials_errors():
    loads, noise = np.array([0.5, 0.7, 0.9]), np.tile([-0.1, 0.1], 10)
    data = Data.of([Sample(x, y + noise, 1) for x, y in zip(loads, [7, 5, 7], strict=True)])
    fit = fit_order(data, 1, 0)
    assert fit.squared_error > 1.01 * data.pure_error
    # Interpolating three means: Lagrange's weights, times the change in the power of (1 - x).
    weights = np.array([0.375, 0.75, -0.125]) * ((1 - loads) / 0.4) ** fit.exponent
    error = np.sqrt(fit.squared_error / 57 * np.sum(weights**2 / data.weights))
    assert fit.band(np.array([0.6]))[1] == pytest.approx(stats.t.ppf(0.975, 57) * error)
