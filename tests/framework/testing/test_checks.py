"""Every built-in passes the conformance checks, and each check has a plugin that fails it."""

import itertools
import os
import random
from contextlib import contextmanager

import attrs
import numpy as np
import pytest
from attrs import frozen

from fabcurve._studies.registry import Registry
from fabcurve.plugin import (
    AllocationCriterion,
    Answer,
    Batch,
    Choice,
    Chooser,
    Curve,
    CurveFit,
    CurveMetamodel,
    CycleTimes,
    DecisionSearch,
    Demand,
    Design,
    DesignCriterion,
    DesignOptimizer,
    DispatchRule,
    Estimate,
    Executor,
    Gate,
    LeadIn,
    Learner,
    LogLayout,
    LotLog,
    ModelInfo,
    Objective,
    Paths,
    PlanMetamodel,
    Planner,
    Planning,
    PlanOptimizer,
    Procedure,
    ProductMetamodel,
    RunError,
    Runs,
    ScoredPlan,
    Selection,
    Simulator,
    StationInfo,
    SurfaceCriterion,
    SurfaceFit,
    SurfaceMetamodel,
    TimeSeries,
    Verdict,
)
from fabcurve.testing import checks
from fabcurve.testing._choices import _mean
from fabcurve.testing._kit import RULES
from fabcurve_plugins.metamodels.kriging import Kriging
from support import needs_dask, write

BUILT_IN = [
    pytest.param(entry.name, marks=[needs_dask] if entry.name == "dask" else [])
    for entry in Registry().entries
    if entry.kind not in ("example", "problem")
]


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.slow
def test_a_built_in_conforms(name):
    found = checks(name)
    assert found
    for check in found:
        check()


def faulty(base, **methods):
    return type("Faulty", (base,), methods)()


def delay(times):
    """A simulator whose cycle times are a function of the request."""
    return faulty(
        Simulator,
        describe=lambda _: ModelInfo(capacity=1.0),
        run=lambda _, r: LotLog(release=r.release_times, finish=r.release_times + times(r)),
    )


def logging(log):
    return faulty(Simulator, run=lambda _, request: log(request.release_times))


def procedure(status="done", numbers=lambda: (range(2),), mean=2.0):
    def steps(_, context):
        for some in numbers():
            runs = Runs(purpose="p", load=0.5, numbers=some, length=9, measure=CycleTimes())
            yield Batch("only", [runs])
        curve = Curve(loads=[0.5], value=[mean], low=[mean - 0.1], high=[mean + 0.1])
        return Answer(status=status, curves=[curve])

    return faulty(Procedure, steps=steps)


def forgetful_planner():
    def scored(cost):
        return ScoredPlan((1.0,), *[Estimate(cost, cost, cost)] * 3)

    def steps(_, context):
        yield from ()
        planning = Planning(
            period=1,
            demand=(1,),
            release={},
            lead_in=LeadIn(rate=0, time=0, step=1),
            trained=(0, 2),
            fitted={},
            doubts=(),
            validation=(),
            front=(scored(5),),
        )
        return Answer(status="done", planning=planning)

    return faulty(Planner, steps=steps, predict=lambda *_: scored(9), simulate=None)


def metamodel(band=lambda value, reach: (value, reach), **changes):
    def fit(_, samples):
        sound = Kriging().fit(samples)
        return faulty(
            CurveFit,
            band=lambda _, loads: band(*sound.band(loads)),
            linearize=lambda _: attrs.evolve(sound.linearize(), **changes),
        )

    return faulty(CurveMetamodel, fit=fit)


def flat_surface(reach):
    def band(_, inputs):
        return np.zeros((2, len(inputs))), np.full((2, len(inputs)), reach)

    return faulty(SurfaceMetamodel, fit=lambda *_: faulty(SurfaceFit, band=band))


def criterion(score):
    return faulty(DesignCriterion, scorer=lambda _, model, span: lambda *a: score(model, *a))


