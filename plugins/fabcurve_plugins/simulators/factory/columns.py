"""From a table's columns to the keys of stations, steps or starting lots."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection
from typing import Any, get_args

import attrs
import numpy as np

from fabcurve.plugin import Distribution, Duration, Table
from fabcurve_plugins.simulators.factory.stations import OUTAGE_HINTS

_COMMENTS = ["note", "notes", "comment", "comments", "remark", "remarks", "description", "area"]
_COMMENTS += ["vendor", "manufacturer", "model", "owner", "department", "operation name"]
_COMMENTS += ["operation description", "op description", "step name", "bemerkung", "beschreibung"]
_SHARES = ("sample", "scrap", "rework_share", "hold_share", "yield")
_FLAGS = dict.fromkeys(["true", "yes", "y", "x", "1"], True) | dict.fromkeys(
    ["false", "no", "n", "0"], False
)
_A_SLIP = 0.82  # as difflib rates two names; "batch size" is no slip for "batch mix"

Row = dict[str, Any]
Column = tuple[tuple[str, ...], Any]
"""The keys that lead to an option, and its type."""


def read_rows(table: Table, kind: type, time_unit: str, others: Collection[str] = ()) -> list[Row]:
    """Read the table's rows.

    Every column must be a key of `kind`, a note, or among the `others`.
    """
    columns, rows = _columns(kind), [Row() for _ in table.lines]
    if "scrap" in columns:
        columns["yield"] = columns["scrap"]
    of_needs = [name for name in table.header if name.startswith("needs_") and "needs" in columns]
    found = _found(
        table, columns, {*map(table.find, (*others, *_COMMENTS)), *of_needs, table.unit_column, ""}
    )
    # Longer names first, so that a plain `time` beside `time sd` is known to be the mean.
    for key in sorted(found, key=lambda key: (-len(key), key)):
        (*outer, last), wanted = columns[key]
        for row, value in zip(
            rows, _values(table, found[key], key, wanted, time_unit), strict=True
        ):
            if value != "":
                for part in outer:
                    row = row.setdefault(part, {})
                is_mean = isinstance(row.get(last), dict)
                row[last] = row[last] | {"mean": value} if is_mean else value
    if "time" in found and "wafer" in table.titles.get(found["time"], "").lower():
        if "per" not in columns:
            cure = "Give such times in the routes, or give each station's time for a whole lot."
            raise table.error(None, found["time"], f"is for each wafer. {cure}")
        rows = [{"per": "wafer"} | row if "time" in row else row for row in rows]
    for name in of_needs:
        resource = re.sub(r"^needs[ ._:-]*", "", table.titles.get(name, name), flags=re.IGNORECASE)
        for row, text in zip(rows, table.texts(name), strict=True):
            if text:
                row.setdefault("needs", {})[resource] = _need(text)
    for row in (*rows, *(row["hold"] for row in rows if isinstance(row.get("hold"), dict))):
        if isinstance(row.get("time"), dict) and set(row["time"]) == {"mean"}:
            row["time"] = row["time"]["mean"]
    return rows


def _names(text: str, may_be_a_count: bool) -> list[str] | str:
    """Read a cell that lists machines. One word where a count may stand is left to be refused."""
    names = [name.strip() for name in re.split(r"[;,\n]", text) if name.strip()]
    is_doubtful = len(names) < 2 or not all(re.search(r"[^\W\d]", name) for name in names)
    return text if may_be_a_count and is_doubtful else names


def _needs(table: Table, row: int, column: str, text: str) -> dict[str, Any]:
    """Read a cell such as "operator: setup, load; reticle 7: all"."""
    needs: dict[str, Any] = {}
    for part in filter(str.strip, re.split(r"[;\n]", text)):
        if not (match := re.fullmatch(r"(.+)[:=](.+)", part)) or match[1].strip() in needs:
            cure = 'Write each resource once, as in "operator: load; reticle 7: all".'
            raise table.error(row, column, f'"{part.strip()}" cannot be read. {cure}')
        needs[match[1].strip()] = _need(match[2])
    return needs


def _need(text: str) -> dict[str, Any]:
    """Read when a resource is held, and how many: "load", "setup, load" or "2 x repair"."""
    count, uses = re.fullmatch(r"\s*(?:(\d{1,9}) ?[x\xd7*]? ?)?(.*)", text, re.DOTALL).groups()  # type: ignore[union-attr]
    return {
        "during": re.findall(r"[^\s,;+/]+", uses.replace(" and ", " ")),
        "count": int(count or 1),
    }


def flags(table: Table, name: str) -> list[bool]:
    """Read a column of yes and no, in which a blank is no."""
    texts = table.texts(name)
    for row, text in enumerate(texts):
        if text and text.lower() not in _FLAGS:
            raise table.error(row, name, f'is "{text}". Write yes or no, or leave it blank.')
    return [_FLAGS.get(text.lower(), False) for text in texts]


def _found(
    table: Table, columns: dict[str, Column], unread: Collection[str | None]
) -> dict[str, str]:
    """Return the name of each key's column."""
    found: dict[str, str] = {}
    for name in (name for name in table.header if name not in unread):
        key = re.sub(r"_+", "_", re.sub(r"[()]", "_", name)).strip("_")
        # With no "max" beside it, the "min" of a time is minutes.
        has_max = any(key[:-3] + "max" == re.sub(r"[()]", "", other) for other in table.header)
        if key not in columns or (
            key.endswith("_min") and _is_time(columns[key][1]) and not has_max
        ):
            key = next((key for key in columns if table.find(key) == name != key), "")
        if not key:
            title = table.titles.get(name) or name
            hint = next((hint for word, hint in OUTAGE_HINTS.items() if word in name), "")
            near = difflib.get_close_matches(name, columns, 1, _A_SLIP)
            cure = hint or (f'Did you mean "{near[0]}"? ' if near else "") + (
                "If it is one of the manual's keys, say which, as in format.columns.time = "
                f'"{title}". Only if it does not matter, leave it out with format.skip = '
                f'["{title}"].'
            )
            raise table.error(None, name, f"is no known column. {cure}")
        same = next(
            (other for its_key, other in found.items() if columns[its_key] == columns[key]), None
        )
        if same:
            raise table.error(None, name, f'gives the same as "{same}". Remove one.')
        found[key] = name
    return found


