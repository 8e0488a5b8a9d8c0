"""A study's own tables, kept with its result so that its components can be built again."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from attrs import field, frozen

from fabcurve._errors import InputError
from fabcurve._inputs.amendment import Amendment
from fabcurve._inputs.litter import without_litter
from fabcurve._inputs.placed_text import Placed, placed

_TEXT, _OBJECT, _AMENDING = "text in a folder", "Python object", "changes to a value"


@frozen(kw_only=True)
class Origin:
    folder: str
    tables: Mapping[str, Any]
    files: Mapping[str, str] = field(converter=without_litter)
    objects: tuple[Any, ...] = field(default=(), repr=False)
    """Those in the tables that JSON cannot hold. They are not saved."""

    @classmethod
    def of(cls, tables: Mapping[str, Any], folder: Path, files: Mapping[str, str]) -> Origin:
        objects: list[object] = []

        def plain(value: Any) -> Any:
            if isinstance(value, Amendment):
                return {_AMENDING: plain([dict(value), value.original, value.is_dotted])}
            if isinstance(value, Mapping):
                return {str(key): plain(item) for key, item in value.items()}
            if isinstance(value, list | tuple):
                return [plain(item) for item in value]
            if isinstance(value, Placed):
                return {_TEXT: [str(value), str(value.folder)]}
            if isinstance(value, str | int | float | None | Path):
                return str(value) if isinstance(value, Path) else value
            if hasattr(value, "tolist"):
                return value.tolist()
            objects.append(value)
            return {_OBJECT: len(objects) - 1}

        return cls(folder=str(folder), tables=plain(tables), files=files, objects=tuple(objects))

    def restored(self, key: str) -> Any:
        """Return one of the tables, as the study gave it."""

        def restore(value: Any) -> Any:
            if isinstance(value, list):
                return [restore(item) for item in value]
            if not isinstance(value, Mapping):
                return value
            if _TEXT in value:
                return placed(value[_TEXT][0], Path(value[_TEXT][1]))
            if _AMENDING in value:
                changes, original, is_dotted = restore(value[_AMENDING])
                return Amendment(changes, original, is_dotted=is_dotted)
            if _OBJECT not in value:
                return {name: restore(item) for name, item in value.items()}
            if not self.objects:
                raise InputError(
                    "was given as a Python object, which a run folder cannot hold. Use the result "
                    'that `fabcurve.run` returns, or name the class as "file.py:Class".',
                    key=key,
                )
            return self.objects[value[_OBJECT]]

        return restore(self.tables[key])
