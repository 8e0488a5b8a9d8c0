"""Which way a table's periods run, and what its other rows and columns are."""

from __future__ import annotations

import re
from collections.abc import Sequence

from attrs import Factory, define, frozen

from fabcurve._errors import InputError
from fabcurve._inputs.tables.format import plain
from fabcurve._inputs.tables.numbers import is_number
from fabcurve._inputs.tables.periods import Label, parse_label, period_word
from fabcurve._inputs.tables.reader import first_wide_row
from fabcurve._inputs.tables.roles import role_of
from fabcurve._inputs.tables.table import Table

_NEEDS_HEADER = "needs a header in words, such as week 1, week 2, and rows of numbers below it."


@frozen
class Cell:
    row: int | None
    """None in the header."""
    column: str
    text: str


@frozen
class Line:
    """A row or a column that runs along the periods."""

    name: Cell
    cells: list[Cell]
    is_listed: bool = False
    """The table itself says that it is a future."""
    chance: Cell | None = None
    """From a long table."""


@define
class Layout:
    labels: list[Cell]
    """One for each place along the lines. Some may be totals or notes."""
    lines: list[Line]
    kind: str = ""
    years: Sequence[str] = ()
    is_ordered: bool = True
    """False if the periods have no names, and so stand as they are listed."""
    left_out: list[str] = Factory(list)


def find_header(rows: list[list[str]]) -> int:
    """Find the row of the header. Title rows may stand above it, but no rows of numbers."""
    place = first = first_wide_row(rows)
    width = max(map(len, rows[first:]))
    known = [
        at for at in range(first, len(rows)) if len(rows[at]) >= width - 1 and _is_header(rows[at])
    ]
    if known and not any(_holds_data(cells) for cells in rows[first : known[0]]):
        place = known[0]
    # Of two rows of names, such as months over weeks, the lower one is the finer.
    while place + 2 < len(rows) and place + 1 in known and not any(map(is_number, rows[place + 1])):
        place += 1
    if len(rows) > 1 and not any(is_number(cell) for cells in rows[place + 1 :] for cell in cells):
        raise InputError(_NEEDS_HEADER)
    for cells in filter(_holds_data, rows[:place]):
        raise InputError(
            f"has numbers above its header, in the row {', '.join(cells[:4])}. Move them below, or "
            "give the header's line as format.header."
        )
    return place


def _is_header(cells: Sequence[str]) -> bool:
    names = [plain(cell) for cell in cells if cell]
    is_worded = any(period_word(name) or role_of(name) in ("names", "lots") for name in names)
    numbers = [parse_label(cell) for cell in cells if is_number(cell)]
    if numbers:
        counted = [label.number for label in numbers if label]
        return is_worded and len(counted) > 1 and counted[1] - counted[0] == 1
    labels = [label for label in map(parse_label, cells) if label and label.is_known]
    return (
        (is_worded and not labels)
        or len(labels) >= max(len(names) - 1, 2)
        or (is_worded and len(labels) > 1)
    )


def _holds_data(cells: Sequence[str]) -> bool:
    numbers = [cell for cell in cells if is_number(cell) and not re.fullmatch(r"20\d\d", cell)]
    return len(numbers) > 1 or bool(numbers and parse_label(cells[0]))


def lay_out(table: Table) -> Layout:
    names = [name for name in table.header if name]
    titles = {name: parse_label(table.titles[name]) for name in names}
    if not table.rows or (all(map(is_number, table.titles.values())) and not table.format.periods):
        raise table.error(None, "", _NEEDS_HEADER)
    downs = {name: count for name in names if (count := _periods_in(table, name, titles[name]))}
    is_across = _names_periods(table, titles, bool(downs))
    way = table.format.periods
    if way is None and is_across and downs:
        raise table.error(
            None,
            next(iter(downs)),
            'has periods both down and across. Set format.periods = "down" or "across".',
        )
    if way == "across" or (way is None and is_across):
        return _across(table, names, titles)
    values = [name for name in names if role_of(table.titles[name]) != "note"]
    if not downs and len(values) == 2 and _counts(table.texts(values[0])) and len(table.rows) > 2:
        downs = {values[0]: 1} if not role_of(values[0]) else {}
    is_plain = len(values) == 1 or all(role_of(name) in ("future", "lots") for name in values)
    if not (downs or way or is_plain or table.format.futures):
        raise table.error(
            None,
            "",
            'does not show which way its periods run. Name them, as in a column "week" or in '
            'columns "week 1", "week 2"; or set format.periods = "down" or "across".',
        )
    return _down(table, names, downs)


def _counts(texts: Sequence[str]) -> bool:
    return list(texts) == [str(number) for number in range(1, len(texts) + 1)]


def _periods_in(table: Table, name: str, title: Label | None) -> float:
    """Return how many periods a column names. Under a heading that says so, they count for more."""
    if title or role_of(name):
        return 0
    labels = {
        text: parse_label(text)
        for text in set(table.texts(name))
        if text and role_of(text) not in ("total", "derived", "chance", "note")
    }
    found = [label for label in labels.values() if label]
    if period_word(name):
        return len(found) + 0.5 if 2 * len(found) >= len(labels) > 0 else 0
    return (
        len(found)
        if len(found) > 1 and sum(label.is_known for label in found) > len(labels) / 2
        else 0
    )


def _names_periods(table: Table, titles: dict[str, Label | None], has_others: bool) -> bool:
    labels = [
        label
        for name, label in titles.items()
        if label and (role_of(name) != "future" or not label.kind)
    ]
    if any(label.is_known for label in labels):
        return True
    if has_others:
        return len(labels) > 1 and not any(label.kind for label in labels)
    return len(labels) > 1 and len({label.kind for label in labels}) == 1


