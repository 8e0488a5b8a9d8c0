"""A salabim environment for one replication: seeded, quiet, and gone afterwards."""

from __future__ import annotations

import random
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
import salabim

from fabcurve.plugin import Streams
from fabcurve_plugins.simulators.salabim.loading import global_randomness_kept

_UNITS = {"s": "seconds", "min": "minutes", "h": "hours", "day": "days", "week": "weeks"}


@contextmanager
def fresh_environment(
    streams: Streams, time_unit: str, *, yieldless: bool, monitors: bool
) -> Iterator[Any]:
    with ExitStack() as stack:
        stack.enter_context(global_randomness_kept())
        stack.callback(salabim.yieldless, salabim.yieldless())
        stack.callback(setattr, salabim.salabim.g, "default_env", salabim.default_env())
        salabim.yieldless(yieldless)
        if not monitors:
            stack.enter_context(_monitors_off())
        stack.enter_context(_components_released())
        env = salabim.Environment(random_seed="", time_unit=_UNITS.get(time_unit, "n/a"))
        seed_globals(streams, "building")
        yield env


def seed_globals(streams: Streams, name: str) -> None:
    random.seed(streams.seed(f"{name} random"))
    np.random.seed(streams.seed(f"{name} numpy") % 2**32)  # noqa: NPY002 - models may use it


@contextmanager
def _monitors_off() -> Iterator[None]:
    """Every queue and component has monitors, which would otherwise grow without bound."""
    reset = salabim.Monitor.reset

    def reset_off(self: Any, monitor: bool | None = None, stats_only: bool | None = None) -> None:
        reset(self, False, stats_only)

    salabim.Monitor.reset = reset_off
    try:
        yield
    finally:
        salabim.Monitor.reset = reset


@contextmanager
def _components_released() -> Iterator[None]:
    """A waiting component's greenlet keeps its whole environment alive, so end each one."""
    components: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
    initialize = salabim.Component.__init__

    def tracked(self: Any, *args: Any, **kwargs: Any) -> None:
        components[id(self)] = self
        initialize(self, *args, **kwargs)

    salabim.Component.__init__ = tracked
    try:
        yield
    finally:
        salabim.Component.__init__ = initialize
        for component in list(components.values()):
            if waiting := getattr(component, "_glet", None):
                with suppress(Exception):  # the model's own clean-up has nothing left to affect
                    waiting.throw()
