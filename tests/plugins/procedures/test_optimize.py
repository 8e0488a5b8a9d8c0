"""`optimize`, against M/M/c theory and objectives with known means."""

import itertools
import math

import numpy as np
import pytest
from attrs import frozen
from hypothesis import given
from hypothesis import strategies as st

import fabcurve
from fabcurve.plugin import Decision, DecisionSpace, InputError, Limit, LotLog, Simulator, option
from support import Recorder, assert_holds, needs_dask, write

pytestmark = pytest.mark.slow

MEANS, PRICES = {"a": 1.7, "b b": 0.8, "c.1": 2.6}, {"a": 3, "b b": 2, "c.1": 4}
TODAY = {"a": 1, "b b": 1, "c.1": 3}


def stay(machines, mean):
    """In M/M/c at a rate of 1."""
    if mean >= machines:
        return math.inf
    top = mean**machines / math.factorial(machines) / (1 - mean / machines)
    return mean + top / (top + sum(mean**n / math.factorial(n) for n in range(machines))) * mean / (
        machines - mean
    )


def exact(machines):
    return sum(stay(machines[name], mean) for name, mean in MEANS.items())


def least(money):
    options = [
        dict(zip(TODAY, more, strict=True)) for more in itertools.product(range(9), repeat=3)
    ]
    return min(
        exact({name: TODAY[name] + more[name] for name in TODAY})
        for more in options
        if sum(PRICES[name] * more[name] for name in TODAY) <= money
    )


@pytest.fixture
def line(tmp_path):
    stations = [
        {"name": n, "machines": TODAY[n], "time": {"dist": "exponential", "mean": m}}
        for n, m in MEANS.items()
    ]
    file = write(
        tmp_path / "f.toml",
        {"time_unit": "h", "station": stations, "product": [{"name": "p", "route": list(MEANS)}]},
    )

    def study(**procedure):
        usual = {
            "use": "optimize",
            "rate": {"lots": 24, "per": "1 day"},
            "prices": PRICES,
            "tolerance": 0.02,
        }
        given = {key: value for key, value in (usual | procedure).items() if value is not None}
        return {"simulator": {"use": "factory", "file": str(file)}, "procedure": given}

    return study


@pytest.mark.parametrize("search", ["auto", "enumerate", "pattern"])
def test_the_least_cycle_time_for_the_money(line, search):
    recorder = Recorder()
    result = fabcurve.run(line(spend=13) | {"optimizer": search}, workers=1, plugins=[recorder])
    best = result.best
    assert (result.status, best.spend <= 13) == ("done", True)
    assert exact(best.machines) <= 1.02 * least(13)
    assert_holds(best.objective, exact(best.machines))
    assert all(one.runs.options["changes.station.a.machines"] > 1 for one in recorder.simulated)
    for row in result.tables["stations"]:
        theory = stay(row["machines"], MEANS[row["station"]])
        assert row["waiting"] + row["processing"] == pytest.approx(theory, rel=0.06)
    gains = {row["decision"]: row for row in result.tables["decisions"]}
    gain = [gains["changes.station.a.machines"][f"gain{end}"] for end in ("", "_low", "_high")]
    assert_holds(
        fabcurve.Estimate(*gain), stay(best.machines["a"] - 1, 1.7) - stay(best.machines["a"], 1.7)
    )


@pytest.mark.parametrize("search", ["auto", "pattern"])
def test_the_cheapest_that_keeps_a_lead_time(line, search):
    result = fabcurve.run(line(lead_time="7 h") | {"optimizer": search}, workers=1)
    assert result.status == "done"
    assert exact(result.best.machines) <= 7
    assert least(result.best.spend - 1) > 0.98 * 7


def test_a_lead_time_that_no_purchase_keeps_gives_the_least_that_would(line):
    result = fabcurve.run(line(lead_time="7 h", prices={"a": 3}), workers=1)
    assert result.status == "short"
    assert "The least that one was found to keep" in result.warnings[0]
    assert_holds(result.best.objective, 1.7 + stay(1, 0.8) + stay(3, 2.6))


@pytest.mark.parametrize("search", ["auto", "evolution"])
def test_the_front(line, search):
    front = fabcurve.run(line() | {"optimizer": search}, workers=1).front
    assert front[0].spend == 3
    for money in range(3, 30):
        assert min(exact(one.machines) for one in front if one.spend <= money) <= 1.04 * least(
            money
        )


