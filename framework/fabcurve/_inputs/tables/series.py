"""Lots by period, for one plan or for several futures of demand."""

from __future__ import annotations

import functools
import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
from attrs import evolve, frozen

from fabcurve._arrays import Floats
from fabcurve._errors import InputError, located, suggest
from fabcurve._inputs.tables.format import TableFormat, plain, without_unit
from fabcurve._inputs.tables.headers import Columns
from fabcurve._inputs.tables.layout import Cell, Layout, Line, find_header, lay_out
from fabcurve._inputs.tables.lining_up import Horizon, LinedUp, lined_up
from fabcurve._inputs.tables.orders import lists_orders, orders_by_due_date
from fabcurve._inputs.tables.periods import Order, PeriodError, in_order, parse_label, period_word
from fabcurve._inputs.tables.products import checked_owner, of_product
from fabcurve._inputs.tables.reader import find_table
from fabcurve._inputs.tables.roles import other_unit, role_of
from fabcurve._inputs.tables.table import Table
from fabcurve._inputs.units import counted, listed

_MOST_CELLS = 2_000_000
_ROUNDING = 0.011  # of probabilities such as 33%
_BACKLOG = re.compile(r"past[ _-]?due|overdue|backlog|back ?orders?|rückstand", re.IGNORECASE)
_UNIT_IN_A_TITLE = re.compile(
    r"(?:\bin |[(\[]|^)(wafers|thousands|pcs|pieces|dies?|wspw)(?:[)\]]|$|\W*$| per)"
)


@frozen(eq=False)
class Periods:
    """Lots by period, from the earliest."""

    lots: Floats
    """A row for each future."""
    chances: Floats | None
    """For each future, if they are not equally likely."""
    days: float | None
    """A period's length, if the table shows it."""
    understood: str
    """What was read, in a line for the user."""
    doubts: tuple[str, ...] = ()
    """Warnings about it."""


class NeedsPlan(InputError):
    """The table can be read only for a plan, which tells its date or its product."""


def read_numbers(path: Path, format: TableFormat | None = None) -> Floats:
    """Return the lots of `read_periods`, for a reader that has no use for probabilities."""
    found = read_periods(path, format)
    if found.chances is not None:
        cure = 'Leave them out with format.skip = ["probability"].'
        raise InputError(f"has probabilities, which have no meaning here. {cure}", file=path)
    return found.lots


def read_periods(
    path: Path,
    format: TableFormat | None = None,
    *,
    prefer: str = "",
    product: str = "",
    others: Collection[str] = (),
    horizon: Horizon | None = None,
) -> Periods:
    """Read a wide or a long table. If a row or column is named `prefer`, it alone is read.

    Of several products, that `product` is read, or else their sum. A table of one of the
    `others` alone is refused. With a `horizon`, dated periods
    and orders are lined up with it.
    """
    sheets = ["plan", prefer] if prefer else [plain(product), "demand", "orders"]
    table = find_table(path, Columns(format or TableFormat()), find_header, sheets)
    if len(table.rows) * len(table.header) > _MOST_CELLS:
        raise InputError(f"has more than the limit of {_MOST_CELLS:,} cells.", file=path)
    table = evolve(table, separator=";")  # among counts of lots, 1.200 is always in doubt
    _check_titles(table)
    table = checked_owner(table, product, others)
    if product and plain(product) in table.header and any(map(period_word, table.header)):
        table = evolve(table, format=evolve(table.format, periods=table.format.periods or "down"))
    if horizon and lists_orders(table):
        with located(file=path):
            found = orders_by_due_date(table, next(iter(table.format.futures), product), horizon)
        return Periods(
            found.lots, None, None, found.said, _as_warnings(table, (*table.doubts, *found.doubts))
        )
    try:
        return _Reading(of_product(table, product), prefer, product).periods(horizon)
    except InputError:
        if prefer or not lists_orders(table):
            raise
    cure = 'Give the plan its date, as in start = { now = "2027-01-04 06:00" }.'
    raise NeedsPlan(f"lists orders, or days with gaps between them. {cure}", file=path)


