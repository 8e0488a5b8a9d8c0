"""Variants of a factory file, without a copy of it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fabcurve.plugin import InputError, located, suggest


def changed(original: Any, changes: Any) -> Any:
    """Tables merge key by key, and lists of named tables by name. Other values are replaced."""
    if not isinstance(changes, Mapping):
        return changes
    changes = _lower_keys(changes)
    if isinstance(original, list) and all(isinstance(item, Mapping) for item in original):
        names = [str(_lower_keys(item).get("name")) for item in original]
        items = dict(zip((name.lower() for name in names), original, strict=True))
        for name in changes:
            if name not in items:
                raise InputError(f"is not in the factory file. {suggest(name, names)}", key=name)
        return list(changed(items, changes).values())
    # Another family of distribution has other parameters, so it starts afresh.
    if not isinstance(original, Mapping) or "dist" in changes:
        return changes
    merged = _lower_keys(original)
    for key, change in changes.items():
        with located(key=key):
            merged[key] = changed(merged.get(key), change)
    return merged


def _lower_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in table.items()}
