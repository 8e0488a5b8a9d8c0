import csv
import shutil

import numpy as np
import pytest
from attrs import evolve, frozen
from scipy import stats

import fabcurve
from fabcurve.plugin import LeadIn, Objective, Paths
from fabcurve_plugins.optimizers.nsga2 import fractional_factorial
from fabcurve_plugins.procedures.release_plan import training
from fabcurve_plugins.procedures.release_plan.ledger import Market
from support import Recorder, edit, registering, write

pytestmark = pytest.mark.slow

PLAN = [30, 45, 25]
FACTORY = {
    "station": [
        {"name": "a", "time": {"dist": "gamma", "mean": 0.5, "sd": 0.2}},
        {"name": "b", "time": 3, "machines": 20},
    ],
    "product": [{"name": "p", "route": ["a", "b"]}],
}


def planning_study(folder, **changes):
    procedure = {
        "use": "release-plan",
        "step": 2,
        "precision": 0.01,
        "period": 20,
        "releases": [15, 48],
        "start": {"releases_per_period": 28},
        "cost": {"wip": 1, "stock": 2},
        "demand": {"mean": [25, 42, 20], "ar": 0.5, "garch": [9, 0, 0]},
    }
    return {
        "simulator": {"use": "factory", "file": str(folder / "f.toml")},
        "procedure": procedure | changes,
        "optimizer": {"population": 20, "generations": 5},
    }


@pytest.fixture
def brief_training(monkeypatch):
    monkeypatch.setattr(training, "_MOST_RUNS", 12)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plans")
    write(folder / "f.toml", FACTORY)
    return fabcurve.run(planning_study(folder), workers=1, out=folder / "run"), folder


@pytest.fixture
def plan_again(trained, tmp_path):
    def run(plugins=(), **changes):
        out = shutil.copytree(trained[1] / "run", tmp_path / "run")
        return fabcurve.run(
            planning_study(trained[1], **changes), workers=1, out=out, plugins=plugins
        )

    return run


def assert_alike(predicted, simulated):
    """Within four standard errors, and the accuracy that the metamodel is meant to have."""
    for key, allowed in (("cost_mean", 0.01), ("cost_sd", 0.02), ("fill_rate", 0.005)):
        a, b = getattr(predicted, key), getattr(simulated, key)
        assert abs(a.value - b.value) < allowed * b.value + np.hypot(a.high - a.low, b.high - b.low)


def test_cost_and_fill_rate_worked_out_on_paper():
    # Stock runs 3, -1, -1, 2; of demands 5 and 3, one lot is late.
    output, wip = np.array([[[2, 1, 0, 6]], [[4, 3, 2, 1]]], dtype=np.float32)
    market = Market(futures=np.array([[5.0, 3.0]]), stock=1, wip_cost=1, stock_cost=10)
    cost, filled = market.books(0, 1, 1).settle(Paths(output, output, wip))
    assert (cost.item(), filled.item()) == (10 + 10 * 5, 7 / 8)


def test_the_front_is_unbeaten_and_its_choices_hold_on_the_simulator(trained):
    result = trained[0]
    costs, rates = np.array([(one.cost_mean.value, one.fill_rate.value) for one in result.front]).T
    assert (result.status, result.warnings) == ("done", ())
    assert len(costs) > 10
    assert np.all(np.diff(costs) > 0)
    assert np.all(np.diff(rates) > 0)
    for check in result.planning.chosen:
        assert_alike(check.predicted, check.simulated)
    with (trained[1] / "run" / "front.csv").open() as file:
        assert [float(row["cost_mean"]) for row in csv.DictReader(file)] == pytest.approx(costs)


def test_evaluate_from_the_command_line(cli, trained):
    folder = trained[1] / "run"
    predicted = cli("evaluate", folder, "--plan", "30,45,25", "--json").json
    assert predicted["cost_mean"]["value"] == trained[0].evaluate(PLAN).cost_mean.value
    assert fabcurve.load(folder) == trained[0]
    assert_alike(
        trained[0].evaluate(PLAN), fabcurve.load(folder).evaluate(PLAN, simulate=True, workers=1)
    )
    assert "outside the trained range" in cli("evaluate", folder, "--plan", "30,70,25").err
    for plan, word in (("30,45", "demand has 3"), ("30,-1,2", "from 0"), ("a,b", "numbers")):
        ran = cli("evaluate", folder, "--plan", plan)
        assert (ran.status, word in ran.err) == (2, True)
    assert cli("query", folder, "--load", 0.5).status == 2


