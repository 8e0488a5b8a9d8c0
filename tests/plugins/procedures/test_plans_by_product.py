"""`release-plan` by product, from today's lots."""

import shutil

import numpy as np
import pytest
from scipy import stats

import fabcurve
from fabcurve import InputError
from support import Recorder, write

pytestmark = pytest.mark.slow

# With ample machines, a product's output is its Poisson releases of a fixed time before.
AMPLE = {
    "station": [{"name": "a", "time": 4, "machines": 30}, {"name": "b", "time": 8, "machines": 30}],
    "product": [{"name": "p", "route": ["a"]}, {"name": "q", "route": ["b"]}],
}
SHARED = {
    "station": [
        {"name": "a", "time": {"dist": "exponential", "mean": 0.4}},
        {"name": "b", "time": 0.3},
    ],
    "product": [{"name": "p", "route": ["a", "b"]}, {"name": "q", "route": ["b", "a"]}],
}


def planning_study(folder, factory=AMPLE, lots=3, **changes):
    (folder / "floor.csv").write_text(
        "lot,product,step\n" + "".join(f"{n},p,1\n" for n in range(lots))
    )
    procedure = {
        "use": "release-plan",
        "step": 4,
        "period": 20,
        "precision": 0.02,
        "fill_rate": 0.9,
        "start": {"lots": str(folder / "floor.csv")},
        "cost": {"wip": 1, "stock": 0},
        "product": {
            "p": {"releases": [10, 40], "demand": {"mean": [20, 25]}, "cost": {"wip": [1, 3]}},
            "q": {"releases": [10, 40], "demand": {"mean": [15, 20]}, "stock": 2},
        },
    }
    return {
        "simulator": {"use": "factory", "file": str(write(folder / "f.toml", factory))},
        "procedure": procedure | changes,
        "optimizer": {"population": 10, "generations": 2},
    }


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("products")
    return fabcurve.run(planning_study(folder), workers=1, out=folder / "run"), folder


def exact(plan):
    (p1, p2), (q1, q2) = plan["p"], plan["q"]
    cost = p1 + 3 * p2 + q1 * 9 / 5 + q1 / 5 + q2 * 9 / 5
    late = 0
    for start, made, owed, due in (
        (3, 0.8 * p1, 20, 20),
        (3, p1 + 0.8 * p2, 45, 25),
        (2, 0.6 * q1, 15, 15),
        (2, q1 + 0.6 * q2, 35, 20),
    ):
        counts = np.arange(200)
        late += stats.poisson(made).pmf(counts) @ np.clip(owed - start - counts, 0, due)
    return cost, 1 - late / 80


@pytest.mark.parametrize("simulate", [False, True])
def test_a_plans_figures_agree_with_theory(planned, simulate):
    plan = {"p": [24, 30], "q": [20, 14]}
    scored = planned[0].evaluate(plan, simulate=simulate, workers=1)
    for estimate, truth in zip((scored.cost_mean, scored.fill_rate), exact(plan), strict=True):
        assert abs(estimate.value - truth) < estimate.high - estimate.low + 0.005 * truth


def test_the_chosen_plan_is_about_the_cheapest_that_serves_enough(planned):
    result, generator = planned[0], np.random.default_rng(1)
    cost, filled = exact(result.planning.chosen[0].simulated.plan)
    assert (result.status, filled) == ("done", pytest.approx(0.9, abs=0.02))
    others = (
        exact({"p": x[:2], "q": x[2:]})
        for x in generator.uniform([25, 10, 18, 10], [40, 22, 36, 25], (300, 4))
    )
    assert cost < 1.02 * min(other for other, enough in others if enough >= filled)


