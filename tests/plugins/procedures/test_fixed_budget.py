import numpy as np
import pytest
from attrs import evolve, frozen
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fabcurve
from fabcurve.plugin import AllocationProblem, LotLog, ModelInfo, Simulator
from fabcurve_plugins.criteria.allocations import (
    AsymptoticVariance,
    Equal,
    PilotVariance,
    Sequential,
)
from fabcurve_plugins.simulators.queue import Queue
from support import Recorder, registering, study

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


def run(criterion="sequential", simulator=None, plugins=(), **options):
    procedure = {"use": "fixed-budget", "loads": [0.9, 0.5, 0.7], "budget": 2_000_000} | options
    described = {"simulator": simulator or {"use": "queue"}, "criterion": {"use": criterion}}
    return fabcurve.run(described | {"procedure": procedure}, workers=1, plugins=plugins)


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


@pytest.mark.parametrize("mode", [{}, {"replications": 20}], ids=["fixed length", "fixed number"])
def test_unequal_pilots_go_to_their_loads_and_come_out_of_the_budget(mode):
    recorder = Recorder()
    result = run(
        "pilot-variance",
        plugins=[recorder],
        pilot_replications=[17, 3, 6],
        lots_per_replication=10_000,
        **mode,
    )
    pilots = sorted(one.runs.load for one in recorder.simulated[:26])
    assert pilots == [0.5] * 3 + [0.7] * 6 + [0.9] * 17
    assert 1_970_000 < result.lots <= 2_000_000
    widths(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pilot_replications": [5, 5]}, "pilot_replications: must be one number for each"),
        ({"pilot_replications": [5, 5, 9], "lots_per_replication": 200_000}, "3,800,000"),
        ({"pilot_replications": [5, 5, 9], "replications": 9, "batch_means": True}, "one pilot"),
        ({"estimator": "indirect", "simulator": {"use": "jackson"}}, "processing_time: is needed"),
    ],
)
def test_pilots_and_estimators_that_cannot_work_are_refused(options, message):
    with pytest.raises(fabcurve.InputError, match=message):
        run(**options)


def test_the_indirect_estimator_has_the_variance_of_the_mean_wait():
    x, runs = 0.2, 500
    options = {"loads": [x], "budget": 2000 * runs, "lots_per_replication": 2000}
    direct, indirect = (
        run("equal", estimator=name, **options).design[0] for name in ("direct", "indirect")
    )
    error = indirect.half_width / stats.t.ppf(0.975, runs - 1)
    of_waits = x * (2 + 5 * x - 4 * x**2 + x**3) / (1 - x) ** 4  # Whitt (1989)
    assert error == pytest.approx(
        (of_waits / runs / indirect.length) ** 0.5, rel=4 / (2 * runs) ** 0.5
    )
    assert indirect.mean == pytest.approx(1 / (1 - x), abs=4 * error)
    assert indirect.half_width < direct.half_width


@pytest.mark.parametrize("mode", [{}, {"replications": 10, "batch_means": True}])
def test_where_nothing_waits_the_indirect_estimate_is_the_processing_time(mode):
    ample = {"use": "queue", "machines": 200, "time": {"dist": "exponential", "mean": 3}}
    result = run(simulator=ample, loads=[0.1], budget=50_000, estimator="indirect", **mode)
    assert result.mean(0.1) == pytest.approx((3, 3, 3))


def test_the_indirect_estimator_says_when_it_has_nothing_to_go_by():
    result = run(simulator={"use": "queue", "time": 1}, budget=100_000, estimator="indirect")
    assert any("estimates are direct" in warning for warning in result.warnings)


@frozen
class Oven(Simulator):
    """Nothing waits. A good lot takes 6; a fifth of product "a" is scrapped after 2."""

    def describe(self):
        return ModelInfo(capacity=2.0, products={"a": 0.5, "b": 0.5})

    def run(self, request):
        times = request.release_times
        bad = (request.streams.generator("scrap").random(len(times)) < 0.2) & (
            request.products == 0
        )
        return LotLog(release=times, finish=times + np.where(bad, 2, 6), scrapped=bad)


@frozen
class Inspected(Queue):
    """M/M/1, where a lot that took over 2 on the machine is scrapped."""

    def run(self, request):
        log = Queue.run(self, request)
        return evolve(log, scrapped=log.work > 2)


SCRAPPING = [registering("simulators", oven=Oven, inspected=Inspected)]


def assert_holds(estimate, truth):
    """Within about four standard errors that are small."""
    assert abs(estimate.value - truth) <= estimate.high - estimate.low + 1e-6 < 0.04 * truth


@pytest.mark.parametrize("mode", [{}, {"replications": 20, "batch_means": True}])
def test_scrap_counts_as_wip_while_it_stays_and_gives_a_yield(mode):
    result = run("equal", {"use": "oven"}, SCRAPPING, loads=[0.5, 0.8], budget=200_000, **mode)
    for product, rate, good in [(None, 1.6, 0.9), ("a", 0.8, 0.8), ("b", 0.8, 1)]:
        assert_holds(result.mean(0.8, product), 6)
        assert_holds(result.good_share(0.8, product), good)
        assert_holds(result.wip(0.8, product), rate * (6 * good + 2 * (1 - good)))


def test_the_indirect_estimator_is_unbiased_where_scrap_depends_on_work():
    result = run("equal", {"use": "inspected"}, SCRAPPING, loads=[0.5], estimator="indirect")
    good = 1 - np.exp(-2)
    assert_holds(result.good_share(0.5), good)
    assert_holds(result.mean(0.5), 1 + (1 - 3 * np.exp(-2)) / good)
    assert_holds(result.wip(0.5), 1)
