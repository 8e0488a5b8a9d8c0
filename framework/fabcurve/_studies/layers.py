"""A study's tables: found by name, laid over those that they extend, and overridden."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from attrs import frozen

from fabcurve._errors import InputError, located, suggest
from fabcurve._inputs.amendment import original_of
from fabcurve._inputs.dotted_keys import Overrides, Table, assigned, key_parts, normal_key, overlaid
from fabcurve._inputs.option_reader import normal_keys, read_options
from fabcurve._inputs.options import option, option_fields
from fabcurve._inputs.placed_text import placed
from fabcurve._inputs.toml import read_toml
from fabcurve._results.folder import STORE_FILE
from fabcurve._results.handover import HANDOVER_FILE, read_handover
from fabcurve._studies.registry import Registry

Source = str | os.PathLike[str] | Mapping[str, Any]

PARTS = ("simulator", "procedure", "metamodel", "criterion", "optimizer", "executor")


@frozen
class Layering:
    """The keys that say how a file's tables are put together."""

    extends: str | None = option(default=None, help="A study to start from, or a finished run.")
    without: tuple[str, ...] = option(default=(), help="Dotted keys of that study to leave out.")
    disable: tuple[str, ...] = option(default=(), help="Plugins or distributions to switch off.")


@frozen
class Tables:
    tables: Table
    file: Path | None
    name: str

    @property
    def folder(self) -> Path:
        return self.file.parent if self.file else Path()


def as_table(value: object) -> Table:
    """Return the choice as a table.

    A name, a class or an object by itself stands for a table that uses it.
    """
    if isinstance(value, Mapping) and (original := original_of(value)) is not None:
        return {"use": original} | normal_keys(value)
    is_data = isinstance(value, Mapping | list | tuple | int | float)
    return normal_keys(value if is_data else {"use": value})


def read_tables(source: Source, registry: Registry, overrides: Overrides | None = None) -> Tables:
    file, name = (None, "study") if isinstance(source, Mapping) else find_study(source, registry)
    folder = file.parent if file else Path()
    with located(file=file or "study"):
        given = normal_keys(read_toml(file) if file else source)
        changes = {key_parts(key): value for key, value in (overrides or {}).items()}
        # These decide what the other overrides apply to.
        early = [keys for keys in changes if keys[0] in option_fields(Layering)]
        given |= {keys[0]: changes.pop(keys) for keys in early}
        tables = _extended(given, registry, folder, [file.resolve()] if file else [])
        for keys, value in changes.items():
            with located(key=".".join(keys)):
                tables = _overridden(tables, keys, value, registry, folder)
    return Tables(tables, file, name)


def find_study(
    source: str | os.PathLike[str], registry: Registry, folder: Path = Path()
) -> tuple[Path, str]:
    """Return the file and the name of a study given as a file, its folder, or a registered name."""
    path = folder / source
    is_registered = any(entry.kind == "example" for entry in registry.named(str(source)))
    if os.path.isfile(path / "study.toml"):  # noqa: PTH113 - takes names that are too long
        return path / "study.toml", path.resolve().name
    if os.path.isfile(path):  # noqa: PTH113
        return path, path.stem
    if is_registered:
        entry = registry.find("example", str(source))
        return Path(entry.value), entry.name
    nearby = sorted(str(other) for other in path.parent.glob("*.toml"))
    cure = suggest(str(source), [*registry.names("example"), *nearby]) + registry.absences()
    raise InputError(f"there is no such study file or example. {cure}", file=path)


def merged_part(
    kind: str, shared: Table | None, changes: Table, registry: Registry, folder: Path
) -> Table:
    """Merge a component's options.

    A component chosen in place of another takes only the shared options that it has.
    """
    shared, changes = normal_keys(shared or {}), normal_keys(changes)
    use = changes.get("use")
    if not isinstance(use, str | type | None):
        return changes
    if use is not None and shared.get("use", use) != use:
        with located(key="use"):
            known = option_fields(registry.resolve(kind, use, folder).value)
        try:
            former = list(option_fields(registry.resolve(kind, shared["use"], folder).value))
        except InputError:
            former = list(shared)
        shared = {key: value for key, value in shared.items() if key in known or key not in former}
    return shared | {key: overlaid(shared.get(key), value) for key, value in changes.items()}


def _extended(given: Table, registry: Registry, folder: Path, seen: list[Path]) -> Table:
    layer_keys = {key: given.pop(key) for key in option_fields(Layering) if key in given}
    layering = read_options(
        Layering, {k: value for k, value in layer_keys.items() if value is not None}
    )
    registry.disable(layering.disable)
    for part in PARTS:
        if given.get(part) is not None:
            with located(key=part):
                given[part] = as_table(given[part])
    if layering.extends is None:
        if layering.without:
            raise InputError("applies only beside `extends`. Remove it.", key="without")
        return given
    tables = _base(layering.extends, registry, folder, seen)
    for key in layering.without:
        with located(key="without"):
            tables = assigned(tables, key_parts(key), None)
    for key, value in given.items():
        with located(key=key):
            is_part = key in PARTS and value is not None
            tables[key] = (
                merged_part(key, tables.get(key), value, registry, folder) if is_part else value
            )
    return tables


def _base(name: str, registry: Registry, folder: Path, seen: list[Path]) -> Table:
    try:
        if _is_a_run(folder / name):
            handover = read_handover(folder / name)
            return {"simulator": handover.simulator, "caveats": list(handover.caveats)}
        file, _ = find_study(name, registry, folder)
        if file.resolve() in seen and registry.named(name):
            file = Path(registry.find("example", name).value)
    except InputError as error:
        raise InputError(f'"{name}": {error.problem}', key="extends") from None
    if file.resolve() in seen:
        raise InputError(f'"{name}" leads back to this file. Remove one of them.', key="extends")
    with located(file=file):
        tables = _extended(
            normal_keys(read_toml(file)), registry, file.parent, [*seen, file.resolve()]
        )
    return dict(placed(tables, file.parent))


def _is_a_run(folder: Path) -> bool:
    """Tell whether a folder is a run.

    A study's own folder stands for that study, even if it was also run into it.
    """
    has_store, has_handover, has_study = (
        os.path.isfile(folder / name)  # noqa: PTH113 - takes names that are too long
        for name in (STORE_FILE, HANDOVER_FILE, "study.toml")
    )
    return not has_study if has_store else has_handover


def _overridden(
    tables: Table, keys: tuple[str, ...], value: Any, registry: Registry, folder: Path
) -> Table:
    if keys[0] in PARTS and value is not None:
        if len(keys) == 1:
            return tables | {keys[0]: as_table(value)}
        if [normal_key(key) for key in keys[1:]] == ["use"]:
            part = merged_part(keys[0], tables.get(keys[0]), {"use": value}, registry, folder)
            return tables | {keys[0]: part}
    return assigned(tables, keys, value)
