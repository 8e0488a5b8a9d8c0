"""`release-plan`: the two shares of demand, floors for products, and what `done` promises."""

import csv
import shutil

import numpy as np
import pytest
from attrs import evolve, frozen
from scipy import stats

import fabcurve
from fabcurve import Estimate, InputError
from fabcurve.plugin import CheckedPlan, Distribution, LeadIn, Planning, ScoredPlan
from fabcurve_plugins.demands.ar_garch import ArGarch
from fabcurve_plugins.metamodels.conserving import Conserving
from fabcurve_plugins.procedures.release_plan import ReleasePlan, training
from fabcurve_plugins.procedures.release_plan.confirming import confirm
from fabcurve_plugins.procedures.release_plan.options import Start
from fabcurve_plugins.procedures.release_plan.renewal import mean_releases
from fabcurve_plugins.procedures.release_plan.targets import Target
from fabcurve_plugins.procedures.release_plan.verdict import final_answer
from support import registering, write

# Nothing waits, so a product's output is its Poisson releases of 4 time units before.
AMPLE = {
    "station": [{"name": "a", "time": 4, "machines": 60}],
    "product": [{"name": "main", "route": ["a"]}, {"name": "special", "route": ["a"]}],
}
MAIN = {"releases": [0, 90], "demand": {"mean": [50]}}
SPECIAL = {"releases": [0, 20], "demand": {"mean": [3]}, "cost": {"wip": 40}}
LUMPS, CHANCES = np.array([10, 60]), np.array([0.94, 0.06])
PRECISION = 0.01


def study_in(folder, **changes):
    procedure = {
        "use": "release-plan",
        "step": 4,
        "period": 20,
        "precision": PRECISION,
        "start": {"releases_per_period": 0},
        "cost": {"wip": 1, "stock": 0},
    }
    return {
        "simulator": {"use": "factory", "file": str(write(folder / "f.toml", AMPLE))},
        "procedure": procedure | changes,
        "optimizer": {"population": 10, "generations": 2},
    }


def on_time(releases, demand):
    """Return the expected lots served in one period from an empty factory."""
    counts = np.arange(300)
    return stats.poisson(0.8 * releases + 1e-9).pmf(counts) @ np.minimum.outer(counts, demand)


def lumpy_shares(releases):
    served = on_time(releases, LUMPS)
    return CHANCES @ (served / LUMPS), CHANCES @ served / (CHANCES @ LUMPS)


def lumpy_study(folder, by_product, **target):
    (folder / "lumps.csv").write_text("scenario,probability,week 1\nusual,0.94,10\nbig,0.06,60\n")
    demand = {"use": "scenarios", "file": str(folder / "lumps.csv")}
    table = {"releases": [5, 80], "demand": demand}
    return study_in(folder, **({"product": {"main": table}} if by_product else table), **target)


def assert_holds(estimate, truth):
    """Within four standard errors."""
    assert abs(estimate.value - truth) <= estimate.high - estimate.low + 1e-3


@pytest.fixture
def brief_training(monkeypatch):
    monkeypatch.setattr(training, "_MOST_RUNS", 12)


@pytest.mark.slow
@pytest.mark.parametrize("by_product", [False, True])
def test_a_rare_big_order_parts_the_two_shares_and_either_may_be_the_target(
    cli, tmp_path, brief_training, by_product
):
    out = tmp_path / "run"
    result = fabcurve.run(lumpy_study(tmp_path, by_product, fill_rate=0.93), workers=1, out=out)
    scored = result.planning.main_plan.simulated
    [[releases]] = scored.by_product.values()
    filled, served = lumpy_shares(releases)
    assert_holds(scored.fill_rate, filled)
    assert_holds(scored.demand_served, served)
    assert (result.status, filled >= 0.93 - PRECISION, served < 0.85) == ("done", True, True)
    assert f"{scored.demand_served.value:.2%} of the expected demand" in result.findings.summary
    assert any("give `demand_served`" in warning for warning in result.warnings)
    for flags in ((), ("--simulate", "--workers", 1)):
        asked = cli("evaluate", out, "--plan", "main=" * by_product + "30", "--json", *flags).json
        assert_holds(Estimate(**asked["demand_served"]), lumpy_shares(30)[1])

    result = fabcurve.run(lumpy_study(tmp_path, by_product, demand_served=0.9), workers=1, out=out)
    [[releases]] = result.planning.main_plan.simulated.by_product.values()
    assert result.status == "done"
    assert 0.9 - PRECISION <= lumpy_shares(releases)[1] < 0.92