def _column(table: Table, name: str) -> list[Cell]:
    return [Cell(row, name, text) for row, text in enumerate(table.texts(name))]


def _title(table: Table, name: str) -> Cell:
    return Cell(None, name, table.titles[name])


def _across(table: Table, names: list[str], titles: dict[str, Label | None]) -> Layout:
    """Lay out a table whose periods go across. Columns before the periods may name the rows."""
    is_named = any(titles.values())
    first = next((at for at, name in enumerate(names) if titles[name]), len(names))
    heads = [
        name
        for at, name in enumerate(names)
        if role_of(name) in ("names", "year")
        or (
            at < first
            and role_of(name) not in ("note", "chance")
            and not any(map(is_number, table.texts(name)))
        )
        or (at == 0 < first and is_named and _counts(table.texts(name)) and not role_of(name))
    ]
    if (
        heads
        and role_of(heads[0]) == "future"
        and all(title and not title.kind for title in list(titles.values())[1:])
    ):
        raise table.error(None, "", _NEEDS_HEADER)
    listing = [name for name in heads if role_of(name) == "names"]
    varying = [name for name in heads if len(set(map(str.lower, table.filled_down(name)))) > 1]
    naming = (listing or varying or [name for name in heads if role_of(name) != "year"] or [""])[0]
    for name in varying:
        if role_of(name) == "year" or (name != naming and not listing):
            raise _unknown(table, name)
    columns = [_column(table, name) for name in names if name not in heads]
    texts = table.texts(naming) if naming else [""] * len(table.rows)
    return Layout(
        [_title(table, name) for name in names if name not in heads],
        [
            Line(
                Cell(row, naming, text),
                [cells[row] for cells in columns],
                bool(listing) or not naming,
            )
            for row, text in enumerate(texts)
        ],
        kind=period_word(heads[0]) if heads else "",
        is_ordered=is_named,
        left_out=[table.titles[name] for name in heads if name != naming],
    )


def _down(table: Table, names: list[str], downs: dict[str, float]) -> Layout:
    along = max(downs, key=lambda name: downs[name], default="")
    rest = [name for name in names if name not in downs]
    by_role = {role_of(name): name for name in reversed(rest)}
    texts = {
        name: set(map(str.lower, table.filled_down(name))) - {""}
        for name in rest
        if role_of(name) not in ("note", "lots", "future")
        and not any(map(is_number, table.texts(name)))
    }
    words = [
        name
        for name, values in texts.items()
        if len(values) > 1 and all(role_of(t) == "future" for t in values)
    ]
    naming = by_role.get("names") or next(iter(words), "")
    constant = [name for name, values in texts.items() if len(values) <= 1 and name != naming]
    layout = Layout(
        _column(table, along) if along else [Cell(row, "", "") for row in range(len(table.rows))],
        [
            Line(_title(table, name), _column(table, name))
            for name in rest
            if name not in (naming, *constant) and role_of(name) != "year"
        ],
        kind=period_word(along),
        years=table.filled_down(by_role["year"]) if "year" in by_role else (),
        is_ordered=bool(along),
        left_out=[table.titles[n] for n in (*constant, *downs) if n != along],
    )
    return _pivoted(table, layout, naming) if naming else layout


def _pivoted(table: Table, long: Layout, naming: str) -> Layout:
    """Lay out a table that has a row for each future and period."""
    by_role = {role_of(line.name.text): line for line in long.lines}
    values = [line for line in long.lines if role_of(line.name.text) in ("lots", "future", "")]
    if len(values) != 1:
        raise _unknown(table, values[-1].name.column if values else naming)
    years = long.years or [""] * len(long.labels)
    futures: dict[str, dict[tuple[str, str], int]] = {}
    for row, name in enumerate(table.filled_down(naming)):
        label, future_rows = long.labels[row].text, futures.setdefault(name.lower(), {})
        if role_of(label) in ("total", "derived") or role_of(name) in ("total", "derived"):
            continue
        key = (years[row], label if long.is_ordered else str(len(future_rows)))
        if future_rows.setdefault(key, row) != row:
            raise table.error(
                row, long.labels[row].column, f'"{label}" is there twice for "{name}". Remove one.'
            )
    places = {key: row for future_rows in futures.values() for key, row in future_rows.items()}
    layout = Layout(
        [long.labels[row] for row in places.values()],
        [],
        long.kind,
        [year for year, _ in places] if long.years else (),
        long.is_ordered,
        left_out=[
            *long.left_out,
            *(
                line.name.text
                for line in long.lines
                if line not in (values[0], by_role.get("chance"))
            ),
        ],
    )
    for name, future_rows in futures.items():
        if not future_rows:
            continue
        first = min(future_rows.values())
        for key in places.keys() - future_rows.keys():
            raise table.error(first, naming, f'"{name}" has no row for "{key[1]}". Add it.')
        cells = [values[0].cells[future_rows[key]] for key in places]
        given = [
            by_role["chance"].cells[row] for row in future_rows.values() if "chance" in by_role
        ]
        for cell in given:
            if cell.text not in ("", given[0].text):
                raise table.error(cell.row, cell.column, f'differs within "{name}". Give it one.')
        layout.lines.append(Line(Cell(first, naming, name), cells, True, *given[:1]))
    return layout


def _unknown(table: Table, name: str) -> InputError:
    title = table.titles[name] or name
    return table.error(
        None,
        name,
        f'it is not clear what this column is for. Leave it out with format.skip = ["{title}"], '
        'or name it "scenario" if it tells futures apart.',
    )
