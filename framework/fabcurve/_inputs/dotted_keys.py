"""Keys such as procedure.precision, and laying one table over another."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fabcurve._errors import InputError, suggest
from fabcurve._inputs.placed_text import placed
from fabcurve._inputs.toml import MAX_DEPTH, parse_toml

Table = dict[str, Any]

Overrides = Mapping[str, Any]
"""By dotted key. None removes the key."""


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
        table = assigned(table, key_parts(key), value)
    return table


def overlaid(shared: Any, changes: Any) -> Any:
    """Inner tables merge too. One that names its distribution or component starts afresh."""
    if not (isinstance(shared, Mapping) and isinstance(changes, Mapping)):
        return changes
    if "dist" in changes or changes.get("use", shared.get("use")) != shared.get("use"):
        return changes
    merged = dict(shared)
    for key, value in changes.items():
        merged[_spelled(key, shared)] = overlaid(shared.get(_spelled(key, shared)), value)
    return merged


def assigned(table: Any, keys: tuple[str, ...], value: Any) -> Table:
    if isinstance(table, list):
        raise InputError("is inside a list. Set the whole list.")
    changed = dict(table) if isinstance(table, Mapping) else {}
    key = _spelled(keys[0], changed)
    if value is None and key not in changed:
        raise InputError(f'there is no key "{key}" to remove. {suggest(key, changed)}')
    if len(keys) > 1:
        changed[key] = assigned(changed.get(key), keys[1:], value)
    elif value is None:
        del changed[key]
    else:
        changed[key] = value
    return changed


def _spelled(key: str, table: Mapping[str, Any]) -> str:
    """As the table already spells it."""
    alike = [other for other in table if normal_key(other) == normal_key(key)]
    return alike[0] if len(alike) == 1 else key


def key_parts(dotted: str) -> tuple[str, ...]:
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


def normal_key(key: object) -> str:
    return str(key).strip().lower().replace("-", "_").replace(" ", "_")
