"""The testbed's files as rows, in which every cell must be used or known to mean nothing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from fabcurve.plugin import InputError, Table, TableFormat, read_table, suggest
from fabcurve_plugins.simulators.factory.description import Description

T = TypeVar("T")

_DAYS = {"sec": 1 / 86_400, "min": 1 / 1440, "hr": 1 / 24, "day": 1.0, "week": 7.0}
_FORMAT = TableFormat(dates="month-first")


class Record:
    """One row. It remembers which of its cells were asked for."""

    def __init__(self, table: Table, row: int, parsed: dict[tuple[str, str], Any]) -> None:
        self._table, self._row, self._parsed = table, row, parsed
        self.unread = {name: c for name, c in zip(table.header, table.rows[row], strict=False) if c}
        self._cells = dict(self.unread)
        self.place = table.path, table.lines[row]

    def error(self, column: str, problem: str) -> InputError:
        return self._table.error(self._row, column, problem)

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
        value = float(self._column("numbers", column, 0.0)[self._row])
        if value < 0:
            raise self.error(column, "is negative. Give 0 or more.")
        return value

    def count(self, column: str) -> int:
        if not (value := self.number(column)).is_integer():
            raise self.error(column, "must be a whole number.")
        return int(value)

    def date(self, column: str) -> float:
        """In days."""
        self.needed(column)
        return float(self._column("dates", column)[self._row]) * _DAYS["sec"]

    def days(self, column: str, units: str) -> float:
        return self.number(column) * self.choice(units, _DAYS)

    def optional_days(self, column: str, units: str) -> float | None:
        self.ignore(units)
        return self.days(column, units) if self.text(column) else None

    def distribution(self, kind: str, mean: str, units: str) -> dict[str, Any]:
        """A uniform one has its half-width in the column after the mean's."""
        family = self.choice(kind, {name: name for name in ("constant", "uniform", "exponential")})
        middle = self.days(mean, units)
        if family != "uniform":
            return {"dist": family, "mean": middle}
        if (reach := self.days(f"{mean}2", units)) > middle:
            raise self.error(f"{mean}2", f"would give negative times. Keep it within {mean}.")
        return {"dist": family, "min": middle - reach, "max": middle + reach}

    def _column(self, reader: str, column: str, *arguments: float) -> Any:
        if (reader, column) not in self._parsed:
            self._parsed[reader, column] = getattr(self._table, reader)(column, *arguments)
        return self._parsed[reader, column]


class Testbed:
    """A folder, and the description of a factory that is being read from it."""

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError("must be the folder that holds tool.txt.", key="folder")
        self.description = Description(folder, {"time_unit": "day"})
        self._paths = {path.name.lower(): path for path in sorted(folder.iterdir())}
        self._records: list[Record] = []

    def has(self, name: str) -> bool:
        return self._path(name) is not None

    def records(self, name: str, column: str, *, needed: bool = False) -> Sequence[Record]:
        if (path := self._path(name)) is None:
            if needed:
                raise InputError(f"has no {name}. Add it.", file=self.description.source)
            return []
        self.description.files.append(path)
        table, parsed = read_table(path, [column], _FORMAT), dict[tuple[str, str], Any]()
        if needed and not table.rows:
            raise InputError("has no rows below its header. Add some.", file=path)
        records = [Record(table, row, parsed) for row in range(len(table.rows))]
        self._records += records
        return records

    def unread(self) -> Iterator[InputError]:
        for record in self._records:
            for name, cell in record.unread.items():
                if not name.startswith("ignore"):
                    yield record.error(name.upper(), f'"{cell}" is not supported here. Remove it.')

    def _path(self, name: str) -> Path | None:
        """Some copies call the tools' file tool.txt.1l."""
        return self._paths.get(name.lower()) or self._paths.get(f"{name.lower()}.1l")
