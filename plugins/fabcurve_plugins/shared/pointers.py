"""Teaching numba the tables of `records.py`, so that a kernel passes one pointer around.

numba's own arrays take seven arguments each, which makes calls slow and compiling slower. Here a
table or a record is a bare address. Whole numbers are read as 64 bits however they are kept, so a
function is compiled for one signature only.
"""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from fabcurve_plugins.shared.records import (
    CACHE_LINE,
    dtype_of,
    features_of,
    fields_of,
    head_of,
    is_record,
    tables_of,
)


class _Pointer(types.Type):  # type: ignore[misc]
    def __init__(self, kind: Any, is_plain: bool) -> None:
        self.kind, self.is_plain = kind, is_plain
        name = kind.__name__ if isinstance(kind, type) else dtype_of(kind).name
        super().__init__(f"{type(self).__name__}{name}{'Plain' * is_plain}")


class _Layout(_Pointer):
    """Points to the addresses of all the tables."""


class _Table(_Pointer):
    """Points to a table's first row."""


class _Row(_Pointer):
    """Points to one record."""


for _pointer in (_Layout, _Table, _Row):
    register_model(_pointer)(models.OpaqueModel)


def numba_type(kind: Any, is_plain: bool) -> Any:
    """Return numba's type for an annotation of a field, an argument or a result."""
    if kind is type(None):
        return types.void
    if is_record(kind):
        return _Row(kind, is_plain)
    if isinstance(kind, type) and fields_of(kind):
        return _Layout(kind, is_plain)
    return types.int64 if kind is int else from_dtype(dtype_of(kind))


@infer_getattr
class _LayoutAttributes(AttributeTemplate):  # type: ignore[misc]
    key = _Layout

    def generic_resolve(self, layout: _Layout, name: str) -> Any:
        pointer = _Row if is_record(fields_of(layout.kind)[name]) else _Table
        return pointer(tables_of(layout.kind)[name], layout.is_plain)


@infer_getattr
class _RowAttributes(AttributeTemplate):  # type: ignore[misc]
    key = _Row

    def generic_resolve(self, row: _Row, name: str) -> Any:
        return numba_type(fields_of(row.kind)[name], row.is_plain)


@infer_global(operator.getitem)
@infer_global(operator.setitem)
class _Items(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _: Any) -> Any:
        if not isinstance(table := arguments[0], _Table):
            return None
        item = numba_type(table.kind, table.is_plain)
        if len(arguments) == 2:
            return item(table, types.int64)
        return types.void(table, types.int64, item)


def _moved(builder: Any, address: Any, offset: Any) -> Any:
    return builder.gep(address, [offset], inbounds=True)


def _row_at(builder: Any, table: _Table, address: Any, place: Any) -> Any:
    size = cgutils.intp_t(dtype_of(table.kind).itemsize)
    return _moved(builder, address, builder.mul(place, size))


def _tagged(builder: Any, access: Any, name: str) -> Any:
    """Tell LLVM that fields of different names never overlap, so it may keep them in registers."""
    node, zero = builder.module.add_metadata, ir.IntType(64)(0)
    own = node([name, node(["fields"]), zero])
    access.set_metadata("tbaa", node([own, own, zero]))
    return access


def _load(context: Any, builder: Any, address: Any, dtype: np.dtype[Any], name: str) -> Any:
    kept = context.get_data_type(from_dtype(dtype))
    value = _tagged(builder, builder.load(builder.bitcast(address, kept.as_pointer())), name)
    if dtype.kind == "b":
        return builder.trunc(value, ir.IntType(1))
    return builder.sext(value, ir.IntType(64)) if dtype.kind == "i" else value


def _store(
    context: Any, builder: Any, address: Any, dtype: np.dtype[Any], name: str, value: Any
) -> None:
    kept = context.get_data_type(from_dtype(dtype))
    if dtype.kind in "bi":
        value = builder.zext(value, kept) if dtype.kind == "b" else builder.trunc(value, kept)
    _tagged(builder, builder.store(value, builder.bitcast(address, kept.as_pointer())), name)


