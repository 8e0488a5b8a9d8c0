"""Saving rows as people and their programs do: as CSV in some locale, or as a workbook."""

import csv
import datetime as dt
import io

import xlsxwriter

from support import READS_WORKBOOKS

# A day, and a day with its time. With slashes, the dates may not show which part comes first.
DATES = [
    ("%Y-%m-%d", "%Y-%m-%d %H:%M"),
    ("%Y-%m-%d", "%Y-%m-%dT%H:%M:%S.000"),
    ("%d.%m.%Y", "%d.%m.%Y %H:%M:%S"),
    ("%d-%b-%y", "%d-%b-%y %I.%M.%S.000000 %p"),
    ("%d%b%Y", "%d%b%Y:%H:%M:%S"),
    ("%b %d, %Y", "%b %d %Y %I:%M%p"),
    ("%Y/%m/%d", "%Y-%m-%d-%H.%M.%S.000000"),
    ("%m/%d/%Y", "%m/%d/%Y %I:%M %p"),
    ("%d/%m/%Y", "%d/%m/%Y %H:%M"),
]
TITLES = [[], [], [["WIP report, Fab 2"], []], [["Plant:", "Dresden"], ["Run by:", "batch"], []]]
FOOTERS = [[], [], [], [[], ["14 rows selected."]], [["Printed on 18 January"], ["Page 1 of 1"]]]


class Padded(str):
    """An identifier that a workbook holds as a number, and shows with leading zeros."""


def save(draw, above, rows, folder):
    """Return the file, and whether it leaves the order of days and months open."""
    rows = [*draw.choice(TITLES), *above, *rows, *draw.choice(FOOTERS)]
    if draw.chance(0.35) and READS_WORKBOOKS:
        return _as_workbook(rows, folder / "export.xlsx"), False
    (day, moment), separator = draw.choice(DATES), draw.choice(",,;;\t|")
    mark = draw.choice(".,") if separator == ";" else "."

    def text(cell):
        if isinstance(cell, dt.date):
            return cell.strftime(moment if isinstance(cell, dt.datetime) else day)
        return f"{cell:.11g}".replace(".", mark) if isinstance(cell, float) else cell

    width = max(map(len, rows)) * draw.chance(0.5)
    quoting = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(written := io.StringIO(), delimiter=separator, quoting=quoting)
    writer.writerows([*map(text, row), *[""] * (width - len(row))] for row in rows)
    encoding = draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    (folder / "export.csv").write_bytes(written.getvalue().encode(encoding))
    days = [cell.day for row in rows for cell in row if isinstance(cell, dt.date)]
    return folder / "export.csv", day[2] == "/" and day[1] != "Y" and 0 < max(days, default=0) <= 12


def _as_workbook(rows, file):
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet("Export")
        codes = {dt.date: "dd/mm/yy", dt.datetime: "dd/mm/yy hh:mm", Padded: "00000"}
        formats = {kind: book.add_format({"num_format": code}) for kind, code in codes.items()}
        for number, row in enumerate(rows):
            for column, cell in enumerate(row):
                value = int(cell) if isinstance(cell, Padded) else cell
                sheet.write(number, column, value, formats.get(type(cell)))
    return file
