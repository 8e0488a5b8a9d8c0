"""A dotted key changes one value, and keeps its siblings wherever they came from."""

from pathlib import Path
from typing import Any

import attrs
import pytest
from attrs import frozen

import fabcurve
from fabcurve._api.compare.file import read_plan
from fabcurve._inputs.option_reader import with_options
from fabcurve._studies.layers import as_table, read_tables
from fabcurve._studies.registry import Registry
from fabcurve._studies.study import read_study
from fabcurve.plugin import NO_UNIT, Distribution, InputError, ModelInfo, Simulator, option
from support import registering, write


@frozen
class Belt:
    length: float = option(default=1.0, help="")
    speed: int = option(default=1, help="", at_least=1)
    dist: str = option(default="near", help="")


@frozen
class WideBelt(Belt):
    width: float = option(default=1.0, help="")


@frozen
class Cell:
    belt: Belt = option(default=Belt(length=3), help="")
    size: int = option(default=1, help="")


@frozen
class Plant(Simulator):
    belts: dict[str, Belt] = option(default=attrs.Factory(dict), help="")
    cells: dict[str, dict[str, Cell]] = option(default=attrs.Factory(dict), help="")
    Main: Cell = option(default=Cell(size=4), help="")
    row: tuple[Belt, ...] = option(default=(), help="")
    loose: dict[str, Any] = option(default=attrs.Factory(dict), help="")
    time: Distribution = option(default=Distribution(dist="gamma", mean=2, sd=1), help="")

    def describe(self):
        return ModelInfo(capacity=1.0)

    def run(self, request):
        raise NotImplementedError


PLANT = Plant(
    belts={"In": WideBelt(length=7, width=2), "out": Belt(length=9)},
    cells={"north": {"a": Cell(belt=Belt(length=6), size=2), "b": Cell(size=8)}},
    Main=Cell(belt=Belt(length=5), size=3),
    row=(Belt(length=2), Belt(length=4)),
    loose={"belt": Belt(length=8), "dist": "far", "use": 1},
)


def nested(key, value):
    for part in reversed(key.split(".")):
        value = {part: value}
    return value


def built(source, overrides=None):
    registry = Registry([registering("simulators", plant=Plant)], installed=False)
    study = read_study(source, registry, overrides=overrides, simulator_only=True)
    return study.component("simulator")


def varied(key, value):
    return with_options(PLANT, {key: value}, Path(), NO_UNIT)


def overridden(key, value):
    return built({"simulator": PLANT}, {f"simulator.{key}": value})


def compared(key, value):
    factories = [{"name": "a"}, {"name": "b", "simulator": nested(key, value)}]
    plan = read_plan({"simulator": PLANT, "factory": factories}, Registry(), seed=1, workers=1)
    return plan.studies["b",].component("simulator")


@pytest.mark.parametrize("change", [varied, overridden, compared])
@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        (
            "belts.in.Speed",
            2,
            {"belts": PLANT.belts | {"In": WideBelt(length=7, width=2, speed=2)}},
        ),
        ("belts.out.dist", "far", {"belts": PLANT.belts | {"out": Belt(length=9, dist="far")}}),
        ("main.belt.speed", 2, {"Main": Cell(belt=Belt(length=5, speed=2), size=3)}),
        ("loose.belt.speed", 2, {"loose": PLANT.loose | {"belt": Belt(length=8, speed=2)}}),
        ("time.mean", 3, {"time": Distribution(dist="gamma", mean=3, sd=1)}),
        ("time", {"dist": "constant", "mean": 3}, {"time": Distribution(dist="constant", mean=3)}),
        (
            "cells.north.a.belt.speed",
            2,
            {
                "cells": {
                    "north": {"a": Cell(belt=Belt(length=6, speed=2), size=2), "b": Cell(size=8)}
                }
            },
        ),
    ],
)
def test_the_siblings_in_an_object_stay(change, key, value, expected):
    assert change(key, value) == attrs.evolve(PLANT, **expected)


@pytest.mark.parametrize("change", [varied, overridden])
@pytest.mark.parametrize("key", ["dist", "use"])
def test_a_parameter_may_have_the_name_of_a_special_key(change, key):
    assert change(f"loose.{key}", "other").loose == PLANT.loose | {key: "other"}


@pytest.mark.parametrize("change", [varied, overridden])
@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("row.speed", r"row\.speed: is inside a list"),
        ("row.1.speed", "is inside a list"),
        ("belts.out.sped", r'belts\.out\.sped.*"speed"'),
        ("belts.out.speed", r"belts\.out\.speed: must be at least 1"),
    ],
)
def test_a_key_that_cannot_be_set_is_named(change, key, message):
    with pytest.raises(InputError, match=message):
        change(key, 0)


def test_the_siblings_in_a_default_stay(tmp_path):
    expected = Cell(belt=Belt(length=3, speed=2), size=4)
    assert built({"simulator": "plant"}, {"simulator.main.belt.speed": 2}).Main == expected
    write(tmp_path / "a.toml", {"simulator": "plant"})
    write(tmp_path / "b.toml", {"extends": "a.toml", "simulator": nested("main.belt.speed", 2)})
    assert built({"extends": str(tmp_path / "b.toml")}).Main == expected


def test_a_whole_value_is_still_replaced():
    assert overridden("belts", {"new": {"speed": 2}}).belts == {"new": Belt(speed=2)}


def test_a_shorthand_keeps_its_meaning():
    plant = built({"simulator": {"use": "plant", "time": 5}}, {"simulator.time.mean": 3})
    assert plant.time == Distribution(dist="constant", mean=3)
    study = {"procedure": {"demand": "scenarios"}}
    found = read_tables(study, Registry(installed=False), {"procedure.demand.file": "f.csv"})
    assert as_table(found.tables["procedure"]["demand"]) == {"use": "scenarios", "file": "f.csv"}


@pytest.mark.slow
def test_a_decision_inside_an_object_is_judged_on_the_right_model():
    from fabcurve.testing._machine import Machine

    @frozen
    class Line(Simulator):
        belts: dict[str, Belt] = option(help="")

        def machine(self):
            return Machine(speed=self.belts["a"].speed / self.belts["a"].length)

        def describe(self):
            return self.machine().describe()

        def run(self, request):
            return self.machine().run(request)

    decision = {"key": "belts.a.speed", "range": [1, 3], "price": 1}
    procedure = {"use": "optimize", "load": 0.5, "spend": 2, "decision": [decision]}
    study = {"simulator": Line(belts={"a": Belt(length=4)}), "procedure": procedure}
    best = fabcurve.run(study, workers=1).best
    assert best.objective.value == pytest.approx(1 / (3 / 4 - 1 / 8), rel=0.05)