@pytest.fixture(scope="module")
def starved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("starved")
    study = study_in(folder, fill_rate=0.9, product={"main": MAIN, "special": SPECIAL})
    return fabcurve.run(study, workers=1, out=folder / "run"), folder / "run"


def shares_by_product(scored):
    demands = {"main": 50, "special": 3}
    return {name: on_time(scored.plan[name][0], due) / due for name, due in demands.items()}


@pytest.mark.slow
def test_a_starved_product_is_shown_and_named(cli, starved):
    result, folder = starved
    scored = result.planning.main_plan.simulated
    truths = shares_by_product(scored)
    assert truths["special"] < 0.3
    assert "The worst served product is special" in result.findings.summary
    assert any('starves a product: "special"' in warning for warning in result.warnings)
    assert fabcurve.load(folder) == result
    with (folder / "products.csv").open() as file:
        rows = {row["product"]: row for row in csv.DictReader(file)}
    for name, truth in truths.items():
        assert float(rows[name]["releases"]) == scored.plan[name][0]
        for share in ("fill_rate", "demand_served"):
            assert_holds(getattr(scored.fill_rates[name], share), truth)
            assert float(rows[name][share]) == pytest.approx(truth, abs=0.05)
    assert "special" in cli("evaluate", folder, "--plan", "main=60;special=4").out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "floor_of_main", "optimizer"),
    [
        ({"fill_rate": 0.9}, {}, None),
        ({}, {"demand_served": 0.7}, None),
        ({}, {}, None),
        ({"fill_rate": 0.9, "objectives": ["cost_mean", "cost_sd"]}, {}, None),
        ({"fill_rate": 0.9}, {}, {"use": "clearing-functions"}),
    ],
)
def test_a_products_floor_is_met(starved, tmp_path, changes, floor_of_main, optimizer):
    products = {"main": MAIN | floor_of_main, "special": SPECIAL | {"fill_rate": 0.85}}
    study = study_in(tmp_path, product=products, **changes)
    out = None if optimizer else shutil.copytree(starved[1], tmp_path / "run")
    result = fabcurve.run(
        study | ({"optimizer": optimizer} if optimizer else {}), workers=1, out=out
    )
    assert (result.status, result.warnings) == ("done", ())
    assert len(result.planning.chosen) == (1 if changes or floor_of_main else 3)
    for check in result.planning.chosen:
        assert shares_by_product(check.simulated)["special"] >= 0.85 - PRECISION
    if floor_of_main:  # nothing asks for more than the floors
        assert shares_by_product(check.simulated) == pytest.approx(
            {"main": 0.7, "special": 0.85}, abs=0.03
        )


@pytest.mark.slow
def test_a_floor_out_of_reach_ends_short(starved, tmp_path):
    special = SPECIAL | {"demand": {"mean": [30]}, "fill_rate": 0.9}
    study = study_in(tmp_path, product={"main": MAIN, "special": special})
    result = fabcurve.run(study, workers=1, out=shutil.copytree(starved[1], tmp_path / "run"))
    assert result.status == "short"
    assert any('reaches a fill rate of 90% for "special"' in one for one in result.warnings)


def test_a_floor_is_a_share(tmp_path):
    with pytest.raises(InputError, match=r"product\.main\.fill_rate"):
        fabcurve.run(study_in(tmp_path, product={"main": MAIN | {"fill_rate": 90}}))


@pytest.mark.slow
def test_a_hopeful_metamodel_is_asked_for_more_until_the_simulator_confirms(
    tmp_path, brief_training
):
    @frozen
    class Hopeful(Conserving):
        def sampler(self, *given):
            sampler = Conserving().sampler(*given)
            return lambda plan: evolve(paths := sampler(plan), output=1.025 * paths.output)

    study = study_in(tmp_path, **MAIN, fill_rate=0.85, cost={}) | {"metamodel": {"use": "hopeful"}}
    result = fabcurve.run(study, workers=1, plugins=[registering("metamodels", hopeful=Hopeful)])
    [check] = result.planning.chosen
    assert check.predicted.fill_rate.value > 0.86
    assert 0.85 - PRECISION <= on_time(check.simulated.plan[0], 50) / 50 < 0.875


