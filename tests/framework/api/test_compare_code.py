"""A comparison's stored runs are reused only for the code that made them."""

import importlib
import runpy
import subprocess
import sys

import pytest

import fabcurve
from fabcurve._api.compare.file import read_plan
from fabcurve._studies.code_digest import code_digest
from fabcurve._studies.registry import Registry
from support import edit, study

PLUGIN = """
import functools
from attrs import frozen
from fabcurve import plugin as fc

SETTINGS, CALLS, UNUSED = {"a": 0.010}, [], 5

@functools.cache
def helper():
    return 0.020

class Base(fc.Procedure):
    extra = 0.030

    @property
    def off(self):
        return self.extra + helper() + SETTINGS["a"] + 0.040

@frozen
class Guess(Base):
    default: float = fc.option(default=0.050, help="")

    def steps(self, context):
        yield from ()
        CALLS.append(None)
        loads = fc.load_grid((0.5, 0.8))
        value = (1 + self.off + self.default) / (1 - loads)
        curve = fc.Curve(loads=loads, value=value, low=0.9 * value, high=1.1 * value)
        return fc.Answer(status="done", curves=[curve])

@frozen
class Delay(fc.Simulator):
    times: int = fc.option(default=1, help="")

    def describe(self):
        return fc.ModelInfo(capacity=1.0, declarative=True)

    def run(self, request):
        release = request.release_times
        return fc.LotLog(release=release, finish=release + self.times * helper())
"""


def error_of(procedure, out):
    described = {"simulator": "queue", "procedure": procedure, "method": [{"name": "m"}]}
    found = fabcurve.compare(described | {"repeats": 2}, workers=1, out=out)
    return found.scores[0].mean_error.value


@pytest.fixture
def script(tmp_path):
    (tmp_path / "script.py").write_text(PLUGIN)
    return tmp_path / "script.py"


@pytest.mark.parametrize("number", ["0.010", "0.020", "0.030", "0.040", "0.050"])
def test_an_edit_to_what_a_scripts_class_uses_gives_new_scores(script, tmp_path, number):
    def score():
        return error_of(runpy.run_path(script)["Guess"], tmp_path / "out")

    assert score() == pytest.approx(0.15, rel=0.01)
    edit(script, number, f"{float(number) + 0.1}")
    assert score() == pytest.approx(0.25, rel=0.01)


def test_any_other_edit_costs_no_repeat(script, tmp_path):
    first = runpy.run_path(script)
    for _ in range(2):
        error_of(first["Guess"], tmp_path / "out")
    edit(script, "[], 5", "[], 6\n\n# a note")
    second = runpy.run_path(script)
    error_of(second["Guess"], tmp_path / "out")
    assert (len(first["CALLS"]), len(second["CALLS"])) == (2, 0)


def test_an_edit_to_a_packages_other_module_gives_new_scores(tmp_path, monkeypatch):
    (package := tmp_path / "guesses").mkdir()
    (package / "__init__.py").write_text(
        PLUGIN.replace("0.020", "tuning.OFF") + "from . import tuning"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for off in (0.02, 0.12):
        (package / "tuning.py").write_text(f"OFF = {off}")
        importlib.invalidate_caches()
        score = error_of(importlib.import_module("guesses").Guess, tmp_path / "out")
        del sys.modules["guesses"], sys.modules["guesses.tuning"]
        assert score == pytest.approx(0.13 + off, rel=0.01)


def test_an_edit_to_a_simulators_helper_gives_new_curves(script, tmp_path):
    def time():
        factories = [{"name": "a"}, {"name": "b", "simulator": {"times": 2}}]
        described = {"simulator": runpy.run_path(script)["Delay"], "factory": factories}
        found = fabcurve.compare(described, workers=1, out=tmp_path / "out")
        return found.variants[0].curves[0].value[0]

    assert time() == pytest.approx(0.02, rel=1e-3)
    edit(script, "0.020", "0.070")
    assert time() == pytest.approx(0.07, rel=1e-3)


def digest(described):
    plan = read_plan(described | {"method": [{"name": "m"}]}, Registry(), seed=1, workers=1)
    [one] = plan.studies.values()
    return code_digest(one, one.choices)


NESTED = """
from attrs import frozen
from fabcurve import plugin as fc

@frozen
class Cost(fc.Objective):
    def value(self, outcomes):
        return 1.0

@frozen
class Holder(fc.Procedure):
    inner: tuple[fc.Objective, ...] = fc.option(default=(), help="")

    def steps(self, context):
        yield from ()
"""


def test_a_nested_components_file_counts_and_built_in_code_does_not(tmp_path):
    for name in ("outer", "inner"):
        (tmp_path / f"{name}.py").write_text(NESTED)
    holder = {"use": f"{tmp_path}/outer.py:Holder"}
    assert digest(study()) == digest(study() | {"procedure": holder}) == ""
    nested = study() | {"procedure": holder | {"inner": [f"{tmp_path}/inner.py:Cost"]}}
    before = digest(nested)
    edit(tmp_path / "inner.py", "1.0", "2.0")
    assert digest(nested) not in ("", before)


MAIN = """
import fabcurve
described = {"simulator": "queue", "procedure": Guess(), "method": [{"name": "m"}], "repeats": 2}
fabcurve.compare(described, workers=1, out="out")
print(len(CALLS))
"""


@pytest.mark.slow
def test_a_script_resumes_in_a_new_process(script):
    def repeats_run():
        command = [sys.executable, script.name]
        return int(subprocess.check_output(command, cwd=script.parent))

    script.write_text(PLUGIN + MAIN)
    assert repeats_run() == 2
    edit(script, '"repeats": 2', '"repeats": 3')
    assert repeats_run() == 1
    edit(script, "0.020", "0.120")
    assert repeats_run() == 3
