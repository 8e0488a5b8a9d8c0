"""The marks of sheets that are kept as binary records: those of .xls and .xlsb files."""

from __future__ import annotations

import io
import struct
import zipfile
from collections.abc import Iterator

from fabcurve._inputs.tables.workbooks.marks import BUILT_IN_FORMATS, ERRORS, UNSOLVED, Marks
from fabcurve._inputs.tables.workbooks.xml_sheets import linked_part

# The numbers of records, from Microsoft's specification of .xlsb files.
_ROW, _ERROR, _FORMULA_ERROR, _FORMAT, _STYLE, _SHEET, _CELL_STYLES = 0, 3, 11, 44, 47, 156, 617
_CELLS = range(2, 12)
_IS_HIDDEN = 0x10


def xls_marks(data: bytes, name: str) -> Marks:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO()
    )
    sheet, marks = book.sheet_by_name(name), Marks()
    marks.hidden_rows = {row for row, info in sheet.rowinfo_map.items() if info.hidden}
    marks.hidden_columns = {column for column, info in sheet.colinfo_map.items() if info.hidden}
    # A library saves an empty text for each formula. Unlike a spreadsheet, it names no author.
    is_unsolved = book.user_name in ("", "None")
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                marks.texts[row, column] = ERRORS.get(cell.value, "#N/A")
            elif cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and is_unsolved:
                marks.texts[row, column] = UNSOLVED
            elif cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                key = book.xf_list[cell.xf_index].format_key
                marks.note_cell(row, column, book.format_map[key].format_str or "")
    return marks


def xlsb_marks(archive: zipfile.ZipFile, name: str) -> Marks:
    keys = {}
    for kind, content in _records(archive.read("xl/workbook.bin")):
        if kind == _SHEET:
            key = _text_at(content, 8)
            keys[_text_at(content, 12 + 2 * len(key))] = key
    formats, marks, row = _cell_formats(archive), Marks(), 0
    for kind, content in _records(linked_part(archive, "xl/_rels/workbook.bin.rels", keys[name])):
        if kind == _ROW:
            row = int.from_bytes(content[:4], "little")
            marks.hidden_rows.update([row] * bool(content[11] & _IS_HIDDEN))
        elif kind in _CELLS:
            column, style = struct.unpack_from("<II", content)
            marks.note_cell(row, column, formats.get(style & 0xFFFFFF, ""))
            if kind in (_ERROR, _FORMULA_ERROR):
                marks.texts[row, column] = ERRORS.get(content[8], "#N/A")
    return marks


def _cell_formats(archive: zipfile.ZipFile) -> dict[int, str]:
    if "xl/styles.bin" not in archive.namelist():
        return {}
    codes, styles = dict(BUILT_IN_FORMATS), list[int]()
    for kind, content in _records(archive.read("xl/styles.bin")):
        if kind == _FORMAT:
            codes[int.from_bytes(content[:2], "little")] = _text_at(content, 2)
        elif kind == _CELL_STYLES:
            styles = []  # those before belong to named styles
        elif kind == _STYLE:
            styles.append(int.from_bytes(content[2:4], "little"))
    return {number: codes.get(key, "") for number, key in enumerate(styles)}


def _text_at(content: bytes, place: int) -> str:
    [length] = struct.unpack_from("<I", content, place)
    return content[place + 4 : place + 4 + 2 * length].decode("utf-16-le")


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each record's number and content. Its number and size come seven bits to a byte."""
    stream = io.BytesIO(data)

    def number() -> int:
        value = shift = 0
        while (byte := stream.read(1)[0]) & 0x80:
            value, shift = value | (byte & 0x7F) << shift, shift + 7
        return value | byte << shift

    while stream.tell() < len(data):
        yield number(), stream.read(number())
