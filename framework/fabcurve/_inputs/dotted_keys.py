"""Keys such as procedure.precision, and laying one table over another."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fabcurve._errors import InputError, located, suggest
from fabcurve._inputs.amendment import Amendment, is_dotted, original_of, refilled
from fabcurve._inputs.distributions import Distribution
from fabcurve._inputs.options import option_fields
from fabcurve._inputs.placed_text import placed
from fabcurve._inputs.toml import MAX_DEPTH, parse_toml

Table = dict[str, Any]

Overrides = Mapping[str, Any]
"""By dotted key. None removes the key."""

_INSIDE_A_LIST = "is inside a list. Set the whole list."


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """Read settings of the form key=value.

    A value is TOML, or else text. Paths may start from the current folder.
    """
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
    """Return the table that has these dotted keys, and no others."""
    table: Table = {}
    for key, value in overrides.items():
        table = assigned(table, key_parts(key), value)
    return table


def overlaid(shared: Any, changes: Any) -> Any:
    """Lay the changes over a value, and keep all of it that they do not name.

    Inner tables merge too. One that names its distribution or component starts afresh.
    """
    if not isinstance(changes, Mapping) or original_of(changes) is not None:
        return changes
    if isinstance(shared, list | tuple):
        if shared and is_dotted(changes):
            raise InputError(_INSIDE_A_LIST, key=next(iter(changes)))
        return dict(changes)
    if not isinstance(shared, Mapping):
        return Amendment(changes, shared, is_dotted=is_dotted(changes))
    if _starts_afresh(shared, changes):
        return refilled(shared, changes)
    merged = refilled(shared, shared)
    for key, value in changes.items():
        with located(key=str(key)):
            merged[_spelled(key, shared)] = overlaid(shared.get(_spelled(key, shared)), value)
    return merged


def amended(current: Any, value: Any) -> Any:
    """Return the value, laid over the current one if it only amends that."""
    return overlaid(current, value) if isinstance(value, Amendment) else value


def _starts_afresh(shared: Mapping[str, Any], changes: Mapping[str, Any]) -> bool:
    named = {normal_key(key): value for key, value in changes.items()}
    if "dist" in named and set(map(normal_key, shared)) <= option_fields(Distribution).keys():
        return True
    if is_dotted(changes):  # a model's own parameter may be called dist or use
        return False
    is_another = named.get("use", shared.get("use")) != shared.get("use")
    return is_another or isinstance(named.get("dist"), str)


def assigned(table: Any, keys: tuple[str, ...], value: Any) -> Table:
    """Return a copy of the table with one dotted key set, or removed if the value is None."""
    if isinstance(table, list | tuple):
        raise InputError(_INSIDE_A_LIST)
    is_table = isinstance(table, Mapping)
    changed = refilled(table, table) if is_table else Amendment({}, table, is_dotted=True)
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
    """Return the key as the table already spells it."""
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
