"""A few draws of the generated factories. `benchmarks/sweep.py` runs hundreds."""

import dataclasses
import re

import numpy as np
import pytest
from scipy import stats

import fabcurve
from generated import KINDS, draw_case, study_of, try_case
from generated.comparing import (
    differences_from_a_floor,
    differences_lot_by_lot,
    draw_plant,
    rank_among_kernels_runs,
    with_constant_times,
)
from generated.direct import LongRun, draw_products, simulator_of
from generated.draws import Draw
from generated.exports import try_export
from generated.files import toml
from generated.reference import Reference
from generated.reference.chance import Chance
from generated.shrinking import shrink
from support import assert_agrees, factory_keys, request

MM1 = {
    "station": [{"name": "a", "time": {"dist": "exponential", "mean": 1}}],
    "product": [{"name": "p1", "route": [{"station": "a"}]}],
}


def test_every_key_of_the_factory_file_is_drawn():
    drawn = "".join(toml(draw_case("curve", seed, plant=True).factory) for seed in range(400))
    keys = factory_keys()
    assert len(keys) > 60
    assert keys - set(re.findall(r'"(\w+)" =', drawn)) == set()


def test_drawn_factories_are_valid_and_follow_their_seed(tmp_path):
    for seed in range(60):
        case = draw_case("curve", seed)
        assert case == draw_case("curve", seed) != draw_case("curve", seed + 1)
        assert simulator_of(case.factory, tmp_path).describe().stations


def test_a_run_that_drains_ends_as_one_that_is_kept_going(tmp_path):
    """The last factory's one operator also repairs, which few others' do."""
    for kind, seed in [*(("curve", seed) for seed in range(450, 500)), ("plan", 1022)]:
        factory = draw_case(kind, seed, plant=True).factory
        simulator = simulator_of(factory, tmp_path)
        times, products = (
            0.3 * np.arange(150),
            draw_products(factory, np.random.default_rng(1), 150),
        )
        drained, kept_going = (
            simulator.run(request(times, products, window=(0.0, end))).finish
            for end in (times[-1], 30_000.0)
        )
        np.testing.assert_array_equal(drained, kept_going, err_msg=f"Seed {seed} differs.")


def test_the_direct_judge_agrees_with_theory_and_sees_an_overload(tmp_path):
    run = LongRun(MM1, tmp_path, 0.7, 240_000)
    for truth, exact in ((run.truth(), 1 / 0.3), (run.truth(90), np.log(10) / 0.3)):
        assert abs(truth.value - exact) < 4 * truth.error < 0.1 * exact
    assert run.is_steady
    assert not LongRun(MM1, tmp_path, 1.02, 240_000).is_steady


def test_the_reference_simulator_agrees_with_theory():
    chance, finishes = Chance(1), []
    for _ in range(1000):
        plain = Reference(MM1, chance, {"a": [2]})
        lots = [plain.put_on_floor({"product": "p1"}) for _ in range(3)]
        plain.run_until(100)
        finishes.append([lot.finish for lot in lots])
    assert_agrees(finishes, np.array([3, 4, 5]))


def test_a_judge_finds_the_fault_in_a_study_of_another_factory(tmp_path):
    question = {"options": {"load": [0.4, 0.6], "precision": 0.05, "percentiles": []}}
    case = dataclasses.replace(
        draw_case("curve", 0), factory=MM1, question=question | {"loads": [0.6]}
    )
    result = fabcurve.run(study_of(case, tmp_path), workers=1)
    steadier = MM1 | {"station": [{"name": "a", "time": {"dist": "erlang", "mean": 1, "k": 2}}]}
    assert KINDS["curve"].judge(MM1, case.question, tmp_path, result).faults == []
    assert KINDS["curve"].judge(steadier, case.question, tmp_path, result).faults


def test_a_failure_shrinks_to_its_smallest_factory(tmp_path):
    def fails(case):
        simulator_of(case.factory, tmp_path)
        return any("failure" in station for station in case.factory["station"])

    cases = (draw_case("curve", seed) for seed in range(100))
    large = next(one for one in cases if len(one.factory["station"]) > 2 and fails(one))
    small = shrink(large, fails).factory
    [station], [product] = small["station"], small["product"]
    assert set(station) <= {"name", "time", "failure"}
    assert (len(product["route"]), fails(dataclasses.replace(large, factory=small))) == (1, True)


@pytest.mark.parametrize("seed", range(40))
def test_the_kernel_agrees_with_the_reference_lot_by_lot(seed):
    factory, draw = draw_plant(seed)
    assert differences_lot_by_lot(with_constant_times(factory), draw) == []


@pytest.mark.parametrize("seed", range(12))
def test_the_kernel_agrees_with_the_reference_from_a_mornings_floor(seed):
    factory, draw = draw_plant(seed)
    assert differences_from_a_floor(with_constant_times(factory), draw) == []


def test_files_as_planners_save_them_read_like_their_clean_twins():
    outcomes = [try_export(seed) for seed in range(64)]
    assert [said for outcome, said in outcomes if outcome in ("misread", "refused")] == []


def test_the_comparison_sees_a_reference_that_differs(monkeypatch):
    monkeypatch.setattr(Reference, "clock", lambda world, *_: world.always)
    factory = with_constant_times(MM1) | {"time_unit": "h", "open": ["Mon-Fri 06:00-22:00"]}
    assert differences_lot_by_lot(factory, Draw(1))


@pytest.mark.slow
def test_the_kernel_agrees_with_the_reference_where_times_are_random():
    ranks = [rank_among_kernels_runs(*draw_plant(seed)) for seed in range(20)]
    assert stats.kstest(ranks, "uniform").pvalue > 0.001


@pytest.mark.parametrize(
    ("seed", "plant"),
    [(1, False), (2, True)],
)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_no_study_is_wrong_without_a_warning(kind, seed, plant):
    verdict = try_case(draw_case(kind, seed, plant))
    assert verdict.status in ("done", "short")
    assert not verdict.is_wrong, verdict.faults
