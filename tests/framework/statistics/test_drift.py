"""Drift in either direction, and at one station behind a long route."""

import numpy as np
import pytest
from attrs import frozen

import fabcurve
from fabcurve.plugin import LotLog, ModelInfo, Simulator, find_drift, option
from support import assert_holds, study


def summaries(generator, at_press, runs=12):
    """The whole route is too noisy to show the press's drift."""
    return [
        {
            "all": {"mean": 500},
            "drifts": {"": generator.normal(at_press, 20), "press": generator.normal(at_press, 1)},
        }
        for _ in range(runs)
    ]


@pytest.mark.parametrize(("change", "word"), [(4, "growing"), (-4, "falling")])
def test_one_stations_drift_is_found_in_either_direction(change, word):
    drift = find_drift(summaries(np.random.default_rng(1), change))
    assert str(drift) == f'the wait at "press" kept {word}'
    assert drift.change == pytest.approx(change, abs=4 / 12**0.5)


def test_chance_alone_is_hardly_ever_a_drift():
    generator = np.random.default_rng(2)
    assert sum(find_drift(summaries(generator, 0)) is not None for _ in range(1000)) <= 2


@frozen
class SlowStart(Simulator):
    """Lots take 10 at last, but at first longer, by a share that falls as a power of time."""

    power: float = option(default=1.0, help="")

    def describe(self):
        return ModelInfo(capacity=1, declarative=True)

    def run(self, request):
        release = request.release_times
        extra = 2 * (1 + release / 200) ** -self.power
        noise = request.streams.generator("processing").uniform(-3, 3, len(release))
        return LotLog(release=release, finish=release + 10 + extra + noise)


def test_a_curve_waits_for_a_model_that_gets_quicker():
    options = {"use": "curve", "load": [0.5, 0.6], "precise_sd": False}
    result = fabcurve.run(study(SlowStart(), **options), workers=1)
    assert result.status == "done"
    assert ("Settling", "mended") in [(check.name, check.outcome) for check in result.checks]
    # Drift under 0.2% between the halves of a run passes, and this law then leaves 2.5 times that.
    assert result.mean(0.5).value == pytest.approx(10, rel=0.005)
    assert_holds(result.sd(0.5), 3**0.5)


def test_a_given_warmup_that_is_too_short_gets_a_warning():
    options = {"use": "curve", "load": [0.5, 0.6], "warmup": 100, "length": 2000}
    result = fabcurve.run(study(SlowStart(), precise_sd=False, **options), workers=1)
    assert "the cycle time kept falling" in " ".join(result.warnings)
