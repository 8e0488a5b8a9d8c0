import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

from fabcurve_plugins.procedures.yan_percentiles.generalized_gamma import match_moments

SHARES = (0.05, 0.5, 0.95)


def matched(moments):
    return match_moments(np.array(moments, dtype=float)[:, np.newaxis])


def assert_recovers(law):
    found, met = matched([law.moment(order) for order in (1, 2, 3)])
    assert met[0]
    assert [found.quantile(share)[0] for share in SHARES] == pytest.approx(
        law.ppf(SHARES), rel=1e-4
    )


@given(st.floats(0.3, 60), st.floats(0.4, 6), st.sampled_from([-1, 1]), st.floats(1e-3, 1e4))
def test_stacys_distribution_is_recovered_for_either_sign_of_k(a, k, sign, scale):
    assume(sign > 0 or a * k > 3.5)
    assert_recovers(stats.gengamma(a, sign * k, scale=scale))


@given(st.floats(0.02, 1.2))
def test_the_lognormal_limit_is_recovered(sigma):
    assert_recovers(stats.lognorm(sigma, scale=1000))


@given(st.floats(0.005, 3), st.floats(-3, 50))
def test_any_skewness_keeps_the_mean_and_variance(variation, skewness):
    moments = [1, 1 + variation**2, 1 + 3 * variation**2 + skewness * variation**3]
    assume(moments[2] > 0)
    found, met = matched(moments)
    kept = 3 if met[0] else 2
    assert np.exp(found.log_moments())[:kept, 0] == pytest.approx(moments[:kept], rel=1e-4)
    quantiles = [found.quantile(share)[0] for share in SHARES]
    assert 0 <= quantiles[0] <= quantiles[1] <= quantiles[2] < np.inf
    assert np.isfinite(found.sensitivity(0.95)).all()


def test_moments_of_no_distribution_are_flagged():
    assert not matched([1, 2, 3])[1][0]  # a positive variable has m1 m3 >= m2^2


@pytest.mark.parametrize("law", [stats.expon(scale=5), stats.lognorm(0.3), stats.invgamma(20)])
def test_sensitivity_is_the_slope_of_matching_again(law):
    moments = np.array([law.moment(order) for order in (1, 2, 3)])
    slopes = [
        (matched(moments + step)[0].quantile(0.9) - matched(moments - step)[0].quantile(0.9))[0]
        / (2 * step.sum())
        for step in 1e-5 * np.diag(moments)
    ]
    assert matched(moments)[0].sensitivity(0.9)[0] == pytest.approx(slopes, rel=5e-3)
