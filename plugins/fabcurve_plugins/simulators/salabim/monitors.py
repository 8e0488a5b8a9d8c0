"""Monitors grow without bound, so each keeps only what the model is known to read.

That is learnt by trial: reading more than a monitor kept starts the replication again.
"""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

import salabim

from fabcurve_plugins.simulators.salabim.patching import patched

_MOST_NAMES = 50  # each costs a new start; beyond, all monitors are on
_OF_TOTALS = {"mean", "std", "number_of_entries"}
_OF_NOTHING = {
    *("tally", "reset", "reset_monitors", "monitor", "stats_only", "setup", "animate"),
    *("name", "rename", "base_name", "sequence_number", "register", "deregister"),
    *("get", "t", "start_time"),
}


class Kept(IntEnum):
    NOTHING = 0
    TOTALS = 1
    """They take no more memory, nor time to read, as the run goes on."""
    HISTORY = 2


class NotKept(BaseException):
    """The model read a monitor that was not kept. As no `Exception`, this passes its handlers."""


@contextmanager
def monitors_as_needed(needs: dict[str, Kept]) -> Iterator[None]:
    """Keep only the monitors that the model reads.

    `needs` is by a monitor's name, less its digits. It is added to before `NotKept`.
    """
    original, known = dict(vars(salabim.Monitor)), dict(needs)

    def reset(self: Any, monitor: bool | None = None, stats_only: bool | None = None) -> None:
        if not hasattr(self, "_kept"):
            self._first_name = self._name
            self._kept = known.get(_kind(self), Kept.NOTHING) if known else Kept.NOTHING
            if self._stats_only or len(known) > _MOST_NAMES:
                self._kept = Kept.HISTORY  # that is, as the model made it
        original["reset"](
            self,
            monitor if self._kept else False,
            True if self._kept == Kept.TOTALS else stats_only,
        )

    def check(need: Kept, *given: Any) -> None:
        for monitor in given:
            if isinstance(monitor, list | tuple):
                check(need, *monitor)
            elif isinstance(monitor, salabim.Monitor) and _kept(monitor) < need:
                needs[_kind(monitor)] = max(need, needs.get(_kind(monitor), need))
                raise NotKept

    def reading(method: Callable[..., Any], need: Kept) -> Callable[..., Any]:
        @functools.wraps(method)
        def read(*args: Any, **kwargs: Any) -> Any:
            check(need, *args, *kwargs.values())
            return method(*args, **kwargs)

        return read

    def value_at(self: Any, t: float | None = None) -> Any:
        if t is not None:
            check(Kept.HISTORY, self)
        return original["__call__"](self, t)

    def block_stats_only(self: Any) -> None:
        if _kept(self) != Kept.TOTALS:  # or else only an animation is asking, or a reader is next
            original["_block_stats_only"](self)

    readers = {
        name: reading(method, Kept.TOTALS if name in _OF_TOTALS else Kept.HISTORY)
        for name, method in original.items()
        if inspect.isfunction(method) and not name.startswith("_") and name not in _OF_NOTHING
    }
    others = {"reset": reset, "__call__": value_at, "_block_stats_only": block_stats_only}
    with patched(salabim.Monitor, **readers, **others):
        yield
    if needs != known:  # the model caught it all the same
        raise NotKept


def _kind(monitor: Any) -> str:
    return re.sub(r"\d+", "", str(monitor._first_name))


def _kept(monitor: Any) -> Kept:
    return Kept.HISTORY if monitor.isgenerated else getattr(monitor, "_kept", Kept.HISTORY)
