"""The marks of sheets that are kept as XML: those of .xlsx and .ods files."""

from __future__ import annotations

import functools
import re
import zipfile
from collections.abc import Callable
from pathlib import PurePosixPath
from xml.etree import ElementTree
from xml.parsers import expat

from fabcurve._inputs.tables.workbooks.marks import BUILT_IN_FORMATS, UNSOLVED, Marks
from fabcurve._inputs.units import is_unit

Attributes = dict[str, str]

_MOST_MARKED = 100_000  # rows or columns that one element may hide; more lie past the table


def _parse(
    xml: bytes,
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None],
    text: Callable[[str], None],
) -> None:
    """Call the handlers with each element's name, less its prefix."""
    local = functools.cache(lambda name: name.rpartition(":")[2])
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = lambda name, attributes: start(local(name), attributes)
    parser.EndElementHandler = lambda name: end(local(name))
    parser.CharacterDataHandler = text
    parser.Parse(xml, True)


def _is_true(value: str | None) -> bool:
    return value in ("1", "true")


def linked_part(archive: zipfile.ZipFile, links: str, key: str) -> bytes:
    """Return the part of an Excel file that a link of its workbook leads to."""
    found = ElementTree.fromstring(archive.read(links))
    target = next(link.get("Target", "") for link in found if link.get("Id") == key)
    return archive.read(str(PurePosixPath("/xl", target))[1:])


def xlsx_marks(archive: zipfile.ZipFile, name: str) -> Marks:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    sheet = next(sheet for sheet in book.iterfind(".//{*}sheet") if sheet.get("name") == name)
    key = next(value for key, value in sheet.items() if key.endswith("}id"))
    # Programs that cannot calculate save 0 for each formula, and ask the spreadsheet to do it.
    is_unsolved = any(
        _is_true(element.get("fullCalcOnLoad")) for element in book.iterfind("{*}calcPr")
    )
    reader = _XlsxSheet(_cell_formats(archive), is_unsolved)
    xml = linked_part(archive, "xl/_rels/workbook.xml.rels", key)
    _parse(xml, reader.start, reader.end, reader.text)
    return reader.marks


def _cell_formats(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the number format of each style, by the style's number."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = {str(number): code for number, code in BUILT_IN_FORMATS.items()}
    for element in styles.iterfind("{*}numFmts/{*}numFmt"):
        codes[element.get("numFmtId", "")] = element.get("formatCode", "")
    cells = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(number): codes.get(cell.get("numFmtId", ""), "") for number, cell in cells}


@functools.cache
def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


class _XlsxSheet:
    def __init__(self, formats: dict[str, str], is_unsolved: bool) -> None:
        self.marks, self._formats, self._is_unsolved = Marks(), formats, is_unsolved
        self._row = self._column = -1
        self._cell: Attributes = {}
        self._parts: dict[str, str] = {}
        self._element = ""

    def start(self, element: str, attributes: Attributes) -> None:
        self._element = element
        if element == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = _column_number(letters) if letters else self._column + 1
            self._cell, self._parts = attributes, {}
        elif element in ("v", "f", "is"):
            self._parts[element] = ""
        elif element == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            if _is_true(attributes.get("hidden")):
                self.marks.hidden_rows.add(self._row)
        elif element == "col" and _is_true(attributes.get("hidden")):
            first, last = int(attributes["min"]), int(attributes["max"])
            self.marks.hidden_columns.update(range(first - 1, min(last, _MOST_MARKED)))

    def text(self, text: str) -> None:
        if self._element == "v":
            self._parts["v"] += text

    def end(self, element: str) -> None:
        self._element = ""
        if element != "c" or not self._parts:
            return
        kind, value, place = self._cell.get("t"), self._parts.get("v"), (self._row, self._column)
        self.marks.note_cell(*place, self._formats.get(self._cell.get("s", ""), ""))
        if kind == "e":
            self.marks.texts[place] = value or "#N/A"
        elif "f" in self._parts:
            is_placeholder = self._is_unsolved and value in (None, "", "0")
            if is_placeholder or (not value and kind != "str"):
                self.marks.texts[place] = UNSOLVED


def ods_marks(archive: zipfile.ZipFile) -> dict[str, Marks]:
    """Return the marks of every sheet, by its name."""
    reader = _OdsSheets()
    _parse(archive.read("content.xml"), reader.start, reader.end, reader.text)
    return reader.sheets


class _OdsSheets:
    """This collects the marks of an .ods file, in which a row or a cell may say that it repeats."""

    def __init__(self) -> None:
        self.sheets: dict[str, Marks] = {}
        self._marks = Marks()
        self._rows = self._columns = range(0)
        self._cell: Attributes = {}
        self._shown, self._is_in_note = "", False

    def start(self, element: str, attributes: Attributes) -> None:
        is_hidden = attributes.get("table:visibility", "visible") != "visible"
        if element == "table":
            self._marks = self.sheets[attributes.get("table:name", "")] = Marks()
            self._rows = self._columns = range(0)
        elif element == "table-row":
            count = int(attributes.get("table:number-rows-repeated", 1))
            self._rows, self._columns = range(self._rows.stop, self._rows.stop + count), range(0)
            self._marks.hidden_rows.update(self._rows[: _MOST_MARKED * is_hidden])
        elif element in ("table-column", "table-cell", "covered-table-cell"):
            count = int(attributes.get("table:number-columns-repeated", 1))
            self._columns = range(self._columns.stop, self._columns.stop + count)
            self._marks.hidden_columns.update(self._columns[: _MOST_MARKED * is_hidden])
            self._cell, self._shown = attributes, ""
        self._is_in_note |= element == "annotation"

    def text(self, text: str) -> None:
        self._shown += "" if self._is_in_note else text

    def end(self, element: str) -> None:
        self._is_in_note &= element != "annotation"
        has_content = "office:value-type" in self._cell or "table:formula" in self._cell
        if element != "table-cell" or not (has_content and self._rows and self._columns):
            return
        self._marks.note_cell(self._rows[-1], self._columns[-1])
        if (height := int(self._cell.get("table:number-rows-spanned", 1))) > 1:
            top, left = self._rows[0], self._columns[0]
            self._marks.merged.append(((top, left), (top + height - 1, left)))
        text = _ods_text(self._cell, self._shown.strip())
        if text and len(self._rows) * len(self._columns) <= _MOST_MARKED:
            places = ((row, column) for row in self._rows for column in self._columns)
            self._marks.texts.update(dict.fromkeys(places, text))


def _ods_text(cell: Attributes, shown: str) -> str:
    """Return what replaces the cell's value, if anything does."""
    kind, value = cell.get("office:value-type"), cell.get("office:value", "")
    is_formula = "table:formula" in cell
    if cell.get("calcext:value-type") == "error" or (is_formula and re.match(r"#|Err:", shown)):
        return shown or "#N/A"
    if is_formula and not shown and (kind is None or (kind == "float" and value in ("", "0"))):
        # LibreOffice saves a formula that gives an empty text like this too, but in its own
        # dialect.
        return "" if kind is None and '""' in cell["table:formula"] else UNSOLVED
    if kind == "date" and ":" in shown and len(day := cell.get("office:date-value", "")) == 10:
        return f"{day} 00:00:00"
    if kind != "float":
        return ""
    if (unit := re.fullmatch(r"[-\d.,\s]+([a-z]+)", shown)) and is_unit(unit[1]):
        return f"{value} {unit[1]}"
    is_padded = re.fullmatch(r"[^\d.,]*0\d[\d -]*", shown)
    return shown if is_padded and re.sub(r"\D", "", shown).lstrip("0") == value else ""
