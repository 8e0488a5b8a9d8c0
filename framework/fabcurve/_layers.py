"""A study's tables: found by name, laid over those that they extend, and overridden."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from attrs import frozen

from fabcurve._components import Builder, Table, as_table
from fabcurve._errors import InputError, located, suggest
from fabcurve._options import option, option_fields
from fabcurve._placed import placed
from fabcurve._reading import normal_key, normal_keys, read_options
from fabcurve._registry import Registry
from fabcurve._toml import MAX_DEPTH, parse_toml, read_toml

Source = str | os.PathLike[str] | Mapping[str, Any]
Overrides = Mapping[str, Any]
"""By dotted key. None removes the key."""

PARTS = ("simulator", "procedure", "metamodel", "criterion", "optimizer", "executor")


@frozen
class Layering:
    """The keys that say how a file's tables are put together."""

    extends: str | None = option(default=None, help="A study to start from: a name or a file.")
    without: tuple[str, ...] = option(default=(), help="Dotted keys of that study to leave out.")
    disable: tuple[str, ...] = option(default=(), help="Plugins or distributions to switch off.")


@frozen
class Tables:
    tables: Table
    file: Path | None
    name: str
    builder: Builder


def read_tables(source: Source, registry: Registry, overrides: Overrides | None = None) -> Tables:
    file, name = (None, "study") if isinstance(source, Mapping) else find_study(source, registry)
    builder = Builder(registry, file.parent if file else Path())
    with located(file=file or "study"):
        given = normal_keys(read_toml(file) if file else source)
        changes = {_key_parts(key): value for key, value in (overrides or {}).items()}
        # These decide what the other overrides apply to.
        early = [keys for keys in changes if keys[0] in option_fields(Layering)]
        given |= {keys[0]: changes.pop(keys) for keys in early}
        tables = _extended(given, builder, [file.resolve()] if file else [])
        for keys, value in changes.items():
            with located(key=".".join(keys)):
                tables = _overridden(tables, keys, value, builder)
    return Tables(tables, file, name, builder)


