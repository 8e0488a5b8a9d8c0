"""Skewed repairs and paced lines, where a smooth fit with even bands is wrong."""

import numpy as np
import pytest

import fabcurve
from support import assert_holds, study, write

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
