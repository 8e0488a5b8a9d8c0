"""Dispatch rules and gates as plugins."""

import attrs
import numpy as np
import pytest

import fabcurve
from fabcurve.plugin import DispatchRule, InputError
from fabcurve_plugins import rules
from fabcurve_plugins.simulators.factory import FactorySimulator
from fabcurve_plugins.simulators.factory.kernel.model import EACH_LOT, EACH_STEP, ON_ARRIVAL
from fabcurve_plugins.simulators.factory.policies.tracing import when_to_score
from support import assert_agrees, at, edit, exponential, finishes, poisson_runs, request, write

OWN = """import math
from attrs import frozen
from fabcurve import plugin as fc

@frozen
class Own(fc.DispatchRule):
    weight: float = fc.option(default=1.0, help="Of the time.")

    def score(self, lot, now):
        return {}
"""
CELL = {
    "station": [{"name": "press"}],
    "product": [
        {"name": "slow", "route": [at("press", 2)]},
        {"name": "quick", "route": [at("press", 1)]},
    ],
}


def with_own_rule(folder, score, **options):
    (folder / "own.py").write_text(OWN.format(score))
    return write(folder / "fab.toml", CELL | {"rule": {"use": "own.py:Own", **options}})


@pytest.mark.parametrize("rule", ["sept", "lwkr", {"use": "blend", "time": 1e6}])
def test_rules_that_rank_by_mean_time_agree_with_cobham(factory, rule):
    means, rate = np.array([0.5, 1.0, 2.0]), 0.6
    products = [{"route": [at("a", exponential(mean))]} for mean in means.tolist()]
    loads = np.cumsum([0, *(rate / 3 * means)])
    exact = means + rate * np.mean(means**2) / ((1 - loads[:-1]) * (1 - loads[1:]))
    found = []
    for number, log in enumerate(poisson_runs(factory({"a": {}}, products, rule=rule), rate)):
        generator = np.random.default_rng(number)
        generator.exponential(size=len(log.finish))
        kinds = generator.choice(3, len(log.finish), p=[1 / 3] * 3)
        found.append(np.bincount(kinds, log.finish - log.release) / np.bincount(kinds))
    assert_agrees(found, exact)


def closed_network_rate(means, lots):
    """Mean value analysis of single exponential machines."""
    queues = np.zeros(len(means))
    for count in range(1, lots + 1):
        stays = means * (1 + queues)
        queues = count / stays.sum() * stays
    return lots / stays.sum()


@pytest.mark.parametrize("limit", [1, 3, 8])
def test_conwip_agrees_with_mean_value_analysis(factory, limit):
    means, lots = np.array([1.0, 0.8, 0.5]), 8000
    route = [at(name, exponential(mean)) for name, mean in zip("abc", means.tolist(), strict=True)]
    gate = {"use": "conwip", "limit": limit}
    line = factory({name: {} for name in "abc"}, [{"route": route}], gate=gate)
    ends = [line.run(request(np.full(lots, 1e-9), number=n)).finish for n in range(16)]
    assert_agrees([6000 / (x[7000] - x[1000]) for x in ends], closed_network_rate(means, limit))


def test_capacity_allows_for_the_gate_and_its_wait_is_shown_apart(tmp_path):
    route = [at(name, exponential(1)) for name in "ab"]
    tables = {"station": [{"name": "a"}, {"name": "b"}], "product": [{"name": "p", "route": route}]}
    file = write(tmp_path / "fab.toml", tables | {"gate": {"use": "conwip", "limit": 2}})
    run = fabcurve.simulate({"simulator": {"use": "factory", "file": file}}, load=0.7, length=9000)
    assert run.capacity == pytest.approx(closed_network_rate(np.ones(2), 2), rel=0.02)
    assert run.causes["waiting at the gate"] > 1
    assert sum(run.causes.values()) == pytest.approx(run.products["p"]["cycle_time"])


def test_a_gate_that_keeps_a_batch_from_filling_is_refused(factory):
    oven = {"a": {"time": 1, "batch": {"min": 3, "max": 3}}}
    line = factory(oven, [{"route": [{"station": "a"}]}], gate={"use": "conwip", "limit": 2})
    with pytest.raises(InputError, match="stays shut for good"):
        finishes(line, range(1, 10))


