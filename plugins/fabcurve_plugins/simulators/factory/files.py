"""Reading a factory file, whose stations, routes and starting WIP may be CSV files beside it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, get_args

import attrs

from fabcurve.plugin import (
    InputError,
    Table,
    TableFormat,
    located,
    read_options,
    read_table,
    read_toml,
    suggest,
)
from fabcurve_plugins.simulators.factory.description import Description
from fabcurve_plugins.simulators.factory.routes import StartingLots, Step
from fabcurve_plugins.simulators.factory.stations import Station

_ENDINGS = (".csv", ".tsv", ".txt")
_COMMENTS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")

Column = tuple[tuple[str, ...], Any]
"""The keys that lead to an option, and its type."""


@attrs.frozen
class _File:
    file: Path


def read_factory_file(file: Path) -> Description:
    with located(file=file):
        found = Description(file, _lower(read_toml(file)))
        tables = found.tables
        with located(key="format"):
            reader = _Reader(found, read_options(TableFormat, tables.pop("format", {})))
        for key, kind, needed in (("station", Station, "name"), ("wip", StartingLots, "product")):
            if _is_file(tables.get(key)):
                tables[key] = reader.rows(key, kind, reader.table(key, tables[key], needed))
        if isinstance(tables.get("product"), list):
            tables["product"] = [reader.with_route(one) for one in tables["product"]]
    return found


def _lower(table: Mapping[str, Any]) -> dict[str, Any]:
    """Keys that differ in case alone stay as they are, for the check to name."""
    lower = {key.strip().lower(): value for key, value in table.items()}
    return lower if len(lower) == len(table) else dict(table)


def _is_file(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower().endswith(_ENDINGS)


@attrs.frozen
class _Reader:
    found: Description
    format: TableFormat

    def table(self, key: str, name: str, needed: str) -> Table:
        try:
            path = read_options(_File, {"file": name}, folder=self.found.source.parent).file
        except InputError as error:
            raise InputError(error.problem, key=key) from None
        self.found.files.append(path)
        return read_table(path, [needed], self.format)

    def with_route(self, product: Any) -> Any:
        """A table with a column "product" may hold several routes."""
        if not (isinstance(product, Mapping) and _is_file(_lower(product).get("route"))):
            return product
        product = _lower(product)
        name = str(product.get("name"))
        key = f'product["{name}"].route'
        table = self.table(key, product["route"], "station")
        if table.has("product"):
            owners = table.texts("product")
            table = table.where([owner.lower() == name.strip().lower() for owner in owners])
            if not table.lines:
                cure = suggest(name, owners)
                raise InputError(f'has no step of "{name}". {cure}', file=table.path)
        for row, number in enumerate(table.numbers("step") if table.has("step") else ()):
            if number != row + 1:
                raise table.error(row, "step", f"must be {row + 1}. Number the steps in order.")
        return product | {"route": self.rows(key, Step, table, ("product", "step"))}

    def rows(
        self, key: str, kind: type, table: Table, others: Iterable[str] = ()
    ) -> list[dict[str, Any]]:
        columns = _columns(kind)
        rows: list[dict[str, Any]] = [{} for _ in table.lines]
        # Longer names first, so that a plain `time` beside `time sd` is known to be the mean.
        for name in sorted(set(table.header) - {*others, *_COMMENTS}, key=lambda n: (-len(n), n)):
            if name not in columns:
                raise table.error(None, name, f"is no known column. {suggest(name, columns)}")
            (*outer, last), wanted = columns[name]
            for row, value in zip(rows, _values(table, name, wanted), strict=True):
                if value != "":
                    for part in outer:
                        row = row.setdefault(part, {})
                    is_mean = isinstance(row.get(last), dict)
                    row[last] = row[last] | {"mean": value} if is_mean else value
        for number, (row, line) in enumerate(zip(rows, table.lines, strict=True), 1):
            for place in (number, f'"{row.get("name")}"'):
                self.found.places[f"{key}[{place}]"] = table.path, line
        return rows


def _columns(kind: type, keys: tuple[str, ...] = ()) -> dict[str, Column]:
    """By their names as a table has them, such as failure_up_mean."""
    columns = {}
    for field in attrs.fields(attrs.resolve_types(kind)):
        own = (*keys, field.name)
        inner = next((one for one in get_args(field.type) if attrs.has(one)), field.type)
        columns["_".join(own)] = own, field.type
        columns |= _columns(inner, own) if attrs.has(inner) else {}
    return columns


def _values(table: Table, name: str, wanted: Any) -> list[Any]:
    texts = table.texts(name)
    if wanted is str:
        return list(texts)
    flags = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    if wanted is bool:
        return [flags.get(text.lower(), text) for text in texts]
    return table.numbers_or_texts(name)
