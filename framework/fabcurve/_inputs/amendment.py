"""Changes to a value that is no table, kept until the option's type is known."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any


class Amendment(dict[str, Any]):
    """Keys to change in `original`, whose other parts must stay as they are.

    The original is an object, or a shorthand such as a component's name. If it is None, the keys
    change whatever the option would otherwise hold, such as its default.
    """

    def __init__(
        self, changes: Mapping[str, Any], original: Any = None, *, is_dotted: bool = False
    ) -> None:
        super().__init__(changes)
        self.original = original
        self.is_dotted = is_dotted


def original_of(value: object) -> Any:
    """Return what the value amends, or None if it amends nothing that is known yet."""
    return value.original if isinstance(value, Amendment) else None


def is_dotted(value: object) -> bool:
    """Tell whether the value was written as dotted keys, and so cannot stand for a whole value."""
    return isinstance(value, Amendment) and value.is_dotted


def refilled(table: Mapping[str, Any], items: Mapping[str, Any]) -> dict[str, Any]:
    """Return a table of these items, which amends whatever `table` does."""
    if isinstance(table, Amendment):
        return Amendment(items, table.original, is_dotted=table.is_dotted)
    return dict(items)
