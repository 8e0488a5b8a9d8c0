import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fabcurve
from fabcurve.plugin import AllocationProblem
from fabcurve_plugins.criteria.allocations import (
    AsymptoticVariance,
    Equal,
    PilotVariance,
    Sequential,
)
from support import study

TABLE_1 = np.array([0.7, 0.8, 0.9, 0.97])
CRITERIA = {
    "equal": Equal,
    "asymptotic-variance": AsymptoticVariance,
    "pilot-variance": PilotVariance,
    "sequential": Sequential,
}


def table_1(relative):
    x = TABLE_1
    return AllocationProblem(
        loads=x,
        costs=np.full(4, 250_000.0),
        floors=np.full(4, 5.0),
        budget=40e6,
        reserve=0,
        means=1 / (1 - x),
        variances=x * (2 + 5 * x - 4 * x**2 + x**3) / (1 - x) ** 4,
        observations=np.full(4, 1e6),
        relative=relative,
    )


@pytest.mark.parametrize(
    ("criterion", "absolute", "relative"),
    [
        (Equal, [40] * 4, [40] * 4),
        (AsymptoticVariance, [5, 5, 5, 145], [5, 5, 10, 140]),
        (PilotVariance, [5, 5, 5, 145], [5, 5, 10, 140]),
        (Sequential, [5, 5, 5, 145], [5, 5, 14, 136]),
    ],
)
def test_table_1_of_fowler_et_al(criterion, absolute, relative):
    assert criterion().allocate(table_1(False)).tolist() == absolute
    assert criterion().allocate(table_1(True)).tolist() == relative


@given(
    st.sampled_from(list(CRITERIA.values())),
    st.lists(
        st.tuples(st.integers(1, 500), st.integers(2, 9), st.sampled_from([0, 1e-6, 1, 40, 1e9])),
        min_size=1,
        max_size=5,
    ),
    st.integers(0, 10**6),
    st.integers(0, 1000),
    st.booleans(),
    st.sampled_from([None, 20]),
)
def test_allocations_keep_the_floors_and_use_the_budget_without_exceeding_it(
    criterion, rows, spare, reserve, relative, fixed
):
    costs, floors, variances = np.array(rows, dtype=float).T
    loads, budget = np.linspace(0.5, 0.95, len(rows)), costs @ floors + spare
    problem = AllocationProblem(
        loads=loads,
        costs=costs,
        floors=floors,
        budget=budget,
        reserve=reserve,
        means=1 / (1 - loads),
        variances=variances,
        observations=floors,
        relative=relative,
        replications=fixed,
    )
    units = criterion().allocate(problem)
    assert np.all(units >= floors)
    assert np.all(units % 1 == 0)
    assert budget - costs.sum() <= units @ costs <= budget + reserve


def run(criterion="sequential", simulator=None, **options):
    procedure = {"use": "fixed-budget", "loads": [0.9, 0.5, 0.7], "budget": 2_000_000} | options
    described = {"simulator": simulator or {"use": "queue"}, "criterion": {"use": criterion}}
    return fabcurve.run(described | {"procedure": procedure}, workers=1)


def widths(result):
    value, low, high = result.mean([0.5, 0.7, 0.9])
    assert np.all(np.abs(value - [2, 1 / 0.3, 10]) < high - low)
    return (high - value) / value


@pytest.mark.parametrize(
    "mode",
    [
        {"lots_per_replication": 10_000},
        {"lots_per_replication": [20_000, 2000, 5000]},
        {"replications": 20},
        {"replications": 20, "batch_means": True},
    ],
    ids=["fixed length", "own lengths", "fixed number", "batch means"],
)
def test_each_mode_spends_the_budget_and_evens_out_the_precision(mode):
    results = {name: run(name, **mode) for name in CRITERIA}
    for result in results.values():
        assert result.status == "done"
        # Rounding may leave a run at each load unspent, or the pilots of one load.
        assert 1_900_000 < result.lots <= 2_000_000
    ranges = {name: np.ptp(widths(result)) for name, result in results.items()}
    assert max(ranges, key=ranges.get) == "equal"


def test_only_the_given_loads_are_answered():
    with pytest.raises(fabcurve.InputError, match="only the loads"):
        run().mean(0.8)


def test_a_budget_below_the_minimum_names_the_minimum():
    with pytest.raises(fabcurve.InputError, match=r"procedure\.budget.*3,750,000"):
        run(lots_per_replication=250_000)


def test_no_variance_gives_no_nan():
    result = run(simulator={"use": "queue", "release": "constant", "time": 2}, budget=100_000)
    assert result.mean(0.9) == pytest.approx((2, 2, 2))


def test_runs_too_short_to_settle_are_flagged():
    result = run(loads=[0.5, 0.97], budget=100_000, lots_per_replication=2000)
    assert [w for w in result.warnings if "too short" in w and "load 0.97" in w]
    assert not [w for w in result.warnings if "load 0.5" in w]


def test_cheng_kleijnen_keeps_its_budget_and_finds_the_one_term_of_mm1():
    described = study(use="cheng-kleijnen", budget=2_000_000, points=4)
    del described["procedure"]["precision"]
    result, loads = fabcurve.run(described, workers=1), np.linspace(0.5, 0.8, 7)
    value, low, high = result.mean(loads)
    assert (result.status, len(result.design)) == ("done", 4)
    assert 1_900_000 < result.lots <= 2_000_000
    assert np.all(np.abs(value - 1 / (1 - loads)) < high - low)
    assert result.curves[0].formula.endswith("/ (1 - x)^1")
    described["procedure"]["budget"] = 1000
    with pytest.raises(fabcurve.InputError, match=r"procedure\.budget: is too small"):
        fabcurve.run(described, workers=1)


def test_a_cap_below_the_budget_makes_it_short():
    procedure = {"use": "fixed-budget", "loads": [0.5], "budget": 2_000_000}
    described = {"simulator": {"use": "queue"}, "criterion": {"use": "equal"}, "max_lots": 500_000}
    result = fabcurve.run(described | {"procedure": procedure}, workers=1)
    assert (result.status, result.lots) == ("short", 500_000)


def test_batches_too_short_to_be_independent_are_flagged():
    result = run(loads=[0.8], budget=200_000, replications=2000, batch_means=True)
    assert any("too short to be independent" in warning for warning in result.warnings)
