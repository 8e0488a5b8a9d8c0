import attrs
import pytest

from fabcurve._loop.loop import private_loop
from fabcurve._statistics.capacity import BIAS
from fabcurve._studies.registry import Registry
from fabcurve._studies.study import read_study

HEAVY = {"dist": "lognormal", "mean": 1, "sd": 2}


@pytest.mark.parametrize(
    ("source", "error"),
    [
        ({"simulator": {"use": "queue", "machines": 100}}, 1 / 480_000**0.5),
        ({"simulator": {"use": "queue", "machines": 50, "time": HEAVY}}, 2 / 480_000**0.5),
        ({"simulator": {"use": "queue", "machines": 1000}}, 1 / 480_000**0.5),
        ("wafer-fab", 0.0003),
    ],
    ids=["many machines", "stragglers", "a large factory", "re-entrant"],
)
def test_a_hidden_capacity_is_found(source, error):
    study = read_study(source, Registry(), simulator_only=True)
    hidden = attrs.evolve(study, model=attrs.evolve(study.model, capacity=None))
    with private_loop(hidden) as loop:
        found = loop.find_capacity()
        assert found == pytest.approx(study.model.capacity, rel=4 * error + BIAS)
