"""A table whose header is known, and its columns as texts, numbers, shares, durations or dates."""

from __future__ import annotations

import datetime
import functools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from attrs import Factory, evolve, field, frozen

from fabcurve._arrays import Floats, Ints
from fabcurve._errors import InputError, suggest
from fabcurve._inputs.tables import extra_rows
from fabcurve._inputs.tables.dates import Dates, from_serial, is_date
from fabcurve._inputs.tables.format import DateOrder, Decimal, TableFormat, plain, without_unit
from fabcurve._inputs.tables.grid import Grid, as_strings
from fabcurve._inputs.tables.numbers import (
    MISSING,
    UNCLEAR,
    decimal_shown,
    is_number,
    parse_number,
    plain_numbers,
)
from fabcurve._inputs.units import is_unit, listed, parse_duration, parse_unit, sum_of_times

_CELLS_AS_EVIDENCE = 200_000
"""So many cells show how a table writes its numbers, and a large one is not read twice."""
_ROWS_AS_FIRST_EVIDENCE = 100
_FEW_TEXTS = 30
_EPOCH = datetime.datetime(1970, 1, 1)
_MONEY = re.compile(
    r"(?P<before>(?:[A-Z]{0,2}[$€£¥₩₹]|[A-Z]{3})\s*)?(?P<amount>[-+\d][\d.,'\u2019\s]*?)(?:[.,]-+)?\s*"
    r"(?P<scale>[kKM]|Mio\.?|mn|million)?\s*(?P<after>[$€£¥₩₹]|[A-Z]{3})?"
)


def _as_grid(rows: Iterable[Sequence[str]]) -> Grid:
    return rows if isinstance(rows, Grid) else Grid.of(rows)


