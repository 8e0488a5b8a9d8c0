"""How a table numbers a route's steps: as 1, 2, 3; as 10, 20 or OP10; as 1.9, 1.10; or by name."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from attrs import frozen

from fabcurve.plugin import InputError, Table, listed

Key = tuple[float, ...]

_PREFIXED = re.compile(r"([^\W\d]+)[ -]?(\d+)")


def order_keys(table: Table) -> tuple[list[Key], bool]:
    """Return what to sort the rows by, and whether their operations are texts and not numbers."""
    texts = table.texts("step")
    prefixed = list(filter(None, map(_PREFIXED.fullmatch, texts)))
    if len(prefixed) == len(texts) and len({match[1].lower() for match in prefixed}) == 1:
        return [(float(match[2]),) for match in prefixed], False
    if all(re.fullmatch(r"\d+(\.\d+)*", text) for text in texts) and any("." in x for x in texts):
        dotted: list[Key] = [tuple(map(float, text.split("."))) for text in texts]
        if any(len(key) > 2 for key in dotted) or _counts_after_the_point(table, dotted):
            return dotted, True
    if all(re.search(r"[^\W\d]", text) for text in texts) and not prefixed[len(texts) // 2 :]:
        # Names have no order of their own. One that comes again at once is another option.
        firsts = [0]
        for row in range(1, len(texts)):
            firsts.append(firsts[-1] if texts[row].lower() == texts[row - 1].lower() else row)
        return [(float(first),) for first in firsts], True
    return [(number,) for number in table.numbers("step").tolist()], False


def _counts_after_the_point(table: Table, dotted: Sequence[Key]) -> bool:
    """Tell whether 1.10 follows 1.9. Where it makes a difference, the rows' order must show it."""
    rows, texts = list(range(len(dotted))), table.texts("step")
    as_parts, as_numbers = (
        sorted(rows, key=key.__getitem__) for key in (dotted, [*map(float, texts)])
    )
    if len(set(dotted)) > len({*map(float, texts)}) or as_parts == rows != as_numbers:
        return True
    if as_numbers in (as_parts, rows):
        return False
    row = next(one for one, other in zip(as_parts, as_numbers, strict=True) if one != other)
    raise table.error(
        row,
        "step",
        f'"{texts[row]}" could be a decimal number, or count on after its point, as in 1.9, 1.10. '
        "Put the rows in the route's order; in a workbook, keep such numbers as text.",
    )


@frozen
class Numbering:
    labels: Sequence[str] = ()
    """Each step's operation."""
    of_rows: Sequence[int] = ()
    """Each row's step, from 1."""
    is_numeric: bool = False

    @classmethod
    def of(cls, texts: Sequence[str], keys: Sequence[Key], are_texts: bool) -> Numbering:
        """Return the numbering of rows that are in the order of their keys."""
        labels: dict[Key, str] = {}
        for text, key in zip(texts, keys, strict=True):
            is_number = not (are_texts or _PREFIXED.fullmatch(text))
            labels.setdefault(key, f"{key[0]:.15g}" if is_number else text)
        places = {key: place for place, key in enumerate(labels, 1)}
        return cls(
            list(labels.values()), [places[key] for key in keys], bool(keys) and not are_texts
        )

    @property
    def only_counts(self) -> bool:
        return all(self._key(label) == place for place, label in enumerate(self.labels, 1))

    def _key(self, given: Any) -> Any:
        text = f"{given:.15g}" if isinstance(given, float) else str(given).strip().lower()
        if self.labels and not self.is_numeric:
            return text
        try:
            return float(
                match[2] if (match := _PREFIXED.fullmatch(text)) else text.replace(",", ".")
            )
        except ValueError:
            return given

    def place(self, given: Any) -> Any:
        """Return the step of an operation. What cannot be one is left for the check of keys."""
        key = self._key(given)
        if isinstance(given, bool) or self.only_counts:
            return given if isinstance(given, bool) else key
        for place, label in enumerate(self.labels, 1):
            if self._key(label) == key:
                return place
        shown = f"{key:g}" if isinstance(key, float) else f'"{given}"'
        raise InputError(
            f"the route has no operation {shown}. Its operations are {listed(self.labels, 8)}."
        )
