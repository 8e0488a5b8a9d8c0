"""Text that remembers which folder it was written in, so that a path in it can be found."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fabcurve._inputs.amendment import refilled


class Placed(str):
    folder: Path


def placed(value: Any, folder: Path) -> Any:
    """Return the value, with all its text tied to the folder unless it is tied to another
    already.
    """
    if isinstance(value, Mapping):
        return refilled(value, {key: placed(item, folder) for key, item in value.items()})
    if isinstance(value, list):
        return [placed(item, folder) for item in value]
    if isinstance(value, Path):
        return folder.absolute() / value
    if type(value) is not str:
        return value
    text = Placed(value)
    text.folder = folder.absolute()
    return text


def folder_of(value: object, otherwise: Path) -> Path:
    """Return the folder to which a text is tied; for a list, that of its first item."""
    first = value[0] if isinstance(value, list) and value else value
    return first.folder if isinstance(first, Placed) else otherwise
