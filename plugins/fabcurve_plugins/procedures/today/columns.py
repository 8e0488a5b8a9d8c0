"""The columns of today's lots, by the names that tracking systems give them."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Collection
from contextlib import suppress

from fabcurve.plugin import MACHINE_TITLES, InputError, Table, listed

_TITLES = {
    "lot": "lot, job, container, work order, batch, traveler, traveller, sfc, los, n° lot,"
    " lote, lotto, wo, shop order, production order",
    "product": "product, part, p/n, prod, device, item, material, sku, produkt, artikel, produit, "
    "producto",
    "step": "step, curstep, step seq",
    "operation": "operation, oper, op, ope, operation/activity, activity, spec, "
    "oper seq, op seq, step name, step id, arbeitsgang, "
    "vorgang, opération, operación, last completed op, last completed operation, "
    "last operation, work center, station, tool group",
    "due": "due date, due in, days to due, days until due, hours to due, due at, due by, "
    "due dt, date due, fab out due, deadline, promise date, promised, promised "
    "date, commit date, need date, required date, delivery date, ship by, ship "
    "date, crd, target out, target date, termin, liefertermin, échéance, due time",
    "priority": "prio, prior, pri, lot priority, priority code, priorität, priorité",
    "hot": "hot lot, hot flag, is hot, rush, expedite",
    "remaining": "time left, remaining time, time remaining",
    "machine": "machine, tool, equipment, eqp",
    "wafers": "wafer qty, wafer count, wafer quantity, qty, quantity, current qty, cur qty, "
    "lot size, menge",
    "status": "lot status, lot state, state, wip status, current status, system status, step "
    "status",
    "hold": "held, on hold, hold flag, is held, is on hold, hold?, blocked, hold status, "
    "hold state, current hold count, frozen, gesperrt",
    "hold_until": "held until, on hold until, hold end, hold ends, hold release, hold release "
    "date, hold end date, hold until date, expected release",
    "release": "release date, release time, start date, planned start, lot start, lot start "
    "date, planned release",
    "order": "order, sales order, customer order, auftrag",
}
_BEFORE = ("", "current ", "curr ", "cur ", "next ", "wip ", "at ")
_AFTER = ("", " id", " no", " nr", " number", " nummer", " #", " code", " name")
_NAMED_IN_MANY_WAYS = ("lot", "product", "step", "operation", "machine", "order")


def _aliases(column: str) -> list[str]:
    titles = _TITLES[column].split(", ")
    if column not in _NAMED_IN_MANY_WAYS:
        return titles
    ways = [f"{before}{title}{after}" for title in titles for before in _BEFORE for after in _AFTER]
    ways += MACHINE_TITLES if column == "machine" else ()
    return [way for way in ways if column != "step" or not way.endswith((" id", " name", " code"))]


ALIASES = {column: _aliases(column) for column in _TITLES}

# Whole words of a title that suggest that its column could change the answer, unless others do not.
_MATTERS = re.compile(
    r"(?<![a-z])(due|deadline|promised?|commit(ted)?|prio(rity)?|hot|rush|expedited?|urgent|rank"
    r"|holds?|held|blocked|scrap(ped)?|closed|rework|status|state|remaining|wafers?|qty|quantity"
    r"|active|delet[a-z]+|cancel[a-z]*|complete|progress|track_?in|queue_pos[a-z]*|finish_date)"
    r"(?![a-z])|^(lots|count|lot_count|number_of_lots)$|time_left"
)
_HARMLESS = re.compile(r"(?<![a-z])(last|previous|dies?|steps|layers|original|start_qty)(?![a-z])")
_TELLING_CELL = re.compile(r"(on[ _-]?)?hold\b|held$|(super ?)?hot$|rush$|scrapped$|closed$", re.I)
_NOTHING = {"", "0", "n", "no", "false", "-", "none", "null"}


def title_of(table: Table, column: str) -> str:
    name = table.find(column) or column
    return table.titles.get(name) or name


def is_as_named(table: Table, column: str) -> bool:
    """Tell whether the file or the study gives the column that very name, and no alias."""
    told = {name.lower() for name in table.format.columns}
    words = re.sub(r"[\W_]+", "_", title_of(table, column).lower())
    return column in told or words.strip("_") in (column, f"{column}_{table.unit(column)}")


def renamings(table: Table, used: Collection[str]) -> str:
    """Return a clause on the columns that were read under another name."""
    pairs = [f'"{title_of(table, x)}" as {x}' for x in used if x not in title_of(table, x).lower()]
    return f"read {', '.join(pairs)}" if pairs else ""


def unused_columns(table: Table, used: Collection[str]) -> list[str]:
    taken = set(map(table.find, used))
    return [name for name in table.header if name and name not in taken]


def _may_matter(table: Table, name: str, today: dt.date | None) -> bool:
    """Judge a column by its title, and by cells that tell of holds or lie in the future."""
    title, texts = re.sub(r"\W+", "_", title_of(table, name).lower()), table.distinct(name)[0]
    if _HARMLESS.search(title) or {text.lower() for text in texts} <= _NOTHING:
        return False
    if any(map(_TELLING_CELL.match, texts)):
        return True
    if not table.holds_dates(name):
        return bool(_MATTERS.search(title))
    with suppress(InputError):
        days = {
            f"{moment:%Y-%m-%d}" for moment in table.moments(name) if moment and moment.year >= 1000
        }
        if today and max(days, default="") <= str(today) and "hold" in title:
            return False
        return bool(today and max(days, default="") > str(today)) or bool(_MATTERS.search(title))
    return True


def doubts_on_unused(table: Table, unused: Collection[str], today: dt.date | None) -> list[str]:
    """Return a warning on those of the columns that seem to matter."""
    titles = [f'"{title_of(table, name)}"' for name in unused if _may_matter(table, name, today)]
    return [
        f"In {table.name}, {listed(titles)} {'were' if len(titles) > 1 else 'was'} not used, and "
        "might change the answer. If such a column holds one of those that the manual lists, name "
        f"it in format.columns. If it does not matter, set format.skip = [{titles[0]}]."
        for _ in titles[:1]
    ]
