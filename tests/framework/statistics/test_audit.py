"""Models that hide something from short runs, and ones that hide nothing."""

import numpy as np
import pytest
from attrs import frozen

import fabcurve
from fabcurve._statistics.audit.independence import share_chance
from fabcurve._statistics.audit.patterns import find_pattern, trend
from fabcurve.plugin import LotLog, ModelInfo, Simulator
from support import assert_holds

DAY, WEEK = 1440, 7 * 1440


def in_turn(release, work):
    total = np.cumsum(work)
    return total + np.maximum.accumulate(release - (total - work))


@frozen
class Press(Simulator):
    """Works for `open` minutes in every `period`, and tells nobody."""

    time: float = 1.0
    period: float = WEEK
    open: float = WEEK
    wear: float = 0.0
    own_seed: bool = False
    own_failures: bool = False
    hold_up_sigma: float = 0.0
    slip: float = 1.0
    most_lots: float = np.inf
    tells_capacity: bool = True

    @property
    def capacity(self):
        return self.open / self.period / self.time

    def describe(self):
        return ModelInfo(time_unit="min", capacity=self.capacity if self.tells_capacity else None)

    def run(self, request):
        if len(request.release_times) > self.most_lots:
            raise IndexError("out of orders")
        release, fixed = request.release_times / self.slip, np.random.default_rng(42)
        draw = fixed if self.own_seed else request.streams.generator("processing")
        work = draw.exponential(self.time, len(release))
        if self.own_failures:
            work += 10 * (fixed.random(len(release)) < 0.02)
        if self.hold_up_sigma:
            work += draw.lognormal(0, self.hold_up_sigma, len(work)) * (
                draw.random(len(work)) < 0.01
            )
        periods, part = np.divmod(release, self.period)
        periods, part = np.divmod(
            in_turn(periods * self.open + np.minimum(part, self.open), work), self.open
        )
        return LotLog(release=release, finish=periods * self.period + part + self.wear * release)

    def fluid_mean(self, load):
        """A stop piles up lots that then drain at the spare pace. Chance adds a little."""
        busy, closed = load * self.open / self.period, self.period - self.open
        return closed**2 / (2 * self.period * (1 - busy)) + self.time / (1 - busy)


def curve(model, load=(0.5, 0.7), **top):
    procedure = {"use": "curve", "load": load, "precision": 0.05, "precise_sd": False}
    return fabcurve.run({"simulator": model, "procedure": procedure, **top}, workers=1)


def outcomes(result):
    return {check.name: check.outcome for check in result.checks}


def test_a_plain_queue_passes_every_check():
    result = curve(Press())
    assert (result.status, result.warnings) == ("done", ())
    assert len(result.checks) == 5
    assert set(outcomes(result).values()) == {"passed"}


@pytest.mark.parametrize(
    "model",
    [
        Press(open=5 * DAY),
        Press(time=0.2, open=6 * DAY),
        Press(period=30 * DAY, open=29 * DAY),
        Press(period=DAY, open=960),
    ],
    ids=["weekends", "a fast line", "monthly", "nights"],
)
def test_a_calendar_that_the_model_does_not_tell_is_found(model):
    result = curve(model)
    assert result.status == "done"
    for load in (0.5, 0.6, 0.7):
        mean, exact = result.mean(load), model.fluid_mean(load)
        assert abs(mean.value - exact) <= mean.high - mean.low + 2 * model.time / (1 - load)


def test_the_search_for_capacity_spans_the_calendar():
    model = Press(time=0.2, open=5 * DAY, tells_capacity=False)
    found = fabcurve.simulate({"simulator": model}, load=0.5, length="1 day").capacity
    assert found == pytest.approx(model.capacity, rel=0.01)


def test_drift_is_no_steady_state():
    result = curve(Press(wear=2e-5))
    assert result.status == "unstable"
    assert "drift" in " ".join(result.warnings)


def test_a_study_that_cannot_afford_to_look_says_so():
    result = curve(Press(time=0.01))
    assert outcomes(result)["What short runs never reach"] == "incomplete"
    assert "could not afford" in " ".join(result.warnings)


@pytest.mark.parametrize(("most_lots", "outcome"), [(60_000, "passed"), (15_000, "incomplete")])
def test_a_model_that_cannot_run_long_is_audited_as_far_as_it_goes(most_lots, outcome):
    result = curve(Press(most_lots=most_lots), load=(0.4, 0.6))
    assert result.status == "done"
    assert result.checks[1].outcome == outcome
    assert "out of orders" in result.checks[1].detail


def test_a_tail_that_cannot_be_sampled_is_named():
    result = curve(Press(hold_up_sigma=2), load=(0.3, 0.5), max_lots=3_000_000)
    mean = result.mean(0.5)
    assert outcomes(result)["Skew"] == "incomplete"
    assert mean.high - mean.value > 1.3 * (mean.value - mean.low)


def test_a_seed_of_the_models_own_is_refused():
    with pytest.raises(fabcurve.RunError, match="not independent"):
        curve(Press(own_seed=True))


def test_a_seed_for_part_of_the_model_fails_the_audit():
    result = curve(Press(own_failures=True))
    assert result.status == "short"
    assert "not independent" in " ".join(result.warnings)


def test_a_gross_slip_in_the_rate_is_refused():
    with pytest.raises(fabcurve.RunError, match="rate asked"):
        curve(Press(slip=0.5))


def test_a_small_slip_in_the_rate_fails_the_audit():
    result = curve(Press(slip=0.97))
    assert result.status == "short"
    assert "fewer lots" in " ".join(result.warnings)


def test_the_report_and_the_terminal_list_the_checks(cli, tmp_path):
    done = cli("run", "mm1", "--set", "procedure.load=[0.5, 0.6]", "--workers", 1)
    page = (tmp_path / "runs/mm1/report.html").read_text("utf-8")
    checks = fabcurve.load("runs/mm1").checks
    assert "Audit" in done.out
    assert checks
    assert all(check.name in page for check in checks)
    assert_holds(fabcurve.load("runs/mm1").mean(0.5), 2)


def queue_path(seed, load=0.8):
    draw = np.random.default_rng(seed)
    release = np.cumsum(draw.exponential(1 / load, 50_000))
    return in_turn(release, draw.exponential(1, len(release))) - release


def test_ordinary_congestion_is_seldom_taken_for_anything():
    paths = [queue_path(seed).reshape(2500, -1).mean(axis=1) for seed in range(200)]
    alarms = sum(bool(find_pattern(path, stops=True) or trend(path)) for path in paths)
    assert alarms <= 0.05 * len(paths)


def test_independent_runs_are_not_taken_to_share_a_seed():
    pairs = [[queue_path(2 * seed + one, 0.24)[:2000] for one in (0, 1)] for seed in range(100)]
    assert not any(share_chance(*pair) for pair in pairs)