@pytest.mark.parametrize(
    ("name", "kind"),
    [("fifo", rules.FirstCome), ("edd", rules.EarliestDueDate), ("cr", rules.CriticalRatio)],
)
def test_a_class_gives_the_finishes_of_the_rule_inside_the_kernel(factory, name, kind):
    route = [at("a", exponential(0.3)), at("b", 0.8), at("a", exponential(0.5))]
    products = [{"route": route, "due": 6}, {"route": route[:2], "due": 2}]
    inside = factory({"a": {}, "b": {}}, products, rule=name)
    outside = attrs.evolve(inside, changes={"rule": kind})
    ours, theirs = (poisson_runs(one, 1.1, 2000, 1)[0].finish for one in (inside, outside))
    assert ours.tolist() == theirs.tolist()


@pytest.mark.parametrize(
    ("score", "when"),
    [
        (lambda lot, now: lot.due - 2 * lot.work_left, ON_ARRIVAL),
        (lambda lot, now: lot.due - now + lot.next_work / lot.time, EACH_STEP),
        (lambda lot, now: lot.due / now, EACH_LOT),
        (lambda lot, now: (now - lot.arrived) ** 2, EACH_LOT),
        (lambda lot, now: max(lot.due - now, 0), EACH_LOT),
    ],
)
def test_lots_are_scored_again_unless_they_surely_keep_their_order(score, when):
    rule = type("Rule", (DispatchRule,), {"score": lambda _, lot, now: score(lot, now)})
    assert when_to_score(rule()) == when


def test_an_edited_rule_is_compiled_again_and_is_another_model(tmp_path, cli):
    file = with_own_rule(tmp_path, "self.weight * lot.time", weight=2)
    assert finishes(FactorySimulator(file=file), [1, 1], [0, 1]) == [4, 2]
    procedure = {
        "use": "forecast",
        "lots": "floor.csv",
        "releases": {"slow": [0], "quick": [0]},
        "period": 9,
    }
    (tmp_path / "floor.csv").write_text("lot,product,step\nA,slow,1\nB,quick,1\n")
    simulator = {"use": "factory", "file": "fab.toml"}
    write(tmp_path / "study.toml", {"simulator": simulator, "procedure": procedure})
    assert cli("run", "study.toml", "--workers", 2).status == 0
    assert [row["p50"] for row in fabcurve.load("runs/study").tables["lots"]] == [3, 1]
    edit(tmp_path / "own.py", "self.weight *", "-self.weight*")
    assert finishes(FactorySimulator(file=file), [1, 1], [0, 1]) == [3, 4]
    again = cli("run", "study.toml")
    assert (again.status, "own.py" in again.err) == (2, True)


@pytest.mark.parametrize(
    ("score", "message"),
    [
        ("lot.slack", 'own.py: line 10: .*"slack" is not known.* keep to numbers'),
        ("len(open('x').read())", "own.py: line 10: Own.score cannot be compiled"),
        ("1 / (lot.time - 1)", 'raised ZeroDivisionError.* for lot .*2 at "press"'),
        ("math.nan * lot.time", 'not a number for lot .*1 at "press"'),
        ("lot.due - now", 'goes by due dates, and "slow" has none'),
    ],
)
def test_a_faulty_rule_is_told_with_its_place(tmp_path, score, message):
    simulator = FactorySimulator(file=with_own_rule(tmp_path, score))
    with pytest.raises(InputError, match=message):
        finishes(simulator, [1, 1], [0, 1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rule": "slak"}, 'Did you mean "slack"'),
        ({"rule": {"use": "fsvct", "facter": 1}}, 'Did you mean "factor"'),
        ({"gate": "conwip"}, "gate.limit"),
        ({"gate": {"use": "workload", "limit": 3, "station": "pres"}}, 'Did you mean "press"'),
    ],
)
def test_a_mistyped_rule_or_gate_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        FactorySimulator(file=write(tmp_path / "fab.toml", CELL | keys)).describe()
