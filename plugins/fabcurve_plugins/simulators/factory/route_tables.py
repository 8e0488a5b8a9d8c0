"""A product's route from a table, which may hold several and number their steps in any way."""

from __future__ import annotations

import difflib
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from fabcurve.plugin import InputError, Table, suggest
from fabcurve_plugins.simulators.factory.columns import Row, flags
from fabcurve_plugins.simulators.factory.numbering import Numbering, order_keys
from fabcurve_plugins.simulators.factory.routes import Option

_REFERENCES = (("rework", "to"), ("limit", "since"), (None, "same_machine_as"))
_ALIKE, _VERY_ALIKE = (
    0.6,
    0.75,
)  # as difflib rates two names, of which one may be a slip for the other


def own_steps(table: Table, product: str) -> tuple[Table, Numbering]:
    """Return the product's rows, in the order of their operations."""
    if table.has("product"):
        owners = table.filled_down("product")
        if owners and not owners[0]:
            raise table.error(0, "product", "is blank. Name the product of the first step.")
        table = table.where([owner.lower() == product.strip().lower() for owner in owners])
        if not table.lines:
            raise InputError(
                f'has no step of "{product}". {suggest(product, owners)}', file=table.path
            )
    if not table.has("step"):
        if table.has("either"):
            problem = 'needs a column "step", in which the options of a step have one number.'
            raise table.error(None, "either", problem)
        return table, Numbering()
    keys, is_dotted = order_keys(table)
    order = sorted(range(len(keys)), key=keys.__getitem__)
    table, keys = table.taken(order), sorted(keys)
    numbering = Numbering.of(table.texts("step"), keys, is_dotted)
    places = numbering.of_rows
    is_option = flags(table, "either") if table.has("either") else [False] * len(keys)
    numbers = [key[0] for key in keys]
    is_count = numbering.is_numeric and numbers[0] <= 2 and numbers[-1] <= 2 * places[-1] + 1
    is_count = is_count and all(number % 1 == 0 for number in numbers)
    for row, number in enumerate(numbers):
        if row and places[row] == places[row - 1] and not (is_option[row - 1] and is_option[row]):
            raise table.error(
                row,
                "step",
                f'{numbering.labels[places[row] - 1]} is there twice for "{product}". Give each '
                'step its own, or name the products in a column "product". If a lot takes one of '
                'the rows, mark each with yes in a column "either".',
            )
        if is_count and number != (due := places[row] - (numbers[0] == 0)):
            raise table.error(
                row,
                "step",
                f"must be {due}: that step is missing. Add it, or number the steps 10, 20, 30.",
            )
    return table, numbering


def as_route(
    table: Table, rows: Sequence[Row], numbering: Numbering
) -> list[tuple[Row, list[int]]]:
    """Return each step with the places of its rows. Rows of one operation are its options."""
    if not numbering.labels:
        return [(row, [at]) for at, row in enumerate(rows)]
    route = []
    for place, group in itertools.groupby(range(len(rows)), key=numbering.of_rows.__getitem__):
        places = list(group)
        step = rows[places[0]] if len(places) == 1 else _with_options(table, rows, places)
        named = {} if numbering.only_counts else {"operation": numbering.labels[place - 1]}
        route.append((named | step, places))
    return route


def _with_options(table: Table, rows: Sequence[Row], places: Sequence[int]) -> Row:
    own_keys, step = attrs.fields_dict(Option), Row()
    for at in places:
        for key in (key for key in rows[at] if key not in own_keys):
            if step.setdefault(key, rows[at][key]) != rows[at][key]:
                problem = (
                    "belongs to the whole step, and differs between its options. Give it once."
                )
                raise table.error(at, key, problem)
    options = [{key: cell for key, cell in rows[at].items() if key in own_keys} for at in places]
    return step | {"either": options}


def renumber_references(
    table: Table, steps: Sequence[dict[str, Any]], numbering: Numbering
) -> None:
    for outer, key in _REFERENCES:
        column = f"{outer or ''} {key}".strip()
        for row, text in enumerate(table.texts(column) if table.has(column) else ()):
            holder = steps[row].get(outer) if outer else steps[row]
            try:
                if isinstance(holder, dict) and key in holder:
                    holder[key] = numbering.place(text if numbering.labels else holder[key])
            except InputError as error:
                raise table.error(row, column, error.problem) from None


def unused_routes(table: Table, products: Sequence[str]) -> list[str]:
    """List the routes that no product uses.

    Those of other products may stand in the table. But a slip in a name would lose steps.
    """
    if not table.has("product"):
        return []
    owners, used = table.filled_down("product"), [name.strip().lower() for name in products]
    rows: dict[str, list[int]] = {}
    for row, owner in enumerate(owners):
        rows.setdefault(owner.lower(), []).append(row)
    unused = [places for name, places in rows.items() if name not in used]
    for places in unused:
        if _may_be_a_slip(table, places, rows, used):
            name = owners[places[0]]
            raise table.error(
                places[0],
                "product",
                f'"{name}" is no product. {suggest(name, products)} Only if it is another, whose '
                f'route is not needed, leave it out with format.skip = ["{name}"].',
            )
    return [owners[places[0]] for places in unused]


def _may_be_a_slip(
    table: Table, places: Sequence[int], rows: Mapping[str, Sequence[int]], used: Sequence[str]
) -> bool:
    """Tell whether a route's name may be a slip.

    Another product's route stands by itself, and begins again with an operation of the others.
    """
    owners = [owner.lower() for owner in table.filled_down("product")]
    before, after = owners[places[0] - 1 : places[0]], owners[places[-1] + 1 : places[-1] + 2]
    is_alike = bool(difflib.get_close_matches(owners[places[0]], used, cutoff=_ALIKE))
    if before == after != [] and before[0] in used and places[-1] - places[0] < len(places):
        return True
    if not table.has("step"):
        typed = sum(bool(text) for text in table.taken(places).texts("product"))
        return is_alike and (
            len(places) == 1 or (typed == 1 and _is_mistyped(owners[places[0]], used))
        )
    steps = table.texts("step")
    others = {steps[row] for name in used for row in rows.get(name, ())}
    near = difflib.get_close_matches(owners[places[0]], used, 1, _ALIKE)
    of_nearest = {steps[row] for name in near for row in rows.get(name, ())}
    is_apart = not {steps[row] for row in places} & (of_nearest or others)
    return (is_apart and (is_alike or len(places) == 1)) or (is_alike and len(places) == 1)


def _is_mistyped(name: str, used: Sequence[str]) -> bool:
    """Tell whether it is a used name with letters swapped, lost or doubled. A200 is not A100."""
    return any(
        sorted(name) == sorted(similar)
        or (len(name) != len(similar) and not re.search(r"\d", name + similar))
        for similar in difflib.get_close_matches(name, used, cutoff=_VERY_ALIKE)
    )
