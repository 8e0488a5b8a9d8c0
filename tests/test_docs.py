"""The manual's examples run, and its tables list what the code has."""

import re
import sys
import tomllib
import types

import attrs
import pytest

import fabcurve
from fabcurve._compare.file import read_plan
from fabcurve._registry import Registry
from fabcurve.hookspecs import Hooks
from fabcurve_plugins.simulators.factory import model, routes, stations
from support import EXAMPLES, ROOT, registering, study


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def test_the_plugin_guides_simulator_and_procedure_work_together(monkeypatch):
    module = types.ModuleType("guide")
    monkeypatch.setitem(sys.modules, "guide", module)
    for code in blocks("plugins", "python"):
        exec(code, vars(module))
    described = {"simulator": {"use": "press", "time": 2}, "procedure": {"use": "one", "load": 0.6}}
    plugins = [module, registering("procedures", one=module.OneLoad)]
    value, low, high = fabcurve.run(described, workers=1, plugins=plugins).mean(0.6)
    assert abs(value - 2 / 0.4) < high - low


def test_the_salabim_guides_model_runs(tmp_path):
    (tmp_path / "line.py").write_text(blocks("salabim", "python")[0])
    (tmp_path / "study.toml").write_text(blocks("salabim", "toml")[0])
    run = fabcurve.simulate(tmp_path, load=0.7, length="1 day")
    assert run.products["lot"]["cycle_time"] > 6


def test_the_factory_guides_file_runs(tmp_path):
    (tmp_path / "f.toml").write_text(blocks("factories", "toml")[0])
    run = fabcurve.simulate(
        study({"use": "factory", "file": tmp_path / "f.toml"}), length="2 weeks"
    )
    assert run.products["wafer"]["lots"] == pytest.approx(200, abs=4 * 200**0.5)


def test_comparison_files_are_sound(monkeypatch):
    monkeypatch.chdir(EXAMPLES / "wafer-fab")
    sources = [
        *map(tomllib.loads, blocks("comparing", "toml")),
        "compare-factories",
        "compare-methods",
    ]
    for source in [*sources, *(ROOT / "benchmarks" / "compare").glob("*.toml")]:
        assert read_plan(source, Registry(), seed=None, workers=None).studies


def test_every_factory_key_hook_and_component_is_in_the_manual():
    classes = [
        one for part in (model, routes, stations) for one in vars(part).values() if attrs.has(one)
    ]
    classes = {one for one in classes if "factory" in one.__module__} - {model.Visit}
    for field in (field for cls in classes for field in attrs.fields(cls)):
        assert re.search(rf"[`.\[]{field.name}[`.\]]", page("factories")), field.name
    for hook in (name for name in vars(Hooks) if name.startswith("fabcurve_")):
        assert f"`{hook}`" in page("plugins")
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    for entry in Registry().entries:
        assert entry.kind == "example" or re.search(f'[`"]{entry.name}[`"]', manual), entry.name
