"""Skewed repairs and paced lines, where a smooth fit with even bands is wrong."""

import heapq

import numpy as np
import pytest
from attrs import evolve

import fabcurve
from fabcurve_plugins.simulators.factory import FactorySimulator
from support import assert_holds, mean_and_error, request, study, write

pytestmark = pytest.mark.slow


def curve(folder, factory, seed=1, **options):
    simulator = {"use": "factory", "file": write(folder / "f.toml", factory)}
    described = study(simulator, use="curve", precise_sd=False, **options)
    return fabcurve.run(described, seed=seed, workers=1), described


def repairs(sd):
    failure = {
        "up": {"dist": "exponential", "mean": 100},
        "repair": {"dist": "lognormal", "mean": 4, "sd": sd},
    }
    return {
        "station": [{"name": "etch", "time": 1, "failure": failure}],
        "product": [{"name": "wafer", "route": ["etch"]}],
    }


def gaver(load, sd):
    """Gaver (1962)."""
    share, square = 100 / 104, 16 + sd**2
    return 1 / share + load * (1 / share + share * square / 100) / (2 - 2 * load) + square / 208


def test_skewed_repairs_give_the_mean_of_theory(tmp_path):
    result, _ = curve(tmp_path, repairs(8), load=[0.4, 0.7], precision=0.1)
    assert_holds(result.mean([0.4, 0.7]), [2.028, 3.535])


def test_with_skewed_repairs_intervals_hold(tmp_path):
    loads, held = np.linspace(0.4, 0.7, 7), []
    for seed in range(100):
        mean = curve(tmp_path, repairs(8), seed, load=[0.4, 0.7], precision=0.1)[0].mean(loads)
        held.append(np.mean((mean.low <= gaver(loads, 8)) & (gaver(loads, 8) <= mean.high)))
    assert np.mean(held) > 0.95 - 3 * np.std(held) / len(held) ** 0.5


@pytest.mark.parametrize(("sd", "is_warned"), [(8, True), (1, False)])
def test_percentiles_under_very_skewed_repairs_get_a_warning(tmp_path, sd, is_warned):
    result, _ = curve(tmp_path, repairs(sd), load=[0.4, 0.7], percentiles=[95], precision=0.1)
    assert ("their bands are too narrow" in " ".join(result.warnings)) == is_warned


def test_a_paced_line_is_never_under_its_processing_time_and_its_band_holds(tmp_path):
    line = {
        "release": "constant",
        "station": [{"name": "robot", "time": 10}, {"name": "oven", "machines": 20, "time": 95}],
        "product": [{"name": "part", "route": ["robot", "oven", "robot"]}],
    }
    result, described = curve(tmp_path, line, load=[0.5, 0.9], precision=0.03)
    loads = np.linspace(0.5, 0.9, 41)
    runs = [fabcurve.simulate(described, load=x, length=200_000, warmup=20_000) for x in loads]
    exact, mean = np.array([run.products["part"]["cycle_time"] for run in runs]), result.mean(loads)
    assert result.status == "done"
    assert mean.low.min() >= 115 - 1e-9
    assert np.mean((mean.low - 0.01 <= exact) & (exact <= mean.high + 0.01)) >= 0.95
    assert "not smooth" in " ".join(check.detail for check in result.checks)


def ovens_alone(rate, ovens, time, most, lots):
    """Return the mean cycle time of such ovens, late in a long run that starts them all at once."""
    releases = np.cumsum(np.random.default_rng(1).exponential(1 / rate, lots))
    free, finishes, first = [0.0] * ovens, np.empty(lots), 0
    while first < lots:
        start = max(heapq.heappop(free), releases[first])
        last = min(np.searchsorted(releases, start, "right"), first + most)
        finishes[first:last], first = start + time, last
        heapq.heappush(free, start + time)
    return (finishes - releases)[lots // 2 :].reshape(20, -1).mean(axis=1)


def test_ovens_with_constant_times_are_out_of_step(tmp_path):
    factory = {
        "station": [{"name": "oven", "machines": 3, "time": 6, "batch": {"max": 10}}],
        "product": [{"name": "p", "route": ["oven"]}],
    }
    result, _ = curve(tmp_path, factory, load=[0.4, 0.8], precision=0.02)
    truth, error = mean_and_error(ovens_alone(0.6 * 5, 3, 6, 10, 600_000))
    estimate = result.mean(0.6)
    assert (result.status, result.warnings) == ("done", ())
    assert abs(estimate.value - truth) < estimate.high - estimate.low + 4 * error


def test_machines_with_regular_failures_are_out_of_step(tmp_path):
    failure = {"up": 90, "repair": {"dist": "uniform", "min": 9.9, "max": 10.1}}
    factory = {
        "station": [{"name": "a", "machines": 2, "time": 0.01, "failure": failure}],
        "product": [{"name": "p", "route": ["a"]}],
    }
    simulator = FactorySimulator(file=write(tmp_path / "f.toml", factory))
    times = np.arange(1.0, 1001)
    logs = [simulator.run(evolve(request(times, number=n), steady=True)) for n in range(3000)]
    # A lot waits only if both are down, a hundredth of the time, until the first is repaired.
    stopped = [log.stations["a"]["wait"] for log in logs]
    assert np.mean(stopped) == pytest.approx(0.01 * 10 / 3, abs=4 * np.std(stopped) / 3000**0.5)


def test_a_median_that_leaves_the_processing_time_has_its_corner(tmp_path):
    factory = {"station": [{"name": "a", "time": 1}], "product": [{"name": "p", "route": ["a"]}]}
    result, _ = curve(tmp_path, factory, load=[0.3, 0.7], percentiles=[50], precision=0.03)
    loads = np.linspace(0.3, 0.7, 41)
    # In M/D/1, the chance of waiting at most t, up to 1, is (1 - load) exp(load t).
    assert_holds(result.percentile(50, loads), 1 + np.log(np.maximum(0.5 / (1 - loads), 1)) / loads)
