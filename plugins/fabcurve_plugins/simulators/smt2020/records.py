"""The testbed's files as rows, in which every cell must be used or known to mean nothing."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeVar

from attrs import define, evolve, field

from fabcurve.plugin import Floats, InputError, Table, TableFormat, suggest

T = TypeVar("T")

_DAYS = {"sec": 1 / 86_400, "min": 1 / 1440, "hr": 1 / 24, "day": 1.0, "week": 7.0}


@define
class _Source:
    """A file, whose columns are parsed once."""

    table: Table
    dates: Literal["day-first", "month-first"] = "month-first"
    _parsed: dict[tuple[str, bool], Floats] = field(factory=dict)

    def column(self, name: str, *, as_dates: bool = False) -> Floats:
        if (name, as_dates) not in self._parsed:
            has_comma = "," in "".join(self.table.texts(name))
            decimal = self.table.format.decimal if has_comma else "point"
            table = evolve(self.table, format=TableFormat(dates=self.dates, decimal=decimal))
            self._parsed[name, as_dates] = (
                table.dates(name) if as_dates else table.numbers(name, 0.0)
            )
        return self._parsed[name, as_dates]


class Record:
    """One row. It remembers which of its cells were asked for."""

    def __init__(self, source: _Source, row: int) -> None:
        table, self.source, self._row = source.table, source, row
        cells = zip(table.header, table.rows[row], strict=False)
        self.unread = {name: cell for name, cell in cells if name and cell}
        self._cells = dict(self.unread)
        self.place = table.path, table.place(row)

    @classmethod
    def of(cls, table: Table) -> list[Record]:
        source = _Source(table)
        return [cls(source, row) for row in range(len(table.rows))]

    def error(self, column: str, problem: str) -> InputError:
        return self.source.table.error(self._row, column, problem)

    def has(self, column: str) -> bool:
        return column.lower() in self._cells

    def text(self, column: str) -> str:
        self.unread.pop(column.lower(), None)
        return self._cells.get(column.lower(), "")

    def needed(self, column: str) -> str:
        if not (text := self.text(column)):
            raise self.error(column, "is missing. Fill it in.")
        return text

    def ignore(self, *columns: str) -> None:
        for column in columns:
            self.text(column)

    def choice(self, column: str, meanings: Mapping[str, T]) -> T:
        text = self.text(column)
        for name, meaning in meanings.items():
            if name.lower() == text.lower().replace(" ", "").removesuffix(".0"):
                return meaning
        known = ", ".join(name or "a blank" for name in meanings)
        raise self.error(column, f'"{text}" is not supported. Use {known}.')

    def only(self, column: str, *values: str) -> None:
        self.choice(column, dict.fromkeys(values))

    def lookup(self, column: str, known: Mapping[str, T], what: str) -> T:
        name = self.needed(column)
        if name not in known:
            raise self.error(column, f'there is no {what} "{name}". {suggest(name, known)}')
        return known[name]

    def number(self, column: str) -> float:
        self.needed(column)
        value = float(self.source.column(column)[self._row])
        if value < 0:
            raise self.error(column, "is negative. Give 0 or more.")
        return value

    def count(self, column: str) -> int:
        if not (value := self.number(column)).is_integer():
            raise self.error(column, "must be a whole number.")
        return int(value)

    def date(self, column: str) -> float:
        """Return the date in days."""
        self.needed(column)
        return float(self.source.column(column, as_dates=True)[self._row]) * _DAYS["sec"]

    def days(self, column: str, units: str) -> float:
        return self.number(column) * self.choice(units, _DAYS)

    def optional_days(self, column: str, units: str) -> float | None:
        self.ignore(units)
        return self.days(column, units) if self.text(column) else None

    def distribution(self, kind: str, mean: str, units: str) -> dict[str, Any]:
        """Read a distribution. A uniform one has its half-width in the column after the mean's."""
        family = self.choice(kind, {name: name for name in ("constant", "uniform", "exponential")})
        middle = self.days(mean, units)
        if family != "uniform":
            return {"dist": family, "mean": middle}
        if (reach := self.days(f"{mean}2", units)) > middle:
            raise self.error(f"{mean}2", f"would give negative times. Keep it within {mean}.")
        return {"dist": family, "min": middle - reach, "max": middle + reach}


def by_name(records: Sequence[Record], column: str) -> dict[str, Record]:
    """Return the records by that column. Two files that are in use must not both define a name."""
    found: dict[str, Record] = {}
    for record in records:
        name = record.needed(column)
        if name in found and found[name].source is not record.source:
            other = found[name].place[0].name
            raise record.error(column, f'"{name}" is in {other} too. Remove one of them.')
        found[name] = record
    return found


def settle_dates(records: Sequence[Record]) -> None:
    """Settle the order of day and month.

    The testbed has the month first. A copy that was saved again may not, in any of its files.
    """
    sources = {id(record.source): record.source for record in records}.values()
    texts = [
        text
        for source in sources
        for column in ("START", "DUE")
        if source.table.has(column)
        for text in source.table.distinct(column)[0]
    ]
    if any(re.match(r"\d\d?\.|(1[3-9]|[23]\d)[/-]", text) for text in texts):
        for source in sources:
            source.dates = "day-first"
