from types import SimpleNamespace

import numpy as np
import pytest

import fabcurve
from fabcurve_plugins.metamodels.rational import Rational
from fabcurve_plugins.procedures.steady_state.experiment import Point
from fabcurve_plugins.procedures.yan_percentiles.moment_curves import MomentCurves
from support import EXAMPLES, study


def run(simulator=None, **options):
    return fabcurve.run(study(simulator, use="yan-percentiles", **options), workers=1)


@pytest.mark.slow
def test_mm1_percentiles_and_both_stopping_checks():
    result, loads = run(percentiles=[20, 95], precision=0.02), np.linspace(0.5, 0.8, 7)
    assert (result.status, len(result.design)) == ("done", 5)
    for percentile in (20, 60, 95):
        value, low, high = result.percentile(percentile, loads)
        assert np.all(np.abs(value + np.log(1 - percentile / 100) / (1 - loads)) < high - low)
        assert high[-1] <= 1.02 * value[-1]


def moment_curves(seed, spread=1.0):
    """Exponential times with mean 1 / (1 - load), 40 runs of 400 independent lots at each."""
    random, points = np.random.default_rng(seed), []
    for load in (0.5, 0.65, 0.8):
        times = (1 + spread * (random.exponential(size=(40, 400)) - 1)) / (1 - load)
        parts = [
            {"count": 400, "mean": t.mean(), "variance": t.var(), "min": t.min()}
            | {"third": np.mean((t - t.mean()) ** 3)}
            for t in times
        ]
        points.append(Point(load, 0, 400, None, [{"all": part} for part in parts]))
    context = SimpleNamespace(components={"metamodel": Rational(max_order=0)})
    return MomentCurves(
        SimpleNamespace(points=points, context=context), None, np.array([0.5, 0.7]), 0
    )


@pytest.mark.slow
def test_delta_method_errors_match_the_spread_over_repeats():
    values, errors = [], []
    for seed in range(100):
        curves = moment_curves(seed)
        value, slopes = curves.percentile(90)
        values.append(value)
        errors.append(curves.standard_errors(slopes))
    assert np.mean(errors, axis=0) == pytest.approx(np.std(values, axis=0), rel=4 / 200**0.5)


@pytest.mark.parametrize("bound", ["zero", "processing", "observed"])
def test_each_lower_bound_comes_near_the_fabs_direct_percentile(bound):
    fab = {"use": "factory", "file": EXAMPLES / "wafer-fab" / "kayton.toml"}
    direct = fabcurve.run(study(fab, use="curve", percentiles=[90], precise_sd=False), workers=1)
    fitted = run(fab, lower_bound=bound, percentiles=[90]).percentile(90, 0.8)
    truth = direct.percentile(90, 0.8)
    # The family's own bias on this fab is up to 3%.
    allowed = 0.03 * truth.value + np.hypot(fitted.high - fitted.low, truth.high - truth.low)
    assert abs(fitted.value - truth.value) < allowed


def test_contradictory_moments_give_numbers_and_a_warning():
    result = run({"use": "queue", "time": {"dist": "gamma", "mean": 1, "sd": 0.02}, "machines": 30})
    assert np.isfinite(result.percentile(90, np.linspace(0.5, 0.8, 9))).all()
    assert any("suit no generalized gamma" in warning for warning in result.warnings)


def test_no_variance_gives_the_constant():
    result = run({"use": "queue", "release": "constant", "time": 3})
    assert result.percentile(90, 0.7) == pytest.approx((3, 3, 3), rel=1e-5)


def test_the_design_predicts_the_errors_of_moments_fitted_apart():
    curves = moment_curves(1)
    model = curves.design_model(90, None)
    variance = model.variance(curves.loads, np.full(3, 40 * 400.0), model.gradient(curves.grid))
    assert variance**0.5 == pytest.approx(curves.standard_errors(curves.percentile(90)[1]))


@pytest.mark.slow
def test_on_the_fab_the_effort_goes_to_the_heavy_loads():
    fab = {"use": "factory", "file": EXAMPLES / "wafer-fab" / "kayton.toml"}
    result = run(fab, load=[0.7, 0.95], precision=0.05)
    lots = [point.lots for point in result.design]
    assert result.status == "done"
    assert lots[-1] > sum(lots[:2])
