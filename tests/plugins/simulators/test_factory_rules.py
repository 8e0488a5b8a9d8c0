"""Tiny factories whose answers can be worked out on paper."""

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fabcurve.plugin import Schedule
from support import assert_agrees, at, finishes, request


def test_a_re_entrant_route_queues_again(factory):
    line = factory({"a": {"time": 2}, "b": {"time": 1}}, [{"route": ["a", "b", "a"]}])
    assert finishes(line, [0, 1]) == [6, 8]


def test_parallel_machines(factory):
    line = factory({"a": {"time": 5, "machines": 2}}, [{"route": ["a"]}])
    assert finishes(line, [0, 1, 2, 3]) == [5, 6, 10, 11]


@pytest.mark.parametrize("machines", [9, 200], ids=["sorted array", "wheel"])
@pytest.mark.parametrize("time", [3, 70_000], ids=["soon", "after many turns"])
def test_lots_that_finish_together_keep_their_order(factory, machines, time):
    stations = {"a": {"time": time, "machines": machines}, "b": {"time": 1}}
    line = factory(stations, [{"route": ["a", "b"]}, {"route": ["b"] * 999}])
    assert finishes(line, [1] * 9) == [time + 2 + ahead for ahead in range(9)]


def test_a_batch_waits_for_its_least_and_takes_up_to_its_most(factory):
    oven = factory({"a": {"time": 10, "batch": {"min": 2, "max": 3}}}, [{"route": ["a"]}])
    np.testing.assert_equal(finishes(oven, range(6)), [11, 11, 21, 21, 21, np.nan])


def test_lots_that_arrive_together_share_the_next_batch(factory):
    stations = {
        name: {"time": 10, "batch": {"min": least, "max": 3}}
        for name, least in [("a", 3), ("b", 1)]
    }
    assert finishes(factory(stations, [{"route": ["a", "b"]}]), [0, 1, 2]) == [22, 22, 22]


@pytest.mark.parametrize(
    ("mix", "expected"), [("any", [13, 13, 25, 25]), ("product", [12, 24, 12, 24])]
)
def test_which_lots_share_a_batch(factory, mix, expected):
    oven = factory(
        {"a": {"time": 10, "batch": {"min": 2, "max": 2, "mix": mix}}},
        [{"route": ["a"]}, {"route": [at("a", 12)]}],
    )
    assert finishes(oven, [0, 1, 2, 3], [0, 1, 0, 1]) == expected


def test_batches_by_step_keep_visits_apart(factory):
    oven = factory({"a": {"time": 10, "batch": {"max": 2, "mix": "step"}}}, [{"route": ["a", "a"]}])
    assert finishes(oven, [0, 1]) == [30, 30]


def test_failures_pause_work_and_hit_idle_machines(factory):
    # Down from 10 to 13, 23 to 26, and 36 to 39.
    line = factory({"a": {"time": 4, "failure": {"up": 10, "repair": 3}}}, [{"route": ["a"]}])
    log = line.run(request([8, 24], window=(0.0, 40.0)))
    assert log.finish.tolist() == [15, 30]
    shares = [log.stations["a"][key] for key in ("busy", "down", "idle", "wait")]
    assert shares == pytest.approx([8 / 40, 9 / 40, 23 / 40, 1])


@pytest.mark.parametrize(
    ("rule", "order"),
    [("fifo", "123"), ("spt", "213"), ("lpt", "312"), ("edd", "231"), ("cr", "321")],
)
def test_dispatch_rules(factory, rule, order):
    # At time 10 the critical ratios are 91/3, 12/1 and 23/8.
    products = [
        {"route": [at("a", time)], "due": due}
        for time, due in [(10, 1), (3, 100), (1, 20), (8, 30)]
    ]
    finish = finishes(factory({"a": {}}, products, rule=rule), [0, 1, 2, 3], [0, 1, 2, 3])
    assert "".join(map(str, np.argsort(finish)[1:])) == order


def test_priority_beats_the_rule_but_does_not_interrupt(factory):
    products = [{"route": [at("a", 3)]}, {"route": [at("a", 5)], "priority": 1}]
    assert finishes(factory({"a": {}}, products, rule="spt"), [0, 1, 2], [0, 0, 1]) == [3, 11, 8]


