"""Operators, technicians and reticles, against queueing theory and cases worked out on paper."""

import math

import attrs
import numpy as np
import pytest

from fabcurve import InputError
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

ONE_OPERATOR = [{"name": "operator"}]
ONE_STEP = [{"route": ["a"]}]


@pytest.mark.parametrize(
    ("use", "expected"), [("load", [15, 18]), ("all", [15, 30]), ("setup", [15, 15])]
)
def test_an_operator_is_held_for_the_phases_named(factory, use, expected):
    station = {"machines": 2, "time": 10, "load_time": 2, "unload_time": 3}
    line = factory({"a": station | {"needs": {"operator": use}}}, ONE_STEP, resource=ONE_OPERATOR)
    assert finishes(line, [0, 0]) == expected


def test_setups_wait_for_their_fitter(factory):
    route = [at("a", 10, setup="x", setup_time=4)]
    station = {"machines": 2, "needs": {"operator": "setup"}}
    line = factory({"a": station}, [{"route": route}], resource=ONE_OPERATOR)
    assert finishes(line, [0, 0, 0]) == [14, 18, 24]


def test_two_reticles_for_many_machines_make_an_mm2_queue(factory):
    route = [at("a", exponential(1), needs={"reticle": "all"})]
    resource = [{"name": "reticle", "count": 2}]
    line = factory({"a": {"machines": 30}}, [{"route": route}], resource=resource)
    assert (line.describe().bottleneck, line.describe().capacity) == ("reticle", pytest.approx(2))
    logs = poisson_runs(line, 1.4)
    assert_agrees([log.causes["waiting for a resource"] for log in logs], erlang_wait(2, 1.4, 1))
    assert_agrees(mean_times(logs), 1 + erlang_wait(2, 1.4, 1))
    assert_agrees([log.stations["reticle"]["utilization"] for log in logs], 0.7)


def test_one_operator_for_many_machines_makes_an_md1_queue(factory):
    """Unloading takes no time, and waits as long as loading does."""
    station = {
        "machines": 500,
        "time": exponential(500),
        "load_time": 1,
        "needs": {"operator": "load"},
    }
    logs = poisson_runs(factory({"a": station}, ONE_STEP, resource=ONE_OPERATOR), 0.6)
    assert_agrees([log.causes["waiting for a resource"] for log in logs], 2 * 0.6 / (2 * 0.4))


@pytest.mark.parametrize("technicians", [1, 2])
def test_machines_that_share_technicians_are_down_as_in_the_repairman_model(factory, technicians):
    failure = {"up": exponential(10), "repair": exponential(2)}
    station = {"machines": 5, "time": 1, "failure": failure, "needs": {"technician": "repair"}}
    line = factory(
        {"a": station}, ONE_STEP, resource=[{"name": "technician", "count": technicians}]
    )
    weights = np.cumprod([1, *((5 - n) * 0.2 / min(n + 1, technicians) for n in range(5))])
    down, at_work = (
        np.array([range(6), np.minimum(range(6), technicians)]) @ weights / weights.sum()
    )
    logs = poisson_runs(line, 1, lots=10_000)
    assert_agrees([log.stations["a"]["down"] for log in logs], down / 5)
    assert_agrees(
        [log.stations["technician"]["utilization"] for log in logs], at_work / technicians
    )


def test_maintenance_waits_for_its_technician(factory):
    station = {"time": 1, "maintenance": [{"every": 100, "time": 10, "first": 5}]}
    station["needs"] = {"operator": "maintenance"}
    products = [{"route": ["a"]}, {"route": ["b"]}]
    line = factory({"a": station, "b": station}, products, resource=ONE_OPERATOR)
    assert finishes(line, [6, 6], [0, 1]) == [16, 26]


@pytest.mark.parametrize("gate", [{}, {"gate": {"use": "conwip", "limit": 1}}])
def test_the_last_lots_wait_for_an_operator_who_is_busy_with_an_idle_machine(factory, gate):
    serviced = {"time": 1, "maintenance": [{"every": 100, "time": 10, "first": 5}]}
    serviced["needs"] = {"operator": "maintenance"}
    stations = {"a": serviced, "b": {"time": 1, "needs": {"operator": "all"}}}
    line = factory(stations, [{"route": ["b"]}, {"route": ["a"]}], resource=ONE_OPERATOR, **gate)
    assert finishes(line, [6, 6]) == [16, 17]


