"""Holds, releases at set times, holidays, recipes, product changes and queue-time limits."""

import datetime
import math

import attrs
import numpy as np
import pytest

import fabcurve
from fabcurve.plugin import FloorLot
from support import (
    assert_agrees,
    at,
    erlang_wait,
    exponential,
    finishes,
    mean_times,
    poisson_runs,
    request,
)

WEDNESDAY_NOON = datetime.datetime(2026, 12, 23, 12)


def study_of(simulator):
    return {"simulator": {"use": "factory", "file": str(simulator.file)}}


def test_holds_add_their_mean_to_a_jackson_line(factory):
    """A hold is a station with endless machines, so the queues stay those of M/M/1."""
    stations = {name: {"time": exponential(1)} for name in "abc"}
    route = ["a", "b", {"station": "c", "hold": {"share": 0.5, "time": exponential(2)}}]
    logs = poisson_runs(factory(stations, [{"route": route}], hold={"share": 0.1, "time": 8}), 0.6)
    assert_agrees([log.causes["holds"] for log in logs], 0.1 * 8 + 0.5 * 2)
    assert_agrees(mean_times(logs), 1.8 + 3 * (1 + erlang_wait(1, 0.6, 1)))


def test_lots_released_once_a_day_queue_behind_each_other(factory):
    """Each weekday's six lots wait 0, 1, ... 5 hours."""
    top = {"release": {"at": ["Mon-Fri 07:00"]}, "rate": {"lots": 30, "per": "1 week"}}
    line = factory({"a": {"time": 1}}, [{"route": ["a"]}], time_unit="h", **top)
    run = fabcurve.simulate(study_of(line), length="4 weeks")
    assert (run.products["p0"]["lots"], run.products["p0"]["cycle_time"]) == (120, 3.5)


@pytest.mark.parametrize(
    ("place", "expected"), [("factory", 92), ("station", 92), ("resource", 92), ("other", 20)]
)
def test_work_pauses_on_closed_days(factory, place, expected):
    days = {"closed": ["2026-12-24 to 2026-12-26"]}
    own = {
        name: days if name == place else {} for name in ("factory", "station", "resource", "other")
    }
    stations = {"a": {"time": 20, "needs": {"jig": "all"}} | own["station"], "b": own["other"]}
    top = {"time_unit": "h", "resource": [{"name": "jig"} | own["resource"]]} | own["factory"]
    line = factory(stations, [{"route": ["a"]}], **top)
    assert finishes(line, [0], now=WEDNESDAY_NOON) == [expected]
    assert finishes(line, [0]) == [20]


def test_now_sets_the_clock_of_shifts(factory):
    top = {"time_unit": "h", "open": ["Mon-Fri 06:00-14:00"]}
    line = factory({"a": {"time": 20}}, [{"route": ["a"]}], **top)
    assert finishes(line, [0], now=WEDNESDAY_NOON) == [5 * 24 - 4]


def test_a_steady_state_study_says_that_it_leaves_closed_days_out(factory):
    line = factory({"a": {"time": 1}}, [{"route": ["a"]}], time_unit="h", closed=["2027-01-01"])
    procedure = {"use": "curve", "load": [0.3, 0.5], "precision": 0.1}
    result = fabcurve.run(study_of(line) | {"procedure": procedure}, workers=1)
    assert any("closed days" in note.lower() for note in result.findings.notes)


def test_lots_of_one_recipe_share_a_batch_across_products(factory):
    oven = {"time": 10, "batch": {"min": 2, "max": 2, "mix": "recipe"}}
    products = [
        {"route": [{"station": "a", "recipe": one}]} for one in ("oxide", "oxide", "nitride")
    ]
    assert finishes(factory({"a": oven}, products), [0, 1, 2, 3], [0, 2, 1, 2]) == [12, 22, 12, 22]


def test_a_smaller_batch_starts_after_the_longest_wait(factory):
    """With ovens to spare, a batch is the lot that opened it and those of the next two hours."""
    oven = {"machines": 20, "time": 1, "batch": {"min": 50, "max": 50, "wait": 2}}
    logs = poisson_runs(factory({"a": oven}, [{"route": ["a"]}]), 1.5)
    assert_agrees([log.stations["a"]["batch_size"] for log in logs], 1 + 3)
    assert_agrees([log.causes["waiting for a batch"] for log in logs], (2 + 3 * 1) / 4)


def test_a_change_of_product_or_setup_or_both_takes_its_own_time(factory):
    times = [{"after": name, "time": 10} for name in "xy"]
    station = {"time": 1, "setups": {"times": times, "product_time": 5, "both_time": 12}}
    products = [
        {"route": [{"station": "a", "setup": one} for one in own]} for own in ("xy", "y", "x")
    ]
    done = finishes(factory({"a": station}, products), [0, 100, 200, 300], [0, 1, 2, 2])
    assert np.subtract(done, [0, 100, 200, 300]).tolist()[1:] == [6, 13, 1]