def test_a_percentile_at_a_load_above_todays_capacity():
    decision = {"key": "time.mean", "values": [0.9, 0.6, 0.4, 0.5]}
    procedure = {
        "use": "optimize",
        "load": 1.25,
        "percentile": 90,
        "decision": [decision],
        "tolerance": 0.02,
    }
    result = fabcurve.run({"simulator": {"use": "queue"}, "procedure": procedure}, workers=1)
    assert result.best.decisions == {"time.mean": 0.4}
    assert_holds(result.best.objective, math.log(10) / (2.5 - 1.25))
    assert "1 because it cannot carry the rate" in result.findings.notes[0]


def test_the_command_and_a_table_of_prices(line, cli, tmp_path):
    (tmp_path / "prices.csv").write_text("Tool group;Price (k);Vendor\nA;3,0;x\nb b;2;y\n")
    study = write(tmp_path / "s.toml", line(spend=5, prices="prices.csv"))
    ran = cli("run", study, "--workers", 1, "--json")
    assert "prices.csv: 2 prices; in k, as any `spend` must be; left out: Vendor" in ran.err
    assert ran.json["best"]["machines"] == {"a": 2, "b b": 2, "c.1": 3}
    assert ran.json["best"] == fabcurve.load("runs/s").best.as_json()
    assert "1 more a, 1 more b b" in (tmp_path / "runs/s/report.html").read_text("utf-8")


MACHINES = {"key": "changes.station.a.machines", "range": [1, 3]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prices": {"aa": 1}}, r'prices\.aa.*Did you mean "a"'),
        ({"prices": {"a": -1}}, r"prices\.a.*negative"),
        ({"prices": {"c.1": 1}}, 'station "a" needs 2 machines'),
        ({"spend": 2}, "spend.*The least that would is 3: 1 more a"),
        ({"lead_time": 5}, r"lead_time.*5\.10 h"),
        ({"decision": [{"key": "chnges.rule", "values": ["spt"]}]}, 'Did you mean "changes"'),
        ({"decision": [{"key": "changes.rule", "range": [3, 1]}]}, r"decision\[1\]\.range.*empty"),
        ({"decision": [{"key": "changes.rule", "values": ["spt"], "price": 1}]}, "must be numbers"),
        ({"decision": [MACHINES]}, "decided twice"),
        ({"limit": [{"sum": ["a", "b b"], "at_most": 1}]}, r"limit\[1\].*cannot be met"),
        ({"limit": [{"sum": ["d"], "at_most": 1}]}, "no decision"),
        ({"load": 1}, "Remove one"),
        ({"prices": None}, "is missing"),
    ],
)
def test_bad_input_is_refused_before_any_simulation(line, change, message):
    recorder = Recorder()
    with pytest.raises(InputError, match=message):
        fabcurve.run(line(**change), workers=1, plugins=[recorder])
    assert not recorder.simulated


def profit(whole, real, kind):
    return 10 - (whole - 7) ** 2 / 10 - (real - 2) ** 2 + (kind == "good")


@frozen
class Hill(Simulator):
    whole: int = option(default=0, help="")
    real: float = option(default=0.0, help="")
    kind: str = option(default="", help="")

    def __attrs_post_init__(self):
        if self.whole == 5:
            raise ValueError("five is unlucky")

    def run(self, request):
        if self.whole == 8:
            raise ZeroDivisionError
        own = request.streams.generator(repr(self)).normal(0, 0.1)
        noise = own + request.streams.generator("shared").normal(0, 0.5)
        return LotLog(figures={"profit": profit(self.whole, self.real, self.kind) + noise})


def hill(**more):
    decisions = [
        {"key": "whole", "range": [0, 30]},
        {"key": "real", "range": [0, 5.0]},
        {"key": "kind", "values": ["bad", "good", "ugly"]},
    ]
    limit = {"sum": ["whole", "real"], "at_most": 8}
    return {
        "simulator": Hill(),
        "procedure": {
            "use": "optimize",
            "maximize": "profit",
            "decision": decisions,
            "limit": [limit],
        }
        | more,
    }


def test_a_black_box_with_every_kind_of_decision_and_some_that_fail():
    result = fabcurve.run(hill(), workers=1)
    truth = profit(**result.best.decisions)
    assert result.status == "done"
    assert truth >= 0.99 * profit(6, 2, "good")
    assert_holds(result.best.objective, truth)
    assert "five is unlucky" in result.findings.notes[0]


def test_a_cap_gives_a_choice_that_says_how_sure_it_is():
    result = fabcurve.run(hill(tolerance=0.0005) | {"max_replications": 600}, workers=1)
    assert (result.status, result.replications <= 600) == ("short", True)
    assert "The effort ran out" in result.warnings[0]
    assert_holds(result.best.objective, profit(**result.best.decisions))