def test_the_simulators_score_agrees_with_theory_where_nothing_waits(tmp_path, brief_training):
    # With ample machines, output is the Poisson releases of a fixed time before.
    write(
        tmp_path / "f.toml",
        {
            "station": [{"name": "a", "time": 4, "machines": 40}],
            "product": [{"name": "p", "route": ["a"]}],
        },
    )
    described = planning_study(tmp_path, demand={"mean": [30]}, cost={"wip": 1, "stock": 0})
    result = fabcurve.run(described, workers=1)
    made = stats.poisson(28 * 4 / 20 + 35 * 16 / 20)
    wip = (2 * 28 + 2 * 35) / 20 + 9 * 4 * 35 / 20
    filled = made.expect(lambda n: np.minimum(n, 30)) / 30
    for scored, slack in (
        (result.evaluate([35], simulate=True, workers=1), 0),
        (result.evaluate([35]), 0.005),
    ):
        for estimate, exact in ((scored.cost_mean, wip), (scored.fill_rate, filled)):
            assert abs(estimate.value - exact) < estimate.high - estimate.low + slack * exact


@pytest.mark.parametrize("wip", [0, 25])
def test_new_demand_costs_and_wip_need_no_new_training(plan_again, wip):
    recorder = Recorder()
    result = plan_again(
        [recorder],
        start={"wip": wip, "stock": 5},
        cost={"wip": 3},
        demand={"mean": [30, 30], "per_period": 2},
    )
    assert {run.runs.purpose for run in recorder.simulated} == {"checking"}
    assert np.mean([run.summary["wip"] for run in recorder.simulated]) == pytest.approx(
        wip, abs=0.5
    )
    for check in result.planning.chosen:
        assert_alike(check.predicted, check.simulated)


def test_the_cheapest_plan_for_a_fill_rate(plan_again):
    result = plan_again(objectives=["cost_mean"], fill_rate=0.93)
    [chosen] = result.planning.chosen
    enough = [one.cost_mean.high for one in result.front if one.fill_rate.low >= 0.93]
    assert 0.93 <= chosen.predicted.fill_rate.value < 0.94
    assert chosen.predicted.cost_mean.low <= min(enough)


def test_a_fill_rate_out_of_reach_is_said_so(plan_again):
    result = plan_again(demand={"mean": [60, 60]}, fill_rate=0.9)
    assert result.status == "short"
    assert any("No plan found reaches a fill rate of 90%" in warning for warning in result.warnings)
    assert result.planning.chosen[0].name == "highest fill rate"


def test_a_plugins_own_objective(plan_again):
    @frozen
    class Smooth(Objective):
        def value(self, outcomes):
            return float(np.ptp(outcomes.plan))

    result = plan_again(
        [registering("objectives", smooth=Smooth)], objectives=["smooth", "cost_sd"]
    )
    assert min(np.ptp(one.plan) for one in result.front) == 0


def test_the_dissertations_metamodel_passes_validation_and_stays_finite(
    trained, tmp_path, monkeypatch
):
    monkeypatch.setattr(training, "_MOST_RUNS", 30)
    described = planning_study(trained[1], precision=0.02, objectives=["cost_mean"])
    described["metamodel"] = {"use": "difference-equation", "output": "n-inar"}
    result = fabcurve.run(described, workers=1, out=tmp_path)
    assert result.status == "done"
    assert list(result.planning.fitted["families"]) == ["wip"]
    # Far past the bounds, WIP can be no more than what was there and what was released.
    flooded = fabcurve.load(tmp_path).evaluate([400, 0, 400])
    assert 0 < flooded.cost_mean.value < 2 * 30 * 820
    assert "outside the trained range" in flooded.warnings[-1]


