"""Translating a lean kernel's functions for LLVM.

A function has the one signature that its annotations give. It may assign, branch, loop with `while`
or over `range(count)`, and return. A variable keeps the kind of the first value that it is given.
"""

from __future__ import annotations

import ast
import functools
from collections.abc import Callable, Mapping
from itertools import compress
from pathlib import Path
from typing import Any

from llvmlite import ir

from fabcurve_plugins.shared.lean import ATTRIBUTES
from fabcurve_plugins.shared.lean.axes import axes_of, parts_of
from fabcurve_plugins.shared.lean.expressions import Expressions
from fabcurve_plugins.shared.lean.memory import Array, Cell
from fabcurve_plugins.shared.lean.numbers import (
    WHOLE,
    NotLeanError,
    Value,
    constant,
    llvm_type,
    operate,
    widened,
)
from fabcurve_plugins.shared.records import fields_of


def translate(
    entry: Any, names: Mapping[str, Any], fixed_fields: Mapping[tuple[type, str], Any]
) -> str:
    """Return LLVM's code for a function and for all the pieces that it calls.

    The `names` stand in place of global ones. A fixed field is never read, and has the value given.
    """
    module, declared, waiting = ir.Module(), {}, []

    def declare(function: Any) -> Any:
        if function not in declared:
            *kinds, result = fields_of(function).values()
            parts = [part for kind in kinds for part in parts_of(kind)]
            signature = ir.FunctionType(llvm_type(result), list(map(llvm_type, parts)))
            name = module.get_unique_name(function.__name__)
            callee = declared[function] = ir.Function(module, signature, name)
            for argument in compress(callee.args, map(axes_of, parts)):
                argument.add_attribute("noalias")
            callee.linkage = "" if function is entry else "internal"
            for attribute in (*getattr(function, ATTRIBUTES, ()), "nounwind"):
                callee.attributes.add(attribute)
            waiting.append(function)
        return declared[function]

    declare(entry)
    definitions = functools.cache(_definitions)
    while waiting:
        function = waiting.pop()
        builder = ir.IRBuilder(declared[function].append_basic_block())
        expressions = Expressions(builder, function.__globals__ | names, fixed_fields, declare)
        definition = definitions(function.__code__.co_filename)[function.__name__]
        _Body(function, builder, expressions).write(definition.body)
    return str(module)


def _definitions(file: str) -> dict[str, ast.FunctionDef]:
    tree = ast.parse(Path(file).read_bytes())
    return {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}


class _Body:
    """Writes the code for the statements of one function."""

    def __init__(self, function: Any, builder: Any, expressions: Expressions) -> None:
        self._function, self._builder, self._expressions = function, builder, expressions
        self._variables_room = ir.IRBuilder(builder.block)
        self._loops: list[tuple[Any, Any]] = []
        """For each open loop, where `continue` and `break` go."""

    def write(self, statements: list[ast.stmt]) -> None:
        builder, function = self._builder, self._function
        builder.position_at_end(first := builder.append_basic_block())
        *arguments, (_, result) = fields_of(function).items()
        codes = iter(builder.function.args)
        for name, kind in arguments:
            code, *sizes = (next(codes) for _ in parts_of(kind))
            if sizes:
                self._expressions.arrays[name] = Array(Value(kind, code), sizes)
            else:
                self._assign(ast.Name(name), Value(kind, code))
        self._block(statements)
        if not builder.block.is_terminated:  # mypy has checked that a result is always returned
            builder.ret_void() if result is type(None) else builder.unreachable()
        self._variables_room.branch(first)

    def _block(self, statements: list[ast.stmt], then: Any = None) -> None:
        """Write the statements, and a jump to `then` unless they end in another."""
        for statement in statements:
            try:
                self._statement(statement)
            except NotLeanError as error:
                place = f"{self._function.__code__.co_filename}, line {statement.lineno}"
                raise TypeError(f"{place}: a lean kernel cannot do this: {error}.") from None
            if self._builder.block.is_terminated:
                return
        if then is not None:
            self._builder.branch(then)

    def _statement(self, node: ast.stmt) -> None:
        builder, value_of = self._builder, self._expressions.value
        match node:
            case ast.Expr(ast.Constant()):  # a docstring
                pass
            case ast.Expr(call):
                value_of(call)
            case ast.Assign([ast.Tuple(targets)], source):
                for target, value in zip(targets, self._expressions.values(source), strict=True):
                    self._assign(target, value)
            case ast.Assign(targets, source):
                value = value_of(source)
                for target in targets:
                    self._assign(target, value)
            case ast.AugAssign(target, operator, source):
                result = operate(builder, type(operator), value_of(target), value_of(source))
                self._assign(target, result)
            case ast.Return(None):
                builder.ret_void()
            case ast.Return(ast.expr() as source):
                builder.ret(widened(builder, value_of(source), fields_of(self._function)["return"]))
            case ast.If(test, body, otherwise):
                self._if(self._expressions.truth(test), body, otherwise)
            case ast.While(test, body, []):
                self._loop(lambda: self._expressions.truth(test), body)
            case ast.For(target, ast.Call(ast.Name("range"), [count], []), body, []):
                self._count(target, widened(builder, value_of(count), int), body)
            case ast.Continue() | ast.Break():
                builder.branch(self._loops[-1][isinstance(node, ast.Break)])
            case _:
                raise NotLeanError(f"there is no such {type(node).__name__}")

    def _assign(self, target: ast.expr, value: Value) -> None:
        variables = self._expressions.variables
        if isinstance(target, ast.Name):
            if target.id not in variables:
                room = self._variables_room.alloca(llvm_type(value.kind))
                variables[target.id] = Value(value.kind, room)
            kind, address = variables[target.id]
            self._builder.store(widened(self._builder, value, kind), address)
        elif isinstance(cell := self._expressions.place(target), Cell):
            cell.store(self._builder, value)
        else:
            raise NotLeanError("only a number can be put into a table")

    def _if(self, truth: Any, *ways: list[ast.stmt]) -> None:
        if isinstance(truth, ir.Constant):
            self._block(ways[0 if truth.constant else 1])
            return
        *starts, joined = (self._builder.append_basic_block() for _ in range(3))
        self._builder.cbranch(truth, *starts)
        for start, way in zip(starts, ways, strict=True):
            self._builder.position_at_end(start)
            self._block(way, joined)
        self._builder.position_at_end(joined)

    def _loop(self, goes_on: Callable[[], Any], body: list[ast.stmt]) -> None:
        builder = self._builder
        head, start, end = (builder.append_basic_block() for _ in range(3))
        builder.branch(head)
        builder.position_at_end(head)
        builder.cbranch(goes_on(), start, end)
        builder.position_at_end(start)
        self._loops.append((head, end))
        self._block(body, head)
        self._loops.pop()
        builder.position_at_end(end)

    def _count(self, target: ast.expr, count: Any, body: list[ast.stmt]) -> None:
        builder, counter = self._builder, self._variables_room.alloca(WHOLE)
        builder.store(WHOLE(0), counter)

        def goes_on() -> Any:
            turn = Value(int, builder.load(counter))
            builder.store(operate(builder, ast.Add, turn, constant(1)).code, counter)
            is_left = builder.icmp_signed("<", turn.code, count)
            with builder.if_then(is_left):
                self._assign(target, turn)
            return is_left

        self._loop(goes_on, body)
