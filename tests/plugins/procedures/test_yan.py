import numpy as np
import pytest

import fabcurve
from support import EXAMPLES, Recorder, study


@pytest.mark.parametrize("criterion", ["integrated-variance", "d-optimal"])
@pytest.mark.parametrize("optimizer", ["slsqp", "coordinate-descent"])
def test_every_pairing_finds_the_mm1_curve(criterion, optimizer):
    parts = {"criterion": {"use": criterion}, "optimizer": {"use": optimizer}}
    result = fabcurve.run(study(load=[0.5, 0.9], precision=0.03) | parts, workers=1)
    loads = np.linspace(0.5, 0.9, 9)
    value, low, high = result.mean(loads)
    assert result.status == "done"
    assert high[-1] - value[-1] <= 0.03 * value[-1]
    assert np.all(np.abs(value - 1 / (1 - loads)) < high - low)  # four standard errors


def test_stage_0_splits_sixteen_between_the_ends_and_stage_1_has_four_points():
    recorder = Recorder()
    result = fabcurve.run(
        study({"use": "surface"}, load=[0.5, 0.95]), workers=1, plugins=[recorder]
    )
    assert sorted(run.runs.load for run in recorder.simulated[:16]) == [0.5] * 8 + [0.95] * 8
    assert len(result.design) == 4 + recorder.events.count("stage 2")
    assert min(point.replications for point in result.design) >= 2


def test_stage_2_adds_a_point_while_the_last_term_is_significant():
    recorder = Recorder()
    described = study({"use": "surface"}, load=[0.2, 0.95], precision=0.02, order=1)
    result = fabcurve.run(described, workers=1, plugins=[recorder])
    assert len(result.design) == 3 + recorder.events.count("stage 2") > 3


def test_each_product_gets_a_curve_and_one_can_drive_the_precision():
    described = study(
        {"use": "factory", "file": EXAMPLES / "two-products" / "cell.toml"},
        product="hot",
        precision=0.01,
    )
    result = fabcurve.run(described, workers=1)
    hot, standard, both = (result.mean(0.8, product) for product in ("hot", "standard", None))
    assert hot.high < both.low
    assert hot.high <= 1.01 * hot.value
    assert abs(0.1 * hot.value + 0.9 * standard.value - both.value) < both.high - both.low


def test_a_model_without_chance_gives_its_constant():
    result = fabcurve.run(study({"use": "queue", "release": "constant", "time": 3}), workers=1)
    assert result.status == "done"
    assert result.mean(0.7) == pytest.approx((3, 3, 3))
