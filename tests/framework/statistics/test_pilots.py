import numpy as np
import pytest
from scipy.signal import lfilter

import fabcurve
from fabcurve._simulation.measures import _mean_count
from fabcurve._statistics.pilots import correlation_time, truncation_point, wip_growth
from support import study, write

RANDOM = np.random.default_rng(1)


def test_the_mean_count_is_a_time_average():
    assert _mean_count(np.array([0.5, 1.0, 2.75, 9]), np.arange(4.0)) == pytest.approx(
        [0.5, 2, 2.25]
    )


def test_the_cut_falls_at_the_end_of_a_ramp():
    path = np.minimum(np.arange(250), 40) + RANDOM.normal(0, 1, 250)
    assert 35 <= truncation_point(path) <= 45


def test_the_correlation_time_of_an_autoregression():
    paths = 50 + lfilter([1], [1, -0.8], RANDOM.normal(size=(40, 5000)))
    # Sokal (1997): the relative variance is about 2 (2 window + 1) / n, with a window near 30.
    assert correlation_time(paths) == pytest.approx(4.5, rel=4 * (122 / paths.size) ** 0.5)


def test_growth_is_told_from_noise():
    noise = 20 + RANDOM.normal(size=(4, 248))
    assert wip_growth(noise, 1000) == 0
    assert wip_growth(noise + np.linspace(0, 100, 248), 1000) == pytest.approx(0.1, rel=0.02)


def test_heavier_loads_get_longer_warm_ups():
    design = fabcurve.run(study(load=[0.5, 0.95], precision=0.1), workers=1).design
    relaxation = 0.95 / (1 - 0.95**0.5) ** 2
    assert design[-1].warmup > relaxation > design[0].warmup


def test_overrides_are_used_and_a_short_warm_up_is_flagged():
    described = study(load=[0.5, 0.9], warmup=10, length=5000, precision=0.1)
    result = fabcurve.run(described, workers=1)
    assert (result.design[-1].warmup, result.design[-1].length) == (9, 4491)
    assert any("At load 0.9 the warm-up is 9 lots" in warning for warning in result.warnings)


def test_rare_regular_failures_are_simulated(tmp_path):
    station = {"name": "a", "time": 0.01, "failure": {"up": 95, "repair": 5}}
    tables = {
        "release": "constant",
        "station": [station],
        "product": [{"name": "p", "route": ["a"]}],
    }
    simulator = {"use": "factory", "file": write(tmp_path / "f.toml", tables)}
    value, low, high = fabcurve.run(study(simulator, load=[0.2, 0.3]), workers=1).mean(0.3)
    # Lots flow like a fluid: the queue builds for 5, and clears in 5 u / (1 - u).
    exact = 0.01 + 5**2 / (2 * 100 * (1 - 0.3 * 0.95))
    assert abs(value - exact) < high - low + 0.002 * exact  # whole lots are not quite a fluid
