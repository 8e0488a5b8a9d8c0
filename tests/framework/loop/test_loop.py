import re

import numpy as np
import pytest
from attrs import frozen

import fabcurve
from fabcurve.plugin import (
    Answer,
    Batch,
    CycleTimes,
    LotLog,
    ModelInfo,
    Procedure,
    Runs,
    Simulator,
    option,
)
from support import Recorder, registering, study


@frozen
class Line(Simulator):
    """One machine that takes 2 a lot, and may claim any capacity."""

    claims: float | None = option(default=None, help="")
    fault: str = option(default="", help="")

    def describe(self):
        return ModelInfo(capacity=self.claims)

    def run(self, request):
        release = request.release_times
        work = request.streams.generator("processing").exponential(2, len(release))
        total = np.cumsum(work)
        finish = total + np.maximum.accumulate(release - (total - work))
        if self.fault == "raises":
            raise ZeroDivisionError("oops")
        if self.fault == "early":
            finish -= release
        if self.fault == "loses":
            finish[::1000] = np.nan
        return LotLog(release=release, finish=finish)


def run_line(procedure=None, **options):
    described = study({"use": "line", **options}, **(procedure or {}))
    return fabcurve.run(described, workers=1, plugins=[registering("simulators", line=Line)])


def test_one_method_is_enough_for_a_capacity_and_a_curve():
    result = run_line()
    assert result.capacity == pytest.approx(0.5, rel=4 / 480_000**0.5)
    assert any("found by simulation" in warning for warning in result.warnings)
    estimate = result.mean(0.8)
    assert abs(estimate.value - 1 / (0.5 - 0.8 * result.capacity)) < estimate.high - estimate.low


def test_an_overstated_capacity_is_reported_as_unstable_and_never_fitted():
    result = run_line({"load": [0.5, 0.9]}, claims=0.6)
    assert result.status == "unstable"
    assert "Load 0.9 is unstable" in result.warnings[0]
    sustained = float(re.search(r"about load (0\.\d+)", result.warnings[0])[1])
    # Four backlogs, each a random walk over 16,000 lots, give a standard error near 0.005.
    assert sustained == pytest.approx(0.5 / 0.6, abs=0.02)
    with pytest.raises(fabcurve.InputError, match="unstable"):
        result.mean(0.6)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("raises", r"load 0\.\d.*seed 1.*oops.*test_loop.py, line"),
        ("early", "before its release"),
        ("loses", "finish of NaN"),
    ],
)
def test_a_faulty_simulator_gives_no_curve(fault, message):
    with pytest.raises(fabcurve.RunError, match=message):
        run_line(claims=0.5, fault=fault)


def test_events_come_in_order_and_account_for_every_lot():
    recorder = Recorder()
    result = fabcurve.run(study(), workers=1, plugins=[recorder])
    assert recorder.events[:2] == ["started", "pilots"]
    assert recorder.events[-2:] == ["fitted", "finished"]
    assert result.lots == sum(replication.lots for replication in recorder.simulated)
    assert result.replications == sum(r.runs.purpose == "curve" for r in recorder.simulated)


def test_the_cap_gives_the_best_so_far_and_a_higher_one_goes_on(tmp_path):
    tight = study(precision=0.005)
    short = fabcurve.run(tight | {"max_lots": 3_000_000}, workers=1, out=tmp_path)
    assert short.status == "short"
    assert 2_500_000 < short.lots < 3_010_000
    assert short.precision > 0.005
    assert "max_lots" in short.warnings[0]
    assert short.mean(0.8).value == pytest.approx(5, rel=2 * short.precision)
    assert fabcurve.run(tight, workers=1, out=tmp_path) == fabcurve.run(tight, workers=1)


def test_a_cap_too_low_for_any_fit_says_so():
    result = fabcurve.run(study() | {"max_lots": 100}, workers=1)
    assert (result.status, result.lots, result.curves) == ("short", 0, ())


@frozen
class InBatches(Procedure):
    size: int = option(help="")

    def steps(self, context):
        for first in range(0, 6, self.size):
            numbers = range(first, first + self.size)
            runs = Runs(purpose="x", load=0.5, numbers=numbers, length=50, measure=CycleTimes())
            yield Batch("x", [runs])
        return Answer(status="done")


def test_a_replication_does_not_depend_on_its_batch():
    def summaries(size):
        recorder = Recorder()
        described = {"simulator": {"use": "queue"}, "procedure": {"use": "own", "size": size}}
        fabcurve.run(
            described, workers=1, plugins=[recorder, registering("procedures", own=InBatches)]
        )
        return [replication.summary["all"]["mean"] for replication in recorder.simulated]

    assert summaries(1) == summaries(6)
    assert len(set(summaries(3))) == 6


@frozen
class SlowWhileLoaded(Simulator):
    """Lots take 5,000 if releases go on that long, and leave with the last release if not."""

    def describe(self):
        return ModelInfo(capacity=1.0)

    def run(self, request):
        release = request.release_times
        return LotLog(release=release, finish=np.minimum(release + 5000, release[-1] + 1))


def test_releases_go_on_until_the_counted_lots_have_finished():
    plugins = [registering("simulators", slow=SlowWhileLoaded)]
    run = fabcurve.simulate({"simulator": {"use": "slow"}}, load=0.5, length=100, plugins=plugins)
    assert run.products["lot"]["cycle_time"] == pytest.approx(5000)
