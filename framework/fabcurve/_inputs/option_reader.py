"""Turning tables into attrs classes, strictly, with errors that name the key and the cure."""

from __future__ import annotations

import json
import numbers
import types
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin

import attrs
import cattrs
import numpy as np

from fabcurve._errors import InputError, located, suggest
from fabcurve._inputs.amendment import Amendment, original_of, refilled
from fabcurve._inputs.code import Code, parse_code
from fabcurve._inputs.command import Command, parse_command
from fabcurve._inputs.distributions import Distribution
from fabcurve._inputs.dotted_keys import amended, assigned_all, normal_key, overlaid
from fabcurve._inputs.options import default_of, option_fields
from fabcurve._inputs.placed_text import folder_of
from fabcurve._inputs.units import NO_UNIT, Duration, TimeUnit, parse_duration, parse_unit

T = TypeVar("T")


def read_options(
    cls: type[T],
    table: object,
    *,
    folder: Path = Path(),
    time_unit: str = NO_UNIT,
    choose: Callable[[Any, Any], Any] | None = None,
    needs_files: bool = True,
) -> T:
    """Build `cls` from a table. Paths are relative to `folder`, and durations in `time_unit`.

    A class with an option `time_unit` reads its durations in that unit. A class with a static
    method `from_shorthand(value)`, which returns a table, also accepts a single value. One
    with a mapping `key_hints` tells the cure for keys that it does not have.
    `choose(value, base)` builds an option that is itself a component, such as a `Demand`.
    Without `needs_files`, a path may name a file that is gone.
    """
    reader = _Reader(folder, time_unit, is_component=choose is not None)
    reader.needs_files = needs_files
    if choose is not None:
        reader.converter.register_structure_hook_func(
            lambda kind: hasattr(kind, "plugin_kind"), choose
        )
    return cast(T, reader.table(table, cls))


def with_options(component: T, changes: Mapping[str, Any], folder: Path, time_unit: str) -> T:
    """Return a copy with other values for some options, whose keys may be dotted."""
    reader = _Reader(folder, time_unit, is_component=True)
    return cast(T, reader.changed(component, assigned_all(changes)))


def normal_keys(table: object) -> dict[str, Any]:
    """Return the table with its keys in lower case, and underscores for hyphens and spaces."""
    if not isinstance(table, Mapping):
        raise _wrong_type("a table of keys and values", table)
    normal: dict[str, Any] = {}
    for key, value in table.items():
        name = normal_key(key)
        if name in normal:
            raise InputError("is given twice. Remove one.", key=str(key))
        normal[name] = value
    return normal


