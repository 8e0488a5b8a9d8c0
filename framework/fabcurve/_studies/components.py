"""From `use` and its options to a component."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
from attrs import frozen

from fabcurve._errors import InputError, located
from fabcurve._inputs.dotted_keys import Table, amended, normal_key
from fabcurve._inputs.option_reader import read_options
from fabcurve._inputs.options import option_fields
from fabcurve._inputs.units import NO_UNIT
from fabcurve._studies.layers import as_table
from fabcurve._studies.registry import Entry, Registry


@frozen
class Built:
    """A component, built from its table."""

    entry: Entry
    component: Any
    inner: tuple[Entry, ...] = ()
    """Those named in its options, such as a demand."""


@frozen
class Builder:
    """Builds components from their tables."""

    registry: Registry
    folder: Path
    time_unit: str = NO_UNIT
    needs_files: bool = True

    def choose(
        self, kind: str, table: Table, base: type, default: str = "", user: str = "fabcurve"
    ) -> Built:
        with located(key=kind):
            return self._build(kind, table, base, default, user)

    def _build(self, kind: str, value: object, base: type, default: str, user: str) -> Built:
        options, inner = as_table(value), list[Entry]()
        use = options.pop("use", default)

        def build_inner(value: object, base: Any) -> Any:
            choice = self._build(
                base.plugin_kind[0], value, base, base.plugin_kind[1], "this option"
            )
            inner.extend([choice.entry, *choice.inner])
            return choice.component

        with located(key="use" if isinstance(value, Mapping) else ""):
            entry = self._fitting_entry(kind, use, base, user)
        if not isinstance(use, str | type):
            if not options:
                return Built(entry, use)
            if not attrs.has(type(use)):
                raise InputError("is a finished object, so it takes no further options.")
            options = _over_its_own(use, options)
        component = read_options(
            entry.value,
            options,
            folder=self.folder,
            time_unit=self.time_unit,
            choose=build_inner,
            needs_files=self.needs_files,
        )
        return Built(entry, component, tuple(inner))

    def _fitting_entry(self, kind: str, use: object, base: type, user: str) -> Entry:
        def fits(entry: Entry) -> bool:
            return isinstance(entry.value, type) and issubclass(entry.value, base)

        choices = ", ".join(e.name for e in self.registry.entries if e.kind == kind and fits(e))
        if use is None or use == "" or isinstance(use, Mapping | list | int | float):
            raise InputError(f"must name the {kind}. Choose from: {choices}.")
        entry = self.registry.resolve(kind, use, self.folder)
        if not fits(entry):
            raise InputError(
                f'"{entry.name}" cannot work with {user}, which needs a {base.__name__}. '
                f"Subclass that, or choose from: {choices}."
            )
        if inspect.isabstract(entry.value):
            missing = ", ".join(sorted(entry.value.__abstractmethods__))
            raise InputError(f'"{entry.name}" from {entry.source} lacks the method {missing}.')
        return entry


def _over_its_own(component: object, options: Table) -> Table:
    """Return all the options of a component that was given as an object, with these changed."""
    fields = option_fields(type(component)).items()
    merged = {normal_key(key): getattr(component, field.name) for key, field in fields}
    for key, value in options.items():
        with located(key=key):
            merged[key] = amended(merged.get(key), value)
    return merged
