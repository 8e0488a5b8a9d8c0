"""From a workbook to the cells of its sheets."""

from __future__ import annotations

import datetime as dt
import io
import re
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

from fabcurve._errors import InputError
from fabcurve._inputs.tables.grid import MAX_CELLS, Grid

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ERROR = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f.*?(?:/>|</f>))?<v>([^<]*)', re.S)
_UNSOLVED = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]* t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>()'
)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


class Workbook:
    def __init__(self, data: bytes, path: Path, limit: int) -> None:
        """`limit` is on the bytes that it unpacks to."""
        from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self._path, self._failure = path, CalamineError
        self._archive: zipfile.ZipFile | None = None
        try:
            if data.startswith(_ZIP):
                self._archive = zipfile.ZipFile(io.BytesIO(data))
                self._check_size(self._archive, limit)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        except InputError:
            raise
        except Exception as error:  # a damaged archive fails in many ways
            raise self._unreadable(error) from None
        sheets = [one for one in self._book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
        self.names = [one.name for one in sheets]
        self.visible = [one.name for one in sheets if one.visible == SheetVisibleEnum.Visible]

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(
            f"cannot be read as a workbook ({error}). Save it again as .xlsx, with no password.",
            file=self._path,
        )

    def _check_size(self, archive: zipfile.ZipFile, limit: int) -> None:
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise InputError(
                f"unpacks to more than the limit of {limit // 10**6} MB. Save the sheet as CSV.",
                file=self._path,
            )
        for member in archive.infolist():
            content = archive.read(member)  # which fails if the member is larger than it says
            if member.filename == "content.xml":
                self._check_area(*_repeated_extent(content), "a sheet")

    def _check_area(self, rows: int, columns: int, sheet: str) -> None:
        if rows * columns > MAX_CELLS:
            raise InputError(
                f"{sheet} spans {rows:,} rows and {columns:,} columns, and the limit is "
                f"{MAX_CELLS:,} cells. Clear the cells that lie far from the table.",
                file=self._path,
            )

    def cells(self, name: str) -> tuple[Grid, frozenset[str]]:
        """Every row; and the texts that stand for numbers, whose decimal mark is in no doubt."""
        xml = self._xml(name)
        self._check_area(*_extent(xml), f'the sheet "{name}"')
        try:
            sheet = self._book.get_sheet_by_name(name)
            rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        except self._failure as error:
            raise self._unreadable(error) from None
        # The library gives these as blanks, which would pass for defaults.
        for form, sign in ((_ERROR, b't="e"'), (_UNSOLVED, b"<f")):
            for column, row, text in form.findall(xml) if sign in xml else ():
                place = _column_number(column)
                rows += [[] for _ in range(int(row) - len(rows))]
                cells = rows[int(row) - 1]
                cells += [""] * (place - len(cells))
                cells[place - 1] = text.decode() or "a formula that was saved without its value"
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
            for cells in rows[top + 1 : bottom + 1]:
                cells[left : left + 1] = rows[top][left : left + 1]
        exact = {_text(cell) for cells in rows for cell in cells if type(cell) is float}
        return Grid.of([_text(cell) for cell in cells] for cells in rows), frozenset(exact)

    def _xml(self, name: str) -> bytes:
        """Blank unless the workbook is .xlsx."""
        archive = self._archive
        if archive is None or "xl/workbook.xml" not in archive.namelist():
            return b""
        try:
            sheets, links = (
                ElementTree.fromstring(archive.read(f"xl/{part}"))
                for part in ("workbook.xml", "_rels/workbook.xml.rels")
            )
            sheet = next(one for one in sheets.iterfind(".//{*}sheet") if one.get("name") == name)
            key = next(value for key, value in sheet.items() if key.endswith("}id"))
            target = next(link.get("Target", "") for link in links if link.get("Id") == key)
            return archive.read(str(PurePosixPath("/xl", target))[1:])
        except (KeyError, StopIteration, ElementTree.ParseError) as error:
            raise self._unreadable(error) from None


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _extent(xml: bytes) -> tuple[int, int]:
    """Of the cells with content. The library sets aside memory for all between."""
    rows = columns = 0
    for letters, row in dict(re.findall(rb' r="([A-Z]+)(\d+)"[^>]*(?<!/)>', xml)).items():
        rows, columns = max(rows, int(row)), max(columns, _column_number(letters))
    return rows, columns


def _repeated_extent(xml: bytes) -> tuple[int, int]:
    """The same in an .ods file, where a row or a cell may say that it repeats."""
    row = column = rows = columns = 0
    for kind, rest in re.findall(rb"<table:(table|table-row|table-cell)( [^>]*)?/?>", xml):
        repeats = re.search(rb'-repeated="(\d+)"', rest)
        count = int(repeats[1]) if repeats else 1
        if kind == b"table-cell":
            column += count
            if b"value-type" in rest:
                rows, columns = max(rows, row), max(columns, column)
        else:
            row, column = (row + count if kind == b"table-row" else 0), 0
    return rows, columns


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, dt.datetime) and cell.year <= 1900:  # a duration of over a day
        cell -= dt.datetime(1899, 12, 31)
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell)
