import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fabcurve._statistics.histogram import PooledHistogram, bin_edges
from fabcurve._studies.registry import Registry
from fabcurve._studies.study import read_study
from fabcurve.plugin import Curve, CycleTimes, Runs, pseudo_values
from support import assert_agrees


def summaries(simulator, load, count, length):
    study = read_study({"simulator": simulator}, Registry(), simulator_only=True)
    measure = CycleTimes(histogram=True, controls=True)
    runs = Runs(
        purpose="x", load=load, numbers=range(count), warmup=1000, length=length, measure=measure
    )
    return [json.loads(study.replicator(job).summary) for job in runs.jobs(study.model.capacity)]


@pytest.mark.parametrize(
    "options",
    [{}, {"rule": "lpt"}, {"release": {"dist": "lognormal", "mean": 3, "sd": 2}, "time": 1}],
)
def test_controls_have_expectation_zero(options):
    found = summaries({"use": "queue", **options}, 0.8, 600, 2000)
    controls = np.array([list(one["controls"].values()) for one in found])
    assert controls.shape[1] >= 4
    assert np.all(np.abs(controls.mean(axis=0)) < 4 * controls.std(axis=0) / len(found) ** 0.5)


def test_controlled_estimates_agree_with_theory_and_are_tighter():
    found = summaries({"use": "queue"}, 0.9, 200, 10_000)
    controlled = pseudo_values(found, None, [50, 95])
    plain = pseudo_values([{"all": one["all"]} for one in found], None, [50, 95])
    for values in (controlled, plain):
        assert_agrees(values.mean, 10)
        assert_agrees(values.sd, 10)
        assert_agrees(values.percentiles.T, -10 * np.log([0.5, 0.05]))
    assert controlled.mean.var() < plain.mean.var() / 4


def test_pseudo_values_are_those_of_leaving_each_run_out():
    random = np.random.default_rng(1)
    x, y = random.normal(size=12), 50 + random.normal(size=12)
    runs = [
        {"all": {"count": 9, "mean": m}, "controls": {"c": c}} for c, m in zip(x, y, strict=True)
    ]
    left_out = [np.polyfit(np.delete(x, j), np.delete(y, j), 1)[1] for j in range(12)]
    expected = 12 * np.polyfit(x, y, 1)[1] - 11 * np.array(left_out)
    assert pseudo_values(runs).mean == pytest.approx(expected)


def test_runs_weigh_as_their_lots_and_may_have_none():
    parts = [{"count": 1, "mean": 10.0}, {"count": 3, "mean": 2.0}, {"count": 0}]
    found = pseudo_values([{"all": part} for part in parts])
    assert (found.mean.mean(), found.sd.mean()) == pytest.approx((4, np.std([10, 2, 2, 2])))
    assert pseudo_values([{"all": part} for part in parts[1:]]) is None


@given(st.lists(st.floats(0.3, 30), min_size=1, max_size=4), st.floats(0.02, 0.99))
def test_merged_histograms_give_the_quantile_of_all_the_times(scales, share):
    runs = [scale * np.random.default_rng(1).gamma(2, size=20_000) for scale in scales]
    pooled = PooledHistogram([bin_edges(run) for run in runs], np.full(len(runs), 1 / len(runs)))
    quantile = pooled.quantiles(np.array([share]))[0][0]
    # Interpolating within a bin errs by less than the sampling error of 20,000 times.
    error = (share * (1 - share) / 20_000) ** 0.5
    assert abs(np.mean(np.concatenate(runs) <= quantile) - share) < error


def test_a_time_that_many_lots_share_is_found_exactly():
    times = np.append(np.full(600, 7.0), np.linspace(8, 20, 400))
    pooled = PooledHistogram([bin_edges(times)] * 2, np.array([0.5, 0.5]))
    assert np.ravel(pooled.quantiles(np.array([0.3]))) == pytest.approx([7, 0])


def test_one_huge_entry_rounds_no_other_away():
    curve = Curve(loads=[0.5, 0.6], value=[1.5, 2], low=[0, 0], high=[1.625, 1e14])
    assert curve.high == pytest.approx((1.625, 1e14))