def _columns(kind: type, keys: tuple[str, ...] = ()) -> dict[str, Column]:
    """Return the columns by their names as a table has them, such as failure_up_mean."""
    columns = {}
    for field in attrs.fields(attrs.resolve_types(kind)):
        path = (*keys, field.name)
        if field.name == "either":  # a table gives each option a row
            continue
        inner = next((member for member in get_args(field.type) if attrs.has(member)), field.type)
        inner = field.type if field.name == "needs" else inner
        columns["_".join(path)] = path, field.type
        columns |= _columns(inner, path) if attrs.has(inner) else {}
    return columns


def column_names(kind: type) -> list[str]:
    return list(_columns(kind))


def _is_time(wanted: Any) -> bool:
    return bool({Duration, Distribution} & {wanted, *get_args(wanted)})


def _values(table: Table, name: str, key: str, wanted: Any, time_unit: str) -> list[Any]:
    """Read a column. A blank is left as it is, for the key's default."""
    texts = table.texts(name)
    if wanted is str or key in ("open", "closed"):
        return list(texts)
    if key == "needs":
        return [text and _needs(table, row, name, text) for row, text in enumerate(texts)]
    if key == "machines":
        is_count = int in get_args(wanted)
        cells = table.numbers_or_texts(name) if is_count else texts
        return [
            _names(cell, is_count) if cell and isinstance(cell, str) else cell for cell in cells
        ]
    if wanted is bool:
        return [_FLAGS.get(text.lower(), text) for text in texts]
    if key in _SHARES:
        values = table.shares(name, np.inf)
        if key == "yield" and (values > 1).all():  # such as 99.5, which can only be in percent
            values = values / 100
        for row in np.flatnonzero(np.isfinite(values) & (values > 1) & (key == "yield")).tolist():
            raise table.error(row, name, "is above 1. Write it like 0.98 or 98%.")
        values = np.round(1 - values if key == "yield" else values, 14)
    elif _is_time(wanted):
        if key.endswith(("_min", "_max")) and table.unit(name) == key[-3:]:  # which is no unit
            table = attrs.evolve(
                table, header=[f"{key}()" if n == name else n for n in table.header]
            )
            name = key
        values = table.durations(name, time_unit, np.inf)
    else:
        return table.numbers_or_texts(name)
    return ["" if np.isinf(value) else value for value in values.tolist()]
