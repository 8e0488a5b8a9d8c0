"""The priorities of today's lots, which may run either way or be words."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Sequence
from typing import Literal

import numpy as np
from attrs import frozen

from fabcurve.plugin import InputError, ModelInfo, Table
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
_ABOVE_USUAL = {word: rank for rank, words in _WORDS.items() for word in words.split("|")}


@frozen
class Scale:
    """How the numbers of a table become the model's priorities, of which the higher goes first."""

    first: First = "highest"
    usual: int = 0
    """If the lowest goes first, this number stands for a product's own priority."""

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
    numbers = [int(cell) for cell in cells if not isinstance(cell, str)]
    usual = max(statistics.multimode(numbers), default=0)
    scale = scale or Scale(first or "highest", usual)
    found: list[int | None] = []
    for row, (cell, product) in enumerate(zip(cells, products, strict=True)):
        try:
            found.append(_priority(cell, product, model, scale))
        except InputError as error:
            raise table.error(row, "priority", error.problem) from None
    if table.has("hot"):
        top = max([0, *model.priorities.values(), *filter(None, found)])
        is_hot = map(is_flagged, table.texts("hot"))
        found = [top + 1 if hot else one for hot, one in zip(is_hot, found, strict=True)]
    if not numbers:
        return Priorities(found, scale)
    best = max(numbers) if scale.first == "highest" else min(numbers)
    said = f"the {scale.first} priority, {best}, goes first"
    # Where few lots stand above all the rest, they are the urgent ones.
    counts = Counter(numbers)
    is_evident = counts[min(numbers)] > np.sum([n for x, n in counts.items() if x != min(numbers)])
    is_in_doubt = first is None and len(counts) > 1 and not is_evident and min(numbers) > 0
    return Priorities(found, scale, said, is_in_doubt)


def _priority(cell: float | str, product: str, model: ModelInfo, scale: Scale) -> int | None:
    if not isinstance(cell, str):
        return scale.priority(cell, product, model)
    if cell.lower() in ("", "-", "null", "nan", "none", "n/a", "#n/a", "na"):
        return None
    if (above := _ABOVE_USUAL.get(cell.lower())) is None:
        raise InputError(
            f'"{cell[:80]}" is not known. Give a whole number, or hot, high, normal or low.'
        )
    own = model.priorities.get(product, 0)
    return (max([0, *model.priorities.values()]) if above > 0 else own) + above if above else None
