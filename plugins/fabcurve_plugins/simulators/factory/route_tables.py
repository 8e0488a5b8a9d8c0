"""A product's route from a table, which may hold several and number their steps in any way."""

from __future__ import annotations

import difflib
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from fabcurve.plugin import InputError, Table, suggest
from fabcurve_plugins.simulators.factory.columns import Row, flags
from fabcurve_plugins.simulators.factory.routes import Option

Numbers = Mapping[float, int]
"""Each step's place in the route, from 1, by its operation number."""

_REFERENCES = (("rework", "to"), ("limit", "since"), (None, "same_machine_as"))


def own_steps(table: Table, product: str) -> tuple[Table, Numbers]:
    """The product's rows, in the order of their numbers."""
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
        return table, {}
    numbers = _operation_numbers(table)
    order = np.argsort(numbers, kind="stable").tolist()
    table, numbers = table.taken(order), sorted(numbers)
    places = {number: place for place, number in enumerate(dict.fromkeys(numbers), 1)}
    is_option = flags(table, "either") if table.has("either") else [False] * len(numbers)
    is_count = bool(numbers) and numbers[0] <= 2 and numbers[-1] <= 2 * len(places) + 1
    is_count = is_count and all(number.is_integer() for number in numbers)
    for row, number in enumerate(numbers):
        if row and number == numbers[row - 1] and not (is_option[row - 1] and is_option[row]):
            raise table.error(
                row,
                "step",
                f'{number:g} is there twice for "{product}". Give each step its own, or name '
                'the products in a column "product". If a lot takes one of the rows, mark each '
                'with yes in a column "either".',
            )
        if is_count and number != (due := places[number] - (numbers[0] == 0)):
            raise table.error(
                row,
                "step",
                f"must be {due}: that step is missing. Add it, or number the steps 10, 20, 30.",
            )
    return table, places


def as_route(table: Table, rows: Sequence[Row], numbers: Numbers) -> list[tuple[Row, list[int]]]:
    """Return each step with the places of its rows. Rows of one number are its options."""
    if not numbers:
        return [(row, [at]) for at, row in enumerate(rows)]
    route, of_rows = [], _operation_numbers(table)
    has_operations = any(number != place for number, place in numbers.items())
    labels = table.texts("step")
    for number, group in itertools.groupby(range(len(rows)), key=of_rows.__getitem__):
        places = list(group)
        step = rows[places[0]] if len(places) == 1 else _with_options(table, rows, places)
        if has_operations:
            is_plain = not re.match(r"[^\W\d]", labels[places[0]])
            step = {"operation": f"{number:.15g}" if is_plain else labels[places[0]]} | step
        route.append((step, places))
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
    options = [{key: own for key, own in rows[at].items() if key in own_keys} for at in places]
    return step | {"either": options}


def _operation_numbers(table: Table) -> list[float]:
    """They may all have one prefix, as in OP10."""
    found = [re.fullmatch(r"([^\W\d]+)[ -]?(\d+)", text) for text in table.texts("step")]
    if all(found) and len({match[1].lower() for match in found if match}) == 1:
        return [float(match[2]) for match in found if match]
    return list(table.numbers("step").tolist())


def as_place(number: Any, numbers: Numbers) -> Any:
    """What is no number is left for the check of keys to name."""
    if isinstance(number, str) and (match := re.fullmatch(r"[^\W\d]+[ -]?(\d+)", number)):
        number = int(match[1])
    if not isinstance(number, int | float) or all(n == place for n, place in numbers.items()):
        return number
    if number not in numbers:
        known = ", ".join(f"{one:g}" for one in list(numbers)[:8])
        raise InputError(f"the route has no operation {number:g}. Give one of {known}, ...")
    return numbers[number]


def renumber_references(table: Table, steps: Sequence[dict[str, Any]], numbers: Numbers) -> None:
    for row, step in enumerate(steps):
        for outer, key in _REFERENCES:
            holder = step.get(outer) if outer else step
            if isinstance(holder, dict) and key in holder:
                try:
                    holder[key] = as_place(holder[key], numbers)
                except InputError as error:
                    raise table.error(row, f"{outer or ''} {key}".strip(), error.problem) from None


def unused_routes(table: Table, products: Sequence[str]) -> list[str]:
    """Those of other products may stand in the table. But a slip in a name would lose a step."""
    if not table.has("product"):
        return []
    owners, used = table.filled_down("product"), [name.strip().lower() for name in products]
    lower = [owner.lower() for owner in owners]
    steps = table.texts("step") if table.has("step") else None
    first_rows = {name: row for row, name in reversed(list(enumerate(lower)))}
    first_steps = (
        {steps[row] for name, row in first_rows.items() if name in used} if steps else set()
    )
    unused = [(name, row) for name, row in first_rows.items() if name not in used]
    for name, row in unused:
        is_amid = 0 < row < len(lower) - 1 and lower[row - 1] == lower[row + 1]
        is_alike = (
            bool(difflib.get_close_matches(name, used, cutoff=0.6)) and lower.count(name) == 1
        )
        if (
            is_amid
            or is_alike
            or (steps and steps[row] not in first_steps and lower.count(name) == 1)
        ):
            raise table.error(
                row,
                "product",
                f'"{owners[row]}" is no product. {suggest(owners[row], products)} Or leave it out '
                f'with format.skip = ["{owners[row]}"].',
            )
    return [owners[row] for _, row in reversed(unused)]
