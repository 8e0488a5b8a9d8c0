"""Watching the components that a model makes, for leftovers of the script that it once was."""

from __future__ import annotations

import weakref
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import salabim

from fabcurve.plugin import RunError
from fabcurve_plugins.simulators.salabim.patching import patched
from fabcurve_plugins.simulators.salabim.running import Lot

_MOST_WITHOUT_LOTS = 20


class Census:
    def __init__(self) -> None:
        self.components: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
        self._on_import: set[type] = set()
        self._handle_lots: set[type] = set()
        self._without_lots: Counter[tuple[type, type]] = Counter()

    def imported(self) -> None:
        """Call when the model's files have run, and before its function does."""
        self._on_import = {
            type(component) for component in self.components.values() if component._process
        }

    def built(self) -> None:
        self._on_import = set()

    def note(self, component: Any, arguments: tuple[Any, ...]) -> None:
        self.components[id(component)] = component
        kind = type(component)
        if kind in self._on_import:
            raise RunError(
                f"the model makes a {kind.__name__} when its file is imported and again in its "
                "function, so it seems to be set up twice. Make them in the function alone."
            )
        env = salabim.default_env()
        maker = type(getattr(env, "_current_component", None))
        if any(isinstance(argument, Lot | kind) for argument in arguments):
            if any(isinstance(argument, Lot) for argument in arguments):
                self._handle_lots.update((kind, maker))
        elif kind in self._handle_lots and maker not in self._handle_lots:
            self._without_lots[maker, kind] += 1
            if self._without_lots[maker, kind] > _MOST_WITHOUT_LOTS:
                raise RunError(
                    f"{maker.__name__} keeps making a {kind.__name__} that has no released lot, "
                    "so the load is more than the study asks for. Remove the model's own source "
                    "of lots. If this is other work that shares the machines, give it a subclass."
                )


@contextmanager
def components_watched() -> Iterator[Census]:
    census, initialize = Census(), salabim.Component.__init__

    def noted(self: Any, *args: Any, **kwargs: Any) -> None:
        census.note(self, (*args, *kwargs.values()))
        initialize(self, *args, **kwargs)

    try:
        with patched(salabim.Component, __init__=noted):
            yield census
    except (TypeError, AttributeError) as error:
        if str(error).endswith(("'lot'", "'finish'")):
            error.args = (f"{error}. If the model still has its own source of lots, remove it",)
        raise
    finally:
        # A waiting component's greenlet keeps its whole environment alive, so end each one.
        for component in list(census.components.values()):
            if waiting := getattr(component, "_glet", None):
                with suppress(Exception):  # the model's own clean-up has nothing left to affect
                    waiting.throw()
