"""The annotations for a lean kernel's arrays, which tell their axes and what they hold."""

from __future__ import annotations

from typing import Annotated, Any, NamedTuple

from fabcurve_plugins.shared.records import Count, Rows


class Axes(NamedTuple):
    number: int
    holds: Any


Floats1 = Annotated[Rows, Axes(1, float)]
Floats2 = Annotated[Rows, Axes(2, float)]
Floats3 = Annotated[Rows, Axes(3, float)]
Wholes2 = Annotated[Rows, Axes(2, Count)]


def axes_of(kind: Any) -> Axes | None:
    """Return what an annotation says of an array, or None if it is of something else."""
    [note] = getattr(kind, "__metadata__", [None])
    return note if isinstance(note, Axes) else None


def parts_of(kind: Any) -> list[Any]:
    """Return the kinds of what is passed for an argument. For an array, its sizes follow it."""
    axes = axes_of(kind)
    return [kind, *[int] * (axes.number if axes else 0)]
