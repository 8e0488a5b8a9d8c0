"""An option's bounds hold for each number inside its value."""

from typing import Any

import numpy as np
import pytest
from attrs import frozen

from fabcurve.plugin import Distribution, InputError, option, read_options


@frozen
class Shift:
    name: str = "day"
    hours: float = 8
    is_paid: bool = False


@frozen
class Shop:
    speed: float = option(default=1.0, help="", above=0)
    limit: float | None = option(default=None, help="", above=0)
    counts: dict[str, int] | None = option(default=None, help="", at_least=1, at_most=9)
    times: dict[str, dict[str, tuple[float, ...]]] | None = option(default=None, help="", above=0)
    pairs: tuple[tuple[str, float], ...] = option(default=(), help="", below=1)
    shift: Shift = option(default=Shift(), help="", above=0)
    time: Distribution | None = option(default=None, help="", above=0)
    anything: Any = option(default=None, help="", at_least=0)


def test_numbers_within_the_bounds_pass():
    table = {
        "counts": {"a": 1, "b": 9},
        "times": {"a": {"x": [1, 2]}, "b": {}},
        "pairs": [["a", 0.5]],
        "time": {"dist": "uniform", "min": 0, "max": 2},
    }
    assert read_options(Shop, table).counts == {"a": 1, "b": 9}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"counts": {"a": 1, "b": 10}}, "counts.b: must be at least 1 and at most 9, not 10."),
        ({"times": {"a": {"x": [1, 0]}}}, "times.a.x: must be above 0, not 0."),
        ({"pairs": [["a", 2]]}, "pairs: must be below 1, not 2."),
        ({"shift": {"hours": -1}}, "shift.hours: must be above 0, not -1."),
        ({"time": 0}, "time.mean: must be above 0, not 0."),
        ({"anything": [{"a": np.array([1, -2])}]}, "anything.a: must be at least 0, not -2."),
        ({"speed": {"a": 1}}, 'speed: must be a number, not {"a": 1}.'),
    ],
)
def test_one_outside_is_named(table, message):
    with pytest.raises(InputError) as error:
        read_options(Shop, table)
    assert str(error.value) == message


@pytest.mark.parametrize("key", ["speed", "limit"])
@pytest.mark.parametrize("value", [{"a": 1}, "fast"])
def test_a_table_or_text_for_a_number_is_refused_in_python_too(key, value):
    with pytest.raises(InputError, match=f"{key}: must be one number, above 0"):
        Shop(**{key: value})
