"""A lean kernel's values, and its arithmetic.

Results are Python's, except that whole numbers have 64 bits, and that nothing raises. A `Key`
wraps around, and mixes with no other kind of number.
"""

from __future__ import annotations

import ast
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, get_args, get_origin

import numpy as np
from llvmlite import ir

from fabcurve_plugins.shared.records import Key

WHOLE, ADDRESS = ir.IntType(64), ir.IntType(8).as_pointer()

_TYPES = {bool: ir.IntType(1), int: WHOLE, Key: WHOLE, float: ir.DoubleType()}
_NARROWEST_FIRST = (bool, int, float)
_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul"}
_BITWISE = {ast.BitAnd: "and_", ast.BitOr: "or_", ast.BitXor: "xor"}
_SIGNS = {ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}


class NotLeanError(Exception):
    """The source has something that a lean kernel cannot do."""


class Value(NamedTuple):
    kind: Any
    """Its annotation: a kind of number, a tuple, a record, a table or the layout of all tables."""
    code: Any
    """What LLVM knows it by."""


def llvm_type(kind: Any) -> Any:
    if kind is type(None):
        return ir.VoidType()
    if get_origin(kind) is tuple:
        return ir.LiteralStructType(map(llvm_type, get_args(kind)))
    return _TYPES.get(kind, ADDRESS)


def constant(number: Any) -> Value:
    if isinstance(number, tuple):
        kinds, codes = zip(*map(constant, number), strict=True)
        return Value(tuple[kinds], ir.Constant.literal_struct(codes))  # type: ignore[valid-type]
    if isinstance(number, np.uint64):
        return Value(Key, WHOLE(int(number)))
    if type(number) not in _NARROWEST_FIRST:
        raise NotLeanError(f"{number!r} is no number")
    return Value(type(number), _TYPES[type(number)](number))


def widest(*kinds: Any) -> Any:
    """Return the kind that can hold a value of any of these."""
    if len(set(kinds)) == 1:
        return kinds[0]
    if not set(kinds) <= set(_NARROWEST_FIRST):
        raise NotLeanError(f"these kinds do not mix: {kinds}")
    return max(kinds, key=_NARROWEST_FIRST.index)


def widened(builder: Any, value: Value, kind: Any) -> Any:
    """Return the value's code as one of that kind. Nothing is ever cut short unasked."""
    if value.kind == kind:
        return value.code
    if widest(value.kind, kind) != kind:
        raise NotLeanError(f"{value.kind.__name__} does not fit into {kind.__name__}")
    whole = builder.zext(value.code, WHOLE) if value.kind is bool else value.code
    return builder.sitofp(whole, _TYPES[float]) if kind is float else whole


def operate(builder: Any, operator: type, one: Value, other: Value) -> Value:
    """Return the result of a binary operator."""
    kind = float if operator is ast.Div else widest(one.kind, other.kind)
    if kind is bool and operator not in _BITWISE:
        kind = int
    left, right = widened(builder, one, kind), widened(builder, other, kind)
    if kind is float and operator in (*_ARITHMETIC, ast.Div):
        code = getattr(builder, f"f{_ARITHMETIC.get(operator, 'div')}")(left, right)
    elif kind in (int, Key) and operator in _ARITHMETIC:
        # LLVM may take it that a whole number never overflows.
        code = getattr(builder, _ARITHMETIC[operator])(left, right, flags=["nsw"] * (kind is int))
    elif kind in (bool, int, Key) and operator in _BITWISE:
        code = getattr(builder, _BITWISE[operator])(left, right)
    elif kind == Key and operator is ast.RShift:
        code = builder.lshr(left, right)
    elif kind is int and operator is ast.Mod:  # the rest has the divisor's sign, unlike C's
        code = builder.srem(builder.add(builder.srem(left, right), right), right)
    elif kind is int and operator is ast.FloorDiv:
        code = builder.sdiv(builder.sub(left, operate(builder, ast.Mod, one, other).code), right)
    else:
        raise NotLeanError(f"there is no {operator.__name__} of {kind}")
    return Value(kind, code)


def compare(builder: Any, operator: type, one: Value, other: Value) -> Value:
    kind = widest(one.kind, other.kind, int)
    if operator not in _SIGNS:
        raise NotLeanError(f"there is no comparison {operator.__name__}")
    how = builder.icmp_signed
    if kind is float:  # NaN is unequal to all, and nothing else
        how = builder.fcmp_unordered if operator is ast.NotEq else builder.fcmp_ordered
    codes = (widened(builder, value, kind) for value in (one, other))
    return Value(bool, how(_SIGNS[operator], *codes))


def call_outside(builder: Any, name: str, result: Any, *codes: Any) -> Any:
    """Call one of LLVM's own functions."""
    module, kind = builder.module, ir.FunctionType(result, [code.type for code in codes])
    return builder.call(module.globals.get(name) or ir.Function(module, kind, name), codes)


def _of_floats(name: str, builder: Any, *values: Value) -> Value:
    codes = (widened(builder, value, float) for value in values)
    return Value(float, call_outside(builder, f"llvm.{name}.f64", _TYPES[float], *codes))


def _extreme(operator: type, builder: Any, one: Value, other: Value) -> Value:
    kind = widest(one.kind, other.kind)
    codes = (widened(builder, value, kind) for value in (other, one))
    return Value(kind, builder.select(compare(builder, operator, other, one).code, *codes))


def _whole(builder: Any, value: Value) -> Value:
    if value.kind is float:
        return Value(int, builder.fptosi(value.code, WHOLE))
    return Value(int, value.code if value.kind == Key else widened(builder, value, int))


FUNCTIONS: dict[Any, Callable[..., Value]] = {
    **{
        function: functools.partial(_of_floats, function.__name__)
        for function in (math.copysign, math.exp, math.fabs, math.log, math.pow, math.sqrt)
    },
    min: functools.partial(_extreme, ast.Lt),
    max: functools.partial(_extreme, ast.Gt),
    int: _whole,
    float: lambda builder, value: Value(float, widened(builder, value, float)),
    np.uint64: lambda builder, value: Value(Key, widened(builder, value, int)),
    math.floor: lambda builder, value: _whole(builder, _of_floats("floor", builder, value)),
    math.isnan: lambda builder, value: compare(builder, ast.NotEq, value, value),
}
"""The functions of numbers that a kernel may call. Each takes the builder, and then values."""
