"""Which of a testbed folder's files are read. One that is missing must not pass for empty."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from attrs import evolve

from fabcurve.plugin import InputError, Table, read_table
from fabcurve_plugins.simulators.factory.description import Description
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
        self._in_use = self._files_in_use()
        self.absent: list[str] = []

    def has(self, name: str) -> bool:
        return self._path(name) is not None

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
        records = Record.of(_joined(table) if name == "tool.txt" else table)
        self._records += records
        return records

    def order_files(self, chosen: Sequence[str]) -> Sequence[str]:
        """Those chosen, or else those of options.def; but orders that repeat in place of a list."""
        names = (
            chosen or [name for name in self._in_use if "order" in name.lower()] or ["order.txt"]
        )
        lists = [name for name in names if self._lists_lots(name)]
        said = ", ".join(names) + (", as options.def says" if self._in_use and not chosen else "")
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

    def _files_in_use(self) -> list[str]:
        """Those that options.def names, unless after a ~."""
        if (path := self._path("options.def")) is None:
            return []
        data = path.read_bytes()[: 1 << 20].replace(b"\0", b"").decode("latin-1")
        found = re.findall(r"(~[ \t]*)?([\w.-]+\.txt)\b", data, re.IGNORECASE | re.ASCII)
        self.description.files.append(path)
        return list(dict.fromkeys(name for mark, name in found if not mark))

    def _check_may_be_absent(self, name: str, needed: bool) -> None:
        stem = name.lower().removesuffix(".txt")
        others = [one for one in self._paths if one.removesuffix(".txt") not in _OPTIONAL]
        alike = [one for one in others if re.search(rf"(?<![a-z]){stem}(?![a-z]{{2}})", one)]
        alike += difflib.get_close_matches(name.lower(), others, cutoff=0.85)
        if alike := [one for one in alike if not one.endswith(".rep")]:  # the simulator's reports
            other = self._paths[alike[0]].name
            raise self.error(f'has no {name}, but has "{other}". Rename that, or take it out.')
        if needed or name.lower() in map(str.lower, self._in_use):
            raise self.error(f"has no {name}. Add it.")
        self.absent.append(name)

    def _path(self, name: str) -> Path | None:
        """Some copies call the tools' file tool.txt.1l."""
        return self._paths.get(name.lower()) or self._paths.get(f"{name.lower()}.1l")


def _joined(table: Table) -> Table:
    """A row with no STNFAM carries on the lists in the cells above it."""
    rows, lines = list[list[str]](), []
    for cells, name, line in zip(table.rows, table.texts("STNFAM"), table.lines, strict=True):
        cells = cells + [""] * (len(table.header) - len(cells))
        if name or not rows:
            rows.append(cells)
            lines.append(line)
        else:
            rows[-1] = [";".join(filter(None, pair)) for pair in zip(rows[-1], cells, strict=True)]
    return evolve(table, rows=rows, lines=lines)
