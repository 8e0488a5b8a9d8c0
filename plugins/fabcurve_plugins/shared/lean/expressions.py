"""Translating a lean kernel's expressions for LLVM.

A name that is no variable is read once, as a constant. Conditions must be `bool`, and what a
constant condition rules out is not translated.
"""

from __future__ import annotations

import ast
import builtins
from collections.abc import Callable, Mapping
from typing import Any, get_args, get_origin

from llvmlite import ir

from fabcurve_plugins.shared.lean import ATTRIBUTES, memory, numbers
from fabcurve_plugins.shared.lean.memory import Array, Cell
from fabcurve_plugins.shared.lean.numbers import NotLeanError, Value, constant, widened
from fabcurve_plugins.shared.records import fields_of

_FUNCTIONS = numbers.FUNCTIONS | memory.FUNCTIONS


class Expressions:
    """Writes the code for the expressions of one function."""

    def __init__(
        self,
        builder: Any,
        names: Mapping[str, Any],
        fixed_fields: Mapping[tuple[type, str], Any],
        declare: Callable[[Any], Any],
    ) -> None:
        self.variables: dict[str, Value] = {}
        """The code of each of these is the variable's address."""
        self.arrays: dict[str, Array] = {}
        self._builder, self._names = builder, vars(builtins) | dict(names)
        self._fixed_fields, self._declare = fixed_fields, declare

    def value(self, node: ast.expr) -> Value:
        builder = self._builder
        match node:
            case ast.Constant(number):
                return constant(number)
            case ast.Name(name) if name in self.variables:
                kind, address = self.variables[name]
                return Value(kind, builder.load(address))
            case ast.Call(ast.Name("len"), [ast.Name(name)]) if name in self.arrays:
                return Value(int, self.arrays[name].sizes[0])
            case ast.Name() | ast.Attribute() if (known := self._global(node)) is not None:
                return constant(known)
            case ast.Attribute() | ast.Subscript():
                found = self.place(node, is_read=True)
                return found.load(builder) if isinstance(found, Cell) else found
            case ast.BinOp(left, operator, right):
                return numbers.operate(builder, type(operator), self.value(left), self.value(right))
            case ast.UnaryOp(operator, operand):
                return self._unary(operator, operand)
            case ast.Compare(left, operators, others):
                return self._comparisons(self.value(left), operators, others)
            case ast.BoolOp(operator, [first, *others]):
                rest = others[0] if len(others) == 1 else ast.BoolOp(operator, others)
                is_or = isinstance(operator, ast.Or)
                ways = (lambda: constant(is_or), lambda: Value(bool, self.truth(rest)))
                return self._either(self.truth(first), *(ways if is_or else reversed(ways)))
            case ast.IfExp(test, one, other):
                truth = self.truth(test)
                return self._either(truth, lambda: self.value(one), lambda: self.value(other))
            case ast.Call(function, arguments, []):
                return self._call(
                    self._global(function), [self.value(argument) for argument in arguments]
                )
        raise NotLeanError(f"`{ast.unparse(node)}` is not known")

    def values(self, node: ast.expr) -> list[Value]:
        """Return the items of a tuple that is written out or of an array's shape, or one value."""
        match node:
            case ast.Tuple(items):
                return [self.value(item) for item in items]
            case ast.Attribute(ast.Name(name), "shape") if name in self.arrays:
                return [Value(int, size) for size in self.arrays[name].sizes]
        return [self.value(node)]

    def truth(self, node: ast.expr) -> Any:
        return widened(self._builder, self.value(node), bool)

    def place(self, node: ast.expr, *, is_read: bool = False) -> Value | Cell:
        """Return what a field or an item stands for, without reading it yet."""
        match node:
            case ast.Attribute(left, name):
                owner = self.value(left)
                if is_read and (owner.kind, name) in self._fixed_fields:
                    return constant(self._fixed_fields[owner.kind, name])
                return memory.field(self._builder, owner, name)
            case ast.Subscript(ast.Name(name), places) if name in self.arrays:
                return self.arrays[name].cell(self._builder, self.values(places))
            case ast.Subscript(left, right):
                table, place = self.value(left), self.value(right)
                if get_origin(table.kind) is tuple and isinstance(place.code, ir.Constant):
                    item = self._builder.extract_value(table.code, place.code.constant)
                    return Value(get_args(table.kind)[place.code.constant], item)
                return memory.row(self._builder, table, place)
        raise NotLeanError(f"`{ast.unparse(node)}` is no field and no item")

    def _global(self, node: ast.expr) -> Any:
        """Return what a name such as NONE or `math.inf` stands for, and None for all else."""
        match node:
            case ast.Name(name) if name not in self.variables:
                return self._names.get(name)
            case ast.Attribute(owner, name) if (module := self._global(owner)) is not None:
                return getattr(module, name, None)
        return None

    def _unary(self, operator: ast.unaryop, operand: ast.expr) -> Value:
        builder = self._builder
        if isinstance(operator, ast.Not):
            truth = self.truth(operand)
            is_fixed = isinstance(truth, ir.Constant)
            return constant(not truth.constant) if is_fixed else Value(bool, builder.not_(truth))
        kind, code = self.value(operand)
        if isinstance(operator, ast.USub) and kind in (int, float):
            return Value(kind, builder.neg(code) if kind is int else builder.fneg(code))
        if isinstance(operator, ast.Invert) and code.type == numbers.WHOLE:
            return Value(kind, builder.not_(code))
        raise NotLeanError(f"there is no {type(operator).__name__} of {kind}")

    def _comparisons(self, left: Value, operators: list[ast.cmpop], rest: list[ast.expr]) -> Value:
        right = self.value(rest[0])
        first = numbers.compare(self._builder, type(operators[0]), left, right)
        if len(rest) == 1:
            return first
        return self._either(
            first.code,
            lambda: self._comparisons(right, operators[1:], rest[1:]),
            lambda: constant(False),
        )

    def _either(self, truth: Any, *ways: Callable[[], Value]) -> Value:
        """Return the first way's value if the condition holds, and else the second's."""
        if isinstance(truth, ir.Constant):
            return ways[0 if truth.constant else 1]()
        builder, ends = self._builder, []
        *starts, joined = (builder.append_basic_block() for _ in range(3))
        builder.cbranch(truth, *starts)
        for start, way in zip(starts, ways, strict=True):
            builder.position_at_end(start)
            ends.append((way(), builder.block))
        kind = numbers.widest(*(value.kind for value, _ in ends))
        builder.position_at_end(joined)
        result = builder.phi(numbers.llvm_type(kind))
        for value, end in ends:
            builder.position_at_end(end)
            result.add_incoming(widened(builder, value, kind), end)
            builder.branch(joined)
        builder.position_at_end(joined)
        return Value(kind, result)

    def _call(self, function: Any, values: list[Value]) -> Value:
        if function in _FUNCTIONS:
            return _FUNCTIONS[function](self._builder, *values)
        if not hasattr(function, ATTRIBUTES):
            raise NotLeanError("what is called is not marked as a piece")
        *kinds, result = fields_of(function).values()
        codes = [widened(self._builder, *pair) for pair in zip(values, kinds, strict=True)]
        return Value(result, self._builder.call(self._declare(function), codes))