def _field(builder: Any, row: _Row, address: Any, name: str) -> tuple[Any, np.dtype[Any], str]:
    fields = dtype_of(row.kind).fields
    assert fields is not None
    dtype, offset = fields[name][:2]
    return _moved(builder, address, cgutils.intp_t(offset)), dtype, f"{row.kind.__name__}.{name}"


@lower_getattr_generic(_Layout)  # type: ignore[untyped-decorator]
def _get_table(_: Any, builder: Any, layout: _Layout, address: Any, name: str) -> Any:
    head, kind = head_of(layout.kind)
    if name == head:
        return address
    place = cgutils.intp_t(list(tables_of(layout.kind)).index(name))
    address = _moved(builder, address, cgutils.intp_t(dtype_of(kind).itemsize))
    tables = builder.bitcast(address, cgutils.voidptr_t.as_pointer())
    table = builder.load(_moved(builder, tables, place))
    table.set_metadata("invariant.load", builder.module.add_metadata([]))
    return table


@lower_getattr_generic(_Row)  # type: ignore[untyped-decorator]
def _get_field(context: Any, builder: Any, row: _Row, address: Any, name: str) -> Any:
    if row.is_plain and name in (unused := features_of(row.kind)):
        return context.get_constant(numba_type(fields_of(row.kind)[name], True), unused[name])
    return _load(context, builder, *_field(builder, row, address, name))


@lower_setattr_generic(_Row)  # type: ignore[untyped-decorator]
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (row, given), (address, value) = signature.args, arguments
    value = context.cast(builder, value, given, numba_type(fields_of(row.kind)[name], True))
    _store(context, builder, *_field(builder, row, address, name), value)


@lower_builtin(operator.getitem, _Table, types.Integer)  # type: ignore[untyped-decorator]
def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = signature.args[0]
    address = _row_at(builder, table, *arguments)
    if is_record(table.kind):
        return address
    return _load(context, builder, address, dtype_of(table.kind), dtype_of(table.kind).name)


@lower_builtin(operator.setitem, _Table, types.Integer, types.Any)  # type: ignore[untyped-decorator]
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    table, dtype = signature.args[0], dtype_of(signature.args[0].kind)
    address = _row_at(builder, table, *arguments[:2])
    _store(context, builder, address, dtype, dtype.name, arguments[2])


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, row: Any, line: Any) -> Any:
    """In a kernel: have the processor fetch one cache line of a record while work goes on."""

    def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        options = [cgutils.int32_t(n) for n in (0, 3, 1)]  # to read, soon, as data
        kind = ir.FunctionType(ir.VoidType(), [one.type for one in (arguments[0], *options)])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        offset = builder.mul(arguments[1], cgutils.intp_t(CACHE_LINE))
        builder.call(call, [builder.gep(arguments[0], [offset]), *options])

    return types.void(row, types.int64), build


@intrinsic  # type: ignore[untyped-decorator]
def call_address(_: Any, address: Any, table: Any, numbers: Any, first: Any, number: Any) -> Any:
    """In a kernel: call a C function of a table, of some numbers from the `first` on, and
    of one.
    """

    def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        given = [arguments[1], _row_at(builder, numbers, arguments[2], arguments[3]), arguments[4]]
        kind = ir.FunctionType(ir.DoubleType(), [one.type for one in given])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), given)

    return types.float64(types.int64, table, numbers, types.int64, types.float64), build


@intrinsic  # type: ignore[untyped-decorator]
def copy_row(_: Any, target: Any, source: Any) -> Any:
    """In a kernel: give one record all the values of another."""

    def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        cgutils.raw_memcpy(builder, *arguments, cgutils.intp_t(dtype_of(source.kind).itemsize), 1)

    return (types.void(target, source), build) if target == source else None
