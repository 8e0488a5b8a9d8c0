"""The columns of today's lots, by the names that tracking systems give them."""

from __future__ import annotations

import re
from collections.abc import Collection

from fabcurve.plugin import MACHINE_TITLES, Table, listed

_TITLES = {
    "lot": "lot id, lotid, lot name, lot no, lot nr, lot number, lot #, lot#, job, job id,"
    " container, los, losnummer",
    "product": "part, part id, partid, part name, part no, part number, product name, product "
    "id, productid, device, item, material, produkt, artikel",
    "step": "current step, step no, step nr, step number, step #, curstep, next step",
    "operation": "oper, op, op no, op #, oper no, operation no, operation number, operation id, "
    "operation name, current operation, current op, current oper, step name, step "
    "id, arbeitsgang, vorgang",
    "due": "due date, due in, duedate, due time, due at, due by, due dt, date due, "
    "deadline, promise date, promised, promised date, commit date, need date, "
    "required date, delivery date, termin, liefertermin",
    "priority": "prio, prior, pri, lot priority, priorität",
    "hot": "hot lot, hot flag, is hot, rush, expedite",
    "remaining": "time left, remaining time, time remaining",
    "machine": "current tool, current machine, current equipment",
    "wafers": "qty, quantity, wafer qty, wafer count, wafer quantity, current qty, cur qty, "
    "lot size, menge",
    "status": "state, lot status, lot state, wip status, current status",
    "hold": "held, on hold, onhold, hold flag, is held, hold?, blocked, hold status, hold "
    "state, gesperrt",
    "hold_until": "held until, on hold until, hold end, hold ends, hold release, hold release "
    "date, hold end date, hold until date",
    "release": "release date, release time, start date, planned start, lot start, lot start "
    "date, planned release",
    "order": "order id, order no, order nr, order number, order #, sales order, customer "
    "order, auftrag",
}
ALIASES = {name: titles.split(", ") for name, titles in _TITLES.items()}
ALIASES["machine"] += MACHINE_TITLES

# Whole words of a title that suggest that its column could change the answer.
_MATTERS = re.compile(
    r"(?<![a-z])(due|deadline|promised?|commit(ted)?|prio(rity)?|hot|rush|expedited?|urgent"
    r"|holds?|held|blocked|scrap(ped)?|closed|rework|status|state|remaining|wafers?|qty|quantity)"
    r"(?![a-z])|^(lots|count|lot_count|number_of_lots)$|time_left|(ship|need|request)\w*_(date|by)"
)
_NOTHING = {"", "0", "n", "no", "false", "-", "none", "null"}


def title_of(table: Table, column: str) -> str:
    name = table.find(column) or column
    return table.titles.get(name) or name


def is_as_named(table: Table, column: str) -> bool:
    """Tell whether the file or the study gives the column that very name, and no alias."""
    told = {name.lower() for name in table.format.columns}
    words = re.sub(r"[\W_]+", "_", title_of(table, column).lower())
    return column in told or (words.startswith(column) and not words[len(column) :].strip("_")[4:])


def renamings(table: Table, used: Collection[str]) -> str:
    """Return a clause on the columns that were read under another name."""
    pairs = [f'"{title_of(table, x)}" as {x}' for x in used if not is_as_named(table, x)]
    return f"read {', '.join(pairs)}" if pairs else ""


def unused_columns(table: Table, used: Collection[str]) -> list[str]:
    taken = set(map(table.find, used))
    return [name for name in table.header if name and name not in taken]


def doubts_on_unused(table: Table, unused: Collection[str]) -> list[str]:
    """Return a warning on those of the columns that seem to matter, and have something in them."""
    titles = [
        f'"{title_of(table, name)}"'
        for name in unused
        if _MATTERS.search(re.sub(r"\W+", "_", title_of(table, name).lower()))
        and any(text.lower() not in _NOTHING for text in table.distinct(name)[0])
    ]
    return [
        f"In {table.name}, {listed(titles)} {'were' if len(titles) > 1 else 'was'} not used, and "
        "might change the answer. If such a column holds one of those that the manual lists, name "
        f"it in format.columns. If it does not matter, set format.skip = [{titles[0]}]."
        for _ in titles[:1]
    ]