def optimizer(new_load=lambda: 0.7, total=1.0):
    def solve(_, problem):
        loads = np.append(problem.fixed, [new_load()] * problem.new_points)
        return Design(loads, np.full(len(loads), total / len(loads)))

    return faulty(DesignOptimizer, solve=solve)


def plan_metamodel(fitted=None, counts=lambda: np.ones((256, 40))):
    return faulty(
        PlanMetamodel,
        fit=lambda *_: fitted or {},
        sampler=lambda *_: lambda plan: Paths(counts(), counts(), counts()),
    )


def planner_search(plans):
    return faulty(PlanOptimizer, solve=lambda *_: plans())


def demand(futures):
    return faulty(Demand, shape=(2, 1), sample=lambda _, generator, count: futures(count))


@frozen
class Careless(Executor):
    first: int = 0

    @contextmanager
    def start(self, work):
        def run(jobs):
            for place, job in enumerate(jobs, self.first):
                try:
                    yield [(place, work(job))]
                except RunError:
                    continue

        yield run


def search(scored):
    def steps(_, problem):
        values = yield from problem.score(candidates := scored(problem.space.listed(100)), 2)
        return [] if values[0] is None else candidates

    return faulty(DecisionSearch, search=steps)


def at_once(answer):
    def steps(*_):
        yield from ()
        return answer

    return steps


def hasty_selection():
    return faulty(Selection, best=at_once(Verdict(0, 0.0)), keeps=at_once(True))


def misjudging_chooser():
    right, wrong = Estimate(2, 1.9, 2.1), Estimate(5, 4.9, 5.1)
    best = Choice(decisions={}, machines={}, spend=0, objective=right)
    steps = at_once(Answer(status="done", best=best))
    return faulty(Chooser, steps=steps, appraise=at_once(wrong), shortfall=lambda *_: 0.0)


def own_times(request):
    return request.streams.generator("processing").random(len(request.release_times))


def line(fault=None, *, tells=True):
    """Two steps with room for all lots. It honours today's floor, but for the fault."""

    def describe(_):
        info = StationInfo(machines=1, load=0.5, visits=2, processing=2)
        known = {"routes": {"lot": [("a", 1.0), ("a", 1.0)]}, "stations": {"a": info}}
        return ModelInfo(capacity=1.0, **(known if tells else {}))

    def run(_, request):
        draw = request.streams.generator("processing").exponential
        down = [] if fault == "down" else [one for one in request.down if one.station == "a"]
        start = 0 if fault == "until" else max((one.until for one in down), default=0)
        floor = []
        for lot in request.floor:
            times, left = draw(size=2)[0 if fault == "step" else lot.step - 1 :], lot.remaining
            if left is not None and fault != "remaining" and (left or fault != "none left"):
                times[0] = left + times[0] * (fault == "on top")
            floor.append(start + times.sum())
        release = request.release_times
        finish = np.maximum(release, start) + draw(size=(len(release), 2)).sum(axis=1)
        return LotLog(release=release, finish=finish, starting_finish=floor, took_down=True)

    return faulty(Simulator, describe=describe, run=run)


