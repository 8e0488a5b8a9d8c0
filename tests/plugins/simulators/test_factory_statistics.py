import numpy as np
import pytest
from scipy import stats

import fabcurve
from fabcurve.plugin import Distribution
from fabcurve_plugins.simulators.factory import FactorySimulator
from support import assert_agrees, cycle_times, mean_and_error, request, write

WEEK = 10_080


def line(tmp_path, stations, **top):
    route = [station["name"] for station in stations]
    tables = {**top, "station": stations, "product": [{"name": "p", "route": route}]}
    return {"simulator": {"use": "factory", "file": write(tmp_path / "f.toml", tables)}}


@pytest.mark.parametrize(
    "time",
    [
        {"dist": "exponential", "mean": 2},
        {"dist": "erlang", "mean": 2, "k": 3},
        {"dist": "gamma", "mean": 2, "sd": 2.5},
        {"dist": "uniform", "min": 1, "max": 2},
        {"dist": "triangular", "min": 1, "mode": 2, "max": 6},
        {"dist": "lognormal", "mean": 2, "sd": 1},
        {"dist": "weibull", "mean": 2, "sd": 1},
        {"dist": "empirical", "values": [1, 2, 2, 7]},
    ],
    ids=lambda time: time["dist"],
)
def test_the_kernel_draws_what_numpy_draws(tmp_path, time):
    file = line(tmp_path, [{"name": "a", "time": time, "machines": 50_000}])["simulator"]["file"]
    ours = FactorySimulator(file=file).run(request([0] * 50_000)).finish
    theirs = Distribution(**time).sample(np.random.default_rng(1), 200_000)
    assert stats.ks_2samp(ours, theirs).pvalue > 1e-4


@pytest.mark.parametrize(("rule", "exact"), [("fifo", 1 / 0.3), ("spt", 2.3122), ("lpt", 5.3226)])
def test_one_station_has_the_queues_exact_mean(tmp_path, rule, exact):
    source = line(tmp_path, [{"name": "a", "time": {"dist": "exponential", "mean": 1}}], rule=rule)
    assert_agrees(cycle_times(source, 0.7, 100_000), exact)


@pytest.mark.parametrize(
    ("load", "exact"), [(0.6, 20.5760), (0.7, 23.7856), (0.8, 30.3735), (0.9, 48.9595)]
)
def test_the_jackson_network_of_fowler_et_al(tmp_path, load, exact):
    stations = [
        {"name": str(rate), "machines": machines, "time": {"dist": "exponential", "mean": 1 / rate}}
        for machines, rate in [(1, 1.01), (5, 0.21), (4, 0.25), (4, 0.2525), (3, 0.35)]
    ]
    assert_agrees(cycle_times(line(tmp_path, stations), load, 50_000), exact)


@pytest.mark.parametrize(("load", "hours"), [(0.5, 19.4), (0.7, 21.3), (0.85, 25.7)])
def test_the_wafer_fab_has_its_known_cycle_times(load, hours):
    values = np.array(cycle_times("wafer-fab", load, 200 * WEEK)) / 60
    assert_agrees(values, hours, truth_error=0.003 * hours)  # three digits, from a simulation


@pytest.mark.slow
def test_the_wafer_fab_agrees_with_its_salabim_twin():
    kernel, error = mean_and_error(cycle_times("wafer-fab", 0.6, 200 * WEEK))
    assert_agrees(cycle_times("wafer-fab-salabim", 0.6, 25 * WEEK, runs=12), kernel, error)


def test_station_shares_follow_from_the_file():
    runs = [
        fabcurve.simulate("wafer-fab", load=0.8, length=100 * WEEK, warmup=WEEK, seed=seed).stations
        for seed in range(16)
    ]
    assert_agrees([run["s4"]["busy"] for run in runs], 0.8)
    assert_agrees([run["s3"]["busy"] for run in runs], 0.8 * 45 / 80)
    assert_agrees([run["s3"]["down"] for run in runs], 108.3 / 828.3)