def test_products_in_random_order_change_over_as_often_as_they_differ(factory):
    products = [{"route": ["a"], "share": share} for share in (3, 1)]
    logs = poisson_runs(factory({"a": {"time": 1, "setups": {"product_time": 2}}}, products), 0.3)
    assert_agrees([log.causes["setup"] for log in logs], 2 * 2 * 0.75 * 0.25)


def limited(factory, then, time=exponential(1)):  # noqa: B008
    limit = {"since": 1, "time": 2} | ({"then": then} if then else {})
    route = [at("a", 0.5), at("b", time, limit=limit)]
    return factory({"a": {"machines": 50}, "b": {}}, [{"route": route}])


def test_a_limit_that_scraps_loses_the_share_of_impatient_customers(factory):
    """M/M/1 in which nobody waits longer than a fixed time (Barrer 1957)."""
    load, late = 0.9, math.exp(-2 * (1 - 0.9))
    lost = (1 - load) * load * late / (1 - load * load * late)
    assert_agrees(
        [log.scrapped.mean() for log in poisson_runs(limited(factory, "scrap"), 0.9)], lost
    )


def test_a_limit_alone_is_only_measured(factory):
    logs = poisson_runs(limited(factory, None), 0.7)
    assert_agrees([log.stations["b"]["over_limit"] for log in logs], 0.7 * math.exp(-2 * 0.3))
    assert all(log.scrapped is None for log in logs)


def test_a_lot_whose_limit_runs_out_does_the_earlier_step_again(factory):
    """The second lot waits from 0.5 to 2.5, is back at 3, and starts at 4.5."""
    log = limited(factory, "rework", 4).run(request([0, 0]))
    assert (log.finish.tolist(), log.lot_steps) == ([4.5, 8.5], 5)


def test_a_limit_that_no_lot_can_meet_is_refused_or_reported(factory):
    def line(middle):
        route = [at("a", 1), middle, at("a", 1, limit={"since": 1, "time": 2, "then": "rework"})]
        return factory({"a": {}, "b": {}}, [{"route": route}], transport=[{"time": 0}])

    with pytest.raises(fabcurve.InputError, match=r"route\[3\].limit.time.*never be met"):
        line(at("b", 3)).describe()
    with pytest.raises(fabcurve.InputError, match=r"route\[3\].limit.time.*again and again"):
        finishes(line(at("b", 1, hold={"share": 1, "time": 5})), [0])


def test_each_stretch_of_a_lots_time_goes_to_its_cause(factory):
    """The lot is alone, so it waits for no machine and no resource."""
    outage = {"up": 1000, "repair": 7, "first": 2}
    stations = {
        "a": {"time": 4, "failure": outage, "location": "here"},
        "b": {"time": 1, "batch": {"min": 2, "max": 2, "wait": 3}},
        "c": {"time": 1, "open": ["Tue-Sun"]},
    }
    route = [
        at("a", 4, setup="x", setup_time=1),
        {"station": "b", "hold": {"share": 1, "time": 2}},
        "c",
    ]
    top = {"time_unit": "h", "transport": [{"origin": "here", "time": 0.5}]}
    causes = factory(stations, [{"route": route}], **top).run(request([0])).causes
    assert {cause: time for cause, time in causes.items() if time} == {
        "processing": 6,
        "setup": 1,
        "waiting for a repair": 7,
        "holds": 2,
        "transport": 0.5,
        "waiting for a batch": 3,
        "waiting for an open shift": 5.5,
    }


def test_lots_of_a_mixed_batch_on_the_floor_each_go_on_along_their_own_route(factory):
    products = [{"route": ["oven", at("b", 1)]}, {"route": [at("b", 9), "oven", at("b", 5)]}]
    line = factory({"oven": {"time": 10, "batch": {"max": 2}}, "b": {"machines": 2}}, products)
    floor = (FloorLot("p0", 1, remaining=3), FloorLot("p1", 2, remaining=3))
    log = line.run(attrs.evolve(request([100]), floor=floor))
    assert log.starting_finish.tolist() == [4, 8]


def test_a_queue_of_lots_that_rework_keeps_full_does_not_hang(factory):
    """Each lot that is sent back makes the others wait, and so one in thousands gets through."""
    route = [
        at("a", exponential(1)),
        at("a", exponential(1), limit={"since": 1, "time": 9, "then": "rework"}),
    ]
    log = factory({"a": {}}, [{"route": route}]).run(request([0, *[50] * 300]))
    assert log.lot_steps < 2_000_000 and np.isnan(log.finish).sum() > 250