def _check_titles(table: Table) -> None:
    for found in filter(
        None, (_UNIT_IN_A_TITLE.search(title_line.lower()) for title_line in table.above)
    ):
        if not table.format.futures and not any("lots" in name for name in table.header):
            problem = f"is in {found[1]}, as a row above the header says, but lots are needed."
            raise table.error(None, "", f"{problem} Convert the numbers, and mend that row.")


def _as_warnings(table: Table, clauses: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"In {table.name}, {clause}." for clause in clauses)


class _Reading:
    def __init__(self, table: Table, prefer: str, product: str) -> None:
        self._table, self._prefer, self._product = table, prefer, product
        self._layout: Layout = lay_out(table)
        self._left_out = list(self._layout.left_out)
        self._numbers = functools.cache(table.numbers_or_texts)

    def periods(self, horizon: Horizon | None) -> Periods:
        lines, roles, table = self._futures(), self._roles(), self._table
        places = [at for at, role in enumerate(roles) if role == "period"]
        if not places:
            raise table.error(None, "", "has no periods. Add some.")
        order = self._order(places)
        lots = np.array([[self._number(line.cells[at]) for at in places] for line in lines])
        self._check_totals(lines, lots, roles)
        self._check_no_rates(lines, order)
        for at in (at for at, role in enumerate(roles) if role == "backlog"):
            lots[:, order.places[0]] += [
                self._number(x.cells[at]) if x.cells[at].text else 0 for x in lines
            ]
        self._check_none_derived(lines, lots, places[-1])
        chances = self._chances(lines, roles)
        self._check_names_are_futures(lines, chances)
        total = np.average(lots.sum(axis=1), weights=chances)
        parts = [counted(len(places), order.kind) + f" from {order.first}" * bool(order.first)]
        parts += [counted(len(lines), "future") + " with probabilities" * (chances is not None)]
        parts += [f"{total:,.0f} lots" + " on average" * (len(lines) > 1)]
        found = LinedUp(lots[:, order.places])
        if horizon:
            label = self._layout.labels[places[0]]
            title = (
                label.column
                if label.row is not None
                else " ".join(filter(period_word, table.header))
            )
            with located(file=table.path):
                found = lined_up(found.lots, order, title.replace("_", " "), horizon)
        left_out = ", ".join(dict.fromkeys(filter(None, self._left_out)))
        said = ", ".join(parts[:: 2 if self._prefer else 1])
        return Periods(
            found.lots,
            chances,
            None if found.said else order.days,
            table.said(said, found.said, f"left out: {left_out}" * bool(left_out)),
            _as_warnings(table, [*table.doubts, *found.doubts]),
        )

    def _check_no_rates(self, lines: Sequence[Line], order: Order) -> None:
        for line in lines:
            per = re.search(r"(?:\bper |/ ?)(day|week|month)\b", line.name.text.lower())
            if per and order.days and per[1] != order.kind:
                cure = f"Give each {order.kind}'s lots, and rename it."
                raise self._error(line.name, f"is a rate per {per[1]}. {cure}")

    def _check_names_are_futures(self, lines: Sequence[Line], chances: Floats | None) -> None:
        names = [line.name.text for line in lines if line.name.column == "name"]
        is_worded = any(role_of(name) == "future" and not name.isdigit() for name in names)
        if len(names) > 1 and not (is_worded or self._table.format.futures or chances is not None):
            raise NeedsPlan(
                f"{listed(names)} could be products, or possible futures of one demand. Say which, "
                'with format.columns.product = "name" or format.columns.scenario = "name".',
                key=f"{self._table.place(None)}, name",
                file=self._table.path,
            )

    def _error(self, cell: Cell, problem: str) -> InputError:
        return self._table.error(cell.row, cell.column, problem)

    def _number(self, cell: Cell) -> float:
        value = self._numbers(cell.column)[cell.row or 0]
        if value in ("-", "\u2013"):  # as accountants write 0
            return 0.0
        if isinstance(value, str):
            raise self._error(
                cell, f'"{value[:80]}" is not a number. Write it like 1.5, or 0 for none.'
            )
        return value

    def _futures(self) -> list[Line]:
        """Return the lines that hold lots. Any other must be known for what it is."""
        table, lines = self._table, self._layout.lines
        names = {without_unit(plain(line.name.text))[0]: line for line in lines}
        names |= {plain(line.name.text): line for line in lines}
        for name in table.format.futures:
            if plain(name) not in names:
                raise table.error(
                    None, "", f'has no "{name}" for format.futures. {suggest(name, names)}'
                )
        chosen = [names[plain(name)] for name in table.format.futures]
        if not chosen:
            preferred = self._prefer and names.get(self._prefer)
            if self._product and (role_of(self._product) != "future" or self._product.isdigit()):
                preferred = names.get(plain(self._product))
            chosen = [preferred] if preferred else self._recognized()
            for line in chosen:
                if unit := other_unit(line.name.text):
                    raise self._error(
                        line.name,
                        f"is in {unit}, but lots are needed. Convert and rename it; or if these "
                        f'are lots, set format.futures = ["{line.name.text}"].',
                    )
        kept = {id(line) for line in chosen}
        chosen_names = {plain(line.name.text) for line in chosen} - {""}
        for line in lines:
            if id(line) not in kept and plain(line.name.text) in chosen_names:
                cure = "Remove one, or add them up."
                raise self._error(line.name, f'"{line.name.text}" is there twice. {cure}')
        others = [line.name.text for line in lines if id(line) not in kept]
        self._left_out += [name for name in others if role_of(name) != "chance"]
        return chosen

    def _recognized(self) -> list[Line]:
        lines, aside = self._layout.lines, ("note", "year", "chance", "total", "derived")
        found = [
            line
            for line in lines
            if role_of(line.name.text) not in aside
            # A scenario may well be called "average".
            or (
                line.is_listed
                and plain(line.name.text) in ("average", "avg", "mean")
                and line is not lines[-1]
            )
        ]
        if not found:
            if not lines:
                raise self._table.error(None, "", "has only the periods. Add a column of lots.")
            raise self._error(
                lines[0].name,
                "has only the periods, and sums. Add a column with each period's own lots. Only if "
                "this is no running sum but just that, set "
                f'format.futures = ["{lines[0].name.text}"].',
            )
        roles = [role_of(line.name.text) for line in found]
        for line, role in zip(found, roles, strict=True):
            is_future = role == "future" or (
                role == "lots" and roles.count("future") == len(roles) - 1
            )
            if not (line.is_listed or is_future or (len(found) == 1 and role != "other")):
                doubt = next(
                    (
                        found_line
                        for found_line, role in zip(found, roles, strict=True)
                        if role in ("", "other")
                    ),
                    line,
                )
                every = ", ".join(f'"{found_line.name.text}"' for found_line in found[:6])
                raise self._error(
                    doubt.name,
                    f'it is not clear whether "{doubt.name.text}" is lots of one possible future. '
                    "If they are products, give each its own table in the plan, or add them up. "
                    f"If they are futures, list those that are, from format.futures = [{every}].",
                )
        seen: set[str] = set()
        for line in found:
            if line.name.text and plain(line.name.text) in seen:
                raise self._error(
                    line.name, f'"{line.name.text}" is there twice. Give each future once.'
                )
            seen.add(plain(line.name.text))
        return found

    def _roles(self) -> list[str]:
        """Return the role of each place along the lines."""
        roles: list[str] = []
        for at, label in enumerate(self._layout.labels):
            role: str = role_of(label.text)
            if _BACKLOG.fullmatch(label.text):
                role = "backlog"
            elif parse_label(label.text) or not (
                self._layout.is_ordered or role in ("total", "derived", "chance", "note")
            ):
                role = "period"
            elif not label.text and at == len(self._layout.labels) - 1:
                role = "total"  # if it adds up
            elif role not in ("total", "derived", "chance", "note"):
                cure = f', or leave it out with format.skip = ["{label.text}"]' * bool(label.text)
                raise self._error(
                    label,
                    f'"{label.text}" is no period. Write it like 3, WW03 or 2027-01-18{cure}.',
                )
            if role not in ("period", "chance", "backlog"):
                self._left_out.append(label.text or "a total")
            roles.append(role)
        return roles

    def _order(self, places: Sequence[int]) -> Order:
        layout = self._layout
        if not layout.is_ordered:
            return Order(list(range(len(places))), "period", "")
        texts = [layout.years[at] if layout.years else "" for at in places]
        years = [int(text[-2:]) + 2000 if text[-2:].isdigit() else None for text in texts]
        labels = [layout.labels[at] for at in places]
        try:
            return in_order(
                [label.text for label in labels], layout.kind, years, self._table.format.dates
            )
        except PeriodError as error:
            raise self._error(labels[error.place], error.problem) from None

    def _check_totals(self, lines: Sequence[Line], lots: Floats, roles: Sequence[str]) -> None:
        """Check the totals. One that does not add up shows that periods are missing."""
        if roles.count("total") != 1:
            return
        name = self._layout.labels[roles.index("total")].text
        cure = f'leave it out with format.skip = ["{name}"]' if name else "name its period"
        for line, line_lots in zip(lines, lots, strict=True):
            cell = line.cells[roles.index("total")]
            late = [line.cells[at] for at, role in enumerate(roles) if role == "backlog"]
            sums = line_lots.sum() + np.array(
                [0, sum(self._number(cell) for cell in late if cell.text)]
            )
            if cell.text and np.abs(self._number(cell) - sums).min() > 0.5 * len(line_lots) ** 0.5:
                raise self._error(
                    cell,
                    f'"{cell.text}" stands as a total, but the periods sum to '
                    f"{line_lots.sum():,.10g}. Mend it, or {cure}.",
                )

    def _check_none_derived(self, lines: Sequence[Line], lots: Floats, last: int) -> None:
        """Refuse sums under names that do not say so."""
        if self._table.format.futures:
            return
        cure = "Remove it; or if it is lots, name the futures in format.futures."
        running = lots[np.count_nonzero(lots[:, :-1], axis=1) > 1].cumsum(axis=1)
        sums, total = {row.tobytes() for row in running.round(6)}, lots.sum(axis=0)
        may_sum = lots.shape[1] > 1 and np.count_nonzero(lots.any(axis=1)) > 2
        for line, line_lots in zip(lines, lots, strict=True):
            if may_sum and np.abs(2 * line_lots - total).max() < 1e-6:
                raise self._error(line.name, f"is the sum of the other futures. {cure}")
            if line_lots.round(6).tobytes() in sums:
                raise self._error(line.name, f"is a running sum of another. {cure}")
        may_end_in_sum = not self._layout.is_ordered and np.count_nonzero(lots[0, :-1]) > 1
        if may_end_in_sum and np.allclose(lots[:, -1], lots[:, :-1].sum(axis=1)):
            cell = lines[0].cells[last]
            raise self._error(cell, "is the sum of those before. Remove it, or name the periods.")

    def _chances(self, lines: Sequence[Line], roles: Sequence[str]) -> Floats | None:
        layout, table = self._layout, self._table
        if "chance" in roles:
            title = layout.labels[roles.index("chance")]
            cells = [line.cells[roles.index("chance")] for line in lines]
        elif lines[0].chance:
            title = Cell(None, lines[0].chance.column, lines[0].chance.column)
            cells = [line.chance for line in lines if line.chance]
        else:
            for line in layout.lines:
                if (
                    role_of(line.name.text) == "chance"
                    and line not in lines
                    and line.name.text != "p"
                ):
                    cure = "Give one for each future, or leave it out with format.skip."
                    raise self._error(line.name, f"runs along the periods. {cure}")
            return None
        rows, places = [[c.text] for c in cells], [table.lines[c.row or 0] for c in cells]
        chances = evolve(table, header=["chance"], rows=rows, lines=places).shares("chance")
        total = chances.sum()
        is_whole = min(abs(total - 1), abs(total / 100 - 1)) <= _ROUNDING
        needs_whole = "weight" not in plain(title.text) and not table.format.futures
        if chances.min() < 0 or not total or (needs_whole and not is_whole):
            cure = "Give probabilities of 0 or more that sum to 1, or name them weights."
            raise self._error(title, f"sums to {total:g}. {cure}")
        return None if np.ptp(chances) == 0 else chances / total
