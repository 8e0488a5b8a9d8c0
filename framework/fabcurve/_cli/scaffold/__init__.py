"""Writing a new plugin project from the templates beside this file."""

from __future__ import annotations

import importlib.util
import keyword
import re
from pathlib import Path
from string import Template

from fabcurve._errors import InputError, suggest
from fabcurve._studies.registry import Registry

KINDS = (
    "simulator",
    "metamodel",
    "criterion",
    "optimizer",
    "procedure",
    "search",
    "selection",
    "rule",
    "gate",
)

_TABLES = {"search": "optimizer", "selection": "criterion"}
_TEMPLATES = Path(__file__).parent


def write_project(folder: Path, kind: str) -> str:
    """Write the project, and return the component's name."""
    kind = kind.strip().lower()
    if kind not in KINDS:
        raise InputError(f'"{kind}" is not known. {suggest(kind, KINDS)}', key="--kind")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]{0,39}([-_][A-Za-z0-9]{1,40}){0,5}", folder.name):
        raise InputError(
            f'"{folder.name}" cannot name a plugin. Use letters, digits and hyphens, as in my-fab.'
        )
    words = re.split("[-_]", folder.name.lower())
    name, package = "-".join(words), "_".join(words)
    if taken := Registry().named(name):
        raise InputError(f'"{name}" is taken by {taken[0].source}. Choose another name.')
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError("is already there. Choose another name.", file=folder)
    found = None if keyword.iskeyword(package) else importlib.util.find_spec(package)
    if keyword.iskeyword(package) or package in ("tests", "src") or (found and found.origin):
        package += "_plugin"
    values = {
        "name": name,
        "package": package,
        "distribution": package.replace("_", "-"),
        "kind": kind,
        "known": 'result.best.decisions == {"machines": 3}'
        if kind in ("search", "selection")
        else "result.mean(0.5).high < result.mean(0.8).low",
        "usage": f'any factory can say `{kind} = "{name}"`'
        if kind in ("rule", "gate")
        else f'any study can say `use = "{name}"` in its `[{_TABLES.get(kind, kind)}]` table',
        "Class": "".join(map(str.capitalize, words)) + kind.capitalize(),
    }
    files = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        "study.toml": "study.toml",
        f"tests/test_{package}.py": "tests.py",
        f"src/{package}/__init__.py": f"{kind}.py",
        f"src/{package}/pipeline.toml": f"{kind}.toml",
    } | ({f"src/{package}/model.py": "model.py"} if kind == "simulator" else {})
    files |= {f"src/{package}/fab.toml": "fab.toml"} if kind in ("rule", "gate") else {}
    try:
        for target, source in files.items():
            template = Template((_TEMPLATES / f"{source}.template").read_text(encoding="utf-8"))
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            (folder / target).write_text(template.substitute(values), encoding="utf-8")
    except OSError as error:
        problem = f"cannot be written ({error.strerror}). Choose another folder."
        raise InputError(problem, file=folder) from None
    return name
