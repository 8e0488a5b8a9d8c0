"""A draft as files that a person can read and edit."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fabcurve.plugin import Draft, History

_WIDTH = 100
_LIKE_A_FORMULA = tuple("=+-@")
_ROUTE_COLUMNS = (
    "product",
    "step",
    "operation",
    "station",
    "either",
    "time dist",
    "time mean",
    "time sd",
)

_OF_A_STATION = {
    "station": "time",
    "batches": "time",
    "breakdowns": "failure",
    "maintenance": "maintenance",
}
_OF_ALL = {"product": "lots", "transport": "transport", "holds": "hold", "rework": "rework"}

_STUDY = """\
# Cycle time against load, for the factory that was learned from its log.

[simulator]
use = "factory"
file = "factory.toml"

[procedure]
use = "curve"
load = [0.5, 0.9]
precision = 0.05
percentiles = [95]
precise_sd = false
"""
_FORECAST = """\
# When the lots that were in process at the log's end will finish.

[simulator]
use = "factory"
file = "factory.toml"

[procedure]
use = "forecast"
lots = "floor.csv"
"""


def model_files(history: History, draft: Draft) -> dict[str, str]:
    floor = draft.workings.get("floor", [])
    forecast = _FORECAST + f'now = "{history.moment(history.last)}"\n' * bool(history.origin)
    if not history.origin:
        forecast += f"period = {_value(draft.top['rate']['per'])}\n"
    return {
        "factory.toml": "\n".join(_factory(history, draft)) + "\n",
        "routes.csv": _csv(list(_route_rows(draft)), _ROUTE_COLUMNS),
        "floor.csv": _csv(_as_text(floor), ("lot", "product", "operation", "step")),
        "study.toml": _STUDY,
    } | ({"forecast.toml": forecast} if floor else {})


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a name. It changes alike in every file, and so still fits."""
    if isinstance(value, Mapping):
        return {key: _as_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_text(item) for item in value]
    return f"'{value}" if isinstance(value, str) and value.startswith(_LIKE_A_FORMULA) else value


def _factory(history: History, draft: Draft) -> Iterator[str]:
    yield (
        f"# Learned from {json.dumps(history.file.name)}, from {history.moment(history.first)} to "
        f"{history.moment(history.last)}."
    )
    yield "# learned.csv has the number of rows that each figure rests on."
    top = _as_text(draft.top)
    learned = top.pop("learned", None)
    yield from _lines(dict(sorted(top.items(), key=lambda pair: pair[0] != "time_unit")))
    for kind, tables in (("station", draft.stations), ("product", draft.products)):
        for name, table in tables.items():
            product_table = (
                {"name": name} | table | ({"route": "routes.csv"} if "route" in table else {})
            )
            yield f"\n[[{kind}]]"
            yield from _lines(_as_text(product_table))
    if learned:
        yield (
            "\n# Every study repeats the summary and the doubts. Remove those two once you have "
            "mended\n# and validated the model. `sensitivity` tells from the rows how far it may "
            "be off."
        )
        yield "[learned]"
        yield from _lines(learned | {"rows": _rows_by_part(draft)})


def _rows_by_part(draft: Draft) -> dict[str, int]:
    """Return how many rows the parts that vary by chance rest on. A batch counts once."""
    rows: dict[str, int] = {}
    for figure in draft.figures:
        part, subject = figure["part"], figure["of"]
        if part in _OF_A_STATION and subject in draft.stations:
            key = f"station.{_key(_as_text(subject))}.{_OF_A_STATION[part]}"
            rows[key] = min(figure["rows"], rows.get(key, figure["rows"]))
        elif (key := _OF_ALL.get(part, "")) and (key != "transport" or key in draft.top):
            rows[key] = rows.get(key, 0) + figure["rows"]
    return rows


def _lines(table: Mapping[str, Any], start: str = "") -> Iterator[str]:
    for key, value in table.items():
        line = f"{start}{_key(key)} = {_value(value)}"
        if len(line) > _WIDTH and isinstance(value, Mapping):
            yield from _lines(value, f"{start}{_key(key)}.")
        elif len(line) > _WIDTH and isinstance(value, list):
            yield from (f"{start}{_key(key)} = [", *(f"  {_value(item)}," for item in value), "]")
        else:
            yield line


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        if set(value) == {"name"}:
            return _value(value["name"])
        return (
            "{ " + ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items()) + " }"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _route_rows(draft: Draft) -> Iterator[dict[str, Any]]:
    for name, product in draft.products.items():
        for number, step in enumerate(_as_text(product.get("route", ())), 1):
            shared = {key: value for key, value in step.items() if key != "either"}
            for option in step.get("either", [{}]):
                row = {"product": _as_text(name), "step": number} | dict(_cells(shared | option))
                yield row | ({"either": "yes"} if option else {})


def _cells(table: Mapping[str, Any], start: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        name = f"{start}{key.replace('_', ' ')}"
        if key == "time" and not isinstance(value, Mapping):
            yield f"{name} mean", value
        elif key == "needs":
            yield name, "; ".join(f"{resource}: {use}" for resource, use in value.items())
        elif isinstance(value, Mapping):
            yield from _cells(value, f"{name} ")
        else:
            yield name, "; ".join(value) if isinstance(value, list) else value


def _csv(rows: Sequence[Mapping[str, Any]], first: Sequence[str]) -> str:
    """Return the rows with the columns that any of them has, those named `first` first."""
    used = sorted({key for row in rows for key in row} - set(first))
    columns = [key for key in first if not rows or any(key in row for row in rows)] + used
    writer = csv.DictWriter(text := io.StringIO(), columns, lineterminator="\n")
    writer.writeheader()
    # With a fourth decimal, no reader can take the point for a mark between thousands.
    writer.writerows({key: _decimal(cell) for key, cell in row.items()} for row in rows)
    return text.getvalue()


def _decimal(cell: Any) -> Any:
    text = f"{cell:.10g}" if isinstance(cell, float) else cell
    return (
        f"{text}0"
        if isinstance(cell, float) and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text)
        else text
    )
