"""Declaring the tables that a lean kernel works on, as classes that a type checker can follow.

A record class lists its fields with their types. Python holds the rows in numpy arrays, and the
kernel reaches all the arrays through one pointer (see `lean/memory.py`).
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, NamedTuple, Protocol, TypeVar, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

Rows = NDArray[Any]
Count = Annotated[int, "i8"]
"""A whole number that may outgrow the 32 bits in which a plain `int` is kept."""
Key = Annotated[Any, "u8"]
"""The 64 bits from which random numbers are hashed."""

CACHE_LINE = 64
"""This is the bytes that a processor fetches at once."""
_FORMATS = {float: "f8", int: "i4", bool: "?"}


class Record:
    """One row of a table. A field's value in the class is its default, and is otherwise 0."""


class Table(Protocol[T]):
    """In a kernel, an array that is known by its address alone. No place is checked."""

    def __getitem__(self, place: int) -> T: ...

    def __setitem__(self, place: int, value: T) -> None: ...


class Feature(NamedTuple):
    unused: Any


def feature(unused: T) -> Any:
    """Declare a field that has this value unless a model uses some feature.

    A kernel's plain variant takes it for a constant, and so serves only models where it is one.
    """
    return Feature(unused)


@functools.cache
def fields_of(owner: Any) -> dict[str, Any]:
    """Return the annotations of a class or a function, with their types resolved."""
    return get_type_hints(owner, include_extras=True)


@functools.cache
def features_of(kind: type) -> dict[str, Any]:
    """Return the fields declared with `feature`, each with the value that it has if unused."""
    return {name: field.unused for name, field in vars(kind).items() if isinstance(field, Feature)}


def all_features(layout: type) -> dict[tuple[type, str], Any]:
    """Return the features of all the layout's records, by record and name."""
    kinds = filter(is_record, tables_of(layout).values())
    return {(kind, name): field for kind in kinds for name, field in features_of(kind).items()}


def is_record(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Record)


@functools.cache
def dtype_of(kind: Any) -> np.dtype[Any]:
    """Return how a record or a number is laid out in an array."""
    if is_record(kind):
        fields = [(name, dtype_of(field)) for name, field in fields_of(kind).items()]
        return np.dtype(fields, align=True)
    return np.dtype(_FORMATS.get(kind) or get_args(kind)[1])


@functools.cache
def _defaults(kind: type) -> dict[str, Any]:
    return {name: getattr(kind, name, 0) for name in fields_of(kind)} | features_of(kind)


def rows_of(kind: type, rows: Iterable[Mapping[str, Any]]) -> Rows:
    """Build an array of records from rows of named fields. Other names in a row are ignored."""
    defaults = _defaults(kind).items()
    built = np.array(
        [tuple(row.get(*key_and_default) for key_and_default in defaults) for row in rows],
        dtype_of(kind),
    )
    return room_for(kind, len(built), built)


def room_for(kind: Any, count: int, first: Rows | None = None) -> Rows:
    """Return an array that starts on a cache line, and holds the `first` rows and then anything."""
    dtype = dtype_of(kind)
    size = count * dtype.itemsize
    memory = np.empty(size + CACHE_LINE, np.uint8)
    memory = memory[-memory.ctypes.data % CACHE_LINE :][:size]
    if first is not None:  # as bytes, since numpy would copy records field by field
        memory[: first.nbytes] = first.view(np.uint8)
    return memory.view(dtype)


@functools.cache
def tables_of(layout: type) -> dict[str, Any]:
    """Return what each of the layout's tables holds. A field that is a record has one row."""
    return {
        n: field if is_record(field) else get_args(field)[0]
        for n, field in fields_of(layout).items()
    }


def addresses(layout: type, tables: dict[str, Rows]) -> NDArray[np.uint64]:
    """Return what a kernel is called with: the layout's one record, and then each table's address.

    That record's entry in `tables` becomes a view of the result. The caller must keep the other
    arrays alive while the kernel runs.
    """
    name, kind = head_of(layout)
    words = dtype_of(kind).itemsize // np.uint64().nbytes
    whole = room_for(Key, words + len(tables_of(layout)), tables[name])
    tables[name] = whole[:words].view(dtype_of(kind))
    whole[words:] = [tables[table].ctypes.data for table in tables_of(layout)]
    return whole


@functools.cache
def head_of(layout: type) -> tuple[str, type]:
    """Return the one field of a layout that is a record and no table."""
    [head] = [(name, kind) for name, kind in fields_of(layout).items() if is_record(kind)]
    return head


def uses_features(layout: type, tables: Mapping[str, Rows]) -> bool:
    """Tell whether any of these tables needs more than the kernel's plain variant."""
    kinds = tables_of(layout)
    return any(
        (rows[field] != unused).any()
        for name, rows in tables.items()
        for field, unused in features_of(kinds[name]).items()
    )
