"""Writing a lean kernel: many small functions of plain Python, which are compiled as one.

A lean kernel works on numbers, and on the tables of `records.py`. It allocates nothing, checks no
place in a table, and raises nothing. In return it compiles in a second or two, and a process can
load it without numba. `statements.py` and `expressions.py` say how much of Python it may use.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

ATTRIBUTES = "llvm_attributes"
"""Under this name, a piece of a kernel holds what LLVM is told about copying it."""


def piece(function: F) -> F:
    """Mark a piece of a lean kernel, which LLVM may copy into its callers or not."""
    vars(function)[ATTRIBUTES] = ()
    return function


def inlined(function: F) -> F:
    """Mark a piece that is always copied into its callers."""
    vars(function)[ATTRIBUTES] = ("alwaysinline",)
    return function


def outlined(function: F) -> F:
    """Mark a piece that is too large or too rare to be copied into its callers."""
    vars(function)[ATTRIBUTES] = ("noinline", "cold")
    return function


def prefetch(row: Any, line: int) -> None:
    """Have the processor fetch one cache line of a record while work goes on."""
    raise NotImplementedError("Only a compiled kernel can do this.")


def copy_row(target: Any, source: Any) -> None:
    """Give one record all the values of another."""
    raise NotImplementedError("Only a compiled kernel can do this.")


def call_address(address: int, table: Any, numbers: Any, first: int, number: float) -> float:
    """Call a C function with a table, some `numbers` from the `first` on, and one more number."""
    raise NotImplementedError("Only a compiled kernel can do this.")
