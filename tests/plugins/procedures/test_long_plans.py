"""`release-plan` on plans of many steps and periods."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import fabcurve
from fabcurve.plugin import POISSON, Calendar, LeadIn, Paths, Streams
from fabcurve_plugins.demands.ar_garch import ArGarch
from fabcurve_plugins.procedures.release_plan import ledger
from fabcurve_plugins.procedures.release_plan.options import Planned
from fabcurve_plugins.procedures.release_plan.products import descent, layout, releases, slopes
from fabcurve_plugins.procedures.release_plan.products.runs import Shop
from fabcurve_plugins.procedures.release_plan.tally import POOL_PARTS, Tally, estimates
from support import write

AMPLE = {
    "station": [{"name": "a", "time": 4, "machines": 40}],
    "product": [{"name": "p", "route": ["a"]}, {"name": "q", "route": ["a"]}],
}


def study_in(folder, periods, **changes):
    table = {"releases": [0, 40], "demand": {"mean": [20] * periods}}
    procedure = {
        "use": "release-plan",
        "period": 20,
        "precision": 0.02,
        "fill_rate": 0.9,
        "start": {"releases_per_period": 0},
        "product": {"p": table, "q": table},
    }
    return {
        "simulator": {"use": "factory", "file": str(write(folder / "f.toml", AMPLE))},
        "procedure": procedure | changes,
        "optimizer": {"population": 4, "generations": 1},
    }


def exact_cost(plan, steps):
    """One product's WIP and stock, summed over the steps of periods of 20."""
    times, counts = np.arange(1, len(plan) * steps + 1) * 20 / steps, np.arange(400)
    ends, totals = 20 * np.arange(len(plan) + 1), np.append(0, np.cumsum(plan))
    came, left = (np.interp(times - lag, ends, totals) for lag in (0, 4))
    stock = np.maximum(counts - 20 * ((times[:, np.newaxis] + 1e-9) // 20), 0)
    return np.sum(came - left) + np.sum(stats.poisson.pmf(counts, left[:, np.newaxis]) * stock)


@pytest.mark.slow
def test_a_metamodel_in_longer_steps_still_gives_the_cost_of_every_step(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "_MOST_CELLS", 60)  # 10 steps a period, for the study's 97
    fabcurve.run(study_in(tmp_path, 3, step=20 / 97), workers=1, out=tmp_path / "run")
    monkeypatch.undo()
    result, plan = fabcurve.load(tmp_path / "run"), {"p": [30, 18, 22], "q": [26, 25, 15]}
    truth = sum(exact_cost(row, 97) for row in plan.values())
    assert result.status == "done"
    for simulate, allowed in ((True, 0), (False, 0.01)):
        cost = result.evaluate(plan, simulate=simulate, workers=1).cost_mean
        assert abs(cost.value - truth) < cost.high - cost.low + allowed * truth


@pytest.mark.slow
def test_releases_that_are_probed_together_have_the_slopes_of_each_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(slopes, "_CELLS", 1)  # as for a large plan

    class Enough(Exception):
        pass

    def compare(judge, plan, paths, lead):
        each = slopes.Slopes(judge, plan, paths, lead)
        monkeypatch.setattr(slopes, "_PERIODS_APART", 4)
        together = slopes.Slopes(judge, plan, paths, lead)
        generator = np.random.default_rng(1)
        move = generator.standard_normal(plan.size)
        changes = together.changes(move)
        assert changes == pytest.approx(each.changes(move), abs=0.1)
        weights = generator.standard_normal(changes.shape)
        assert together.gradient(weights) @ move == pytest.approx(np.sum(weights * changes), 1e-4)
        raise Enough

    monkeypatch.setattr(descent, "Slopes", compare)
    with pytest.raises(Enough):
        fabcurve.run(study_in(tmp_path, 10, step=4), workers=1)


def test_what_is_owed_takes_no_memory_for_each_future_and_step():
    market = ledger.market_of(
        Planned((0, 9), ArGarch(mean=(5,) * 10, garch=(1, 0, 0)), 2, (1,), (1,)), 1
    )
    tracemalloc.start()
    mean, variance = descent._owed(market, 20_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6  # futures times steps would be 1.3 GB
    assert mean[:, -1] == pytest.approx([48, 43], abs=0.01)
    assert variance[:, -1] == pytest.approx([10, 9], rel=4 * (2 / 4096) ** 0.5)


def test_releases_that_are_too_many_to_keep_are_drawn_again_alike(monkeypatch):
    shop = Shop(
        calendar=Calendar(step=1, steps_per_period=2, release=POISSON),
        counts_per_period=2,
        shares=np.eye(1),
        lead_in=LeadIn(rate=0, time=0, step=1),
    )
    monkeypatch.setattr(releases, "_LOTS_PER_BLOCK", 10_000)
    given, plan = (shop, 1000, (60.0,), Streams(1, "test", "", 0)), np.array([[30.0, 20]])
    kept = releases.ReleaseSampler(*given)(plan)
    monkeypatch.setattr(releases, "_LOTS_KEPT", 0)
    assert np.array_equal(releases.ReleaseSampler(*given)(plan), kept)
    assert kept.mean(axis=0)[0] == pytest.approx([15, 30, 40, 50], abs=4 * (50 / 1000) ** 0.5)


def test_the_error_of_a_small_pool_of_futures_is_in_the_interval(monkeypatch):
    class Unmirrored(ArGarch):
        def sample(self, generator, count):
            return generator.uniform(0, 20, (count, 1))

    # Stock is 30 less the demand, so the control variate leaves no other error.
    monkeypatch.setattr(ledger, "_POOL_FUTURES", 64)
    none, held = np.zeros((16, 1), np.float32), []
    for seed in range(200):
        market = ledger.market_of(Planned((0, 9), Unmirrored(mean=(10,)), 30, (1,), (1,)), seed)
        tally = market.books(0, 16, 2, "test").tally(np.zeros(1), Paths(none, none, none), POISSON)
        cost = estimates([tally])[0]
        held.append(cost.low <= 20 <= cost.high)
    assert np.mean(held) > 0.95 - 4 * (0.95 * 0.05 / 200) ** 0.5


@pytest.mark.parametrize("clipped_paths", [0, 1, 3])
def test_a_control_that_holds_little_but_the_pools_error_widens_no_interval(clipped_paths):
    # Demand so far at two dates, which differ only where a mirrored future was clipped at zero.
    generator, paths = np.random.default_rng(0), 400
    first, noise = generator.standard_normal((2, paths))
    clipped = 1e-3 * (np.arange(paths) < clipped_paths)
    cost = 100 + 10 * first + noise
    errors = np.outer(generator.standard_normal(POOL_PARTS), [0, 0.04])
    figures = np.column_stack([cost, cost**2, np.ones((paths, 2))])
    controls = np.column_stack([first, first + clipped - 0.01])
    mean = estimates([Tally(figures, controls, errors)])[0]
    error = paths**-0.5  # of the noise, which is all that the first control leaves
    assert mean.value == pytest.approx(100, abs=4 * error)
    assert mean.high - mean.value == pytest.approx(1.96 * error, rel=4 * (2 * paths) ** -0.5)