counter, this_process = itertools.count(), os.getpid()
FAULTY = {
    "log-lists-each-lot": logging(lambda times: LotLog(release=times[::-1], finish=times + 1)),
    "same-seed-repeats": delay(lambda r: own_times(r) + next(counter)),
    "other-seeds-differ": delay(lambda r: np.random.default_rng(42).random(len(r.release_times))),
    "no-lot-finishes-before-its-release": logging(lambda t: LotLog(release=t, finish=0 * t + 1)),
    "lots-finish": delay(lambda r: np.where(own_times(r) < 0.05, np.nan, 1)),
    "release-rate-is-honoured": logging(lambda t: LotLog(release=2 * t, finish=2 * t + 1)),
    "runs-in-a-fresh-process": delay(lambda r: 1.0 + (os.getpid() == this_process)),
    "global-random-state-does-not-matter": delay(lambda r: own_times(r) + random.random()),
    "floor-lots-take-their-remaining-time": line("remaining"),
    "floor-lots-start-at-their-step": line("step"),
    "machines-that-are-down-do-no-work": line("down"),
    "finishes-on-a-single-machine": procedure(status="short"),
    "can-be-resumed": procedure(numbers=lambda: [range(1 + int(5 * random.random()))]),
    "asks-for-each-replication-once": procedure(numbers=lambda: [range(2), range(4)]),
    "mean-agrees-with-theory": procedure(mean=3.0),
    "scores-its-own-plans": forgetful_planner(),
    "appraises-its-own-choice": misjudging_chooser(),
    "finds-a-good-factory": search(lambda listed: listed[:1]),
    "repeats-itself": search(lambda listed: random.sample(listed, len(listed))),
    "goes-on-past-an-invalid-factory": search(lambda listed: [min(listed, key=_mean)]),
    "picks-within-the-tolerance": hasty_selection(),
    "owns-up-when-the-effort-runs-out": hasty_selection(),
    "passes-only-what-keeps-the-limit": hasty_selection(),
    "fits-as-few-as-two-loads": metamodel(lambda value, reach: (value, reach * np.nan)),
    "band-holds-the-truth": metamodel(lambda value, reach: (1.2 * value, reach)),
    "band-narrows-with-more-data": metamodel(lambda value, reach: (value, 0.1 * value)),
    "linearization-matches-the-fit": metamodel(value=np.ones_like),
    "fit-repeats": metamodel(lambda value, reach: (value + random.random() / 1e6, reach)),
    "surface-band-holds-the-truth": flat_surface(0.01),
    "surface-band-narrows-with-more-data": flat_surface(1),
    "goes-where-the-band-is-wide": faulty(SurfaceCriterion, choose=lambda *_: [0]),
    "score-is-always-a-number": criterion(lambda _, loads, shares: 1 if shares.all() else np.inf),
    "better-designs-score-lower": criterion(lambda m, *design: m.information(*design)[0].prod()),
    "units-are-whole-and-above-the-floors": faulty(
        AllocationCriterion, allocate=lambda *_: np.array([2, 8, 190])
    ),
    "spends-the-budget-and-no-more": faulty(
        AllocationCriterion, allocate=lambda *_: np.full(3, 67)
    ),
    "design-is-feasible": optimizer(total=1.2),
    "design-is-near-the-best": optimizer(),
    "design-repeats": optimizer(lambda: random.uniform(0.6, 0.8)),
    "fit-can-be-stored": plan_metamodel({"weights": np.ones(2)}),
    "paths-follow-the-factory": plan_metamodel(),
    "paths-share-random-numbers": plan_metamodel(counts=lambda: np.full((256, 40), next(counter))),
    "wip-follows-each-products-releases": faulty(
        ProductMetamodel, fit=lambda *_: {}, predictor=lambda *_: np.ones_like
    ),
    "innovations-have-their-moments": faulty(
        TimeSeries, innovations=lambda _, mean, variance, z: (mean + variance * z.T).T
    ),
    "innovations-rise-with-the-normals": faulty(
        TimeSeries, innovations=lambda _, mean, variance, z: (mean - variance**0.5 * z.T).T
    ),
    "plans-are-within-bounds": planner_search(lambda: np.array([[50.0, 80, 90]])),
    "plans-are-near-the-front": planner_search(lambda: np.array([[140.0, 60, 140]])),
    "plans-repeat": planner_search(lambda: np.array([[70 + random.random(), 80, 90]])),
    "futures-have-their-shape": demand(lambda count: np.ones((count - 1, 2))),
    "demand-is-never-negative": demand(lambda count: -np.ones((count, 2))),
    "futures-repeat": demand(lambda count: np.full((count, 2), random.random())),
    "value-is-a-number": faulty(Objective, value=lambda _, outcomes: outcomes.cost),
    "outcomes-are-left-alone": faulty(Objective, value=lambda _, o: o.cost.sort() or o.cost[-1]),
    "answers-with-a-number": faulty(DispatchRule, score=lambda _, lot, now: 0 * lot.limit_due),
    "answers-alike-each-time": faulty(Gate, opens=lambda *_: random.random() < 0.5),
    "compiles-and-runs-in-a-factory": faulty(DispatchRule, score=lambda _, lot, now: len(vars())),
    "each-job-comes-back-once": Careless(first=1),
    "a-failure-stops-the-batch": Careless(),
    "gives-a-row-for-each-operation": faulty(LogLayout, read=lambda *_: None),
    "leaves-a-factory-that-runs": faulty(
        Learner, learn=lambda _, log, draft: draft.top.update(x=1)
    ),
    "learns-the-same-each-time": faulty(
        Learner, learn=lambda _, log, draft: draft.stations["M"].update(load_time=random.random())
    ),
}


