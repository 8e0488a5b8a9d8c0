"""A forecast starts from a factory that is underway, and is as precise as it says."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import fabcurve
from fabcurve import InputError
from support import write


@pytest.fixture
def forecast(tmp_path):
    def run(station, dues, products=None, **options):
        products = products or [{"name": "p", "route": ["a"]}]
        factory = {"time_unit": "h", "station": [{"name": "a"} | station], "product": products}
        rows = [f"L{number},p,1,{due}" for number, due in enumerate(dues)]
        (tmp_path / "floor.csv").write_text("\n".join(["lot,product,step,due", *rows]))
        procedure = {"use": "forecast", "lots": tmp_path / "floor.csv", "precision": 0.05}
        study = {
            "simulator": {"use": "factory", "file": write(tmp_path / "f.toml", factory)},
            "procedure": procedure | {"releases": {"p": [0]}} | options,
        }
        return fabcurve.run(study, workers=1)

    return run


def exponential(mean):
    return {"dist": "exponential", "mean": mean}


def assert_on_time(result, chance):
    error = math.sqrt(chance * (1 - chance) / result.replications)
    assert result.tables["lots"][-1]["on_time"] == pytest.approx(chance, abs=4 * error)


def test_a_machine_that_is_down_fails_next_after_its_repair(forecast):
    station = {"time": 2, "failure": {"up": exponential(80), "repair": 30}}
    result = forecast(station, [45], down={"a": 40})
    assert_on_time(result, math.exp(-2 / 80))


def test_a_machine_that_is_up_is_part_of_the_way_to_its_next_failure(forecast):
    up = {"dist": "uniform", "min": 30, "max": 50}
    # Under the least time up, the rest of a spell has the density 1 / mean.
    assert_on_time(forecast({"time": 10, "failure": {"up": up, "repair": 5}}, [12]), 1 - 10 / 40)


@pytest.mark.parametrize(
    ("service", "chance"), [({"every": 100}, 1 - 30 / (100 - 20)), ({"wafers": 250}, 1 - 3 / 10)]
)
def test_the_phase_of_maintenance_is_drawn(forecast, service, chance):
    station = {"time": 10, "maintenance": [{"time": 20} | service]}
    assert_on_time(forecast(station, [45] * 4), chance)


def test_the_phase_of_maintenance_can_be_given(forecast):
    def finishes(service, **options):
        station = {"time": 10, "maintenance": [{"time": 20, "every": 100} | service]}
        rows = forecast(station, [45] * 3, precision=0.2, **options).tables["lots"]
        return [(row["p5"], row["p95"]) for row in rows]

    assert finishes({}, maintenance={"a": "15 h"}) == [(10, 10), (20, 20), (50, 50)]
    assert finishes({"first": 5}) == [(10, 10), (40, 40), (50, 50)]
    with pytest.raises(InputError, match=r"maintenance\.a: needs a station with maintenance"):
        forecast({"time": 1}, [1], maintenance={"a": 3})


@pytest.mark.slow
def test_a_95th_percentile_among_rare_repairs_is_as_precise_as_stated(forecast):
    failure = {"up": exponential(120), "repair": exponential(24)}
    result = forecast({"time": 10, "failure": failure}, [""])
    [row], [interval] = result.tables["lots"], result.tables["lot_intervals"]
    counts = np.arange(1, 12)  # of failures, each of which adds a repair
    chances = stats.poisson(10 / 120).pmf(counts)
    truth = 10 + brentq(lambda t: chances @ stats.gamma(counts, scale=24).sf(t) - 0.05, 0, 100)
    reach = (interval["p95_high"] - interval["p95_low"]) / 2
    assert reach < 1.25 * 3 * 0.05 * row["p95"]
    assert abs(row["p95"] - truth) < 2 * reach


def test_releases_over_the_capacity_get_a_warning(forecast):
    def warnings(lots):
        return forecast({"time": 2}, [5], releases={"p": lots}, period=10, precision=0.3).warnings

    assert warnings([4, 4.9]) == ()
    assert 'exceed the capacity of "a" in period 2: they need 120%' in warnings([4, 6, 4])[0]


def test_so_do_releases_that_setups_alone_put_over_it(forecast):
    station = {"time": 0.6, "setups": {"times": [{"after": n, "time": 1} for n in "pq"]}}
    products = [{"name": name, "route": [{"station": "a", "setup": name}]} for name in "pq"]

    def warnings(lots):
        options = {"releases": {"p": [lots], "q": [lots]}, "period": 10, "precision": 0.3}
        return forecast(station, [5], products, **options).warnings

    assert warnings(4) == ()
    # Every other lot needs a setup, so a lot takes 1.1 h and 1 / 1.1 of them are carried.
    assert any(f"carries about {share}%" in warnings(5)[0] for share in (90, 91, 92))


@pytest.mark.parametrize(("time", "is_warned"), [(exponential(1), True), (1, False)])
def test_a_rule_that_foresees_random_times_gets_a_warning(forecast, time, is_warned):
    result = forecast({"time": time, "rule": "spt"}, [5, 5], precision=0.3)
    assert ("A real dispatcher cannot know" in " ".join(result.warnings)) == is_warned
