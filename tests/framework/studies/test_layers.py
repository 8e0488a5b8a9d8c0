"""Extending a study, overriding its keys, and components that aren't packaged."""

import pytest

import fabcurve
from fabcurve._inputs.dotted_keys import parse_overrides
from fabcurve._studies.layers import read_tables
from fabcurve._studies.registry import Registry
from fabcurve.testing._machine import Machine
from fabcurve_plugins.criteria.d_optimal import DOptimal
from fabcurve_plugins.procedures.release_plan import ReleasePlan
from fabcurve_plugins.simulators.queue import Queue
from support import Recorder, edit, study, write


def tables(source, *assignments):
    return read_tables(source, Registry(), parse_overrides(assignments)).tables


def test_a_study_extends_a_pipeline_and_finds_each_file_beside_its_own(fab, tmp_path):
    mine = write(tmp_path / "mine.toml", {"extends": "wafer-fab", "procedure": {"precision": 0.2}})
    assert tables(mine)["procedure"] == tables("wafer-fab")["procedure"] | {"precision": 0.2}
    assert fabcurve.simulate(mine, load=0.5, length=100).capacity * 10_080 == pytest.approx(
        126, 0.01
    )
    edit(fab / "kayton.toml", 'name = "wafer"', 'name = "mine"')
    write(tmp_path / "top.toml", {"extends": "mine.toml", "simulator": {"file": "fab/kayton.toml"}})
    assert list(fabcurve.simulate(tmp_path / "top.toml", load=0.5, length=100).products) == ["mine"]


def test_another_component_keeps_only_the_options_that_it_has():
    base = study(order=3) | {"metamodel": {"use": "rational"}}
    changed = tables(base, "procedure.use=curve", "metamodel=")
    assert changed == study(use="curve")
    left = tables({"extends": "wafer-fab", "without": ["procedure.percentiles"]})
    assert "percentiles" not in left["procedure"]


def test_overrides_reach_inside_tables_however_the_key_is_spelled():
    base = study({"use": "queue", "Time": {"dist": "erlang", "k": 2, "Mean": 1}})
    changed = tables(base, "simulator.time.mean=3", "Procedure.load=[0.1, 0.2]", "seed = 4")
    assert changed["simulator"]["time"] == {"dist": "erlang", "k": 2, "Mean": 3}
    assert (changed["procedure"]["load"], changed["seed"]) == ([0.1, 0.2], 4)


def test_a_path_set_on_the_command_line_starts_from_the_current_folder(cli, fab):
    edit(fab / "kayton.toml", 'name = "wafer"', 'name = "mine"')
    sets = ("--set", "simulator.file=fab/kayton.toml")
    assert "mine" in cli("simulate", "wafer-fab", "--length", 99, "--load", 0.5, *sets).out


@pytest.mark.parametrize(
    ("top", "sets", "message"),
    [
        ({"extends": "s.toml"}, [], "leads back"),
        ({"extends": "wafer-fob"}, [], 'extends: "wafer-fob".*Did you mean "wafer-fab"'),
        ({"extends": "mm1", "without": ["procedure.lod"]}, [], 'Did you mean "load"'),
        (study(), ["procedure.precison=0.1"], 'procedure.precison: .*Did you mean "precision"'),
        (study(), ["procedure.load=[0.5,"], "not valid TOML"),
        (study(), ["seed"], "key=value"),
        (study(), ["procedure.load.1=0.3"], "whole list"),
        (study({"use": "none.py:Fab"}), [], "simulator.use: .*none.py.* does not exist"),
        (study() | {"disable": ["queue"]}, [], "queue .*is switched off"),
    ],
)
def test_mistakes_are_named(tmp_path, top, sets, message):
    with pytest.raises(fabcurve.InputError, match=message):
        fabcurve.run(write(tmp_path / "s.toml", top), overrides=parse_overrides(sets))


PRESS = """
from attrs import frozen
from fabcurve.plugin import LotLog, ModelInfo, Simulator, option
from helper import DELAY

@frozen
class Press(Simulator):
    extra: float = option(default=0.0, help="More time.")

    def describe(self):
        return ModelInfo(capacity=1.0)

    def run(self, request):
        times = request.release_times
        return LotLog(release=times, finish=times + DELAY + self.extra)
"""


def test_a_class_in_a_file_runs_on_workers_and_an_edit_is_noticed(tmp_path):
    (tmp_path / "press.py").write_text(PRESS)
    (tmp_path / "helper.py").write_text("DELAY = 7")
    path = write(tmp_path / "s.toml", study({"use": "press.py:Press", "extra": 1}))
    result = fabcurve.run(path, workers=2, out=tmp_path / "run")
    assert result.mean(0.6).value == pytest.approx(8)
    assert "SHA-256" in result.versions["simulator press.py:Press"]
    (tmp_path / "helper.py").write_text("DELAY = 6")
    with pytest.raises(fabcurve.InputError, match=r"helper\.py changed"):
        fabcurve.run(path, out=tmp_path / "run")


def test_objects_and_classes_stand_for_their_tables():
    named = study({"use": "queue", "machines": 2}) | {"criterion": {"use": "d-optimal"}}
    given = study(Queue(machines=2)) | {"criterion": DOptimal}
    assert fabcurve.run(given, workers=1) == fabcurve.run(named, workers=1)
    assert (
        fabcurve.simulate(study({"use": Queue(), "machines": 3}), load=0.5, length=9).capacity == 3
    )


@pytest.mark.slow
def test_a_plan_for_an_object_is_scored_from_memory_and_predicted_from_its_folder(tmp_path):
    procedure = {"use": "release-plan", **ReleasePlan.check_options, "objectives": ["cost_mean"]}
    described = {"simulator": Machine(), "procedure": procedure, "optimizer": {"generations": 1}}
    result = fabcurve.run(described, workers=1, out=tmp_path)
    plan, loaded = [20, 25, 25], fabcurve.load(tmp_path)
    simulated = result.evaluate(plan, simulate=True, workers=1).cost_mean
    assert (
        abs(loaded.evaluate(plan).cost_mean.value - simulated.value)
        < simulated.high - simulated.low
    )
    with pytest.raises(fabcurve.InputError, match="simulator: was given as a Python object"):
        loaded.evaluate(plan, simulate=True)


@pytest.mark.parametrize("use", ["curve", "yan", "yan-percentiles"])
@pytest.mark.slow
def test_a_tighter_precision_goes_on_from_all_that_is_stored(tmp_path, use):
    def run(precision):
        recorder = Recorder()
        described = study(use=use, precision=precision)
        result = fabcurve.run(described, workers=1, out=tmp_path, plugins=[recorder])
        return result, sum(replication.lots for replication in recorder.simulated)

    (loose, _), (tight, new_lots) = run(0.08), run(0.02)
    assert (tight.status, tight.target) == ("done", 0.02)
    assert tight.precision <= 0.02 < loose.precision
    assert new_lots == tight.lots - loose.lots
    assert run(0.02) == (tight, 0)
    between, new_lots = run(0.04)
    assert (between.curves, new_lots) == (tight.curves, 0)
