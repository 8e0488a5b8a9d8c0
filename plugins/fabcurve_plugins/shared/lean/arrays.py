"""Lean kernels that work on numpy arrays, and which Python calls like any other function.

Such a kernel is one function, whose arguments are numbers and arrays. It may read and write an
array's numbers, and ask for its `len` and its `shape`. No two arrays may overlap.
"""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from fabcurve_plugins.shared.lean.axes import Axes, axes_of
from fabcurve_plugins.shared.records import Rows, dtype_of, fields_of

F = TypeVar("F", bound=Callable[..., None])

_COMPILING = threading.Lock()


def array_kernel(function: F) -> F:
    """Compile the function when it is first called. While it runs, other threads may too."""

    @functools.cache
    def compiled() -> Any:
        from fabcurve_plugins.shared.lean.machine_code import load

        return load(function, {}, {}, vectorize=True)

    *kinds, _ = map(axes_of, fields_of(function).values())

    @functools.wraps(function)
    def call(*arguments: Any) -> None:
        parts: list[Any] = []
        for axes, argument in zip(kinds, arguments, strict=True):
            parts += _address_and_shape(argument, axes) if axes else (argument,)
        with _COMPILING:
            kernel = compiled()
        kernel(*parts)

    return cast(F, call)


def _address_and_shape(array: Rows, axes: Axes) -> tuple[int, ...]:
    wanted: np.dtype[Any] = dtype_of(axes.holds)
    if (array.ndim, array.dtype) != (axes.number, wanted) or not array.flags.c_contiguous:
        raise TypeError(f"A kernel needs a contiguous array of {wanted}, with {axes.number} axes.")
    return (array.ctypes.data, *array.shape)
