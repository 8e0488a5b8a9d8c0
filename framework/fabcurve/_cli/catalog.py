"""`fabcurve plugins` and `fabcurve examples`."""

from __future__ import annotations

import inspect
import json
import shutil
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import attrs
import typer

from fabcurve._cli.options import AsJson
from fabcurve._cli.output import say, show_json, show_table, warn
from fabcurve._errors import InputError, suggest
from fabcurve._inputs.litter import files_in
from fabcurve._inputs.options import describe_bounds, option_fields
from fabcurve._studies.layers import read_tables
from fabcurve._studies.registry import KINDS, Entry, Registry
from fabcurve._studies.settings import is_comparison


def plugins(
    name: Annotated[str | None, typer.Argument(help="Show this component's options.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the installed components, and the plugins that failed to load."""
    registry = Registry()
    entries = [entry for entry in registry.entries if entry.kind in KINDS]
    entries.sort(key=lambda entry: (KINDS.index(entry.kind), entry.name))
    if name is not None:
        names = [entry.name for entry in entries]
        entries = [entry for entry in entries if entry in registry.named(name)]
        if not entries:
            warn(_troubles(registry))
            raise InputError(f'no component is named "{name}". {suggest(name, names)}')
    described = [_describe(entry) for entry in entries]
    if as_json:
        show_json(
            {"components": described, "failed": registry.failures, "disabled": registry.disabled}
        )
    elif name is None:
        columns = ["kind", "name", "source", "summary"]
        show_table(columns, [[plugin[key] for key in columns] for plugin in described], left=4)
    else:
        for row in described:
            say(f"{row['name']} ({row['kind']}, from {row['source']})", style="bold")
            say(f"{row['summary']}\n")
            rows = [[key, about["default"], about["help"]] for key, about in row["options"].items()]
            if rows:
                show_table(["option", "default", "meaning"], rows, left=3)
            else:
                say("It has no options.")
    warn(_troubles(registry))


def _troubles(registry: Registry) -> list[str]:
    twins = {
        f'The {entry.kind} "{entry.name}" is registered twice or more. Name it as '
        + " or ".join(f'"{other.full_name}"' for other in alike)
        + "."
        for entry in registry.entries
        if len(alike := [e for e in registry.named(entry.name) if e.kind == entry.kind]) > 1
    }
    return [
        *(f"The plugin {label} failed to load: {why}" for label, why in registry.failures.items()),
        *(f"The plugin {label} is switched off." for label in registry.disabled),
        *sorted(twins),
    ]


def _describe(entry: Entry) -> dict[str, Any]:
    return {
        "kind": entry.kind,
        "name": entry.name,
        "source": entry.source,
        "summary": (inspect.getdoc(entry.value) or "").partition("\n")[0],
        "options": {
            key: {"default": _default(field), "help": _help(field)}
            for key, field in option_fields(entry.value).items()
        },
    }


def _default(field: attrs.Attribute[Any]) -> str:
    default: Any = field.default
    if default is attrs.NOTHING:
        return "required"
    if hasattr(default, "factory"):
        default = None if default.takes_self else default.factory()
    if isinstance(default, tuple) and any(hasattr(part, "plugin_kind") for part in default):
        default = [
            entry.name
            for part in default
            for entry in Registry().entries
            if entry.value is type(part)
        ]
    if attrs.has(type(default)):
        default = {key: value for key, value in attrs.asdict(default).items() if value is not None}
    if isinstance(default, dict) and default:
        return "{ " + ", ".join(f"{k} = {json.dumps(v)}" for k, v in default.items()) + " }"
    return "" if default in (None, (), {}) else json.dumps(default, default=str)


def _help(field: attrs.Attribute[Any]) -> str:
    choices = get_args(field.type) if get_origin(field.type) is Literal else ()
    limits = describe_bounds(field) or ", ".join(json.dumps(choice) for choice in choices)
    return f"{field.metadata.get('help', '')}{f' ({limits})' if limits else ''}".strip()


def examples(
    name: Annotated[str | None, typer.Argument(help="The example to copy.")] = None,
    folder: Annotated[Path | None, typer.Argument(help="Where to. [default: NAME]")] = None,
    as_json: AsJson = False,
) -> None:
    """List the examples, or copy one out to edit."""
    registry = Registry()
    if name is None:
        about = {
            e.name: _first_line(Path(e.value)) for e in registry.entries if e.kind == "example"
        }
        if as_json:
            show_json({"examples": about})
        else:
            show_table(["example", "about"], about.items(), left=2)
            say(f"Test problems for `compare`: {', '.join(registry.names('problem'))}.")
            say("Run one with `fabcurve run NAME`, or copy it with `fabcurve examples NAME DIR`.")
        return
    entry = registry.find("example", name)
    study = _copy(Path(entry.value), folder or Path(entry.name))
    if as_json:
        show_json({"study": str(study)})
    else:
        command = "compare" if is_comparison(read_tables(study, registry).tables) else "run"
        say(f"Copied. Edit it, then: fabcurve {command} {study}")


def _first_line(study: Path) -> str:
    return study.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def _copy(study: Path, folder: Path) -> Path:
    wanted = [path for path in study.parent.iterdir() if path.name != "__pycache__"]
    try:
        for path in wanted:
            if (folder / path.name).exists():
                raise InputError(
                    "is already there. Choose another folder.", file=folder / path.name
                )
        folder.mkdir(parents=True, exist_ok=True)
        for path in wanted:
            # Contents only: a copy from a read-only install is for editing too.
            for file in files_in(path) if path.is_dir() else [path]:
                copy = folder / file.relative_to(study.parent)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
    except OSError as error:
        problem = f"cannot be written ({error.strerror}). Choose another folder."
        raise InputError(problem, file=folder) from None
    return folder / study.name