@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 3)), min_size=1, max_size=60),
    st.sampled_from(["fifo", "spt", "lpt", "edd", "cr"]),
    st.integers(1, 3),
)
def test_one_station_matches_a_plain_search_for_the_next_lot(factory, lots, rule, machines):
    times, dues, ranks = [7, 3, 5, 11], [40, 9, 25, 14], [0, 0, 1, 0]
    products = [
        {"route": [at("a", time)], "due": due, "priority": rank}
        for time, due, rank in zip(times, dues, ranks, strict=True)
    ]
    release, kinds = np.cumsum([gap for gap, _ in lots]), [kind for _, kind in lots]
    free, left, expected, now = [0] * machines, set(range(len(lots))), [0] * len(lots), 0

    def preference(lot):
        time, due = times[kinds[lot]], release[lot] + dues[kinds[lot]]
        key = {"fifo": 0, "spt": time, "lpt": -time, "edd": due, "cr": (due - now) / time}[rule]
        return -ranks[kinds[lot]], key, lot

    while left:
        now = max(now, min(free), release[min(left)])
        lot = min((lot for lot in left if release[lot] <= now), key=preference)
        left.remove(lot)
        expected[lot] = free[free.index(min(free))] = now + times[kinds[lot]]
    line = factory({"a": {"machines": machines}}, products, rule=rule)
    assert finishes(line, release, kinds) == expected


def test_capacity_counts_mix_batches_machines_and_availability(factory):
    oven = {"time": 12, "machines": 2, "batch": {"max": 3}, "failure": {"up": 8, "repair": 2}}
    products = [{"route": ["a", "b", "a"], "share": 3}, {"route": ["b"]}]
    line = factory({"a": oven, "b": {"time": 1}}, products)
    assert line.describe().capacity == pytest.approx(2 * 3 * 0.8 / (0.75 * 24))


def test_capacity_is_left_to_simulation_where_batches_mix_times(factory):
    oven = factory({"a": {"batch": {"max": 4}}}, [{"route": [at("a", 1), at("a", 9)]}])
    assert oven.describe().capacity is None


def test_time_per_wafer_lot_and_batch_with_loading(factory):
    oven = {"time": 2, "batch": {"min": 2, "max": 2}, "load_time": 1, "unload_time": 0.5}
    for per, time in (("batch", 2), ("lot", 4), ("wafer", 40)):
        line = factory({"a": oven}, [{"route": [{"station": "a", "per": per}], "wafers": 10}])
        assert finishes(line, [0, 0]) == [time + 1.5] * 2
        assert line.describe().capacity == pytest.approx(2 / (time + 1.5))


@pytest.mark.parametrize(
    ("step", "expected", "gap"),
    [
        ({"time": 10, "interval": 7}, [12, 19, 26], 7),
        ({"time": 3, "interval": 2, "per": "wafer"}, [11, 19, 27], 8),
        ({"time": 10, "interval": 2}, [12, 14, 24], 6),  # the third waits for a place
    ],
)
def test_a_cascading_machine_overlaps_two_lots(factory, step, expected, gap):
    tool = {"cascading": True, "load_time": 1, "unload_time": 1}
    line = factory({"a": tool}, [{"route": [{"station": "a", **step}], "wafers": 4}])
    log = line.run(request([0, 0, 0], window=(0.0, 40.0)))
    assert log.finish.tolist() == expected
    assert log.stations["a"]["utilization"] == pytest.approx(expected[-1] / 40)
    assert line.describe().capacity == pytest.approx(1 / gap)


CHANGES = [{"after": "A", "time": 5}, {"before": "A", "after": "B", "time": 3}]


def needing(*setups):
    return [{"route": [{"station": "a", "setup": setup}]} for setup in setups]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [6, 10, 16, 31]),
        ({"choose_lot": True}, [6, 11, 7, 36]),
        ({"min_run": [["A", 3]]}, [6, 35, 7, 31]),
    ],
)
def test_setups_depend_on_the_sequence(factory, options, expected):
    line = factory({"a": {"time": 1, "setups": {"times": CHANGES, **options}}}, needing("A", "B"))
    assert finishes(line, [0, 1, 2, 30], [0, 1, 0, 0]) == expected


def test_a_minimum_run_is_given_up_rather_than_block_a_station_for_ever(factory):
    setups = {"times": CHANGES, "min_run": [["A", 2]]}
    line = factory({"a": {"time": 1, "setups": setups}}, needing("A", "B"))
    assert finishes(line, range(21), [0] + [1] * 20)[:2] == [6, 24]


@pytest.mark.parametrize(("choose", "expected"), [(False, 24), (True, 21)])
def test_a_lot_takes_the_longest_idle_machine_or_the_one_set_up(factory, choose, expected):
    tool = {"time": 1, "machines": 2, "setups": {"times": CHANGES, "choose_machine": choose}}
    line = factory({"a": tool}, needing("A", "B"))
    assert finishes(line, [0, 10, 20], [0, 1, 1]) == [6, 11, expected]


