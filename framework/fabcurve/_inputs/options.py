"""Options: fields of attrs classes that carry their own help and bounds."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from fabcurve._errors import InputError

_BOUNDS: dict[str, Callable[[Any, Any], bool]] = {
    "above": operator.gt,
    "at least": operator.ge,
    "below": operator.lt,
    "at most": operator.le,
}


def option(
    *,
    default: Any = attrs.NOTHING,
    help: str,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    may_change: bool = False,
) -> Any:
    """Declare an option. Without a default it is required.

    Bounds hold for each number in a list or a table, and for a distribution's mean.
    An option that `may_change` is no part of the study's identity: its run folder is reused.
    """
    given = zip(_BOUNDS, (above, at_least, below, at_most), strict=True)
    bounds = {word: limit for word, limit in given if limit is not None}
    return attrs.field(
        default=default,
        kw_only=True,
        validator=_check_bounds if bounds else None,
        metadata={"help": help, "bounds": bounds, "may_change": may_change},
    )


def describe_bounds(field: attrs.Attribute[Any]) -> str:
    bounds = field.metadata.get("bounds", {})
    return " and ".join(f"{word} {limit:,}" for word, limit in bounds.items())


def _check_bounds(_: object, field: attrs.Attribute[Any], value: Any) -> None:
    kind = getattr(field.type, "__name__", str(field.type)).removesuffix(" | None")
    is_table_or_text = isinstance(value, Mapping | str)
    if is_table_or_text and kind.rpartition(".")[2] in ("float", "int", "Duration"):
        given = f'"{value}"' if isinstance(value, str) else "a table"
        problem = f"must be one number, {describe_bounds(field)}, not {given}."
        raise InputError(problem, key=field.name)
    for key, number in _numbers(field.name, value):
        limits = field.metadata["bounds"].items()
        if not all(_BOUNDS[word](number, limit) for word, limit in limits):
            raise InputError(f"must be {describe_bounds(field)}, not {float(number):g}.", key=key)


def _numbers(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield each number in the value with its key. A distribution counts by its mean."""
    if isinstance(value, numbers.Real):
        yield key, value
    elif isinstance(value, Mapping):
        for name, item in value.items():
            yield from _numbers(f"{key}.{name}", item)
    elif isinstance(value, tuple | list | set | frozenset):
        for item in value:
            yield from _numbers(key, item)
    elif hasattr(value, "tolist"):
        yield from _numbers(key, value.tolist())
    elif attrs.has(type(value)):
        if hasattr(value, "moments"):
            yield f"{key}.mean", value.moments()[0]
        else:
            fields = attrs.asdict(value, recurse=False, filter=lambda _, x: not isinstance(x, bool))
            yield from _numbers(key, fields)


def option_fields(cls: type) -> dict[str, attrs.Attribute[Any]]:
    """Return a class's options by name, with their types resolved."""
    if not attrs.has(cls):
        return {}
    return {
        field.alias: field
        for field in attrs.fields(attrs.resolve_types(cls))
        if field.init and field.metadata.get("is_option", True)
    }


def default_of(field: attrs.Attribute[Any]) -> Any:
    """Return the option's default, or None if it has none that can be known beforehand."""
    default: Any = field.default
    if hasattr(default, "takes_self"):
        return None if default.takes_self else default.factory()
    return None if default is attrs.NOTHING else default


def paths_in(component: object) -> list[Path]:
    """Return the paths among its own options."""
    values = [getattr(component, field.name) for field in option_fields(type(component)).values()]
    items = [item for value in values for item in (value if isinstance(value, tuple) else [value])]
    return [item for item in items if isinstance(item, Path)]
