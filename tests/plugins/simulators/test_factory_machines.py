"""Machines that differ: speeds, qualifications, and steps with a choice of stations."""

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
)

UNLIKE = [{"name": "fast", "speed": 2}, {"name": "slow", "speed": 0.5}]


def two_server_time(rate, fast, slow):
    """Return the mean time in M/M/2 with unlike servers, where the longest idle takes a lot.

    Each state with one lot has the weight rate / its server's pace, and so has each order of the
    two idle servers the weight 1 (Adan and Weiss 2012).
    """
    one = rate / fast + rate / slow
    two, load = rate * rate / (fast * slow), rate / (fast + slow)
    total = 2 + one + two / (1 - load)
    return (one + two * (2 / (1 - load) + load / (1 - load) ** 2)) / total / rate


def test_speed_divides_processing_and_not_loading(factory):
    station = {"machines": UNLIKE, "time": 8, "load_time": 1, "unload_time": 2}
    assert finishes(factory({"a": station}, [{"route": ["a"]}]), [0, 0, 0]) == [7, 19, 14]


@pytest.mark.parametrize("as_options", [False, True], ids=["speeds", "either"])
def test_unlike_machines_agree_with_their_markov_chain(factory, as_options):
    line = factory({"a": {"machines": UNLIKE, "time": exponential(1)}}, [{"route": ["a"]}])
    expected = two_server_time(1.5, 2, 0.5)
    if as_options:
        options = [at("a", exponential(0.5)), at("b", exponential(2))]
        line = factory({"a": {}, "b": {}}, [{"route": [{"either": options}]}])
        expected = fastest_first_time(1.5, 2, 0.5)
    assert line.describe().capacity == pytest.approx(2.5)
    assert_agrees(mean_times(poisson_runs(line, 1.5)), expected)


def fastest_first_time(rate, first, second):
    """Return the same where a lot that finds both idle takes the first, by the balance of flows."""
    # The states: empty, the first alone busy, the second alone busy, and both with no queue.
    balance = [[-rate, first, second], [0, 0, -(rate + second)], [rate, -(rate + first), 0]]
    empty, *alone = np.linalg.solve(balance, [0, -first, -second])
    load = rate / (first + second)
    lots = sum(alone) + 2 / (1 - load) + load / (1 - load) ** 2
    return lots / (empty + sum(alone) + 1 / (1 - load)) / rate


def test_a_lot_waits_for_a_qualified_machine_while_others_pass_it(factory):
    products = [{"route": [at("a", 10, machines=["a-1"])]}, {"route": [at("a", 1)]}]
    line = factory({"a": {"machines": 2}}, products)
    assert finishes(line, [0, 1, 2], [0, 0, 1]) == [10, 20, 3]


def test_machines_that_share_no_step_are_two_queues(factory):
    products = [
        {"route": [at("a", exponential(1), machines=["a-1", "a-2"])], "share": 3},
        {"route": [at("a", exponential(1), machines=["a-3"])]},
    ]
    expected = 1 + 0.75 * erlang_wait(2, 1.5, 1) + 0.25 * erlang_wait(1, 0.5, 1)
    assert_agrees(mean_times(poisson_runs(factory({"a": {"machines": 3}}, products), 2)), expected)


@pytest.mark.parametrize(("share", "capacity"), [(0.8, 1 / 0.8), (0.3, 2)])
def test_capacity_is_set_by_the_steps_with_the_fewest_machines(factory, share, capacity):
    products = [
        {"route": [at("a", 1, machines=["a-1"])], "share": share},
        {"route": [at("a", 1)], "share": 1 - share},
    ]
    assert factory({"a": {"machines": 2}}, products).describe().capacity == pytest.approx(capacity)


def test_a_step_with_options_takes_the_first_machine_that_comes_free(factory):
    line = factory({"a": {}, "b": {}}, [{"route": [{"either": [at("a", 4), at("b", 7)]}]}])
    assert finishes(line, [0, 1, 2, 3, 20]) == [4, 8, 8, 12, 24]


def test_capacity_is_left_to_simulation_where_first_come_wastes_machines(factory):
    """Each product is quick at one station, and first come sends half of its lots to the other."""
    products = [
        {"route": [{"either": [at("a", one), at("b", other)]}]} for one, other in ((1, 3), (3, 1))
    ]
    assert factory({"a": {}, "b": {}}, products).describe().capacity is None


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"station": {"a": {"machines": 3}}}, [4, 16, 8]),
        ({"station": {"a": {"machines": 1}}}, [4, 8, 12]),
        ({"station": {"a": {"machines": {"slow": {"speed": 4}}}}}, [4, 2, 4]),
        ({"product": {"p0": {"route": {"1": {"time": 2}}}}}, [1, 4, 2]),
    ],
)
def test_changes_reach_one_machine_or_one_step(factory, changes, expected):
    line = factory({"a": {"machines": UNLIKE, "time": 8}}, [{"route": ["a"]}])
    assert finishes(attrs.evolve(line, changes=changes), [0, 0, 0]) == expected


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (at("a", 1, machines=["fats"]), r'route\[1\].machines.*no machine "fats".*"fast"'),
        (at("a", 1, machines=[]), r"route\[1\].machines.*no machine"),
        ({"either": [at("a", 1), at("c", 1)]}, r'either\[2\].*no station "c"'),
        (at("a", 1, either=[at("a", 1)]), r"route\[1\].either.*in place of a station"),
    ],
)
def test_a_step_that_no_machine_can_do_is_refused_with_its_place(factory, step, message):
    with pytest.raises(InputError, match=f"f.toml.*{message}"):
        factory({"a": {"machines": UNLIKE}}, [{"route": [step]}]).describe()
