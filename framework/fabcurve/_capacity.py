"""Finding the capacity of a model that doesn't tell it."""

from __future__ import annotations

import math

import numpy as np
from attrs import frozen

from fabcurve._errors import RunError
from fabcurve._jobs import Batch, Runs
from fabcurve._measures import Output
from fabcurve._procedure import Steps
from fabcurve._schedule import Schedule

CAPACITY = "capacity"

_FLOOD_RATE = 1e9
_ATTEMPTS = 12
_LENGTH = 20_000
_WANTED_ERROR = 0.001
_MOST_REPLICATIONS = 24


@frozen
class Capacity:
    rate: float
    relative_error: float
    """The standard error, as a share of the rate."""


def find_capacity() -> Steps[Capacity]:
    """Overload the model a little, let it empty, and see how fast the lots came out.

    A large overload would mislead: in a re-entrant line it starves the bottleneck's later visits.
    """
    rough = yield from _output(_FLOOD_RATE, 200, range(1))
    rough = yield from _saturate(rough.rate, 1.3, 2_000, 2)
    found = yield from _saturate(rough.rate, 1.05, _LENGTH, 4)
    needed = math.ceil(4 * (found.relative_error / _WANTED_ERROR) ** 2)
    if needed <= 4:
        return found
    numbers = range(4, 4 + min(needed, _MOST_REPLICATIONS))
    return (yield from _output(1.05 * found.rate, _LENGTH, numbers))


def _saturate(rate: float, overload: float, length: int, count: int) -> Steps[Capacity]:
    for _ in range(_ATTEMPTS):
        offered = overload * rate
        found = yield from _output(offered, length, range(count))
        if found.rate < offered / math.sqrt(overload):
            return found
        rate = max(found.rate, offered)
    raise _no_limit()


def _output(rate: float, length: int, numbers: range) -> Steps[Capacity]:
    schedule = Schedule((float(f"{rate:.6g}"),))
    runs = Runs(
        purpose=CAPACITY, schedule=schedule, numbers=numbers, length=length, measure=Output()
    )
    done = yield Batch("finding the capacity", [runs])
    gaps = np.array([run.summary["time"] / run.summary["lots"] for run in done])
    if not gaps.mean() > 2 / _FLOOD_RATE:
        raise _no_limit()
    error = gaps.std(ddof=1) / math.sqrt(len(gaps)) if len(gaps) > 1 else math.inf
    return Capacity(float(1 / gaps.mean()), float(error / gaps.mean()))


def _no_limit() -> RunError:
    return RunError(
        "the model kept up with every release rate tried, so it seems to have no bottleneck. "
        "Check that lots wait for machines, or give the model's capacity."
    )
