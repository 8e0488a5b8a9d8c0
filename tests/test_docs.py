"""The manual lists what the code has, and its links lead somewhere."""

import inspect
import re
import runpy

import typer

import fabcurve
import fabcurve.plugin
import fabcurve.testing
from fabcurve._api.compare.file import read_plan
from fabcurve._cli.commands import app
from fabcurve._inputs.options import option_fields
from fabcurve._studies.layers import Layering
from fabcurve._studies.registry import Registry
from fabcurve._studies.settings import StudyFile
from fabcurve.hookspecs import Hooks
from support import ROOT, factory_keys, study


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text("utf-8")


def test_comparison_files_are_sound():
    benchmarks = (ROOT / "benchmarks" / "compare").glob("*.toml")
    for source in ["compare-factories", "compare-methods", *benchmarks]:
        assert read_plan(source, Registry(), seed=None, workers=None).studies


def test_every_factory_key_hook_and_component_is_in_the_manual():
    for key in factory_keys():
        assert re.search(rf"[`.\[]{key}[`.\]]", page("factories")), key
    for name, hook in vars(Hooks).items():
        if name.startswith("fabcurve_"):
            line = next(row for row in page("plugins").splitlines() if f"`{name}`" in row)
            assert all(f"`{one}`" in line for one in list(inspect.signature(hook).parameters)[1:])
    manual = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    for entry in Registry().entries:
        name = re.sub(r"-\d+$", "-1", entry.name)
        assert entry.kind == "example" or re.search(f'[`"]{name}[`"]', manual), entry.name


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


def test_the_api_reference_is_whole_and_up_to_date():
    writer = runpy.run_path(ROOT / "docs" / "write_api.py")
    listed = {
        (module, name) for module, names in writer["GROUPS"].values() for name in names.split()
    }
    modules = (fabcurve, fabcurve.plugin, fabcurve.testing)
    assert listed == {(module, name) for module in modules for name in module.__all__}
    assert page("api") == writer["page"](), "Run: python docs/write_api.py"
