"""Plans for factories that scrap lots, or stop at weekends."""

import numpy as np
import pytest
from attrs import frozen
from scipy import stats

import fabcurve
from fabcurve.plugin import LotLog, ModelInfo, Paths, Simulator, Streams, Trace
from fabcurve_plugins.procedures.release_plan import training
from fabcurve_plugins.procedures.release_plan.scrap import GoodLots, fit_scrap
from fabcurve_plugins.procedures.release_plan.shifts import stops_by_the_clock
from fabcurve_plugins.procedures.release_plan.simulated import StepCounts
from support import Recorder, assert_agrees, registering, request

pytestmark = pytest.mark.slow


@frozen
class Oven(Simulator):
    """Nothing waits. A good lot takes 6 h, and a fifth of the lots are scrapped after 2 h."""

    def describe(self):
        return ModelInfo(time_unit="h", capacity=2.5)

    def run(self, request):
        times = request.release_times
        bad = request.streams.generator("scrap").random(len(times)) < 0.2
        return LotLog(release=times, finish=times + np.where(bad, 2, 6), scrapped=bad)


@frozen
class Weekdays(Simulator):
    """Nothing waits. A lot takes 6 h of work, from Monday to Friday."""

    def describe(self):
        return ModelInfo(time_unit="h", capacity=2.5)

    def run(self, request):
        weeks, hours = np.divmod(request.release_times, 168)
        weeks, hours = np.divmod(120 * weeks + np.minimum(hours, 120) + 6, 120)
        return LotLog(release=request.release_times, finish=168 * weeks + hours)


PLUGINS = [registering("simulators", oven=Oven, weekdays=Weekdays)]


def planned(simulator, out, metamodel="conserving", plugins=(), **changes):
    procedure = {
        "use": "release-plan",
        "step": 2,
        "precision": 0.01,
        "period": 20,
        "releases": [15, 45],
        "start": {"releases_per_period": 28},
        "cost": {"wip": 1, "stock": 0},
        "demand": {"mean": [26]},
    }
    described = {
        "simulator": {"use": simulator},
        "procedure": procedure | changes,
        "metamodel": {"use": metamodel},
        "optimizer": {"population": 8, "generations": 2},
    }
    return fabcurve.run(described, workers=1, out=out, plugins=[*PLUGINS, *plugins])


def assert_holds(estimate, exact, slack=0.0):
    """Within four standard errors, and the accuracy that a metamodel is meant to have."""
    assert abs(estimate.value - exact) < estimate.high - estimate.low + slack * exact


def test_scrapped_lots_leave_wip_and_are_no_output():
    log = LotLog(
        release=[0.5, 0.6, 1.5, 1.6, 2.5],
        finish=[0.7, 2.5, 1.9, 2.2, np.nan],
        scrapped=np.array([True, False, True, False, False]),
    )
    trace = Trace(ModelInfo(), request(log.release, window=(1, 3)), log, slice(0))
    counts = {"wip": 1, "releases": [2, 1], "output": [0, 2], "scrapped": [1, 0]}
    assert StepCounts(2).summarize(trace) == counts


@pytest.mark.parametrize(("good_after", "scrap_after"), [(4, 0), (4, 4)])
def test_good_lots_come_out_when_they_should(good_after, scrap_after):
    random = np.random.default_rng(1)

    def paths(rates, count):
        good, bad = (random.poisson(share * rates, (count, len(rates))) for share in (0.8, 0.2))
        output, scrapped = (
            np.pad(lots, ((0, 0), (after, 0)))[:, : len(rates)].astype(np.float32)
            for lots, after in ((good, good_after), (bad, scrap_after))
        )
        wip = np.cumsum(good + bad - output - scrapped, axis=1)
        return Paths(np.float32(good + bad), output, wip, scrapped=scrapped)

    fitted = fit_scrap(
        [(12 * r, paths(r.repeat(12), 20)) for r in random.uniform(2, 8, (48, 10))], 4
    )
    assert fitted["share"] == pytest.approx(0.2, abs=4 * np.sqrt(0.16 / 450_000))
    rates = np.repeat([3.0, 8.0], 12)
    truth = paths(rates, 1000)
    leaving = Paths(truth.releases, truth.output + truth.scrapped, truth.wip)
    found = GoodLots(lambda _: leaving, fitted, 0, Streams(1, "", "", 0))(rates)
    assert_agrees(found.output.cumsum(axis=1)[:, [11, 23]], 0.8 * np.array([8 * 3, 36 + 8 * 8]))


@pytest.mark.parametrize("metamodel", ["conserving", "difference-equation"])
def test_only_good_lots_serve_demand(tmp_path, monkeypatch, metamodel):
    monkeypatch.setattr(training, "_MOST_RUNS", 30)
    result = planned("oven", tmp_path, metamodel)
    assert (result.status, result.planning.doubts) == ("done", ())
    assert result.planning.yield_ == pytest.approx(0.8, abs=4 * np.sqrt(0.16 / 70_000))
    assert "The yield is" in (tmp_path / "report.html").read_text("utf-8")
    # Output is the good share of the Poisson releases of 6 h before. Steps end every 2 h.
    made = stats.poisson(0.8 * (28 * 6 + 35 * 14) / 20)
    filled = made.expect(lambda n: np.minimum(n, 26)) / 26
    wip = 0.8 * (6 * 28 + 54 * 35) / 20 + 0.2 * 10 * 2 * 35 / 20
    for simulate, slack in ((True, 0), (False, 0.01)):
        scored = fabcurve.load(tmp_path).evaluate(
            [35], simulate=simulate, plugins=PLUGINS, workers=1
        )
        assert_holds(scored.cost_mean, wip, slack)
        assert_holds(scored.fill_rate, filled, slack)


@pytest.mark.parametrize("start", [{"releases_per_period": 30}, {"wip": 66}])
def test_a_plan_begins_on_a_monday(tmp_path, monkeypatch, start):
    monkeypatch.setattr(training, "_MOST_RUNS", 6)
    recorder = Recorder()
    result = planned(
        "weekdays", tmp_path, plugins=[recorder], period=24, start=start, precision=0.03
    )
    assert "stops at set times" in result.warnings[0]
    checks = [run.summary for run in recorder.simulated if run.runs.purpose == "checking"]
    # The lots of the weekend and of Friday's last 6 h are inside, and leave in Monday's first 6 h.
    assert all(sum(one["output"][:3]) == one["wip"] for one in checks)
    assert_agrees([one["wip"] for one in checks[:100]], start.get("wip", 30 * 54 / 24), 0.3)


def test_chance_stops_are_no_calendar():
    random = np.random.default_rng(1)

    def training_runs(rate, is_open):
        output = [random.poisson(rate * is_open(), (4, 840)) for _ in range(48)]
        return [Paths(one, one, one) for one in output]

    for rate in (0.02, 5):
        assert stops_by_the_clock(training_runs(rate, lambda: np.arange(840) % 84 < 60))
        at_random = training_runs(rate, lambda: (random.random((4, 35)) < 5 / 7).repeat(24, axis=1))
        assert not stops_by_the_clock(at_random)
