"""Which of a testbed folder's files are read. One that is missing must not pass for empty."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from attrs import evolve

from fabcurve.plugin import InputError, Table, read_table
from fabcurve_plugins.simulators.factory.description import Description
from fabcurve_plugins.simulators.smt2020.options_def import kind_of, named_files
from fabcurve_plugins.simulators.smt2020.records import Record

_OPTIONAL = ("attach", "downcal", "pmcal", "setup", "setupgrp", "fromto", "wip")
_NO_FILES = (".", "~")  # what other programs leave behind starts so


class Testbed:
    """A folder, and the description of a factory that is being read from it."""

    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError("must be the folder that holds tool.txt.", key="folder")
        inner = [path for path in folder.glob("*.asd") if path.is_dir()]
        if len(inner) == 1 and not any(folder.glob("[tT][oO][oO][lL].*")):
            folder = inner[0]
        self.description = Description(folder, {"time_unit": "day"})
        paths = (path for path in sorted(folder.iterdir()) if not path.name.startswith(_NO_FILES))
        self._paths = {path.name.lower(): path for path in paths}
        self._records: list[Record] = []
        self._tables: dict[Path, Table] = {}
        self._in_use, self._switched_off = self._named_files()
        self._kinds = {name: kind_of(name, self._path(name)) for name in self._in_use}
        self._absent: list[str] = []

    def has(self, name: str) -> bool:
        return self._path(name) is not None

    def files_of(self, kind: str) -> list[str]:
        """Return the files in use of a kind, such as "tool.txt": those of options.def, or that."""
        if named := self._named(kind):
            return named
        is_off = kind.lower() in map(str.lower, self._switched_off)
        return [] if is_off else [kind]

    def has_any(self, kind: str) -> bool:
        return any(map(self.has, self.files_of(kind)))

    def records_of(self, kind: str, column: str, *, needed: bool = False) -> list[Record]:
        """Return the rows of all the files in use of that kind."""
        if needed and not self.files_of(kind):
            raise self.error(f"options.def switches {kind} off, and names no other. Remove the ~.")
        files = self.files_of(kind)
        return [row for name in files for row in self.records(name, column, needed=needed)]

    def error(self, problem: str) -> InputError:
        return InputError(problem, file=self.description.source)

    def records(self, name: str, column: str, *, needed: bool = False) -> Sequence[Record]:
        if (path := self._path(name)) is None:
            self._check_may_be_absent(name, needed)
            return []
        self.description.files.append(path)
        table = self._table(path, column)
        if needed and not table.rows:
            raise InputError("has no rows below its header. Add some.", file=path)
        records = Record.of(_joined(table) if name in self.files_of("tool.txt") else table)
        self._records += records
        return records

    def order_files(self, chosen: Sequence[str]) -> Sequence[str]:
        """Return the files that were chosen, or else those of options.def; but orders that repeat
        in place of a list.
        """
        named = self._named("order.txt")
        names = chosen or named or ["order.txt"]
        lists = [name for name in names if self._lists_lots(name)]
        said = ", ".join(names) + (", as options.def says" if named and not chosen else "")
        if lists and (
            chosen or len(names) > 1 or not self.has("order.txt") or self._lists_lots("order.txt")
        ):
            raise self.error(
                f"{lists[0]} lists lots one by one, which is not supported. Name files of "
                'orders that repeat, as in orders = ["order.txt"].'
            )
        if lists:
            names = ["order.txt"]
            said = (
                f"order.txt, in place of {lists[0]} of options.def, which lists lots one by one. "
                "So all lots of an order have the same time until they are due"
            )
        self.description.understood.append(f"orders: {said}")
        return names

    def remarks(self) -> Iterator[str]:
        """Yield a line on the absent files, and on each way that options.def bears on the rest."""
        if self._absent:
            yield f"not in the folder: {', '.join(self._absent)}"
        read = set(self.description.files)
        named = [name for name in self._in_use if self._kinds[name] != "order.txt"]
        used = [name for name in named if self._path(name) in read]
        off = [name for name in self._switched_off if self.has(name)]
        off = [name for name in off if kind_of(name, self._path(name)) != "order.txt"]
        usual = [f"{stem}.txt" for stem in ("tool", "part", *_OPTIONAL)]
        unnamed = {self._path(name) for name in usual} - {self._path(name) for name in named}
        lists = {
            "read as options.def says": [
                n for n in used if n.lower() not in usual and self._kinds[n] != "route.txt"
            ],
            "named in options.def, but not read": [name for name in named if name not in used],
            "switched off in options.def": [name for name in off if self._path(name) not in read],
            "read for a part, though switched off in options.def": [
                name for name in off if self._path(name) in read
            ],
            "read, though options.def does not name them": sorted(
                path.name for path in read if self._in_use and path in unnamed
            ),
        }
        yield from (f"{what}: {', '.join(names)}" for what, names in lists.items() if names)

    def unread(self) -> Iterator[InputError]:
        for record in self._records:
            for name, cell in record.unread.items():
                if not name.startswith("ignore"):
                    yield record.error(name.upper(), f'"{cell}" is not supported here. Remove it.')

    def _table(self, path: Path, column: str) -> Table:
        if path not in self._tables:
            self._tables[path] = read_table(path, [column])
        return self._tables[path]

    def _lists_lots(self, name: str) -> bool:
        if (path := self._path(name)) is None:
            return False
        table = self._table(path, "LOT")
        return bool(table.rows) and not (table.has("REPEAT") and any(table.distinct("REPEAT")[0]))

    def _named_files(self) -> tuple[list[str], list[str]]:
        """Return the files that options.def has in use, and those that it switches off."""
        if (path := self._path("options.def")) is None:
            return [], []
        self.description.files.append(path)
        return named_files(path)

    def _named(self, kind: str) -> list[str]:
        return [name for name, its_kind in self._kinds.items() if its_kind == kind]

    def _check_may_be_absent(self, name: str, needed: bool) -> None:
        stem = re.escape(name.lower().removesuffix(".txt"))
        if name in self._in_use and name.lower() != (self._kinds[name] or "").lower():
            raise self.error(f"has no {name}, which options.def names. Add it, or put a ~ there.")
        others = [path for path in self._paths if path.removesuffix(".txt") not in _OPTIONAL]
        alike = [
            file_name
            for file_name in others
            if re.search(rf"(?<![a-z]){stem}(?![a-z]{{2}})", file_name)
        ]
        alike += difflib.get_close_matches(name.lower(), others, cutoff=0.85)
        known = [*map(str.lower, (*self._in_use, *self._switched_off))]
        alike = [
            file_name for file_name in alike if not file_name.endswith(".rep")
        ]  # the simulator's reports
        if alike := [file_name for file_name in alike if file_name not in known]:
            other = self._paths[alike[0]].name
            raise self.error(f'has no {name}, but has "{other}". Rename that, or take it out.')
        if needed or name.lower() in map(str.lower, self._in_use):
            raise self.error(f"has no {name}. Add it.")
        self._absent.append(name)

    def _path(self, name: str) -> Path | None:
        """Find a file. Some copies call the tools' tool.txt.1l, or have lost their folders."""
        if "/" in name and (path := self.description.source / name).is_file():
            return path
        name = name.lower().rpartition("/")[2]
        return self._paths.get(name) or self._paths.get(f"{name}.1l")


def _joined(table: Table) -> Table:
    """Join the rows of each tool group.

    A row with no STNFAM carries on the lists in the cells above it.
    """
    rows, lines = list[list[str]](), []
    for cells, name, line in zip(table.rows, table.texts("STNFAM"), table.lines, strict=True):
        cells = cells + [""] * (len(table.header) - len(cells))
        if name or not rows:
            rows.append(cells)
            lines.append(line)
        else:
            rows[-1] = [";".join(filter(None, pair)) for pair in zip(rows[-1], cells, strict=True)]
    return evolve(table, rows=rows, lines=lines)
