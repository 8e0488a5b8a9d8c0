"""From a workbook to the cells of its sheets."""

from __future__ import annotations

import inspect
import io
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from fabcurve._errors import InputError
from fabcurve._inputs.tables.grid import MAX_CELLS, Grid
from fabcurve._inputs.tables.workbooks.binary_sheets import xls_marks, xlsb_marks
from fabcurve._inputs.tables.workbooks.marks import Marks, Span, as_shown, text_of
from fabcurve._inputs.tables.workbooks.xml_sheets import ods_marks, xlsx_marks

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


class Sheet(NamedTuple):
    rows: Grid
    exact: frozenset[str]
    """The texts that stand for numbers, whose decimal mark is in no doubt."""
    marks: Marks


class Workbook:
    def __init__(self, data: bytes, path: Path, limit: int) -> None:
        """Open the workbook. The `limit` is on the bytes that it unpacks to."""
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self._data, self._path = data, path
        self._archive: zipfile.ZipFile | None = None
        self._ods_marks: dict[str, Marks] = {}
        try:
            if data.startswith(_ZIP):
                self._archive = zipfile.ZipFile(io.BytesIO(data))
                self._check_size(self._archive, limit)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        except InputError:
            raise
        except Exception as error:  # a damaged archive fails in many ways
            raise self._unreadable(error) from None
        sheets = [
            sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet
        ]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]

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
            archive.read(member)  # which fails if the member is larger than it says
        if "content.xml" in archive.namelist():  # the library reads all its sheets on opening
            self._ods_marks = ods_marks(archive)
            for name, marks in self._ods_marks.items():
                self._check_area(name, marks)

    def _check_area(self, name: str, marks: Marks) -> None:
        """The library sets aside memory for every cell up to the last one in use."""
        if marks.rows * marks.columns > MAX_CELLS:
            raise InputError(
                f'the sheet "{name}" spans {marks.rows:,} rows and {marks.columns:,} columns, and '
                f"the limit is {MAX_CELLS:,} cells. Clear the cells that lie far from the table.",
                file=self._path,
            )

    def sheet(self, name: str) -> Sheet:
        try:
            marks = self._marks(name)
            self._check_area(name, marks)
            sheet, merged = self._loaded(name)
            rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        except InputError:
            raise
        except Exception as error:  # a damaged sheet fails in many ways
            raise self._unreadable(error) from None
        _apply(marks, rows)
        for (top, left), (bottom, _) in merged:
            for cells in rows[top + 1 : bottom + 1]:
                cells[left : left + 1] = rows[top][left : left + 1]
        exact = {text_of(cell) for cells in rows for cell in cells if type(cell) is float}
        grid = Grid.of([text_of(cell) for cell in cells] for cells in rows)
        return Sheet(grid, frozenset(exact), marks)

    def _loaded(self, name: str) -> tuple[Any, list[Span]]:
        """Return the library's sheet, and its merged cells."""
        load: Any = self._book.get_sheet_by_name
        options = {}
        if "load_merged_cells" in inspect.signature(load).parameters:  # from version 0.12 on
            options["load_merged_cells"] = not self._ods_marks
        sheet = load(name, **options)
        merged = self._ods_marks[name].merged if self._ods_marks else sheet.merged_cell_ranges
        return sheet, merged or []

    def _marks(self, name: str) -> Marks:
        if self._archive is None:
            return xls_marks(self._data, name)
        if self._ods_marks:
            return self._ods_marks[name]
        is_binary = "xl/workbook.bin" in self._archive.namelist()
        return (xlsb_marks if is_binary else xlsx_marks)(self._archive, name)


def _apply(marks: Marks, rows: list[list[Any]]) -> None:
    """The library gives errors as blanks, which would pass for defaults, and drops all formats."""
    for number_format, places in marks.formats.items():
        for row, column in zip(places[::2], places[1::2], strict=True):
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = as_shown(rows[row][column], number_format)
    for (row, column), text in marks.texts.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text
