"""Finding plugins by entry point, and components by name."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from importlib import metadata
from typing import Any

import pluggy
from attrs import frozen

from fabcurve._errors import InputError, suggest
from fabcurve.hookspecs import Hooks

hookimpl = pluggy.HookimplMarker("fabcurve")

_HOOKS = {
    "simulator": "fabcurve_simulators",
    "procedure": "fabcurve_procedures",
    "metamodel": "fabcurve_metamodels",
    "criterion": "fabcurve_criteria",
    "optimizer": "fabcurve_optimizers",
    "demand": "fabcurve_demands",
    "objective": "fabcurve_objectives",
    "executor": "fabcurve_executors",
    "example": "fabcurve_examples",
}
KINDS = tuple(_HOOKS)


@frozen
class Entry:
    """Something that a plugin registered, and the distribution that it came from."""

    kind: str
    name: str
    value: Any
    source: str


class Registry:
    """The installed plugins, and any `extra` objects. One that fails to load harms no other."""

    def __init__(self, extra: Iterable[object] = (), *, installed: bool = True) -> None:
        self._manager = pluggy.PluginManager("fabcurve")
        self._manager.add_hookspecs(Hooks)
        self.hook = self._manager.hook
        self.entries: list[Entry] = []
        self.failures: dict[str, str] = {}
        # pluggy's own loader stops at the first broken plugin, and skips a repeated name.
        for point, source in _entry_points() if installed else ():
            label = f"{point.name} ({source})"
            try:
                self._add(point.load(), label, source)
            except (Exception, SystemExit) as error:
                self.failures[label] = f"{type(error).__name__}: {error}"
        for place, plugin in enumerate(extra):
            self._add(plugin, f"passed in {place}", "this program")

    def _add(self, plugin: object, label: str, source: str) -> None:
        if self._manager.is_registered(plugin):
            return
        try:
            self._manager.register(plugin, label)
            self._manager.check_pending()
            self.entries += [
                Entry(kind, name, value, source)
                for kind, hook in _HOOKS.items()
                for implementation in getattr(self.hook, hook).get_hookimpls()
                if implementation.plugin is plugin
                for name, value in _names(implementation.function()).items()
            ]
        except BaseException:
            self._manager.unregister(plugin)
            raise

    def names(self, kind: str) -> list[str]:
        return [entry.name for entry in self.entries if entry.kind == kind]

    def find(self, kind: str, name: str) -> Entry:
        wanted = _spelling(name)
        found = [e for e in self.entries if e.kind == kind and _spelling(e.name) == wanted]
        if len(found) > 1:
            sources = " and by ".join(entry.source for entry in found)
            raise InputError(f'the {kind} "{name}" is registered by {sources}. Remove one.')
        if not found:
            failed = "".join(
                f" The plugin {label} failed to load: {reason}."
                for label, reason in self.failures.items()
            )
            raise InputError(
                f'no {kind} is named "{name}". {suggest(name, self.names(kind))}{failed}'
            )
        return found[0]


def _names(registered: object) -> Mapping[str, Any]:
    if registered is not None and not isinstance(registered, Mapping):
        raise TypeError('a registering hook must return a dict such as {"name": Class}')
    return registered or {}


def _spelling(name: str) -> str:
    return name.strip().lower().replace("_", "-")


@functools.cache
def _entry_points() -> list[tuple[metadata.EntryPoint, str]]:
    return [
        (point, f"{point.dist.name} {point.dist.version}" if point.dist else point.module)
        for point in metadata.entry_points(group="fabcurve")
    ]
