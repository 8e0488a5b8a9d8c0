"""How a lean kernel reaches the tables of `records.py`, all through one pointer.

A table or a record is a bare address. Whole numbers are read as 64 bits, however they are kept.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, get_args, get_origin

from llvmlite import ir

from fabcurve_plugins.shared import lean
from fabcurve_plugins.shared.lean.axes import axes_of
from fabcurve_plugins.shared.lean.numbers import (
    ADDRESS,
    WHOLE,
    NotLeanError,
    Value,
    call_outside,
    llvm_type,
    widened,
)
from fabcurve_plugins.shared.records import (
    CACHE_LINE,
    Count,
    Table,
    dtype_of,
    fields_of,
    head_of,
    is_record,
    tables_of,
)


class Cell(NamedTuple):
    """Where one number is kept."""

    kind: Any
    address: Any
    label: str
    """Cells with different labels never overlap, so LLVM may keep them in registers."""

    def load(self, builder: Any) -> Value:
        kind = int if self.kind == Count else self.kind
        code = self._labelled(builder, builder.load(self._typed(builder)))
        if kind in (bool, int):
            code = (builder.trunc if kind is bool else builder.sext)(code, llvm_type(kind))
        return Value(kind, code)

    def store(self, builder: Any, value: Value) -> None:
        kind, address = int if self.kind == Count else self.kind, self._typed(builder)
        code = widened(builder, value, kind)
        if kind in (bool, int):
            code = (builder.zext if kind is bool else builder.trunc)(code, address.type.pointee)
        self._labelled(builder, builder.store(code, address))

    def _typed(self, builder: Any) -> Any:
        bits = 8 * dtype_of(self.kind).itemsize
        kept = ir.DoubleType() if self.kind is float else ir.IntType(bits)
        return builder.bitcast(self.address, kept.as_pointer())

    def _labelled(self, builder: Any, access: Any) -> Any:
        node = builder.module.add_metadata
        label = node([self.label, node(["fields"]), WHOLE(0)])
        access.set_metadata("tbaa", node([label, label, WHOLE(0)]))
        return access


class Array(NamedTuple):
    start: Value
    sizes: list[Any]

    def cell(self, builder: Any, places: list[Value]) -> Cell:
        axes = axes_of(self.start.kind)
        if axes is None or len(places) != axes.number:
            raise NotLeanError("an array takes a place for each of its axes")
        flat = WHOLE(0)
        for size, place in zip(self.sizes, places, strict=True):
            before = builder.mul(flat, size, flags=["nsw"])
            flat = builder.add(before, widened(builder, place, int), flags=["nsw"])
        return _item(builder, self.start.code, axes.holds, flat)


def _item(builder: Any, start: Any, kind: Any, place: Any) -> Cell:
    offset = builder.mul(place, WHOLE(dtype_of(kind).itemsize))
    return Cell(kind, _moved(builder, start, offset), dtype_of(kind).name)


def _moved(builder: Any, address: Any, offset: Any) -> Any:
    return builder.gep(address, [offset], inbounds=True)


def field(builder: Any, owner: Value, name: str) -> Value | Cell:
    """Return a record's field, or one of the layout's tables."""
    if not isinstance(owner.kind, type) or name not in fields_of(owner.kind):
        raise NotLeanError(f"{owner.kind} has no field {name}")
    kind = fields_of(owner.kind)[name]
    if is_record(owner.kind):
        fields: Any = dtype_of(owner.kind).fields
        address = _moved(builder, owner.code, WHOLE(fields[name][1]))
        return Cell(kind, address, f"{owner.kind.__name__}.{name}")
    if is_record(kind):  # the tables' addresses follow this one record
        return Value(kind, owner.code)
    tables = _moved(builder, owner.code, WHOLE(dtype_of(head_of(owner.kind)[1]).itemsize))
    place = WHOLE(list(tables_of(owner.kind)).index(name))
    table = builder.load(_moved(builder, builder.bitcast(tables, ADDRESS.as_pointer()), place))
    table.set_metadata("invariant.load", builder.module.add_metadata([]))
    return Value(kind, table)


def row(builder: Any, table: Value, place: Value) -> Value | Cell:
    if get_origin(table.kind) is not Table:
        raise NotLeanError(f"{table.kind} is no table")
    [kind] = get_args(table.kind)
    cell = _item(builder, table.code, kind, widened(builder, place, int))
    return Value(kind, cell.address) if is_record(kind) else cell


def _prefetch(builder: Any, record: Value, line: Value) -> Value:
    offset = builder.mul(widened(builder, line, int), WHOLE(CACHE_LINE))
    options = map(ir.IntType(32), (0, 3, 1))  # to read, soon, as data
    codes = (builder.gep(record.code, [offset]), *options)
    return Value(None, call_outside(builder, "llvm.prefetch.p0i8", ir.VoidType(), *codes))


def _copy_row(builder: Any, target: Value, source: Value) -> Value:
    size, is_volatile = WHOLE(dtype_of(source.kind).itemsize), ir.IntType(1)(False)
    codes = (target.code, widened(builder, source, target.kind), size, is_volatile)
    return Value(None, call_outside(builder, "llvm.memcpy.p0i8.p0i8.i64", ir.VoidType(), *codes))


def _call_address(
    builder: Any, address: Value, table: Value, numbers: Value, first: Value, number: Value
) -> Value:
    cell = row(builder, numbers, first)
    assert isinstance(cell, Cell)
    codes = [table.code, cell.address, widened(builder, number, float)]
    kind = ir.FunctionType(ir.DoubleType(), [code.type for code in codes])
    return Value(float, builder.call(builder.inttoptr(address.code, kind.as_pointer()), codes))


FUNCTIONS: dict[Any, Callable[..., Value]] = {
    lean.prefetch: _prefetch,
    lean.copy_row: _copy_row,
    lean.call_address: _call_address,
}
"""The functions of records and tables that a kernel may call."""
