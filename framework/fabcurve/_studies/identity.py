"""What makes two studies the same study, so that their replications may share a folder."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from fabcurve._inputs.code import Code
from fabcurve._inputs.command import Command
from fabcurve._inputs.litter import files_in
from fabcurve._inputs.options import option_fields
from fabcurve._results.handover import file_digest
from fabcurve._studies.registry import Entry
from fabcurve._studies.study import Study


def describe_study(study: Study) -> dict[str, Any]:
    """Return the seed, and every option that differs from its default.

    Leaving defaults out lets a later release add options. The executor and the caps change no
    replication, and a study may move to another folder, so they and the paths are left out too.
    """
    described: dict[str, Any] = {"seed": study.settings.seed}
    for kind, choice in study.choices.items():
        if kind != "executor":
            component = choice.component
            state = component if attrs.has(type(component)) else getattr(component, "__dict__", {})
            options = as_data(state)
            described[kind] = {"use": choice.entry.name, **options}
    return described


def fingerprint(study: Study) -> dict[str, str]:
    """Return a digest of each of the study's files, and of the code of a simulator that isn't built
    in.
    """
    digests = _simulator_digest(study.choices["simulator"].entry) | dict(study.model.digests)
    for path in dict.fromkeys(path.resolve() for path in study.paths):
        for file in files_in(path) if path.is_dir() else [path]:
            name = file.relative_to(path.parent).as_posix()
            digests[name] = digests.get(name, "") + file_digest(file)
    return digests


def _simulator_digest(entry: Entry) -> dict[str, str]:
    if entry.distribution == "fabcurve" or entry.code:
        return {}
    # A script holds much besides the class, and editing that must not cost the stored runs.
    holder = inspect.getmodule(entry.value) if entry.distribution else entry.value
    try:
        source = inspect.getsource(holder or entry.value)
    except (OSError, TypeError):
        return {}
    return {f'the code of "{entry.name}"': hashlib.sha256(source.encode()).hexdigest()}


def differences(stored: Mapping[str, Any], new: Mapping[str, Any], prefix: str = "") -> list[str]:
    """Return each key that differs, with both values."""
    found = []
    for key in {**stored, **new}:
        before, now = stored.get(key, "the default"), new.get(key, "the default")
        if isinstance(before, Mapping) and isinstance(now, Mapping):
            found += differences(before, now, f"{prefix}{key}.")
        elif before != now:
            found.append(f"{prefix}{key} was {before} and is now {now}")
    return found


def as_data(value: Any, *, may_change: bool = False) -> Any:
    """Return it as plain data, less its defaults, and usually less the options that may change."""
    if attrs.has(type(value)) and not isinstance(value, Code | Command):
        return {
            name: as_data(getattr(value, field.name), may_change=may_change)
            for name, field in option_fields(type(value)).items()
            if not _is_default(getattr(value, field.name), field)
            and (may_change or not field.metadata.get("may_change"))
        }
    if isinstance(value, Mapping):
        return {str(key): as_data(item, may_change=may_change) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [as_data(item, may_change=may_change) for item in value]
    if isinstance(value, Path):
        return value.name
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__qualname__"):  # a function's own text would hold its address
        return value.__qualname__
    return value if isinstance(value, str | int | float | None) else str(value)


def _is_default(value: Any, field: attrs.Attribute[Any]) -> bool:
    default: Any = field.default
    if hasattr(default, "factory") and not default.takes_self:
        default = default.factory()
    return (value == default) is True