def find_study(
    source: str | os.PathLike[str], registry: Registry, folder: Path = Path()
) -> tuple[Path, str]:
    """The file and the name of a study given as a file, its folder, or a registered name."""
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


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """From key=value. A value is TOML, or else text. Paths may start from the current folder."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f'"{assignment}" must be key=value, such as seed=2.', key="--set")
        try:
            value = parse_toml(f"value = {text}")["value"]
        except (ValueError, RecursionError) as error:
            if text.startswith(("[", "{")):
                if isinstance(error, InputError):
                    raise InputError(error.problem, key=f"--set {key}") from None
                cure = "Put text inside it in single quotes, and the whole in double quotes."
                raise InputError(f"{text} is not valid TOML. {cure}", key=f"--set {key}") from None
            value = text or None
        is_here = isinstance(value, str) and os.path.exists(value.rpartition(":")[0] or value)  # noqa: PTH110
        overrides[key] = placed(value, Path()) if is_here else value
    return overrides


def assigned_all(overrides: Overrides) -> Table:
    """The table that has these dotted keys, and no others."""
    table: Table = {}
    for key, value in overrides.items():
        table = _assigned(table, _key_parts(key), value)
    return table


def merged_part(kind: str, shared: Table | None, changes: Table, builder: Builder) -> Table:
    """A component chosen in place of another takes only the shared options that it has."""
    shared, changes = normal_keys(shared or {}), normal_keys(changes)
    use = changes.get("use")
    if not isinstance(use, str | type | None):
        return changes
    if use is not None and shared.get("use", use) != use:
        with located(key="use"):
            known = option_fields(builder.entry(kind, use).value)
        try:
            former = list(option_fields(builder.entry(kind, shared["use"]).value))
        except InputError:
            former = list(shared)
        shared = {key: value for key, value in shared.items() if key in known or key not in former}
    return shared | {key: _overlaid(shared.get(key), value) for key, value in changes.items()}


def _overlaid(shared: Any, changes: Any) -> Any:
    """Inner tables merge too. One that names its distribution or component starts afresh."""
    if not (isinstance(shared, Mapping) and isinstance(changes, Mapping)):
        return changes
    if "dist" in changes or changes.get("use", shared.get("use")) != shared.get("use"):
        return changes
    merged = dict(shared)
    for key, value in changes.items():
        merged[_spelled(key, shared)] = _overlaid(shared.get(_spelled(key, shared)), value)
    return merged


def _extended(given: Table, builder: Builder, seen: list[Path]) -> Table:
    own = {key: given.pop(key) for key in option_fields(Layering) if key in given}
    layering = read_options(Layering, {k: value for k, value in own.items() if value is not None})
    builder.registry.disable(layering.disable)
    for part in PARTS:
        if given.get(part) is not None:
            with located(key=part):
                given[part] = as_table(given[part])
    if layering.extends is None:
        if layering.without:
            raise InputError("applies only beside `extends`. Remove it.", key="without")
        return given
    tables = _base(layering.extends, builder, seen)
    for key in layering.without:
        with located(key="without"):
            tables = _assigned(tables, _key_parts(key), None)
    for key, value in given.items():
        with located(key=key):
            is_part = key in PARTS and value is not None
            tables[key] = merged_part(key, tables.get(key), value, builder) if is_part else value
    return tables


def _base(name: str, builder: Builder, seen: list[Path]) -> Table:
    try:
        file, _ = find_study(name, builder.registry, builder.folder)
        if file.resolve() in seen and builder.registry.named(name):
            file = Path(builder.registry.find("example", name).value)
    except InputError as error:
        raise InputError(f'"{name}": {error.problem}', key="extends") from None
    if file.resolve() in seen:
        raise InputError(f'"{name}" leads back to this file. Remove one of them.', key="extends")
    with located(file=file):
        beside = Builder(builder.registry, file.parent)
        tables = _extended(normal_keys(read_toml(file)), beside, [*seen, file.resolve()])
    return dict(placed(tables, file.parent))


def _overridden(tables: Table, keys: tuple[str, ...], value: Any, builder: Builder) -> Table:
    if keys[0] in PARTS and value is not None:
        if len(keys) == 1:
            return tables | {keys[0]: as_table(value)}
        if [normal_key(key) for key in keys[1:]] == ["use"]:
            part = merged_part(keys[0], tables.get(keys[0]), {"use": value}, builder)
            return tables | {keys[0]: part}
    return _assigned(tables, keys, value)


def _assigned(table: Any, keys: tuple[str, ...], value: Any) -> Table:
    if isinstance(table, list):
        raise InputError("is inside a list. Set the whole list.")
    changed = dict(table) if isinstance(table, Mapping) else {}
    key = _spelled(keys[0], changed)
    if value is None and key not in changed:
        raise InputError(f'there is no key "{key}" to remove. {suggest(key, changed)}')
    if len(keys) > 1:
        changed[key] = _assigned(changed.get(key), keys[1:], value)
    elif value is None:
        del changed[key]
    else:
        changed[key] = value
    return changed


def _spelled(key: str, table: Mapping[str, Any]) -> str:
    """As the table already spells it."""
    alike = [other for other in table if normal_key(other) == normal_key(key)]
    return alike[0] if len(alike) == 1 else key


def _key_parts(dotted: str) -> tuple[str, ...]:
    try:
        nested, parts = parse_toml(f"{dotted} = 0"), []
    except InputError:
        problem = f"has more than the limit of {MAX_DEPTH} parts. Use fewer dots."
        raise InputError(problem, key=f"{dotted[:40]}...") from None
    except (ValueError, RecursionError):
        raise InputError(f'"{dotted}" is no key. Write one like procedure.precision.') from None
    while isinstance(nested, dict):
        key, nested = next(iter(nested.items()))
        parts.append(key)
    return (normal_key(parts[0]), *parts[1:])
