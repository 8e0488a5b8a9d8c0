"""A table's titles: under other names, over two rows, and with their units above or below."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping, Sequence

from attrs import Factory, frozen

from fabcurve._errors import InputError, suggest
from fabcurve._inputs.tables.dates import is_date
from fabcurve._inputs.tables.format import TableFormat, plain, without_unit
from fabcurve._inputs.tables.numbers import is_number
from fabcurve._inputs.units import is_unit

Aliases = Mapping[str, Sequence[str]]

_UNIT_IN_A_TITLE = re.compile(
    r"(?:\bin |\bunits?\s*[:=]\s*|[(\[])(seconds|secs?|minutes|mins?|hours|hrs?|h|days)\b", re.I
)
_MOST_JUDGED = 60  # titles of a row, to tell whether it is the header
_OTHER_UNITS = ("%", "lots", "wafers", "pcs", "utc")


def has_column(header: Sequence[str], column: str) -> bool:
    return any(plain(column) in (name, without_unit(name)[0]) for name in header)


def unit_in_words(text: str) -> str:
    """Return the time unit that a title or a note names, as "Times in hours" does, or a blank."""
    found = _UNIT_IN_A_TITLE.search(text)
    return found[1].lower() if found else ""


@frozen
class Header:
    titles: list[str]
    last: int
    """The place of its last row."""
    units_in_doubt: dict[int, str]
    """By column: a time unit that stands above the header, and may or may not be meant for it."""


@frozen
class Columns:
    """The columns that a reader needs, and the other names of all those that it knows."""

    format: TableFormat
    needed: Sequence[str] = ()
    aliases: Aliases = Factory(dict)

    def names(self, titles: Sequence[str]) -> list[str]:
        """Return the titles as names. One that is renamed keeps its unit; one left out is blank."""
        names, skipped = [plain(cell) for cell in titles], set(map(plain, self.format.skip))
        names = ["" if {name, without_unit(name)[0]} & skipped else name for name in names]
        told = {plain(ours): [other] for ours, other in self.format.columns.items()}
        spellings = [{_squeezed(name), _squeezed(_less_unit(name)[0])} for name in names]
        taken = {at for at, name in enumerate(names) if without_unit(name)[0] in self.aliases}
        for ours, others in (*told.items(), *self.aliases.items()):
            is_told = others is told.get(ours)
            free = [at for at in range(len(names)) if names[at] and (is_told or at not in taken)]
            # Of several that could be meant, the one whose name is listed first is.
            wanted = _spellings((*others, *[ours] * (not is_told)))
            places = {spelling: at for at in reversed(free) for spelling in spellings[at]}
            place = next((places[spelling] for spelling in wanted if spelling in places), None)
            if place is not None and (is_told or not has_column(names, ours)):
                unit = _less_unit(names[place])[1]
                names[place] = f"{ours}_({unit})" if unit else ours
                taken.add(place)
        return names

    def place_of_header(self, rows: list[list[str]]) -> int:
        """Return the first row that has the needed columns, alone or with the row below."""
        lacking = list(map(self._lacking, rows))
        if complete := [place for place in range(len(rows)) if not lacking[place]]:
            # A title row may happen to have a needed word. The header has more that are known.
            return max(complete, key=lambda at: sum(map(self._is_known, rows[at][:_MOST_JUDGED])))
        for place in range(len(rows) - 1):
            if self._over_two_rows(rows[place], rows[place + 1]):
                return place
        place = min(range(len(rows)), key=lambda at: (len(lacking[at]), -len(rows[at])))
        name = lacking[place][0]
        raise InputError(
            f'has no column "{name}". {suggest(name, self.names(rows[place]))} If it goes by '
            f'another name, set format.columns.{plain(name)} = "that name".'
        )

    def header(self, rows: list[list[str]], place: int) -> Header:
        """Return the header at that place, with what the rows above and below add to it."""
        titles, last, above = rows[place], place, rows[:place]
        if not self.needed:
            return Header(titles, last, {})
        if place + 1 < len(rows) and (joined := self._over_two_rows(titles, rows[place + 1])):
            titles, last = joined, place + 1
        doubts: dict[int, str] = {}
        if above and (len(above[-1]) > 1 or _unit_alone(above[-1][0])):
            titles, doubts = self._under_groups(above.pop(), titles)
        for unit in filter(None, (unit_in_words(" ".join(cells)) for cells in above)):
            doubts = dict.fromkeys(range(len(titles)), unit) | doubts
        return Header(titles, last, doubts)

    def _lacking(self, titles: Sequence[str]) -> list[str]:
        names = self.names(titles)
        return [name for name in self.needed if not has_column(names, name)]

    def _is_known(self, title: str) -> bool:
        [name] = self.names([title])
        known = (*self.needed, *self.aliases, *self.format.columns)
        return any(has_column([name], column) for column in known)

    def _over_two_rows(self, upper: list[str], lower: list[str]) -> list[str] | None:
        """Return the titles that two rows make together, unless the lower one holds data."""
        if any(is_number(cell) or is_date(cell) for cell in lower):
            return None
        titles = []
        width = max(len(upper), len(lower))
        for top_cell, group, below in zip(
            _padded(upper, width), _groups(upper, width), _padded(lower, width), strict=True
        ):
            if below in ("", top_cell, "-"):
                titles.append(top_cell)
            elif unit := _unit_alone(below):
                titles.append(f"{top_cell} ({unit})" if top_cell else below)
            elif self._is_known(below) and not (top_cell and self._is_known(top_cell)):
                titles.append(self._in_group(group, below))
            else:
                titles.append(_joined(group, below))
        known = [sum(map(self._is_known, filter(None, cells))) for cells in (upper, titles)]
        return None if self._lacking(titles) or known[1] < known[0] else titles

    def _under_groups(
        self, upper: list[str], titles: list[str]
    ) -> tuple[list[str], dict[int, str]]:
        """Return the titles with the units and groups above them, and the units in doubt."""
        found, doubts = [], {}
        rows = zip(titles, _padded(upper, len(titles)), _groups(upper, len(titles)), strict=False)
        for at, (title, cell, group) in enumerate(rows):
            if (unit := _unit_alone(cell)) and title and not without_unit(plain(title))[1]:
                title = f"{title} ({unit})"
            elif cell or len(list(filter(None, upper))) > 1 or not upper[0]:
                title = self._in_group(group, title)
            if is_unit(unit := unit_in_words(group) or _unit_alone(group)):
                doubts[at] = unit
            found.append(title)
        return found, doubts

    def _in_group(self, group: str, title: str) -> str:
        """Return the title within its group.

        A group counts where it makes a known title, as "Hold" does above "until".
        """
        joined = _joined(group, title)
        is_unit_of_group = without_unit(plain(joined))[1] == plain(title)
        return (
            joined if title and group and self._is_known(joined) and not is_unit_of_group else title
        )


@functools.lru_cache(256)
def _spellings(names: tuple[str, ...]) -> list[str]:
    return [_squeezed(plain(name)) for name in names]


def _squeezed(name: str) -> str:
    return name.replace("_", "")


def _less_unit(name: str) -> tuple[str, str]:
    """Return a name and its unit, which may also be a word in it, as in "days_to_due"."""
    stem, unit = without_unit(name)
    word = re.search(r"(?<![a-z])(days|hours|hrs|minutes|mins|seconds)(?![a-z])", stem)
    return stem, re.sub(r"_?(/|per)_?(wafer|lot|batch)$", "", unit) or (word[1] if word else "")


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def _groups(cells: list[str], width: int) -> list[str]:
    """Return each column's group.

    A title may span the blank cells to its right, as a merged cell does.
    """
    left = ""
    return [left := cell or left for cell in _padded(cells, width)]


def _joined(group: str, title: str) -> str:
    """Put a group's unit last, so that "Time (min)" and "sd" make "Time sd (min)"."""
    if match := re.fullmatch(r"(.+?)\s*([(\[][^()\[\]]+[)\]])", group):
        return f"{match[1]} {title} {match[2]}"
    return f"{group} {title}".strip()


def _unit_alone(cell: str) -> str:
    """Return the unit in a cell that holds nothing else, or a blank."""
    inner = re.fullmatch(r"[(\[]\s*(?:in )?([^()\[\]]{1,20}?)\s*[)\]]", cell, re.IGNORECASE)
    word = inner[1] if inner else re.sub("^in ", "", cell, flags=re.IGNORECASE)
    return word if inner or is_unit(word) or word.lower() in _OTHER_UNITS else ""