@pytest.mark.slow
@pytest.mark.parametrize("by_product", [False, True])
def test_checks_and_scores_meet_futures_that_chose_nothing(tmp_path, brief_training, by_product):
    drawn = []

    @frozen
    class Watched(ArGarch):
        def sample(self, generator, count):
            drawn.append(ArGarch.sample(self, generator, count))
            return drawn[-1]

    class Marker:
        @fabcurve.plugin.hookimpl
        def fabcurve_batch_proposed(self, batch):
            if batch.stage in ("checking", "evaluating"):
                drawn.append(None)

    table = MAIN | {"demand": {"use": "watched", "mean": [50], "garch": [25, 0, 0]}}
    study = study_in(tmp_path, **({"product": {"main": table}} if by_product else table))
    plugins = [registering("demands", watched=Watched), Marker()]
    result = fabcurve.run(study, workers=1, plugins=plugins)
    result.evaluate(result.front[0].plan, simulate=True, workers=1, plugins=plugins)
    marks = [at for at, one in enumerate(drawn) if one is None]
    for mark in (marks[0], marks[-1]):
        earlier = np.concatenate([one for one in drawn[:mark] if one is not None])
        assert not np.isin(drawn[mark + 1], earlier).any()


@pytest.mark.parametrize("shape", [0.5, 4, 25])
def test_the_mean_count_of_releases_at_gamma_gaps(shape):
    totals, counts = np.array([0.3, 1, 2.5, 40, 500]), np.arange(1, 2000)[:, np.newaxis]
    truth = stats.gamma.cdf(totals, shape * counts, scale=1 / shape).sum(axis=0)
    gaps = Distribution(dist="gamma", mean=3, sd=3 / shape**0.5)
    assert mean_releases(gaps, totals) == pytest.approx(truth, abs=4 * (3 / 32_768) ** 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("by_product", [False, True])
def test_steady_gaps_release_less_than_the_plan_and_the_score_knows(
    tmp_path, brief_training, by_product
):
    table = {"releases": [0, 20], "demand": {"mean": [9]}}
    study = study_in(tmp_path, **({"product": {"main": table}} if by_product else table))
    write(tmp_path / "f.toml", AMPLE | {"release": {"dist": "gamma", "mean": 1, "sd": 0.5}})
    plan = {"main": [10]} if by_product else [10]
    scored = fabcurve.run(study, workers=1).evaluate(plan, simulate=True, workers=1)
    # The nth lot is on time if it is released by 8 of the plan's 10.
    assert_holds(scored.fill_rate, stats.gamma.cdf(8, 4 * np.arange(1, 10), scale=1 / 4).mean())


def scored_at(fill_rate, reach=0.002, cost=100.0):
    share = Estimate(fill_rate, fill_rate - reach, fill_rate + reach)
    cost, sd = Estimate(cost, cost, cost), Estimate(10, 10, 10)
    return ScoredPlan((fill_rate,), cost, sd, share, demand_served=share)


@pytest.mark.parametrize(
    ("simulated", "validated", "status", "said"),
    [
        (scored_at(0.949), scored_at(0.95), "done", ""),
        (scored_at(0.94), scored_at(0.95), "short", "No plan found reaches"),
        (scored_at(0.95, reach=0.02), scored_at(0.95), "short", "could not confirm"),
        (scored_at(0.95, cost=110), scored_at(0.95), "short", "simulator disagrees"),
        (scored_at(0.95), scored_at(0.85), "short", ""),
    ],
)
def test_one_rule_gives_the_status(simulated, validated, status, said):
    options = ReleasePlan(
        step=1,
        period=1,
        releases=(0, 9),
        start=Start(wip=0),
        demand=ArGarch(mean=(5,)),
        fill_rate=0.95,
    )
    planning = Planning(
        period=1,
        demand=(5,),
        release={},
        lead_in=LeadIn(rate=0, time=0, step=1),
        trained=(0, 9),
        fitted={},
        doubts=(),
        validation=(CheckedPlan(name="v", predicted=scored_at(0.95), simulated=validated),),
        front=(),
    )
    answer = final_answer(options, planning, [(scored_at(0.95), simulated)], 1, [])
    assert (answer.status, said in " ".join(answer.warnings)) == (status, True)


def test_a_mended_plan_is_confirmed_in_a_stage_of_its_own():
    stages, goal = [], (Target(0.95),)

    def simulate(stage, plans, targets):
        stages.append(stage)
        yield from ()
        return [evolve(scored_at(plan.item() - 0.02), plan=(plan.item(),)) for plan in plans]

    steps = confirm({goal: scored_at(0.95)}, lambda aim: scored_at(aim[0].level), simulate, 0.004)
    with pytest.raises(StopIteration) as stop:
        next(steps)
    [(_, simulated)] = stop.value.value
    assert simulated.fill_rate.value == pytest.approx(0.95, abs=0.001)
    assert stages == ["checking", "confirming 1"]
