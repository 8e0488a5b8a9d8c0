"""The priorities of today's lots, which may run either way or be words."""

from __future__ import annotations

import re
import statistics
from collections import Counter
from collections.abc import Sequence
from typing import Literal

import numpy as np
from attrs import frozen

from fabcurve.plugin import InputError, ModelInfo, Table
from fabcurve_plugins.procedures.today.columns import title_of
from fabcurve_plugins.procedures.today.statuses import is_flagged

First = Literal["highest", "lowest"]

_LIMIT = 1000
_WORDS = {
    3: "superhot|super hot|super-hot|super_hot|bullet|rocket|critical",
    2: "hot|rush|urgent|expedite|eilig",
    1: "high|hoch",
    0: "normal|standard|std|regular|medium|default",
    -1: "low|niedrig",
}
_CODED = re.compile(r"(p(?:rio)? ?)?(\d{1,4})(?:[ :=(-]+([a-z ]+)\)?)?", re.IGNORECASE)
_ONE_FIRST = re.compile(r"1 ?(=|is|:) ?(high|hot|top|first|most)", re.IGNORECASE)
_ABOVE_USUAL = {word: rank for rank, words in _WORDS.items() for word in words.split("|")}


@frozen
class Scale:
    """How the numbers of a table become the model's priorities, of which the higher goes first."""

    first: First = "highest"
    usual: int = 0
    """If the lowest goes first, this number stands for a product's own priority."""
    top: int = 0
    """The highest priority of any product or lot, above which a hot lot stands."""

    def priority(self, number: float, product: str, model: ModelInfo) -> int:
        if number % 1 or abs(number) > _LIMIT:
            raise InputError(f"must be a whole number from -{_LIMIT} to {_LIMIT}.")
        if self.first == "highest":
            return int(number)
        return model.priorities.get(product, 0) + self.usual - int(number)


@frozen
class Priorities:
    of_lots: list[int | None]
    scale: Scale
    said: str = ""
    is_in_doubt: bool = False


def read_priorities(
    table: Table,
    products: Sequence[str],
    model: ModelInfo,
    first: First | None,
    scale: Scale | None,
) -> Priorities:
    """Read the columns `priority` and `hot`. Further lots take the `scale` of the first table."""
    cells = table.numbers_or_texts("priority") if table.has("priority") else [""] * len(products)
    coded = [_CODED.fullmatch(cell) if isinstance(cell, str) else None for cell in cells]
    # P1 comes before P2, and "1 - hot" or a title with "1 = highest" says the same.
    says_one = [
        x
        for x in coded
        if x and (x[1] or (int(x[2]) <= 1 and _ABOVE_USUAL.get((x[3] or "").lower(), 0) > 0))
    ]
    if says_one or (table.has("priority") and _ONE_FIRST.search(title_of(table, "priority"))):
        first = first or "lowest"
    cells = [float(match[2]) if match else cell for cell, match in zip(cells, coded, strict=True)]
    numbers = [int(cell) for cell in cells if not isinstance(cell, str)]
    usual = max(statistics.multimode(numbers), default=0)
    most = max([0, *(numbers if first != "lowest" else (usual - number for number in numbers))])
    scale = scale or Scale(first or "highest", usual, max([most, *model.priorities.values()]))
    found: list[int | None] = []
    for row, (cell, product) in enumerate(zip(cells, products, strict=True)):
        try:
            found.append(priority_of(cell, product, model, scale))
        except InputError as error:
            raise table.error(row, "priority", error.problem) from None
    if table.has("hot"):
        top = max([0, *model.priorities.values(), *filter(None, found)])
        is_hot = map(is_flagged, table.texts("hot"))
        found = [top + 1 if hot else priority for hot, priority in zip(is_hot, found, strict=True)]
    if not numbers:
        return Priorities(found, scale)
    best = max(numbers) if scale.first == "highest" else min(numbers)
    said = f"the {scale.first} priority, {best}, goes first"
    # Where few lots stand above all the rest, they are the urgent ones.
    counts = Counter(numbers)
    is_evident = counts[min(numbers)] > np.sum([n for x, n in counts.items() if x != min(numbers)])
    is_in_doubt = first is None and len(counts) > 1 and not is_evident and min(numbers) > 0
    return Priorities(found, scale, said, is_in_doubt)


def priority_of(cell: float | str, product: str, model: ModelInfo, scale: Scale) -> int | None:
    """Return the model's priority for a number or a word, or None for the product's own."""
    if not isinstance(cell, str):
        return scale.priority(cell, product, model)
    if cell.lower() in ("", "-", "null", "nan", "none", "n/a", "#n/a", "na"):
        return None
    if (above := _ABOVE_USUAL.get(cell.lower())) is None:
        raise InputError(
            f'"{cell[:80]}" is not known. Give a whole number, or hot, high, normal or low.'
        )
    usual = model.priorities.get(product, 0)
    return (
        (max([scale.top, *model.priorities.values()]) if above > 0 else usual) + above
        if above
        else None
    )
