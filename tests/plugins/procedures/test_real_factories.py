"""Each kind of study on factories with resources, unlike machines and set times of release."""

import numpy as np
import pytest

import fabcurve
from fabcurve.plugin import POISSON, Calendar, SetTimes
from support import assert_agrees, assert_holds, at, erlang_wait, exponential

pytestmark = pytest.mark.slow

WEEK = 7 * 24 * 60


def run(simulator, out=None, **procedure):
    study = {"simulator": {"use": "factory", "file": str(simulator.file)}, "procedure": procedure}
    return fabcurve.run(study, out=out, workers=1)


@pytest.fixture
def reticles(factory):
    """M/M/c, whose servers are the reticles."""
    route = [at("litho", exponential(1), needs={"reticle": "all"})]
    resource = [{"name": "reticle", "count": 2}]
    return factory({"litho": {"machines": 8}}, [{"route": route}], resource=resource)


def test_a_curve_takes_its_load_from_a_resource_and_splits_the_time_by_cause(reticles, tmp_path):
    result = run(reticles, tmp_path / "run", use="curve", load=[0.5, 0.8], precision=0.03)
    assert_holds(result.mean(0.7), 1 + erlang_wait(2, 1.4, 1))
    rows = [row for row in result.tables["causes"] if row["load"] == 0.8]
    times = {row["cause"]: row["time"] for row in rows}
    assert sum(times.values()) == pytest.approx(result.mean(0.8).value, rel=1e-4)
    assert times["waiting for a resource"] == pytest.approx(erlang_wait(2, 1.6, 1), rel=0.1)
    assert "waiting for a resource" in (tmp_path / "run" / "report.html").read_text("utf-8")


def test_optimize_buys_the_resource_that_lots_wait_for(reticles):
    result = run(
        reticles,
        use="optimize",
        load=0.9,
        prices={"litho": 1, "reticle": 2},
        spend=4,
        tolerance=0.05,
    )
    assert result.best.decisions["changes.resource.reticle.count"] == 4
    assert_holds(result.best.objective, 1 + erlang_wait(4, 1.8, 1))


def test_no_mean_is_put_above_the_truth_where_lots_prefer_a_quick_machine(factory):
    """At a light load, nearly all lots find the quick machines free."""
    line = factory(
        {"quick": {"machines": 9}, "slow": {"machines": 9}},
        [{"route": [{"either": [at("quick", 1), at("slow", 10)]}]}],
        release="constant",
    )
    assert run(line, use="curve", load=[0.2, 0.5]).mean(0.3).value == pytest.approx(1)


def test_a_batch_that_may_start_small_leaves_the_capacity_to_simulation_under_priorities(factory):
    oven = {"time": 5, "batch": {"min": 6, "max": 6, "mix": "product", "wait": 1}}
    line = factory({"a": oven}, [{"route": ["a"]}, {"route": ["a"], "priority": 1}])
    assert line.describe().capacity is None


def test_a_plans_releases_follow_the_set_times():
    """Periods of three days have two set times, none, and then one."""
    set_times = SetTimes((8, 32, 150), 168)
    calendar = Calendar(step=24, steps_per_period=3, release=POISSON, release_at=set_times)
    expected = [5, 10, 10, 10, 10, 10, 10 + 20 + 10, 50, 60]
    assert calendar.released(np.array([10.0, 20, 30])) == pytest.approx(expected)
    even = np.append(np.linspace(0, 72, 11)[1:], np.linspace(72, 144, 21)[1:])
    assert set_times.gathered(even, 72).tolist() == [8] * 5 + [32] * 5 + [150] * 20


def test_the_mini_fabs_utilizations_agree_with_the_hand_calculation():
    """The figures are those of the manual, at 42 lots a week."""
    runs = [
        fabcurve.simulate("mini-fab", length="205 weeks", warmup="5 weeks", seed=seed)
        for seed in range(12)
    ]

    def busy(*stations):
        return [np.mean([one.stations[name]["busy"] for name in stations]) for one in runs]

    def used(resource):
        return np.array([one.resources[resource]["utilization"] for one in runs])

    lots, cut = 42 / WEEK, 2 / (42 * 200)  # a window's ends cut through two lots or so
    for shares, minutes in (
        (busy("diffusion"), (225 + 255 + 2 * 60) / 3 / 2),
        (busy("implant C", "implant D"), (30 + 50 + 2 * 30) / 2),
        (busy("litho"), 55 + 10 + 2 * 20),
    ):
        assert_agrees(shares, lots * minutes, cut)
    setups = np.array([one.stations["litho"]["setup"] for one in runs])
    handling = (used("operator 1") + used("operator 2")) * 18 / 24 - setups
    assert_agrees(handling, lots * (2 * 60 / 3 + 2 * 30 + 2 * 20), cut)
    maintenance = 7 * (2 * 75 + 4 * 120 + 2 * 30)
    repairs = np.array([one.resources["technician"]["requests"] / 200 - 7 * 8 for one in runs])
    assert_agrees(used("technician") * WEEK * 20 / 24 - 420 * repairs, maintenance, cut * WEEK)
    assert np.all((repairs > 3.8) & (repairs < 2 * WEEK / ((51 + 103) * 30 + 420)))
