"""Demand as a list of orders, each with a due date and a number of lots."""

from __future__ import annotations

import datetime as dt
import re

import numpy as np

from fabcurve._arrays import Flags
from fabcurve._inputs.tables.format import without_unit
from fabcurve._inputs.tables.lining_up import Horizon, LinedUp
from fabcurve._inputs.tables.numbers import is_number
from fabcurve._inputs.tables.products import product_column, rows_of
from fabcurve._inputs.tables.roles import other_unit, role_of
from fabcurve._inputs.tables.table import Table
from fabcurve._inputs.units import counted, listed

_ORDER = re.compile(
    r"((sales|customer|purchase|work)_)?(order|so|po|auftrag)(_?(id|no|nr|number|#))?"
)
_DUE = re.compile(r"due|deliver|ship|request|promis|need|termin|commit")
_GONE = re.compile(r"closed|cancell?ed|shipped|delivered|completed?|done|invoiced|void", re.I)
_OPEN = re.compile(r"|open|firm|confirmed|booked|released|active|new|backlog|partial.*", re.I)


def lists_orders(table: Table) -> bool:
    """Tell whether the rows are orders, or days that leave weekends out, and not even periods."""
    dated = _dated(table)
    if not dated or any(role_of(name) == "names" and name != "name" for name in table.header):
        return False
    if any(map(_ORDER.fullmatch, table.header)):
        return True
    days = np.unique(table.without_totals().dates(dated[0]) // 86_400)
    steps = np.diff(days[np.isfinite(days)])
    is_uneven = len(set(steps)) > 1 and steps.min() < 28
    return is_uneven and (bool(_DUE.search(dated[0])) or set(steps) <= {1, 2, 3})


def _dated(table: Table) -> list[str]:
    names = [
        name for name in table.header if name and not role_of(name) and table.holds_dates(name)
    ]
    if table.format.dates == "serial":
        names = [name for name in names if re.search("date|day", name) or _DUE.search(name)]
    return [name for name in names if without_unit(name)[0] == "due"] or (
        [name for name in names if _DUE.search(name)] or names
    )


def orders_by_due_date(table: Table, product: str, horizon: Horizon) -> LinedUp:
    """Return the lots that fall due by each of the plan's due dates. Late ones fall on
    the first.
    """
    table = table.without_totals()
    due, (lots, shipped) = _only(table, _dated(table), "due", "due date"), _counts(table)
    is_gone, telling, doubts = _closed(table)
    table = table.where((~is_gone).tolist())
    column = product_column(table)
    is_own = np.array(rows_of(table, column, product) if column else [True] * len(table.rows), bool)
    days, amounts = np.zeros(len(is_own)), table.numbers(lots)
    if shipped:
        amounts -= np.minimum(table.numbers(shipped, 0.0), np.maximum(amounts, 0))
    for row, moment in enumerate(table.moments(due)):
        if moment is None:
            raise table.error(row, due, "is blank. Give the order's due date, or remove its row.")
        days[row] = (
            (moment.date() if isinstance(moment, dt.datetime) else moment) - horizon.today
        ).days
    for row in np.flatnonzero(amounts < 0).tolist():
        raise table.error(row, lots, "is negative. Give 0 or more.")
    count = max(
        horizon.due_dates(days.max(initial=0) + 1), horizon.least_periods * horizon.per_period
    )
    places = np.ceil((np.maximum(days, 0) + 1) / horizon.days - 1e-9).astype(int) - 1
    late = int(np.sum(is_own & (days < 0)))
    unused = [
        table.titles[n]
        for n in table.header
        if n and n not in (due, lots, shipped, column, *telling)
    ]
    said = table.said(
        f"{counted(int(is_own.sum()), 'order')}{f' of {product}' * bool(product and column)} for "
        f"{amounts[is_own].sum():,.0f} lots, lined up with the plan from {horizon.today} on",
        f"{late:,} overdue, and so due first" * bool(late),
        f"left out: {is_gone.sum():,} closed" * bool(is_gone.any()),
        f"not used: {listed(unused, 10)}" if unused else "",
    )
    return LinedUp(
        np.array([np.bincount(places[is_own], amounts[is_own], count)], float), said, tuple(doubts)
    )


def _counts(table: Table) -> tuple[str, str]:
    """Return the column of each order's lots, and that of those already shipped or else a blank."""
    counts = [
        name for name in table.header if role_of(name) == "lots" and name not in _dated(table)
    ]
    shipped = [name for name in counts if re.search("shipped|delivered", name)]
    left = [name for name in counts if re.search("open|remaining|outstanding", name)]
    told = [name for name in counts if name == "lots"]
    lots = _only(
        table, left or told or [x for x in counts if x not in shipped], "lots", "number of lots"
    )
    units = [
        lots,
        *(text for name in {"uom", "unit"} & {*table.header} for text in table.texts(name)),
    ]
    for unit in units:
        if other_unit(unit) or (
            unit != lots and not re.fullmatch(r"(lots?|lt|los)?", unit.lower())
        ):
            problem = f"is in {other_unit(unit) or unit}, but lots are needed."
            raise table.error(None, lots, f"{problem} Convert the numbers, and name that unit.")
    return lots, "" if left else next(iter(shipped), "")


def _closed(table: Table) -> tuple[Flags, list[str], list[str]]:
    """Return which orders are closed, the columns that tell it, and doubts on their words."""
    is_gone, telling, doubts = np.zeros(len(table.rows), bool), [], []
    for name in table.header:
        if _GONE.fullmatch(name) and not any(map(is_number, set(table.texts(name)) - {"0", "1"})):
            is_gone |= [
                text.lower() not in ("", "n", "no", "false", "0") for text in table.texts(name)
            ]
        elif re.search("status|state", name):
            is_gone |= [bool(_GONE.fullmatch(text)) for text in table.texts(name)]
            words = [
                x for x in table.distinct(name)[0] if not (_GONE.fullmatch(x) or _OPEN.fullmatch(x))
            ]
            doubts += [f"the orders whose status is {listed(words)} count as open"] if words else []
        else:
            continue
        telling.append(name)
    return is_gone, telling, doubts


def _only(table: Table, names: list[str], key: str, what: str) -> str:
    if len(names) != 1:
        found = (
            f"could be {listed([table.titles[name] for name in names])}" if names else "is missing"
        )
        cure = f'Set format.columns.{key} = "its name".'
        raise table.error(None, "", f"lists orders, and the column of their {what} {found}. {cure}")
    return names[0]