def test_an_unknown_figure_is_named():
    with pytest.raises(InputError, match=r'maximize.*Did you mean "profit"'):
        fabcurve.run(hill(maximize="proft"), workers=1)


def test_throughput_under_overload():
    decision = {"key": "machines", "range": [1, 5], "price": 1}
    procedure = {
        "use": "optimize",
        "load": 9,
        "maximize": "throughput",
        "decision": [decision],
        "spend": 2,
    }
    best = fabcurve.run({"simulator": {"use": "queue"}, "procedure": procedure}, workers=1).best
    assert best.decisions == {"machines": 3}
    assert_holds(best.objective, 3)


def test_searches_are_compared_by_the_true_value_of_their_choices(tmp_path):
    methods = [
        {"name": "ample"},
        {"name": "scant", "max_lots": 10**6, "procedure": {"tolerance": 0.2}},
    ]
    found = fabcurve.compare(hill() | {"method": methods, "repeats": 2}, workers=1, out=tmp_path)
    ample = found.tables["choices"][0]
    assert ample["true_value"] == pytest.approx(profit(6, 2, "good"), rel=0.01 + 2 * 0.003)
    assert ample["within_tolerance"] == 1
    assert (tmp_path / "choices.csv").exists()


@pytest.mark.parametrize("example", ["buy-machines", "buy-salabim"])
def test_an_example_resumes_to_the_same_choice(example, tmp_path):
    class Stopper(Recorder):
        @fabcurve.plugin.hookimpl
        def fabcurve_model_fitted(self):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fabcurve.run(example, out=tmp_path, plugins=[Stopper()])
    resumed = fabcurve.run(example, out=tmp_path)
    executor = {} if needs_dask.args[0] else {"executor.use": "dask"}
    assert resumed.status == "done"
    assert resumed.best == fabcurve.run(example, overrides=executor).best


@given(st.data())
def test_a_space_agrees_with_brute_force(data):
    small = st.integers(-2, 4)
    decisions = (
        Decision(key="a", low=1, high=5),
        Decision(key="b", low=0, high=2, values=(2, 8, 3)),
        Decision(key="c", low=-1, high=3),
    )
    ends = data.draw(
        st.lists(
            st.tuples(st.tuples(small, small, small), st.integers(0, 20), st.integers(0, 6)),
            max_size=2,
        )
    )
    space = DecisionSpace(decisions, tuple(Limit(w, low, low + width) for w, low, width in ends))
    allowed = [
        (a, b, c)
        for a, b, c in itertools.product(range(1, 6), range(3), range(-1, 4))
        if all(low <= np.dot(w, (a, (2, 8, 3)[b], c)) <= low + width for w, low, width in ends)
    ]
    assert space.listed(100) == allowed
    assert (space.nearest((3, 1, 1)) in allowed) if allowed else space.nearest((3, 1, 1)) is None
    assert all(set(space.neighbours(x)) <= set(allowed) - {x} for x in allowed[:3])


@frozen
class Pair(Simulator):
    """Two M/M/1 stations that tell nothing. At a rate of 1, each needs a speed over 5."""

    first: int = option(default=1, help="")
    second: int = option(default=1, help="")

    def run(self, request):
        finish = request.release_times
        for name, speed in (("first", self.first), ("second", self.second)):
            work = request.streams.generator(name).exponential(5.5 / speed, len(finish))
            total = np.cumsum(work)
            finish = total + np.maximum.accumulate(finish - (total - work))
        return LotLog(release=request.release_times, finish=finish + 1e-9)


def pair(spend):
    decisions = [{"key": key, "range": [1, 14], "price": 1} for key in ("first", "second")]
    procedure = {"use": "optimize", "rate": {"lots": 1, "per": 1}, "decision": decisions}
    return {"simulator": Pair(), "procedure": procedure | {"spend": spend, "tolerance": 0.05}}


def test_a_black_box_in_which_few_factories_are_stable():
    result = fabcurve.run(pair(12), workers=1)
    assert result.best.decisions == {"first": 7, "second": 7}
    assert_holds(result.best.objective, 2 / (7 / 5.5 - 1))


def test_a_black_box_with_too_little_money_says_the_least_that_would_do():
    result = fabcurve.run(pair(6), workers=1)
    assert (result.status, result.best) == ("unstable", None)
    assert "The least found that would is 1" in result.warnings[0]