def test_the_folder_and_the_command_take_plans_by_product(cli, planned, tmp_path):
    result, folder = planned[0], planned[1] / "run"
    assert fabcurve.load(folder) == result
    chosen = result.planning.chosen[0].predicted
    assert cli("evaluate", folder, "--plan", folder / "releases.csv", "--json").json["plan"] == {
        name: list(own) for name, own in chosen.plan.items()
    }
    assert cli("evaluate", folder, "--plan", "Q=20,14;p=24,30", "--json").json["plan"]["q"] == [
        20,
        14,
    ]
    for plan, said in (
        ("p=1,2", "plan.q: is missing"),
        ("p=1;q=1,2", "plan.p: has 1 periods"),
        ("1,2", "by name"),
    ):
        ran = cli("evaluate", folder, "--plan", plan)
        assert (ran.status, said in ran.err) == (2, True)


def test_next_weeks_floor_needs_no_new_training(planned, tmp_path):
    out, recorder = shutil.copytree(planned[1] / "run", tmp_path / "run"), Recorder()
    result = fabcurve.run(planning_study(tmp_path, lots=12), workers=1, out=out, plugins=[recorder])
    assert "training" not in {run.runs.purpose for run in recorder.simulated}
    assert result.front[-1].plan.keys() == {"p", "q"}
    before, now = (one.planning.chosen[0].simulated.plan["p"] for one in (planned[0], result))
    assert sum(now) < sum(before)


@pytest.mark.parametrize("optimizer", ["nsga2", "clearing-functions"])
def test_products_that_compete_are_predicted_as_simulated(tmp_path, optimizer):
    study = planning_study(tmp_path, SHARED, lots=15, cost={"wip": 1, "stock": 2}, precision=0.008)
    result = fabcurve.run(study | {"optimizer": {"use": optimizer}}, workers=1)
    assert result.status == "done"
    plan = {"p": [38, 12], "q": [30, 20]}
    ours, theirs = result.evaluate(plan), result.evaluate(plan, simulate=True, workers=1)
    for a, b in ((ours.cost_mean, theirs.cost_mean), (ours.fill_rate, theirs.fill_rate)):
        assert abs(a.value - b.value) < np.hypot(a.high - a.low, b.high - b.low)


def test_demand_beyond_capacity_names_the_station_and_the_periods(tmp_path):
    products = {name: {"demand": {"mean": [20, 45]}} for name in "pq"}
    result = fabcurve.run(
        planning_study(tmp_path, SHARED, product=products, releases=[10, 40]), workers=1
    )
    assert result.status == "short"
    assert 'The station "a" cannot meet the demand due by period 2' in " ".join(result.warnings)


@pytest.mark.parametrize(
    "changes",
    [
        {"start": {"releases_per_period": 30}},
        {"product": {}, "releases": [20, 60], "demand": {"mean": [35, 40]}},
        {"objectives": ["cost_sd", "fill_rate"]},
    ],
)
def test_other_starts_and_objectives_and_all_lots_together(tmp_path, changes):
    scrap = [{"name": "p", "route": [{"station": "a", "scrap": 0.1}, "b"]}, SHARED["product"][1]]
    result = fabcurve.run(
        planning_study(tmp_path, SHARED | {"product": scrap}, fill_rate=0.8, **changes), workers=1
    )
    [check] = result.planning.chosen
    assert result.status == "done"
    assert isinstance(check.simulated.plan, dict) == ("product" not in changes)
    assert check.simulated.fill_rate.high >= 0.78


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"r": {"demand": {"mean": [1]}}}, r"product\.r: is no product"),
        (
            {"p": {"demand": {"mean": [1]}}, "q": {"demand": {"mean": [1, 2]}}},
            r"q\.demand: has 2 periods",
        ),
        ({"p": {"demand": {"mean": [1, 2]}, "cost": {"wip": [1, 2, 3]}}}, r"p\.cost\.wip: has 3"),
        ({"p": {}}, r"product\.p\.demand: is missing"),
    ],
)
def test_bad_input_names_the_key(tmp_path, changes, said):
    with pytest.raises(InputError, match=said):
        fabcurve.run(planning_study(tmp_path, product=changes, releases=[1, 9]), workers=1)
