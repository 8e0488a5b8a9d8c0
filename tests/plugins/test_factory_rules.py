"""Tiny factories whose answers can be worked out on paper."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fabcurve_plugins.simulators.factory import FactorySimulator
from support import request, write


@pytest.fixture(scope="module")
def factory(tmp_path_factory):
    def build(stations, products, **top):
        tables = {
            **top,
            "station": [{"name": name, **keys} for name, keys in stations.items()],
            "product": [{"name": f"p{place}", **keys} for place, keys in enumerate(products)],
        }
        return FactorySimulator(file=write(tmp_path_factory.mktemp("f") / "f.toml", tables))

    return build


def finishes(simulator, times, products=None):
    return simulator.run(request(times, products)).finish.tolist()


def at(station, time):
    return {"station": station, "time": time}


def test_a_re_entrant_route_queues_again(factory):
    line = factory({"a": {"time": 2}, "b": {"time": 1}}, [{"route": ["a", "b", "a"]}])
    assert finishes(line, [0, 1]) == [6, 8]


def test_parallel_machines(factory):
    line = factory({"a": {"time": 5, "machines": 2}}, [{"route": ["a"]}])
    assert finishes(line, [0, 1, 2, 3]) == [5, 6, 10, 11]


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
