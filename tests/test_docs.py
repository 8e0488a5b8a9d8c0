"""The manual's examples run, and its tables list what the code has."""

import inspect
import re
import tomllib

import attrs
import pytest
import typer

import fabcurve
from fabcurve._cli import app
from fabcurve._compare.file import read_plan
from fabcurve._layers import Layering
from fabcurve._options import option_fields
from fabcurve._registry import Registry
from fabcurve._study import StudyFile
from fabcurve.hookspecs import Hooks
from fabcurve_plugins.simulators.factory import model, routes, stations
from support import EXAMPLES, ROOT, study


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text("utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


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
    for name, hook in vars(Hooks).items():
        if name.startswith("fabcurve_"):
            line = next(row for row in page("plugins").splitlines() if f"`{name}`" in row)
            assert all(f"`{one}`" in line for one in list(inspect.signature(hook).parameters)[1:])
    manual = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    for entry in Registry().entries:
        assert entry.kind == "example" or re.search(f'[`"]{entry.name}[`"]', manual), entry.name


def test_every_study_key_command_and_file_is_in_the_reference(tmp_path):
    reference = page("studies")
    for key in (*option_fields(StudyFile), *option_fields(Layering)):
        assert re.search(rf"`\[?{key}\]?`", reference), key
    for name, command in typer.main.get_command(app).commands.items():
        usage = " ".join(re.findall(rf"^\| `fabcurve {name} (.*?)`", reference, re.MULTILINE))
        flags = {one.opts[0] for one in command.params if one.opts[0].startswith("--")}
        assert set(re.findall(r"--[\w-]+", usage)) == flags - {"--json"}, name
    fabcurve.run(study(), workers=1, out=tmp_path)
    assert all(f"`{path.name}`" in reference for path in tmp_path.iterdir())


def test_links_lead_somewhere():
    for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", path.read_text("utf-8")):
            target = path.parent / file if file else path
            assert target.exists(), (path.name, file)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in slugs, (path.name, file, anchor)
