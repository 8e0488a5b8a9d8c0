"""A key of `changes` that can have no effect is refused, and no other is."""

import pytest

import fabcurve
from fabcurve._inputs.dotted_keys import assigned_all
from fabcurve_plugins.simulators.factory import FactorySimulator
from support import write

OWN = {"rule": "fifo", "open": ["daily"]}
FACTORY = {
    "time_unit": "min",
    "station": [
        {"name": "Saw", **OWN},
        {"name": "press", "time": 3, "setups": {"times": [{"after": "thin", "time": 1}]}, **OWN},
        {"name": "oven", "time": 2, **OWN},
        {"name": "spare", "time": 1, "location": "shed"},
    ],
    "product": [
        {
            "name": "plank",
            "route": [
                {"station": "saw", "time": 2, "batch": {"max": 2}},
                {"station": "press", "setup": "thin"},
                {"station": "press", "setup": "thick", "setup_time": 2, "time": 1},
                {"station": "oven", "setup": "hot", "setup_time": 1},
            ],
        },
        {"name": "rush", "route_of": "plank"},
    ],
}


@pytest.fixture
def file(tmp_path):
    return write(tmp_path / "mill.toml", FACTORY)


def read(file, changes):
    return FactorySimulator(file=file, changes=assigned_all(changes)).read()[0]


def times(after, before=""):
    return [{"after": "thin", "time": 1}, {"before": before, "after": after, "time": 5}]


@pytest.mark.parametrize(
    ("key", "value", "reason"),
    [
        ("station.SAW.time", 1, "every step .* has a time of its own. Change it in the"),
        ("station.saw.batch", {"max": 4}, "has a batch of its own"),
        ("station.spare.machines", 2, 'no route visits "spare"'),
        ("station.spare.load-time", 2, "no route visits"),
        ("rule", "spt", "has its own `rule`.*station.Saw.rule"),
        ("open", ["Mon-Fri"], "has its own `open`"),
        ("station.saw.setups.times", times("thin"), "no step at this station needs a setup"),
        ("station.oven.setups.times", times("hot"), "has a setup_time"),
        ("station.oven.setups.choose_lot", True, "there are none"),
        ("station.press.setups.times", times("thick"), "have a setup_time for it"),
        ("station.press.setups.times", times("thin", "thik"), 'are: "thin", "thick"'),
        ("station.press.setups.min_run", [["thinn", 3]], 'are: "thin", "thick"'),
        ("station.saw.location", "yard", "no transport times"),
        ("transport", [{"destination": "shed", "time": 1}], "no route leads between"),
        ("product.rush.wafers", 5, "Change product.plank.wafers"),
        ("product.rush.part", "x", "Change product.plank.part"),
        ("product.plank.wafers", 5, "goes by the wafer"),
    ],
)
def test_a_key_without_effect_is_refused_with_the_reason(file, key, value, reason):
    named = key.lower().replace("-", "_")
    with pytest.raises(fabcurve.InputError, match=f"changes.{named}: can have no eff.*{reason}"):
        read(file, {key: value})


@pytest.mark.parametrize(
    "changes",
    [
        {"station.press.time": 3, "station.saw.rule": "fifo", "product.rush.priority": 0},
        {"station.spare.machines": 1},
        {"station.press.setups.times": times("thin", "thick")},
        {"station.press.setups.times": [{"after": "thin", "time": 1}]},
        {"station.oven.setups": {"times": times("hot"), "choose_machine": True}},
        {"station.spare.time": 2, "product.plank.route": ["spare"]},
        {"station.spare.time": 1, "product.plank.route": ["oven"]},
        {"station.saw.location": "yard", "transport": [{"origin": "yard", "time": 1}]},
        {"product.plank.wafers": 5, "station.oven.maintenance": [{"time": 1, "wafers": 500}]},
    ],
)
def test_a_key_that_can_have_an_effect_is_taken_at_any_value(file, changes):
    assert read(file, changes).station


@pytest.mark.parametrize(
    "decision",
    [
        {"key": "changes.station.saw.time", "range": [1, 3]},
        {"key": "changes.rule", "values": ["fifo", "spt"]},
        {"key": "changes.station.spare.time", "values": [1, 2]},
    ],
)
def test_a_decision_on_such_a_key_is_refused(file, decision):
    procedure = {"use": "optimize", "load": 0.5, "decision": [decision]}
    with pytest.raises(fabcurve.InputError, match="can have no effect"):
        fabcurve.run({"simulator": FactorySimulator(file=file), "procedure": procedure}, workers=1)
