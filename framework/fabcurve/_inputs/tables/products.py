"""One product's lots, or the sum of all, from a table of lots by period that has several."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np
from attrs import evolve

from fabcurve._errors import suggest
from fabcurve._inputs.tables.format import plain, without_unit
from fabcurve._inputs.tables.numbers import is_number
from fabcurve._inputs.tables.periods import period_word
from fabcurve._inputs.tables.roles import role_of
from fabcurve._inputs.tables.table import Table
from fabcurve._inputs.units import counted

_PRODUCT = re.compile(
    r"(row_label|product|part|item|sku|material|article|artikel|produkt|device)s?(_?(id|no|nr|number|name|code))?"
)
_BUYER = re.compile(r"(customer|client|kunde|region|market|channel)s?(_(id|no|name|code))?")


def product_column(table: Table) -> str:
    """Return the name of the column that names products, or a blank."""
    found = [name for name in table.header if _PRODUCT.fullmatch(without_unit(name)[0])]
    return "product" if "product" in found else next(iter(found), "")


def checked_owner(table: Table, product: str, others: Collection[str]) -> Table:
    """Refuse a table that holds another product's lots alone. One of an unknown name is
    in doubt.
    """
    column = product_column(table)
    names = {
        plain(text): text
        for text in (table.texts(column) if column else table.titles.values())
        if text
    }
    if (
        not product
        or plain(product) in names
        or table.format.futures
        or (column and len(names) > 1)
    ):
        return table
    for other in (names[plain(other_name)] for other_name in others if plain(other_name) in names):
        cure = f'Add those of "{product}", or name its own file.'
        raise table.error(
            None, column, f'has the lots of "{other}", and none of "{product}". {cure}'
        )
    doubts = [
        f'the only product is "{name}", and is taken for "{product}"' for name in names.values()
    ]
    return evolve(table, doubts=(*table.doubts, *doubts)) if column else table


def rows_of(table: Table, column: str, product: str) -> list[bool]:
    """Tell which rows are the product's. With no product, or only one in the table, all are."""
    names = table.filled_down(column)
    if names and not names[0]:
        raise table.error(0, column, "is blank. Name the product.")
    if not product or len(set(map(plain, names))) < 2:
        return [True] * len(names)
    if plain(product) not in map(plain, names):
        cure = f"{suggest(product, dict.fromkeys(names))} If it has no demand, add a row of 0."
        raise table.error(None, column, f'has no row for "{product}". {cure}')
    return [plain(name) == plain(product) for name in names]


def of_product(table: Table, product: str) -> Table:
    """Return the table with that product's lots alone, or with no product the sum of all.

    The rows of customers are added up. A period for which only other products have a row gets 0.
    """
    column, futures = product_column(table), table.format.futures
    names = set(map(plain, table.filled_down(column))) if column else set()
    named = [future for future in futures if plain(future) in names]
    buyers = [name for name in table.header if _BUYER.fullmatch(name)]
    is_split = len(names) > 1 or any(len(set(table.filled_down(buyer))) > 1 for buyer in buyers)
    if len(named) > 1 or not (named or is_split):
        return table
    product, table = (named or [product])[0], table.without_totals()
    is_own = rows_of(table, column, product) if column else [True] * len(table.rows)
    parts = [name for name in table.header if name in (column, *buyers) and name]
    parts += _descriptions(table, column, parts)
    kept = [name for name in table.header if name and name not in parts]
    sums = [name for name in kept if _holds_lots(table, name)]
    keys = _groups(table, [name for name in kept if name not in sums], parts, is_own)
    firsts = [rows[0] for rows in keys.values()]
    cells = {name: [table.filled_down(name)[row] for row in firsts] for name in set(kept) - {*sums}}
    product_rows = table.where(is_own)
    for name in (name for name in sums if {"-", "\u2013"} & {*product_rows.texts(name)}):
        product_rows = product_rows.with_texts(
            name, [(text.strip("-\u2013") and text) or "0" for text in product_rows.texts(name)]
        )
    for name in sums:
        lots = np.zeros(len(is_own))
        lots[is_own] = product_rows.numbers(name, blank=0.0)
        cells[name] = [f"{lots[rows].sum():.15g}" for rows in keys.values()]
    blanks = sum(product_rows.texts(name).count("") for name in sums)
    count = len(set(map(plain, table.filled_down(column)))) if column else 1
    remarks = [f"only the rows of {product}" if product else f"{count} products added up"]
    remarks = remarks * (count > 1) + [f"added up over {name}" for name in buyers]
    remarks += [f"{counted(blanks, 'blank cell')} taken as 0"] * bool(blanks)
    return evolve(
        table,
        format=evolve(
            table.format, futures=tuple(future for future in futures if future not in named)
        ),
        header=kept,
        lines=[table.lines[row] for row in firsts],
        rows=[[cells[name][at] for name in kept] for at in range(len(firsts))],
        exact=frozenset(cell for name in sums for cell in cells[name]),
        remarks=(*table.remarks, *remarks),
    )


def _is_a_key(name: str) -> bool:
    return bool(period_word(name)) or role_of(name) in ("names", "year", "chance")


def _holds_lots(table: Table, name: str) -> bool:
    texts = list(filter(None, table.texts(name)))
    return not _is_a_key(name) and (not texts or any(map(is_number, texts)))


def _descriptions(table: Table, column: str, parts: Sequence[str]) -> list[str]:
    """Return the notes, and the columns of text that say the same in all of a product's rows."""
    products = table.filled_down(column) if column else [""] * len(table.rows)
    return [
        name
        for name in table.header
        if name and name not in parts and not _is_a_key(name)
        if role_of(name) == "note"
        or (
            not _holds_lots(table, name)
            and len(set(zip(products, table.filled_down(name), strict=True))) == len(set(products))
        )
    ]


def _groups(
    table: Table, keys: Sequence[str], parts: Sequence[str], is_own: Sequence[bool]
) -> dict[tuple[str, ...], list[int]]:
    """Return the rows that have the same period and future. One that is there twice is refused."""
    found: dict[tuple[str, ...], list[int]] = {}
    seen: dict[tuple[str, ...], int] = {}
    named = [name for name in parts if role_of(name) != "note"]
    columns = [list(map(plain, table.filled_down(name))) for name in (*keys, *named)]
    for row, cells in enumerate(zip(*columns, strict=True)):
        found.setdefault(cells[: len(keys)], []).append(row)
        if is_own[row] and (first := seen.setdefault(cells, row)) != row:
            raise table.error(
                row,
                named[0],
                f'"{table.filled_down(named[0])[row]}" is there twice: on {table.place(first)} '
                "too. Remove one. If both count, add them up, or tell them apart in a column "
                '"customer".',
            )
    return found