def test_a_steps_own_setup_time_and_its_share_of_the_machine(factory):
    route = [{"station": "a", "setup": name, "setup_time": 2} for name in "AAB"]
    log = factory({"a": {"time": 1}}, [{"route": route}]).run(request([0], window=(0.0, 10.0)))
    assert [log.stations["a"][key] for key in ("setup", "busy", "idle")] == pytest.approx(
        [0.4, 0.3, 0.3]
    )


def test_a_steps_own_batches_take_hot_lots_of_the_same_route(factory):
    products = [
        {"route": [{"station": "a", "batch": {"min": 2, "max": 2}}, "a"]},
        {"route_of": "p0", "priority": 1},
    ]
    assert finishes(factory({"a": {"time": 10}}, products), [0, 1], [0, 1]) == [31, 21]


def test_sampling_and_rework(factory):
    checked = {"station": "a", "time": 100, "sample": 0.5, "rework": {"share": 0.4, "to": 1}}
    line = factory({"a": {"machines": 4000}}, [{"route": [at("a", 1), checked]}])
    # A lot passes 1 / (1 - 0.5 * 0.4) times, and is checked on half of those.
    assert_agrees(finishes(line, [0] * 4000), 1.25 * 51)
    assert line.describe().capacity == pytest.approx(4000 / (1.25 * 51))


def test_a_lot_tied_to_a_machine_waits_for_it(factory):
    products = [
        {"route": [at("a", 1), at("b", 4), at("a", 1) | {"same_machine_as": 1}]},
        {"route": [at("a", 2)]},
        {"route": [at("a", 10)]},
    ]
    line = factory({"a": {"machines": 2}, "b": {}}, products)
    assert finishes(line, [0, 0, 3], [0, 1, 2]) == [14, 2, 13]


def test_transport_goes_by_location_and_passes_skipped_steps(factory):
    stations = {"a": {"time": 1}, "b": {"time": 1, "location": "far"}}
    transport = [{"time": 10}, {"destination": "far", "time": 100}]
    route = ["a", {"station": "b", "sample": 0}, "a", "b", "a"]
    assert finishes(factory(stations, [{"route": route}], transport=transport), [0]) == [114]


def test_maintenance_by_the_calendar_is_staggered_and_waits_for_the_lot(factory):
    # Due at 5 and 25 on one machine, and at 10 and 30 on the other.
    tool = {"time": 4, "machines": 2, "maintenance": {"every": 20, "first": 10, "time": 3}}
    log = factory({"a": tool}, [{"route": ["a"]}]).run(
        request([3, 8, 8, 26, 26], window=(0.0, 40.0))
    )
    assert log.finish.tolist() == [7, 12, 14, 30, 32]
    assert log.stations["a"]["maintenance"] == pytest.approx(12 / 80)


def test_maintenance_by_wafer_count(factory):
    tool = {"time": 1, "maintenance": {"wafers": 50, "time": 10}}
    line = factory({"a": tool}, [{"route": ["a"]}])
    assert finishes(line, [0] * 5) == [1, 2, 13, 14, 25]
    assert line.describe().capacity == pytest.approx(1 / 6)


def test_a_breakdown_waits_for_maintenance_to_end(factory):
    tool = {"time": 1, "failure": {"up": 11, "repair": 2}, "maintenance": {"every": 10, "time": 3}}
    assert finishes(factory({"a": tool}, [{"route": ["a"]}]), [12]) == [16]


def test_limits_on_waiting_are_measured(factory):
    route = ["a", {"station": "b", "limit": {"since": 1, "time": 3}}]
    line = factory({"a": {"time": 1}, "b": {"time": 3}}, [{"route": route}])
    assert line.run(request([0] * 4, window=(0.0, 20.0))).stations["b"]["over_limit"] == 0.5


def test_starting_wip_goes_ahead_in_a_plain_run_alone(factory):
    wip = [{"product": "p0", "step": 2, "lots": 2}]
    line = factory({"a": {"time": 1}, "b": {"time": 5}}, [{"route": ["a", "b"]}], wip=wip)
    log = line.run(attrs.evolve(request([0]), plain=True))
    assert (log.starting_finish.tolist(), log.finish.tolist()) == ([5, 10], [15])
    assert finishes(line, [0]) == [6]


@given(st.floats(1e-3, 1e3))
def test_the_calendars_wheel_changes_no_result(factory, rate):
    tool = {"time": {"dist": "lognormal", "mean": 9, "sd": 40}, "machines": 70}
    line = factory({"a": tool}, [{"route": ["a"] * 3}], transport={"time": 2})
    slow, quick = (
        attrs.evolve(request(np.arange(150) / 3), schedule=Schedule((r,))) for r in (1e-12, rate)
    )
    assert line.run(slow).finish.tolist() == line.run(quick).finish.tolist()
