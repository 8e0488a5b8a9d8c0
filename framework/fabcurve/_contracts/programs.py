"""Linear and integer programs by scipy's HiGHS: limited, silent, and with the answer checked."""

from __future__ import annotations

import ctypes
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fabcurve._arrays import Floats
from fabcurve._errors import RunError

_MOST_SECONDS = 300.0  # a last resort: the limits on work end any ordinary solve far sooner
_ITERATIONS_PER_LINE = 100  # for each row and column; the simplex method seldom needs 3
_INTEGER_SLACK = 1e-9  # of a row's size: rounding errors alone
_LINEAR_SLACK = 1e-5  # of a row's size: HiGHS allows itself 1e-7, in its own scaling
_MARGIN = 4e-6  # of a row's largest weight: HiGHS takes a number within 1e-6 of a whole one for it
_PRESOLVES = (True, False, False, False)  # the later tries tighten the rows that were broken
_LINEAR_WAYS = (("highs", True), ("highs-ipm", False), ("highs-ds", False), ("highs-ipm", True))
_ONE_AT_A_TIME = threading.Lock()


def solve_integer_program(
    costs: ArrayLike,
    matrix: ArrayLike,
    low: ArrayLike,
    high: ArrayLike,
    *,
    most: ArrayLike,
    whole: ArrayLike = True,
    gap: float = 1e-4,
    nodes: int = 10_000,
) -> Floats | None:
    """Return the cheapest x from 0 to `most` with `low <= matrix @ x <= high`, or None.

    The numbers that `whole` flags are whole. The search ends within a share `gap` of the least
    cost, or after `nodes` branches with the best so far, so it always gives the same answer. None
    means that it found no point that keeps the limits. It prints nothing.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    prices = np.asarray(costs, float)
    rows = np.asarray(matrix, float).reshape(-1, len(prices))
    lows, highs = (np.broadcast_to(np.asarray(end, float), len(rows)) for end in (low, high))
    is_whole = np.broadcast_to(np.asarray(whole, bool), len(prices))
    tops = np.broadcast_to(np.asarray(most, float), len(prices))
    tops = np.where(is_whole, np.floor(tops + _INTEGER_SLACK), tops)
    floors, ceilings = lows, highs

    def solve(least: Any, greatest: Any, presolve: bool) -> Floats | None:
        options: Any = {"mip_rel_gap": gap, "node_limit": nodes, "presolve": presolve}
        with _solving():
            found = milp(
                prices,
                constraints=[LinearConstraint(rows, floors, ceilings)] if len(rows) else [],
                integrality=is_whole.astype(int),
                bounds=Bounds(least, greatest),
                options=options | {"time_limit": _MOST_SECONDS},
            )
        if found.x is None or not np.isfinite(found.x).all():
            return None
        return np.asarray(np.clip(np.where(is_whole, np.round(found.x), found.x), 0, tops))

    def excess(x: Floats) -> Floats:
        return _excess(rows, x, lows, highs, _INTEGER_SLACK)

    for presolve in _PRESOLVES:
        if (x := solve(0, tops, presolve)) is None:
            if presolve:  # which has taken solvable programs for impossible ones
                continue
            return None
        if excess(x).any() and not is_whole.all():  # the other numbers may make up for the rounding
            mended = solve(np.where(is_whole, x, 0), np.where(is_whole, x, tops), False)
            x = x if mended is None else mended
        if not (over := excess(x)).any():
            return x
        if not presolve:
            margin = np.abs(over) + _MARGIN * np.maximum(np.abs(rows).max(axis=1), 1)
            floors = np.minimum(floors + margin * (over < 0), ceilings)
            ceilings = np.maximum(ceilings - margin * (over > 0), floors)
    return None


def solve_linear_program(costs: Floats, matrix: Any, high: Floats, bounds: Floats) -> Floats | None:
    """Return the cheapest x with `matrix @ x <= high`, or None if none was found.

    `bounds` has each number's least and greatest, and the matrix may be sparse. One method can
    lose a point that exists, so several are tried, each for a limited number of steps. It prints
    nothing.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    ranges: Any = np.asarray(bounds, float)
    limits = {"maxiter": _ITERATIONS_PER_LINE * sum(np.shape(matrix)), "time_limit": _MOST_SECONDS}
    for method, presolve in _LINEAR_WAYS:
        settings: Any = {"method": method, "options": limits | {"presolve": presolve}}
        with _solving():
            x = linprog(costs, matrix, high, bounds=ranges, **settings).x
        if x is None or not np.isfinite(x).all():
            continue
        is_outside = _excess(sparse.eye(len(x)), x, ranges[:, 0], ranges[:, 1], _LINEAR_SLACK).any()
        if not (is_outside or _excess(matrix, x, -np.inf, high, _LINEAR_SLACK).any()):
            return np.asarray(x)
    return None


def _excess(matrix: Any, x: Floats, low: Any, high: Any, slack: float) -> Floats:
    """Return how far each row is above `high`, or negative below `low`; 0 within the slack."""
    totals = matrix @ x
    over = totals - np.clip(totals, low, high)
    return np.where(np.abs(over) > slack * (1 + abs(matrix) @ np.abs(x)), over, 0.0)


@contextmanager
def _solving() -> Iterator[None]:
    """Silence one solve. If the clock ended it, refuse its answer, which would not repeat."""
    with _ONE_AT_A_TIME, _without_c_output():
        start = time.monotonic()
        yield
    if time.monotonic() - start >= _MOST_SECONDS:
        raise RunError(
            f"the solver did not finish within {_MOST_SECONDS:.0f} seconds. Give it a smaller "
            "problem: fewer decisions and limits, or fewer products and periods."
        )


@contextmanager
def _without_c_output() -> Iterator[None]:
    """Discard what C code prints. HiGHS does so even when told not to, which would spoil --json."""
    with ExitStack() as undo:
        with suppress(OSError):  # a program may have no standard output
            _flush_c_streams()
            undo.callback(os.close, saved := os.dup(1))
            undo.callback(os.dup2, saved, 1)
            undo.callback(_flush_c_streams)
            undo.callback(os.close, nowhere := os.open(os.devnull, os.O_WRONLY))
            os.dup2(nowhere, 1)
        yield


def _flush_c_streams() -> None:
    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
