"""Looking up the names that a factory file gives its stations, machines and the rest."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence

from fabcurve.plugin import InputError, suggest


def spelling(name: str) -> str:
    """Return the same text for names that look the same, as with a non-breaking space."""
    return unicodedata.normalize("NFC", name).replace("\xa0", " ").strip().lower()


def check_names(key: str, names: Sequence[str]) -> None:
    """Refuse a list in which a name is empty or stands twice."""
    seen = set()
    for number, name in enumerate(names, 1):
        if not name or spelling(name) in seen:
            problem = f'"{name}" is used twice' if name else "is empty"
            raise InputError(f"{problem}. Give each its own name.", key=f"{key}[{number}].name")
        seen.add(spelling(name))


class Places:
    """The place of each name in a list, whatever its letter case."""

    def __init__(self, kind: str, names: Iterable[str], where: str = "") -> None:
        self._kind, self._names, self._where = kind, list(names), where
        self._places = {spelling(name): place for place, name in enumerate(self._names)}

    def __getitem__(self, name: str) -> int:
        if (place := self._places.get(spelling(name))) is None:
            cure = suggest(name, self._names) if self._names else f"Add a [[{self._kind}]] table."
            raise InputError(f'there is no {self._kind} "{name}"{self._where}. {cure}')
        return place