class _Reader:
    def __init__(self, folder: Path, time_unit: str, *, is_component: bool) -> None:
        # A study's top level hands its tables on, so their amendments must wait for the component.
        self.is_component = is_component
        self.needs_files = True
        self.folder = folder
        self.time_unit = time_unit
        self.converter = cattrs.Converter(detailed_validation=False)
        by_type = {
            float: _number,
            int: _whole_number,
            bool: _flag,
            str: _text,
            Path: self.path,
            Duration: self.duration,
            TimeUnit: lambda value, _: parse_unit(_text(value, str)),
        }
        for kind, hook in by_type.items():
            self.converter.register_structure_hook(kind, hook)
        register = self.converter.register_structure_hook_func
        register(attrs.has, self.table)
        register(lambda kind: _origin(kind) is Literal, _choice)
        register(lambda kind: _origin(kind) in (tuple, list), self.items)
        register(lambda kind: _origin(kind) is dict, self.mapping)
        register(_is_optional, self.optional)
        register(_may_be_a_file, self.file_or_value)
        register(_is_count_or_list, self.count_or_list)
        register(_is_table_or_list, self.table_or_list)
        register(lambda kind: kind is Code, self.code)
        register(lambda kind: kind is Command, self.command)

    def table(self, value: object, cls: Any) -> Any:
        if isinstance(value, cls):
            return value
        if hasattr(cls, "from_shorthand"):
            if not isinstance(value, Mapping):
                value = cls.from_shorthand(value)
            elif (short := original_of(value)) is not None:
                value = overlaid(cls.from_shorthand(short), dict(value))
        given = normal_keys(value)
        fields = {name.lower(): field for name, field in option_fields(cls).items()}
        for key in given:
            if key not in fields:
                cure = getattr(cls, "key_hints", {}).get(key) or suggest(key, fields)
                raise InputError(f"unknown key. {cure}", key=key)
        read: dict[str, Any] = {}
        for name, field in sorted(fields.items(), key=lambda item: item[0] != "time_unit"):
            if name in given:
                with located(key=name):
                    item = given[name]
                    if self.is_component:
                        item = self.applied(amended(default_of(field), item))
                    read[field.alias or name] = self.converter.structure(item, field.type or Any)
            elif field.default is attrs.NOTHING:
                about = field.metadata.get("help", "").rstrip(".")
                cure = f": {about[0].lower()}{about[1:]}" if about else ""
                if get_origin(field.type) is Literal:
                    cure += f", one of {', '.join(map(str, get_args(field.type)))}"
                raise InputError(f"is missing. Add it{cure}.", key=name)
            if name == "time_unit":
                self.time_unit = str(read.get(name, field.default))
        return cls(**read)

    def changed(self, component: Any, changes: Mapping[str, Any]) -> Any:
        fields = {name.lower(): field for name, field in option_fields(type(component)).items()}
        read = {}
        for key, change in normal_keys(changes).items():
            if key not in fields:
                raise InputError(f"unknown key. {suggest(key, fields)}", key=key)
            field, now = fields[key], getattr(component, fields[key].name)
            with located(key=key):
                value = self.applied(overlaid(now, change))
                read[field.alias or key] = self.converter.structure(value, field.type or Any)
        return attrs.evolve(component, **read)

    def applied(self, value: Any) -> Any:
        """Return the value with each amendment of an object turned into the changed object."""
        if type(value) not in (dict, Amendment):
            return value
        if attrs.has(type(original := original_of(value))):
            keys, fields = normal_keys(value), option_fields(type(original))
            is_another = "use" in keys and "use" not in fields
            if not (is_another or ("dist" in keys and isinstance(original, Distribution))):
                return self.changed(original, value)
            value = dict(value)
        items = {}
        for key, item in value.items():
            with located(key=str(key)):
                items[key] = self.applied(item)
        if original_of(value) is not None:
            return refilled(value, items)
        is_untouched = type(value) is dict and all(items[key] is value[key] for key in value)
        return value if is_untouched else items

    def items(self, value: object, kind: Any) -> Any:
        kinds = get_args(kind)
        any_length = get_origin(kind) is list or kinds[-1] is Ellipsis
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if not isinstance(value, list | tuple):
            if not any_length:
                raise _wrong_type(f"a list of {len(kinds)} values in square brackets", value)
            value = [value]
        if any_length:
            kinds = (kinds[0],) * len(value)
        if len(value) != len(kinds):
            raise InputError(
                f"needs {len(kinds)} values, not {len(value)}. (Write decimals with a point.)"
            )
        read = []
        for place, (item, item_kind) in enumerate(zip(value, kinds, strict=True), 1):
            name = item.get("name") if isinstance(item, Mapping) else None
            with located(key=f'["{name}"]' if isinstance(name, str) else f"[{place}]"):
                read.append(self.converter.structure(item, item_kind))
        return get_origin(kind)(read)

    def mapping(self, value: object, kind: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise _wrong_type("a table of keys and values", value)
        read = {}
        for key, item in value.items():
            with located(key=str(key)):
                read[str(key)] = self.converter.structure(item, get_args(kind)[1])
        return read

    def optional(self, value: object, kind: Any) -> Any:
        inner = next(member for member in get_args(kind) if member is not types.NoneType)
        return None if value is None else self.converter.structure(value, inner)

    def file_or_value(self, value: object, kind: Any) -> Any:
        other = next(member for member in get_args(kind) if member is not Path)
        return self.converter.structure(value, Path if isinstance(value, str | Path) else other)

    def count_or_list(self, value: object, kind: Any) -> Any:
        if isinstance(value, list | tuple):
            return self.converter.structure(value, get_args(kind)[1])
        return _whole_number(value, int)

    def table_or_list(self, value: object, kind: Any) -> Any:
        """A table with a key that the list's items need is a list of one."""
        table, items = get_args(kind)[:2]
        needed = {
            n for n, x in option_fields(get_args(items)[0]).items() if x.default is attrs.NOTHING
        }
        is_table = isinstance(value, Mapping) and not needed & set(map(normal_key, value))
        return (
            None if value is None else self.converter.structure(value, table if is_table else items)
        )

    def duration(self, value: object, _: object) -> float:
        if isinstance(value, str):
            return parse_duration(value, self.time_unit)
        return _number(value, float)

    def code(self, value: object, _: object) -> Code:
        if isinstance(value, Code):
            return value
        return parse_code(_text(value, str), folder_of(value, self.folder))

    def command(self, value: object, _: object) -> Command:
        if isinstance(value, Command):
            return value
        return parse_command(value, folder_of(value, self.folder))

    def path(self, value: object, _: object) -> Path:
        text = str(value) if isinstance(value, Path) else _text(value, str)
        path = folder_of(value, self.folder) / Path(text.replace("\\", "/")).expanduser()
        try:
            if not self.needs_files or path.exists():
                return path.absolute()
            beside = [other.name for other in path.parent.iterdir()]
        except (OSError, ValueError):
            raise InputError(f'"{path}" does not exist. Check the path.') from None
        raise InputError(f'"{path}" does not exist. {suggest(path.name, sorted(beside))}')


def _origin(kind: Any) -> Any:
    return get_origin(kind)


def _is_optional(kind: Any) -> bool:
    members = get_args(kind) if get_origin(kind) in (Union, types.UnionType) else ()
    return len(members) == 2 and types.NoneType in members


def _may_be_a_file(kind: Any) -> bool:
    members = get_args(kind) if get_origin(kind) in (Union, types.UnionType) else ()
    return len(members) == 2 and Path in members and types.NoneType not in members


def _is_count_or_list(kind: Any) -> bool:
    members = get_args(kind) if get_origin(kind) in (Union, types.UnionType) else ()
    return len(members) == 2 and members[0] is int and get_origin(members[1]) is tuple


def _is_table_or_list(kind: Any) -> bool:
    members = get_args(kind) if get_origin(kind) in (Union, types.UnionType) else ()
    return [get_origin(member) for member in members[:2]] == [dict, tuple]


def _wrong_type(wanted: str, value: object, cure: str = "") -> InputError:
    shown = json.dumps(value, default=str, ensure_ascii=False)[:60]
    return InputError(f"must be {wanted}, not {shown}. {cure}".strip())


def _number(value: object, _: object) -> float:
    if isinstance(value, str):
        raise _wrong_type(
            "a number", value, "Leave out the quotes, and write decimals with a point."
        )
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise _wrong_type("a number", value)
    if not abs(cast(float, value)) < 1e300:
        raise _wrong_type("a finite number", value)
    return float(value)


def _whole_number(value: object, _: object) -> int:
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    number = _number(value, float)
    if not number.is_integer():
        raise _wrong_type("a whole number", value)
    return int(number)


def _flag(value: object, _: object) -> bool:
    if not isinstance(value, bool):
        raise _wrong_type("true or false", value)
    return value


def _text(value: object, _: object) -> str:
    if not isinstance(value, str):
        raise _wrong_type("text in quotes", value)
    return value.strip()


def _choice(value: object, kind: Any) -> Any:
    choices = {str(choice).lower(): choice for choice in get_args(kind)}
    word = str(value).strip().lower()
    if word not in choices:
        raise InputError(f'"{value}" is not known. {suggest(word, choices)}')
    return choices[word]
