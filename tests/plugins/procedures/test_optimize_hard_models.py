"""Ordinary factories on which a sum of stations' waits, or another factory's pilots, mislead."""

import math

import numpy as np
import pytest
from attrs import frozen

import fabcurve
from fabcurve.plugin import InputError, LotLog, Simulator, option
from support import assert_holds, write

pytestmark = pytest.mark.slow


@pytest.fixture
def optimize(tmp_path):
    def run(stations, products=None, seed=1, **options):
        products = products or [{"name": "p", "route": [one["name"] for one in stations]}]
        factory = {"time_unit": "h", "station": stations, "product": products}
        procedure = {"use": "optimize", "rate": {"lots": 1, "per": "1 h"}, "tolerance": 0.03}
        simulator = {"use": "factory", "file": write(tmp_path / "f.toml", factory)}
        study = {"simulator": simulator, "procedure": procedure | options}
        return fabcurve.run(study, seed=seed, workers=1)

    return run


def exponential(mean):
    return {"dist": "exponential", "mean": mean}


def erlang_stay(machines, mean):
    """Return the mean time in M/M/c at a rate of 1."""
    top = mean**machines / math.factorial(machines) / (1 - mean / machines)
    waits = top / (top + sum(mean**n / math.factorial(n) for n in range(machines)))
    return mean + waits * mean / (machines - mean)


def test_a_station_that_setups_overload_is_found_behind_a_long_route(optimize):
    setups = {"times": [{"after": name, "time": 0.9} for name in "ab"]}
    stations = [
        {"name": "press", "time": 0.57, "setups": setups},
        {"name": "cure", "machines": 400, "time": 300},
    ]
    products = [{"name": n, "route": [{"station": "press", "setup": n}, "cure"]} for n in "ab"]
    result = optimize(stations, products, prices={"press": 1}, lead_time="3 weeks")
    [today] = result.tables["today"]
    assert (result.status, result.best.machines["press"]) == ("done", 2)
    assert not today["carries_rate"]
    assert today["capacity"] == pytest.approx(1 / (0.57 + 0.9 / 2), rel=0.006)
    assert "Today's factory cannot carry that rate" in result.findings.summary


def test_nothing_is_bought_where_todays_factory_keeps_the_lead_time(optimize):
    products = [
        {"name": "p", "share": 9, "route": ["a"]},
        {"name": "hot", "priority": 1, "route_of": "p"},
    ]
    station = {"name": "a", "time": exponential(0.9)}
    result = optimize([station], products, prices={"a": 5}, product="hot", lead_time=2)
    assert (result.status, result.best.spend) == ("done", 0)
    assert_holds(result.best.objective, 0.9 + 0.81 / (1 - 0.09))  # Cobham (1954)


def test_a_balanced_line_gains_from_one_more_of_each(optimize):
    stations = [{"name": name, "time": 0.8} for name in "abc"]
    prices = {"a": 5, "b": 2, "c": 4}
    # With a single machine anywhere, a lot waits as in M/D/1: 1.6 h, on top of 2.4 h.
    cheapest = optimize(stations, prices=prices, lead_time=3.3)
    assert cheapest.best.machines == dict.fromkeys("abc", 2)
    assert "the cheapest found" in cheapest.findings.summary
    assert_holds(fabcurve.Estimate(*_today(cheapest)), 4.0)
    front = optimize(stations, prices=prices)
    assert front.best.spend >= 11
    assert front.best.objective.value < 2.55


def _today(result):
    return [result.tables["today"][0][f"objective{end}"] for end in ("", "_low", "_high")]


def test_a_batch_station_may_have_all_that_the_money_buys(optimize):
    oven = {"name": "oven", "time": {"dist": "gamma", "mean": 24, "sd": 3}, "batch": {"max": 60}}
    result = optimize([oven], prices={"oven": 1}, spend=9, tolerance=0.005)
    assert result.best.machines["oven"] >= 9
    assert "all 10 that can be run" in result.findings.summary


