"""Finding plugins by entry point, and components by name."""

from __future__ import annotations

import functools
import logging
import os
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import pluggy
from attrs import frozen

from fabcurve._errors import InputError, suggest
from fabcurve._inputs.code import Code, parse_code
from fabcurve._inputs.placed_text import folder_of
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
    "layout": "fabcurve_layouts",
    "learner": "fabcurve_learners",
    "rule": "fabcurve_rules",
    "gate": "fabcurve_gates",
    "problem": "fabcurve_problems",
    "example": "fabcurve_examples",
    "command": "fabcurve_commands",
}
KINDS = tuple(kind for kind in _HOOKS if kind not in ("problem", "example", "command"))
"""Of component."""
THIS_PROGRAM = "this program"


@frozen
class Entry:
    """Something that a plugin registered, and the distribution that it came from."""

    kind: str
    name: str
    value: Any
    source: str
    """For people: the distribution and its version, a file, or this program."""
    distribution: str = ""
    code: Code | None = None
    """Set if a study named its file."""

    @property
    def full_name(self) -> str:
        return f"{self.distribution or 'program'}/{self.name}"


class Registry:
    """The installed plugins, and any `extra` objects. One that fails to load harms no other."""

    def __init__(self, extra: Iterable[object] = (), *, installed: bool = True) -> None:
        self._manager = pluggy.PluginManager("fabcurve")
        self._manager.add_hookspecs(Hooks)
        self.hook = self._manager.hook
        self.entries: list[Entry] = []
        self.failures: dict[str, str] = {}
        self.disabled: list[str] = []
        self._loaded: list[tuple[_Point, object, list[Entry]]] = []
        unwanted = os.environ.get("FABCURVE_DISABLE", "").split(",")
        # pluggy's own loader stops at the first broken plugin, and skips a repeated name.
        for point in _entry_points() if installed else ():
            if any(map(point.is_called, unwanted)):
                self.disabled.append(point.label)
                continue
            try:
                plugin = point.point.load()
                entries = self._add(plugin, point.label, point.source, point.distribution)
                self._loaded.append((point, plugin, entries))
            except (Exception, SystemExit) as error:
                self.failures[point.label] = f"{type(error).__name__}: {error}"
        for place, plugin in enumerate(extra):
            self._add(plugin, f"passed in {place}", THIS_PROGRAM, "")

    def _add(self, plugin: object, label: str, source: str, distribution: str) -> list[Entry]:
        if self._manager.is_registered(plugin):
            return []
        try:
            self._manager.register(plugin, label)
            self._manager.check_pending()
            entries = [
                Entry(kind, name, value, source, distribution)
                for kind, hook in _HOOKS.items()
                for implementation in getattr(self.hook, hook).get_hookimpls()
                if implementation.plugin is plugin
                for name, value in _names(implementation.function()).items()
            ]
        except BaseException:
            self._manager.unregister(plugin)
            raise
        self.entries += entries
        return entries

    def disable(self, names: Iterable[str]) -> None:
        """Switch off the plugins with these names of entry points or of distributions."""
        for name in names:
            if not any(point.is_called(name) for point in _entry_points()):
                known = {n for p in _entry_points() for n in (p.point.name, p.distribution)}
                # The study may come from a machine that has it, so this is no error.
                logging.getLogger("fabcurve").warning(
                    'disable: no plugin is named "%s". %s', name, suggest(name, sorted(known))
                )
            for point, plugin, entries in self._loaded:
                if point.is_called(name) and self._manager.is_registered(plugin):
                    self._manager.unregister(plugin)
                    self.entries = [entry for entry in self.entries if entry not in entries]
                    self.disabled.append(point.label)

    def names(self, kind: str) -> list[str]:
        return [entry.name for entry in self.entries if entry.kind == kind]

    def named(self, name: str) -> list[Entry]:
        """Return the entries of any kind. The name may be given as "distribution/name"."""
        wanted = _spelling(name)
        return [e for e in self.entries if wanted in (_spelling(e.name), _spelling(e.full_name))]

    def find(self, kind: str, name: str) -> Entry:
        found = [entry for entry in self.named(name) if entry.kind == kind]
        if len(found) > 1:
            sources = " and by ".join(entry.source for entry in found)
            choices = " or ".join(f'"{entry.full_name}"' for entry in found)
            raise InputError(
                f'the {kind} "{name}" is registered by {sources}. Name it as {choices}, or '
                "switch one plugin off with `disable`."
            )
        if not found:
            raise InputError(
                f'no {kind} is named "{name}". {suggest(name, self.names(kind))}{self.absences()}'
            )
        return found[0]

    def resolve(self, kind: str, use: object, folder: Path) -> Entry:
        """Return the entry for a registered name, "file.py:Class", a class or an object."""
        if isinstance(use, str) and ":" in use:
            code = parse_code(use.strip(), folder_of(use, folder))
            return Entry(kind, str(code), code.load(), code.source, code=code)
        if isinstance(use, str):
            return self.find(kind, use)
        cls = use if isinstance(use, type) else type(use)
        registered = [entry for entry in self.entries if entry.value is cls]
        return registered[0] if registered else Entry(kind, cls.__name__, cls, THIS_PROGRAM)

    def absences(self) -> str:
        """Return sentences to add where a name was not found."""
        failed = [f"{label} failed to load: {why}" for label, why in self.failures.items()]
        off = [f"{label} is switched off" for label in self.disabled]
        return "".join(f" The plugin {sentence}." for sentence in [*failed, *off][:8])


def _names(registered: object) -> Mapping[str, Any]:
    if registered is not None and not isinstance(registered, Mapping):
        raise TypeError('a registering hook must return a dict such as {"name": Class}')
    return registered or {}


def _spelling(name: str) -> str:
    return name.strip().lower().replace("_", "-")


@frozen
class _Point:
    point: metadata.EntryPoint
    distribution: str
    source: str

    @property
    def label(self) -> str:
        return f"{self.point.name} ({self.source})"

    def is_called(self, name: str) -> bool:
        return _spelling(name) in map(_spelling, filter(None, (self.point.name, self.distribution)))


@functools.cache
def _entry_points() -> list[_Point]:
    @functools.cache  # each look at its name parses a file
    def names(owner: metadata.Distribution) -> tuple[str, str]:
        return owner.name, f"{owner.name} {owner.version}"

    return [
        _Point(point, *names(point.dist)) if point.dist else _Point(point, "", point.module)
        for point in metadata.entry_points(group="fabcurve")
    ]
