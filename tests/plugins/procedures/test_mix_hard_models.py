"""Mixes whose capacity is curved, or whose corners a smooth fit would miss."""

import numpy as np
import pytest

import fabcurve
from support import study, write

pytestmark = pytest.mark.slow


def over_the_mix(folder, station, products, ends, seed=1):
    factory = {"station": [{"name": "s"} | station], "product": products}
    simulator = {"use": "factory", "file": write(folder / "f.toml", factory)}
    options = {"load": [0.5, 0.8], "mix": {"a": ends}, "precise_sd": False}
    return fabcurve.run(study(simulator, use="curve", **options), seed=seed, workers=1)


def assert_capacity(result, time_for_a_lot):
    assert (result.status, result.warnings) == ("done", ())
    for share in np.linspace(0.1, 0.9, 9):
        mix = {"a": share, "b": 1 - share}
        # One overloaded run is good to 0.3%.
        assert result.capacity_of(mix) * time_for_a_lot(share) == pytest.approx(1, abs=0.01)
        rates = {name: 0.7 * part * result.capacity_of(mix) for name, part in mix.items()}
        assert result.load_of(rates) == pytest.approx(0.7)


def test_the_capacity_follows_setups(tmp_path):
    station = {
        "time": 2,
        "setups": {"times": [{"after": "a", "time": 1}, {"after": "b", "time": 3}]},
    }
    products = [{"name": name, "route": [{"station": "s", "setup": name}]} for name in "ab"]
    result = over_the_mix(tmp_path, station, products, [0.1, 0.9])
    assert_capacity(result, lambda share: 2 + 4 * share * (1 - share))


def test_the_capacity_follows_mixed_batches(tmp_path):
    products = [
        {"name": n, "route": [{"station": "s", "time": t}]} for n, t in [("a", 2), ("b", 6)]
    ]
    result = over_the_mix(tmp_path, {"batch": {"min": 3, "max": 3}}, products, [0.1, 0.9])
    # A batch takes the longer time, unless all three of its lots are quick.
    assert_capacity(result, lambda share: (6 - 4 * share**3) / 3)


def test_intervals_hold_at_the_corners_under_priorities(tmp_path):
    products = [
        {"name": "a", "priority": 1, "route": [{"station": "s", "time": 1}]},
        {"name": "b", "route": [{"station": "s", "time": {"dist": "exponential", "mean": 2.5}}]},
    ]

    def cobham(load, share):
        rate = load / (share + 2.5 * (1 - share))
        return 2.5 + rate * (share + 12.5 * (1 - share)) / 2 / (1 - rate * share) / (1 - load)

    held, corners = [], [(load, share) for load in (0.5, 0.8) for share in (0.2, 0.8)]
    for seed in range(12):
        result = over_the_mix(tmp_path, {}, products, [0.2, 0.8], seed)
        found = [(result.mean(x, "b", mix={"a": p, "b": 1 - p}), cobham(x, p)) for x, p in corners]
        held += [one.low <= truth <= one.high for one, truth in found]
    assert np.mean(held) > 0.95 - 3 * (0.95 * 0.05 / len(held)) ** 0.5
