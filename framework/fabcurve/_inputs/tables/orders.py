"""Demand as a list of orders, each with a due date and a number of lots."""

from __future__ import annotations

import datetime as dt
import re

import numpy as np

from fabcurve._inputs.tables.format import without_unit
from fabcurve._inputs.tables.lining_up import Horizon, LinedUp
from fabcurve._inputs.tables.products import product_column, rows_of
from fabcurve._inputs.tables.roles import other_unit, role_of
from fabcurve._inputs.tables.table import Table
from fabcurve._inputs.units import counted, listed

_ORDER = re.compile(
    r"((sales|customer|purchase|work)_)?(order|so|po|auftrag)(_?(id|no|nr|number|#))?"
)
_DUE = re.compile(r"due|deliver|ship|request|promis|need|termin|commit")
_GONE = re.compile(r"closed|cancell?ed|shipped|delivered|completed?|done|invoiced|void", re.I)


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
    counts = [
        name for name in table.header if role_of(name) == "lots" and name not in _dated(table)
    ]
    due = _only(table, _dated(table), "due", "due date")
    lots = _only(
        table, [name for name in counts if name == "lots"] or counts, "lots", "number of lots"
    )
    if unit := other_unit(lots):
        raise table.error(None, lots, f"is in {unit}, but lots are needed. Convert and rename it.")
    status = next((name for name in table.header if re.search("status|state", name)), "")
    is_gone = [bool(_GONE.fullmatch(text)) for text in table.texts(status)] if status else []
    table = table.where([not one for one in is_gone]) if any(is_gone) else table
    column = product_column(table)
    is_own = np.array(rows_of(table, column, product) if column else [True] * len(table.rows), bool)
    days, amounts = np.zeros(len(is_own)), table.numbers(lots)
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
    unused = [table.titles[n] for n in table.header if n and n not in (due, lots, status, column)]
    said = table.said(
        f"{counted(int(is_own.sum()), 'order')}{f' of {product}' * bool(product and column)} for "
        f"{amounts[is_own].sum():,.0f} lots, lined up with the plan from {horizon.today} on",
        f"{late:,} overdue, and so due first" * bool(late),
        f"left out: {sum(is_gone):,} closed" * any(is_gone),
        f"not used: {listed(unused, 10)}" if unused else "",
    )
    return LinedUp(np.array([np.bincount(places[is_own], amounts[is_own], count)], float), said)


def _only(table: Table, names: list[str], key: str, what: str) -> str:
    if len(names) != 1:
        found = (
            f"could be {listed([table.titles[one] for one in names])}" if names else "is missing"
        )
        cure = f'Set format.columns.{key} = "its name".'
        raise table.error(None, "", f"lists orders, and the column of their {what} {found}. {cure}")
    return names[0]