def test_a_cap_on_machines_is_named(optimize):
    result = optimize([{"name": "a", "time": exponential(0.5)}], prices={"a": 1}, spend=100)
    assert "that can be run" not in result.findings.summary
    assert "The most machines that it considered were" in " ".join(result.findings.notes)


def test_a_count_of_machines_is_whole_however_its_range_is_written(optimize):
    decision = {"key": "changes.station.a.machines", "range": [3.0, 5.0]}
    result = optimize([{"name": "a", "machines": 3, "time": exponential(2.6)}], decision=[decision])
    assert result.best.decisions == {decision["key"]: 5}
    assert_holds(result.best.objective, erlang_stay(5, 2.6))


@frozen
class Crew(Simulator):
    """M/M/1, whose speed is that of its whole people, plus a bonus."""

    people: float = option(default=2, help="")
    bonus: float = option(default=0, help="")

    def run(self, request):
        release, speed = request.release_times, int(self.people) + self.bonus
        work = request.streams.generator("processing").exponential(1 / speed, len(release))
        total = np.cumsum(work)
        finish = total + np.maximum.accumulate(release - (total - work)) + 1e-9
        return LotLog(release=release, finish=finish)


def test_so_is_a_number_that_the_model_rounds_off_and_no_other():
    decisions = [
        {"key": "people", "range": [2.0, 4.0], "price": 1},
        {"key": "bonus", "range": [0.0, 1.0], "price": 2},
    ]
    procedure = {"use": "optimize", "rate": {"lots": 1, "per": 1}, "decision": decisions}
    study = {"simulator": Crew(), "procedure": procedure | {"spend": 1.9, "tolerance": 0.05}}
    chosen = fabcurve.run(study, workers=1).best.decisions
    assert (chosen["people"], type(chosen["people"])) == (3, int)
    assert 0.3 < chosen["bonus"] <= 0.45


def test_a_search_finds_a_start_where_every_corner_is_invalid(optimize):
    stations = [{"name": f"s{n}", "time": n} for n in range(1, 6)]
    products = [{"name": f"p{n}", "route": [f"s{n}"]} for n in range(1, 6)]
    keys = [f"changes.product.{one['name']}.share" for one in products]
    decisions = [{"key": key, "range": [0.0, 1.0]} for key in keys]
    limit = {"sum": keys, "equal": 1}
    result = optimize(stations, products, decision=decisions, limit=[limit], tolerance=0.1)
    shares, times = np.array(list(result.best.decisions.values())), np.arange(1, 6)
    assert (shares.min() > 0, shares.sum()) == (True, pytest.approx(1))
    loads = shares * times
    assert_holds(result.best.objective, shares @ (times * (1 + loads / (2 - 2 * loads))))


def test_a_decision_on_a_station_that_no_route_visits_is_refused(optimize):
    stations = [{"name": name, "time": 0.5} for name in "ab"]
    decision = {"key": "changes.station.b.machines", "range": [1, 3]}
    with pytest.raises(InputError, match='no route visits "b"'):
        optimize(stations, [{"name": "p", "route": ["a"]}], decision=[decision])


def test_the_intervals_of_the_alternatives_hold(optimize):
    means, held = {"a": 0.7, "b": 0.6}, []
    stations = [{"name": name, "time": exponential(mean)} for name, mean in means.items()]

    def stay(machines):
        return sum(erlang_stay(machines[name], mean) for name, mean in means.items())

    for seed in range(16):
        result = optimize(stations, seed=seed, prices={"a": 1, "b": 1}, spend=2, tolerance=0.1)
        rows = result.tables["alternatives"]
        counts = [{name: row[f"changes.station.{name}.machines"] for name in means} for row in rows]
        gaps = [stay(machines) - stay(result.best.machines) for machines in counts]
        pairs = zip(rows, gaps, strict=True)
        held.append(np.mean([r["worse_by_low"] <= gap <= r["worse_by_high"] for r, gap in pairs]))
    assert np.mean(held) > 0.95 - 3 * np.std(held) / len(held) ** 0.5