@pytest.mark.parametrize(
    "name", dict.fromkeys(r.__name__.replace("_", "-") for _, own in RULES.values() for r in own)
)
def test_each_check_fails_a_faulty_plugin_and_says_what_to_change(name):
    [check] = [one for one in checks(FAULTY[name]) if one.name == name]
    with pytest.raises(AssertionError) as failure:
        check()
    assert not str(failure.value).startswith("Mend this error first")


def failed_from_a_floor(*arguments):
    failed = []
    for check in checks(*arguments)[-3:]:
        try:
            check()
        except AssertionError as error:
            failed.append(f"{check}: {error}")
    return failed


@pytest.mark.parametrize(
    ("fault", "tells", "said"),
    [
        ("remaining", False, "remaining-time: A lot with"),
        ("on top", True, "also took the whole time"),
        ("none left", True, "with 0 remaining also took"),
        ("step", False, "at step 2 finished just when"),
        ("down", False, "never read request.down"),
        ("until", True, "With every machine down"),
    ],
)
def test_a_fault_in_starting_from_the_floor_fails_its_own_check_alone(fault, tells, said):
    [failure] = failed_from_a_floor(line(fault, tells=tells))
    assert said in failure


@pytest.mark.parametrize("simulator", [line(), line(tells=False), delay(own_times)])
def test_one_that_honours_the_floor_or_cannot_start_from_it_passes(simulator):
    assert failed_from_a_floor(simulator) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "last",
    [
        {"time": 1, "open": ["Fri 08:00-17:00"]},
        {"time": 1, "batch": {"min": 20, "max": 20}},
        {"time": {"dist": "exponential", "mean": 1}, "machines": 50, "unload_time": 2},
    ],
)
def test_shifts_batches_and_spare_machines_raise_no_false_alarm(tmp_path, last):
    factory = {
        "time_unit": "h",
        "station": [{"name": "a", "time": 0.1}, {"name": "b", **last}],
        "product": [{"name": "p", "route": ["a", "b"]}, {"name": "q", "route": ["b"]}],
    }
    assert failed_from_a_floor("factory", {"file": write(tmp_path / "f.toml", factory)}) == []


SEEDED = """
import numpy as np
from fabcurve.plugin import LotLog, Simulator

class Seeded(Simulator):
    def run(self, request):
        times = np.random.default_rng(42).random(len(request.release_times))
        return LotLog(release=request.release_times, finish=request.release_times + times)
"""


def test_the_command_names_the_check_that_fails(cli, tmp_path):
    (tmp_path / "mine.py").write_text(SEEDED)
    ran = cli("check", "mine.py:Seeded", "--json")
    failed = [one["name"] for one in ran.json["checks"] if not one["passed"]]
    assert (ran.status, failed) == (1, ["other-seeds-differ"])
    slow = ("--skip", "runs-in-a-fresh-process")
    assert cli("check", "mine.py:Seeded", "--skip", failed[0], *slow).status == 0
    assert "passed design-repeats" in cli("check", "slsqp", "--set", "starts=2").out
    assert 'Did you mean "slsqp"' in cli("check", "slsq").err
