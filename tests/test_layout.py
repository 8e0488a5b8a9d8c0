"""Imports run one way. Those inside functions, and those for types alone, count too."""

import ast
import graphlib
import re

import fabcurve
import fabcurve.plugin
from support import ROOT

ORDER = [
    *("_errors", "_arrays", "_inputs", "_history", "_simulation", "_findings", "_kinds"),
    *("_results", "_contracts", "_statistics", "hookspecs", "_studies", "_loop", "_migrations"),
    *("_api", "plugin", "testing", "_cli", "__main__"),
]
MODULES = {
    ".".join(path.relative_to(top).with_suffix("").parts).removesuffix(".__init__"): path
    for top in (ROOT / "framework", ROOT / "plugins")
    for path in top.rglob("*.py")
}


def imports(package):
    """Each importer, the module imported, and the name taken from it."""
    for name, path in MODULES.items():
        nodes = ast.walk(ast.parse(path.read_bytes())) if name.split(".")[0] == package else ()
        for node in nodes:
            if isinstance(node, ast.Import):
                yield from ((name, alias.name, None) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    whole = f"{node.module}.{alias.name}"
                    yield (
                        (name, whole, None) if whole in MODULES else (name, node.module, alias.name)
                    )


def test_there_is_no_circle():
    graph = {name: set() for name in MODULES}
    for name, module, _ in (*imports("fabcurve"), *imports("fabcurve_plugins")):
        graph[name] |= {module} & MODULES.keys()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_each_package_of_the_core_imports_only_those_before_it():
    def rank(module):
        return ORDER.index(module.split(".")[1]) if "." in module else len(ORDER)

    own = [(a, b) for a, b, _ in imports("fabcurve") if b.split(".")[0] == "fabcurve"]
    assert own
    assert [(a, b) for a, b in own if rank(b) > rank(a)] == []


def test_the_core_imports_no_plugin():
    modules = {module.partition(".")[0] for _, module, _ in imports("fabcurve")}
    assert "pluggy" in modules
    assert not modules & {"fabcurve_plugins", "numba", "salabim", "plotly"}


def test_built_in_plugins_use_only_public_names():
    public = {"fabcurve": fabcurve.__all__, "fabcurve.plugin": fabcurve.plugin.__all__}
    used = [one for one in imports("fabcurve_plugins") if one[1].split(".")[0] == "fabcurve"]
    assert used
    assert [one for one in used if one[2] not in public.get(one[1], ())] == []


def test_the_architecture_page_lists_what_is_there():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    listed = re.findall(r"^    (\w+)(?:/|\.py) ", page, re.MULTILINE)
    core, plugins = (
        {name.split(".")[1] for name in MODULES if name.startswith(f"{package}.")}
        for package in ("fabcurve", "fabcurve_plugins")
    )
    assert listed[: len(ORDER)] == ORDER
    assert set(ORDER) == core
    assert set(listed[len(ORDER) :]) == plugins