def test_a_machine_runs_on_after_hours_and_is_unloaded_in_the_morning(factory):
    station = {"time": 4, "load_time": 1, "unload_time": 1, "needs": {"operator": "load"}}
    resource = [{"name": "operator", "open": ["Mon-Fri 06:00-14:00"]}]
    line = factory({"a": station}, ONE_STEP, resource=resource, time_unit="h")
    assert finishes(line, [2, 3]) == [12, 31]


def test_a_lot_whose_reticle_is_taken_lets_another_have_the_machine(factory):
    products = [{"route": [at("a", 10, needs={"operator": "all"})]}, {"route": [at("a", 1)]}]
    line = factory({"a": {"machines": 2}}, products, resource=ONE_OPERATOR)
    assert finishes(line, [0, 1, 2], [0, 0, 1]) == [10, 20, 3]


def test_an_operator_can_be_the_bottleneck(factory):
    station = {"machines": 9, "time": 1, "load_time": 2, "unload_time": 1}
    resource = [{"name": "operator", "open": ["00:00-12:00"]}]
    line = factory(
        {"a": station | {"needs": {"operator": "load"}}}, ONE_STEP, resource=resource, time_unit="h"
    )
    assert line.describe().bottleneck == "operator"
    assert line.describe().stations["operator"].load == pytest.approx(3 / 0.5)


@pytest.mark.parametrize(
    ("needs", "message"),
    [
        ({"operater": "load"}, 'needs.operater.*no resource "operater".*"operator"'),
        ({"operator": {"during": "load", "count": 2}}, "needs.operator.*its count is 1"),
        ({"operator": 2}, "needs.operator.*must say when"),
        ({"operator": "lunch"}, "needs.operator.*load"),
        ({"operator": "load", "night": "all"}, 'needs.*"operator" and "night" never overlap'),
    ],
)
def test_a_need_that_cannot_be_met_is_refused_with_its_place(factory, needs, message):
    resource = [
        {"name": "operator", "open": ["06:00-14:00"]},
        {"name": "night", "open": ["22:00-06:00"]},
    ]
    with pytest.raises(InputError, match=rf'f.toml.*station\["a"\].{message}'):
        factory(
            {"a": {"time": 1, "needs": needs}}, ONE_STEP, resource=resource, time_unit="h"
        ).describe()


def crossed(factory, count, **keys):
    """Each station holds one resource throughout, and loads with the other's."""
    stations = {
        name: {"time": 5, "load_time": 1, "needs": {kept: "all", other: "load"}} | keys
        for name, kept, other in (("a", "crane", "jig"), ("b", "jig", "crane"))
    }
    resource = [{"name": name, "count": count} for name in ("crane", "jig")]
    return factory(stations, [{"route": ["a"]}, {"route": ["b"]}], resource=resource)


def test_a_deadlock_names_its_lots_and_resources(factory):
    with pytest.raises(InputError, match="deadlocks") as caught:
        finishes(crossed(factory, 1), [0, 2], [0, 1])
    assert 'L000001 on a-1 holds "crane" and waits for "jig"' in str(caught.value)
    assert 'L000002 on b-1 holds "jig" and waits for "crane"' in str(caught.value)


def test_a_deadlock_is_found_while_its_machines_go_on_failing(factory):
    with pytest.raises(InputError, match="deadlocks"):
        finishes(crossed(factory, 1, failure={"up": 10, "repair": 1}), [0, 2], [0, 1])


def test_lots_that_only_wait_when_a_run_ends_are_no_deadlock(factory):
    asked = attrs.evolve(request([0, 0], [0, 1], window=(0, 0.5)), counted=range(0), drain=False)
    assert all(map(math.isnan, crossed(factory, 2).run(asked).finish))
    assert finishes(crossed(factory, 2), [0, 0], [0, 1]) == [6, 6]
