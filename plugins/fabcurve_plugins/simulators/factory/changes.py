"""Variants of a factory file, without a copy of it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

from fabcurve.plugin import InputError, located, suggest
from fabcurve_plugins.simulators.factory.names import spelling
from fabcurve_plugins.simulators.factory.stations import MAX_MACHINES

# In these lists, a text stands for a table that has this key alone.
_SHORT_FOR = {"route": "station", "either": "station", "machines": "name"}


def changed(original: Any, changes: Any, key: str = "") -> Any:
    """Merge tables key by key, and lists of tables by name or number. Replace any other value."""
    if not isinstance(changes, Mapping):
        return changes
    changes = _lower_keys(changes)
    if isinstance(original, list) and key in _SHORT_FOR:
        original = [
            {_SHORT_FOR[key]: entry} if isinstance(entry, str) else entry for entry in original
        ]
    if isinstance(original, list) and all(isinstance(item, Mapping) for item in original):
        return _changed_items(original, changes, key)
    # Another family of distribution has other parameters, so it starts afresh.
    if key in ("rule", "gate") and isinstance(original, str):
        original = {"use": original}
    is_afresh = "dist" in changes or "use" in changes or (key == "release" and "at" in changes)
    if not isinstance(original, Mapping) or is_afresh:
        return changes
    merged = _lower_keys(original)
    for name, change in changes.items():
        with located(key=name):
            if name == "machines" and "name" in merged:
                merged[name] = _changed_machines(merged, change)
            else:
                merged[name] = changed(merged.get(name), change, name)
    return merged


def _changed_items(items: Sequence[Any], changes: Mapping[str, Any], key: str) -> list[Any]:
    """Change items by their names, by their operations, or else by their numbers from 1."""
    tables = list(map(_lower_keys, items))
    names = [
        str(table.get("name") or table.get("operation") or number).strip()
        for number, table in enumerate(tables, 1)
    ]
    places = {spelling(name): place for place, name in enumerate(names)}
    if key == "route" and not any(re.search(r"\d", str(t.get("operation", ""))) for t in tables):
        places |= {str(place + 1): place for place in range(len(tables))}
    changes = dict(changes)
    if key == "station" and "*" not in places and (to_all := changes.pop("*", None)):
        tables = [changed(table, to_all) for table in tables]
    for name, change in changes.items():
        if (place := places.get(spelling(name))) is None:
            cure = suggest(name, names)
            if key == "route":
                cure = f"Its steps go by the numbers {', '.join(names[:2])} to {names[-1]}."
            raise InputError(f"is not in the factory file. {cure}", key=name)
        with located(key=name):
            tables[place] = changed(_without_other_place(tables[place], change), change)
    return tables


def _without_other_place(step: dict[str, Any], change: Any) -> dict[str, Any]:
    """Let a change give a step a station in place of its options, or the other way round."""
    given = _lower_keys(change) if isinstance(change, Mapping) else {}
    dropped = "either" if "station" in given else "station" if "either" in given else ""
    return {key: value for key, value in step.items() if key != dropped}


def _changed_machines(station: Mapping[str, Any], change: Any) -> Any:
    listed = station.get("machines", 1)
    if isinstance(change, Mapping):
        if not isinstance(listed, list):
            listed = with_count([], int(listed), station["name"])
        return changed(listed, change, "machines")
    is_count = isinstance(change, int | float) and not isinstance(change, bool)
    if isinstance(listed, list) and is_count and 1 <= change <= MAX_MACHINES and change % 1 == 0:
        return with_count(listed, int(change), station["name"])
    return change


def with_count(machines: Sequence[Any], count: int, station: str) -> list[Any]:
    """Return the first so many of a station's machines, with ordinary ones added if need be."""
    taken = {
        spelling(machine if isinstance(machine, str) else _lower_keys(machine)["name"])
        for machine in machines
    }
    names = (f"{station.strip()}-{number}" for number in itertools.count(len(machines) + 1))
    unused = (name for name in names if spelling(name) not in taken)
    return list(itertools.islice(itertools.chain(machines, unused), count))


def _lower_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in table.items()}