def test_a_metamodel_that_fails_its_validation_says_so_everywhere(
    trained, tmp_path, brief_training
):
    from fabcurve_plugins.metamodels.conserving import Conserving

    @frozen
    class Sluggish(Conserving):
        def fit(self, training, calendar):
            fitted = Conserving().fit(training, calendar)
            return fitted | {"lowest_mean": fitted["lowest_mean"] + 0.5}

    plugins = [registering("metamodels", sluggish=Sluggish)]
    described = planning_study(trained[1], precision=0.02) | {"metamodel": {"use": "sluggish"}}
    result = fabcurve.run(described, workers=1, out=tmp_path, plugins=plugins)
    assert result.status == "short"
    assert "failed its validation" in result.warnings[0]
    assert "failed its validation" in result.evaluate(PLAN, plugins=plugins).warnings[0]
    assert "failed its validation" in (tmp_path / "report.html").read_text("utf-8")


def test_a_metamodel_that_starts_with_too_much_wip_is_brought_to_the_simulators(
    tmp_path, brief_training
):
    from fabcurve_plugins.metamodels.conserving import Conserving

    @frozen
    class Overfull(Conserving):
        def sampler(self, fitted, calendar, lead_in, *others):
            fuller = evolve(lead_in, rate=1.15 * lead_in.rate)
            return Conserving().sampler(fitted, calendar, fuller, *others)

    # Nothing waits and nothing is left to chance: 100 lots are inside, and all come out.
    station = {"name": "a", "time": 10, "machines": 300}
    factory = {"release": "constant", "product": [{"name": "p", "route": ["a"]}]}
    write(tmp_path / "f.toml", factory | {"station": [station]})
    described = planning_study(
        tmp_path, releases=[100, 300], start={"releases_per_period": 200}, demand={"mean": [400]}
    )
    plugins = [registering("metamodels", overfull=Overfull)]
    described["metamodel"] = {"use": "overfull"}
    fabcurve.run(described, workers=1, out=tmp_path / "run", plugins=plugins)
    scored = fabcurve.load(tmp_path / "run").evaluate([200], plugins=plugins)
    assert 400 * scored.fill_rate.value == pytest.approx(200, abs=2)  # left alone, 215


def test_the_metamodel_answers_without_the_model_but_the_simulator_refuses_a_changed_one(
    tmp_path, trained
):
    file, result = trained[1] / "f.toml", trained[0]
    before, text = result.evaluate(PLAN), file.read_text()
    try:
        edit(file, "0.5", "0.4")
        with pytest.raises(fabcurve.InputError, match="changed"):
            result.evaluate(PLAN, simulate=True)
        file.unlink()
        assert result.evaluate(PLAN) == before
    finally:
        file.write_text(text)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"period": 21}, r"procedure\.period.*whole number"),
        ({"cost": {"wip": -1}}, r"procedure\.cost\.wip"),
        ({"demand": {"mean": [9], "garch": [1, 0.5, 0.5]}}, r"procedure\.demand\.garch.*finite"),
        ({"demand": {"mean": [9], "per_period": 3}}, r"procedure\.demand\.per_period"),
        ({"demand": {"use": "scenario"}}, r'procedure\.demand\.use.*"scenarios"'),
        ({"start": {"releases_per_period": 40}}, r"start\.releases_per_period.*no steady state"),
        ({"start": {}}, r"procedure\.start"),
        ({"objectives": ["cost"]}, r'procedure\.objectives\[1\].*"cost_sd"'),
        ({"releases": [40, 20]}, r"procedure\.releases"),
    ],
)
def test_bad_input(trained, changes, message):
    with pytest.raises(fabcurve.InputError, match=message):
        fabcurve.run(planning_study(trained[1], **changes))


def test_the_factorial_for_eight_periods_has_resolution_five():
    design = fractional_factorial(8)
    pairs = [design[:, i] * design[:, j] for i in range(8) for j in range(i)]
    effects = np.column_stack([design, *pairs])
    assert np.array_equal(effects.T @ effects, 64 * np.eye(36))


def test_a_lead_in_stops_nearest_to_the_wip():
    wip = np.array([[7, 1, 3, 9, 6, 7.0] + [7] * 6])
    assert LeadIn(rate=1, time=12, step=1, wip=7).nearest_step(wip).tolist() == [5]


def test_costs_may_vary_by_period():
    output, wip = np.array([[[2, 1, 0, 6]], [[4, 3, 2, 1]]], dtype=np.float32)
    market = Market(futures=np.array([[5.0, 3.0]]), stock=1, wip_cost=[1, 2], stock_cost=[10, 0])
    assert market.books(0, 1, 1).settle(Paths(output, output, wip))[0].item() == 7 + 6 + 30