@frozen(slots=False)
class Table:
    """A table is the rows of a file under a known header.

    Its columns are asked for by name, in any letter case, with any spaces or punctuation, and with
    or without the unit that follows the name.
    """

    path: Path
    format: TableFormat
    separator: str
    header_line: int
    header: list[str]
    """In lower case, with underscores between the words."""
    lines: list[int]
    rows: Grid = field(converter=_as_grid)
    """A sequence of lists of texts. Some may be shorter than the header."""
    titles: Mapping[str, str] = field(default=Factory(dict), kw_only=True)
    """Each name in the header, as the file has it."""
    sheet: str = field(default="", kw_only=True)
    exact: frozenset[str] = field(default=frozenset(), kw_only=True, repr=False)
    """The cells that a workbook holds as numbers."""
    above: tuple[str, ...] = field(default=(), kw_only=True, repr=False)
    """The rows above the header."""
    units_in_doubt: Mapping[str, str] = field(default=Factory(dict), kw_only=True, repr=False)
    """By column: a time unit that stands beside the table, and may be meant for it."""
    other_sheets: tuple[str, ...] = field(default=(), kw_only=True, repr=False)
    remarks: tuple[str, ...] = field(default=(), kw_only=True, repr=False)
    """Clauses on the rows that were left out."""
    doubts: tuple[str, ...] = field(default=(), kw_only=True, repr=False)
    """Clauses on what was read, and may not have been meant, such as hidden rows."""

    @property
    def name(self) -> str:
        """Return the name of the file, and the sheet."""
        return f"{self.path.name}, sheet {self.sheet}" if self.sheet else self.path.name

    def said(self, *clauses: str) -> str:
        """Return a line for the user: the table's name, these clauses, and the reader's own."""
        return f"{self.name}: {'; '.join(filter(None, (*clauses, *self.remarks, *self.doubts)))}"

    def without_totals(self) -> Table:
        """Return it without the rows that add others up, such as "Total" or "logic Total"."""
        if not (found := extra_rows.totals(list(self.rows))):
            return self
        kept = self.where([row not in found for row in range(len(self.rows))])
        names = listed([f'"{name}"' for name in dict.fromkeys(found.values())])
        return evolve(kept, remarks=(*self.remarks, f"left out as a total: {names}"))

    def find(self, column: str) -> str | None:
        """Return its name in the header."""
        if (name := plain(column)) in self.header:
            return name
        alike = [title for title in self.header if without_unit(title)[0] == name]
        return alike[0] if len(alike) == 1 else None

    def has(self, column: str) -> bool:
        return self.find(column) is not None

    def unit(self, column: str) -> str:
        """Return the column's unit, as in "Time (min)", or a blank if the header gives none."""
        return without_unit(self.header[self._place(column)])[1]

    def where(self, keep: Sequence[bool]) -> Table:
        """Return the table with those rows alone."""
        return self.taken(np.flatnonzero(keep).tolist())

    def taken(self, rows: Sequence[int]) -> Table:
        """Return the table with those rows, in that order."""
        return evolve(
            self,
            format=evolve(self.format, decimal=self._decimal),
            lines=[self.lines[row] for row in rows],
            rows=self.rows.where(np.array(rows, int)),
        )

    def with_texts(self, column: str, texts: Sequence[str]) -> Table:
        """Return it with other texts in that column."""
        place, width = self._place(column), len(self.header)
        rows = [cells + [""] * (width - len(cells)) for cells in self.rows]
        for cells, text in zip(rows, texts, strict=True):
            cells[place] = text
        return evolve(self, format=evolve(self.format, decimal=self._decimal), rows=rows)

    def place(self, row: int | None) -> str:
        """Return a row's line, or with None the header's."""
        line = self.header_line if row is None else self.lines[row]
        return f"sheet {self.sheet}, row {line}" if self.sheet else f"line {line}"

    def error(self, row: int | None, column: str, problem: str) -> InputError:
        return InputError(problem, key=f"{self.place(row)}, {column}".strip(", "), file=self.path)

    def _place(self, column: str) -> int:
        if (name := self.find(column)) is None:
            raise self.error(None, column, f"is no column. {suggest(column, self.header)}")
        return self.header.index(name)

    def texts(self, column: str) -> list[str]:
        return self.rows.texts(self._place(column))

    def distinct(self, column: str) -> tuple[list[str], Ints]:
        """Return the column's different texts, as they first come; and each row's place among
        them.
        """
        codes, is_long = self.rows.codes(self._place(column))
        few = dict.fromkeys(as_strings(codes[:_ROWS_AS_FIRST_EVIDENCE]).tolist())
        if len(few) <= _FEW_TEXTS and not is_long.any():
            words, kinds = codes.view("<u8").T, np.zeros(len(codes), np.int8)
            for kind, cell in enumerate(few, 1):
                cell_words = np.frombuffer(cell.ljust(codes.shape[1], b"\0"), "<u8")
                kinds += (words == cell_words[:, np.newaxis]).all(axis=0) * np.int8(kind)
            if kinds.all():
                return [cell.decode() for cell in few], kinds.astype(np.int32) - 1
        cells: list[Any] = self.texts(column) if is_long.any() else as_strings(codes).tolist()
        places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
        texts = [cell if isinstance(cell, str) else cell.decode() for cell in places]
        return texts, np.fromiter(map(places.__getitem__, cells), np.int32, len(cells))

    def filled_down(self, column: str) -> list[str]:
        """Return the column's texts. A blank repeats the text above it, as under a merged cell."""
        above = ""
        return [above := text or above for text in self.texts(column)]

    def numbers_or_texts(self, column: str) -> list[float | str]:
        values = self._read(column, self._number_in(column), np.nan).tolist()
        return [t if v != v else v for v, t in zip(values, self.texts(column), strict=True)]

    def numbers(self, column: str, blank: float | None = None) -> Floats:
        """Read a column of numbers.

        Blank cells are an error, unless a value is given for them. If that is NaN, cells such as
        NULL and #N/A count as blank.
        """
        return self._read(column, self._number_in(column), blank, "a number. Write it like 1.5")

    def amounts(self, column: str) -> Floats:
        """Read sums of money in one currency, such as $1,200, 950 EUR or $1.2M."""
        found, texts = [], self.texts(column)
        signs: dict[str, int] = {}
        for name in {"currency", "cur", "ccy", "währung"}.intersection(self.header):
            if (
                len(named := list(filter(None, dict.fromkeys(map(str.upper, self.texts(name))))))
                > 1
            ):
                raise self.error(None, name, f"has {listed(named)}. Give all in one currency.")
        for row, text in enumerate(texts):
            if not (match := text not in self.exact and _MONEY.fullmatch(text)):
                found.append((text, 1.0))
                continue
            sign = (match["before"] or match["after"] or "").strip()
            signs.setdefault({"USD": "$", "US$": "$", "EUR": "€"}.get(sign, sign), row)
            scale = {"": 1.0, "k": 1e3, "K": 1e3}.get(match["scale"] or "", 1e6)
            found.append((match["amount"].strip(), scale))
        if len(others := [row for sign, row in signs.items() if sign]) > 1:
            problem = f'"{texts[others[1]]}" is in another currency than "{texts[others[0]]}".'
            raise self.error(others[1], column, f"{problem} Give all in one.")
        amounts, scales = zip(*found, strict=True) if found else ((), ())
        decimal = self.format.decimal or decimal_shown(set(amounts) - self.exact)
        # Where these signs come first, commas part the thousands.
        if any(text[:1] in "$£¥" for text in texts if text):
            decimal = decimal or "point"
        name, format = (
            self.header[self._place(column)],
            evolve(self.format, decimal=decimal or self._decimal),
        )
        bare = evolve(self, header=[name], rows=[[amount] for amount in amounts], format=format)
        return np.asarray(bare.numbers(name) * scales)

    def shares(self, column: str, blank: float | None = None) -> Floats:
        """Read shares from 0.85, from 85%, or from 85 under a header that says %."""
        number, in_percent = self._number_in(column), self.unit(column) in ("%", "pct", "percent")

        def read(cell: str) -> float | None:
            value = number(cell.removesuffix("%").strip())
            return value if value is None or not (in_percent or "%" in cell) else value / 100

        found = self._read(column, read, blank, "a share. Write it like 0.85 or 85%", 0)
        if in_percent and self.exact & {*self.texts(column)} and 0 < np.nanmax(found) <= 0.01:
            raise self.error(
                None,
                column,
                "could be shares or percent: a cell that shows 50% holds 0.5. Take the % out of "
                "the header, and give shares or cells that are formatted as percent.",
            )
        return found

    def durations(self, column: str, time_unit: str, blank: float | None = None) -> Floats:
        """Read times in `time_unit`: from 1.5 h, 1h30m, 1:30:00, or a number in the header's unit
        if any.
        """
        number, unit, name = self._number_in(column), self.unit(column), self.find(column) or ""
        if not unit and self.unit_column:
            cells = zip(self.texts(column), self.texts(self.unit_column), strict=True)
            texts = [f"{cell} {unit}" if is_number(cell) else cell for cell, unit in cells]
            header = ["" if title == self.unit_column else title for title in self.header]
            return evolve(self.with_texts(column, texts), header=header).durations(
                column, time_unit, blank
            )
        in_doubt = "" if unit else self.units_in_doubt.get(name, "")
        in_doubt = in_doubt if in_doubt and parse_unit(in_doubt) != time_unit else ""
        if unit and not is_unit(unit):
            raise self.error(None, column, f'"{unit}" is not a time unit. Use s, min, h or day.')
        try:
            scale = parse_duration(f"1 {unit}", time_unit)
        except InputError as error:
            raise self.error(None, column, error.problem) from None

        def read(cell: str) -> float | None:
            value = number(cell)
            if value and in_doubt:
                title = self.titles.get(name, name)
                raise InputError(
                    f"could be in {in_doubt}, as a row beside the table says. Put the unit in the "
                    f'column\'s title, as in "{title} ({in_doubt})" or "{title} ({time_unit})".'
                )
            return sum_of_times(cell, time_unit, number, unit) if value is None else scale * value

        wanted = 'a time. Write it like 1.5, "2 h" or 1:30:00'
        return self._read(column, read, blank, wanted, 0 if in_doubt else scale)

    @property
    def unit_column(self) -> str:
        """Return the name of the column that gives each row's time unit, or a blank."""
        names = (name for name in ("unit", "units", "time_unit", "uom") if name in self.header)
        units = ((name, list(filter(None, self.distinct(name)[0]))) for name in names)
        return next((name for name, cells in units if cells and all(map(is_unit, cells))), "")

    def _read(
        self,
        column: str,
        read: Callable[[str], float | None],
        blank: float | None,
        wanted: str = "",
        scale: float = 1.0,
    ) -> Floats:
        """Read plain numbers in bulk, times a `scale` other than 0.

        Unless `wanted`, others are NaN.
        """
        place, values = self._place(column), np.full(len(self.rows), np.nan)
        if scale and (not self.exact or self._decimal != "comma"):
            codes, is_long = self.rows.codes(place)
            values = np.where(is_long, np.nan, scale * plain_numbers(codes, self._decimal))
        rest, read = np.flatnonzero(np.isnan(values)), functools.lru_cache(4096)(read)
        blanks = MISSING if blank != blank else [] if blank is None else [""]
        for row, cell in zip(rest.tolist(), self.rows.where(rest).texts(place), strict=True):
            try:
                value = blank if cell.lower() in blanks else read(cell)
            except InputError as error:
                raise self.error(row, column, error.problem) from None
            if value is None and wanted:
                raise self.error(row, column, f'"{cell[:80]}" is not {wanted}.')
            values[row] = value
        return values

    def _number_in(self, column: str) -> Callable[[str], float | None]:
        @functools.cache
        def points_are_decimal() -> bool:
            """Tell whether points mark decimals, as is usual among commas; but not in 950, 1.200 or
            in 3, 1.250.
            """
            texts = self.texts(column)
            whole = [len(text) for text in texts if text.isdigit() and text != "0"]
            padded = any(text.endswith("0") and UNCLEAR.fullmatch(text) for text in texts)
            return self.separator == "," and not (whole and (padded or max(whole) > 2))

        def number(cell: str) -> float | None:
            if cell in self.exact:
                return float(cell)
            is_point = self._decimal is None and "," not in cell and "." in cell
            return parse_number(
                cell, "point" if is_point and points_are_decimal() else self._decimal
            )

        return number

    @functools.cached_property
    def _decimal(self) -> Decimal | None:
        def shown(rows: int) -> Decimal | None:
            spread = self.rows[:: max(len(self.rows) // rows, 1)]
            return decimal_shown(c for cells in spread for c in cells if c not in self.exact)

        data = self.rows.data
        has_commas = b"," in data and (self.separator != "," or b'"' in data)
        if not (has_commas or b"." in data):
            return self.format.decimal
        most = max(_CELLS_AS_EVIDENCE // len(self.header), 1)
        return self.format.decimal or shown(_ROWS_AS_FIRST_EVIDENCE) or shown(most)

    def _first_text(self, column: str) -> str:
        filled = self.rows.where(self.rows.spans(place := self._place(column))[1] > 0)
        for rows in (filled.where(slice(_ROWS_AS_FIRST_EVIDENCE)), filled):
            if first := next(
                (cell for cell in rows.texts(place) if cell.lower() not in MISSING), ""
            ):
                return first
        return ""

    def _holds_serials(self, column: str) -> bool:
        return self.format.dates == "serial" and not is_date(self._first_text(column))

    def holds_dates(self, column: str) -> bool:
        first = self._first_text(column)
        return is_date(first) or (self.format.dates == "serial" and is_number(first))

    def moments(self, column: str) -> list[datetime.date | None]:
        """Read dates as they are written: a day alone is a date, and any other a datetime.

        One that names its zone comes in UTC. A blank is None.
        """
        seconds, is_utc = self.dates(column), self.unit(column) in ("utc", "gmt")
        if self._holds_serials(column):
            has_time, has_zone = seconds % 86_400 > 0, np.zeros(len(seconds), bool)
        else:
            dates = self._dates(self._place(column))
            has_time, has_zone = dates.has_time, dates.has_zone
        found: list[datetime.date | None] = []
        for row, time in enumerate(seconds.tolist()):
            try:
                moment = None if time != time else _EPOCH + datetime.timedelta(seconds=round(time))
            except OverflowError:
                raise self.error(row, column, "is no date. Write it like 2026-04-03.") from None
            if moment and (has_zone[row] or is_utc):
                moment = moment.replace(tzinfo=datetime.UTC)
            found.append(moment if moment is None or has_time[row] else moment.date())
        return found

    def dates(self, column: str) -> Floats:
        """Read dates as seconds since 1970, with NaN for a blank."""
        if self._holds_serials(column):
            return from_serial(self.numbers(column, np.nan))
        place = self._place(column)
        if not self._first_text(column):
            return np.full(len(self.rows), np.nan)
        dates = self._dates(place)
        unsaid = np.flatnonzero(dates.may_swap & (dates.day != dates.month))
        if unsaid.size and not self._date_order:
            raise self.error(
                row := int(unsaid[0]),
                column,
                f'"{self.rows[row][place]}" could have the day or the month first. '
                'Set format.dates = "day-first" or "month-first".',
            )
        moments = dates.moments(self._date_order if unsaid.size else None)
        rest = np.flatnonzero(np.isnan(moments))
        rest = rest[self.rows.where(rest).spans(place)[1] > 0]
        for row, cell in zip(rest.tolist(), self.rows.where(rest).texts(place), strict=True):
            if cell.lower() not in MISSING:
                cure = "Write it like 2026-04-03 14:30."
                cure += ' For day numbers, set format.dates = "serial".' * is_number(cell)
                cure += " Give a zone as UTC or as +01:00." * bool(
                    re.search(r"\d [A-Z]{3,4}$", cell)
                )
                raise self.error(row, column, f'"{cell[:80]}" is not a date. {cure}')
        return moments

    @functools.cached_property
    def _parsed_dates(self) -> dict[int, Dates]:
        return {}

    def _dates(self, place: int) -> Dates:
        if place not in self._parsed_dates:
            self._parsed_dates[place] = Dates.of(self.rows.codes(place)[0])
        return self._parsed_dates[place]

    @functools.cached_property
    def _date_order(self) -> DateOrder | None:
        dated = (at for at, name in enumerate(self.header) if name and self.holds_dates(name))
        shown = (self._dates(place).order_shown for place in dated)
        # A title may spell the order out, as in "Due (dd/mm/yyyy)".
        spelled = (re.search(r"(dd)\Wmm|mm\Wdd", name.replace("_", ".")) for name in self.header)
        told: list[DateOrder] = ["day-first" if x[1] else "month-first" for x in spelled if x]
        given = None if self.format.dates == "serial" else self.format.dates
        return given or next(filter(None, shown), None) or next(iter(told), None)
