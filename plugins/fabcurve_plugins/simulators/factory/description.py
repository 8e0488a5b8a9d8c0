"""A factory's tables before they are checked, and where in which file each part came from."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from attrs import define, field

from fabcurve.plugin import InputError, counted, located, read_options
from fabcurve_plugins.simulators.factory.changes import changed
from fabcurve_plugins.simulators.factory.checks import check_factory
from fabcurve_plugins.simulators.factory.effort import check_effort
from fabcurve_plugins.simulators.factory.idle_changes import refuse_idle_changes
from fabcurve_plugins.simulators.factory.model import Factory


@define
class Description:
    source: Path
    tables: dict[str, Any]
    files: list[Path] = field(factory=list)
    places: dict[str, tuple[Path, str]] = field(factory=dict)
    """The file and line of the keys that came from a table's row, such as wip[3]."""
    understood: list[str] = field(factory=list)

    def changed(self, changes: Mapping[str, Any]) -> tuple[Factory, list[Path], list[str]]:
        factory = self._checked()  # first as it is, so that its own faults are told as its own
        if changes:
            with located(key="changes"):
                before, factory = factory, _read(changed(self.tables, changes))
                refuse_idle_changes(before, factory, changes)
        steps = sum(len(product.route) for product in factory.product)
        parts = [
            counted(len(factory.station), "station"),
            counted(sum(station.count for station in factory.station), "machine"),
            counted(len(factory.product), "product"),
            counted(steps, "step"),
            counted(sum(station.failure is not None for station in factory.station), "station")
            + " with breakdowns",
            *[counted(len(factory.resource), "resource")] * bool(factory.resource),
        ]
        lines = [f"{self.source.name}: {', '.join(parts)}", *self.understood]
        return factory, list(dict.fromkeys(self.files)), lines

    def _checked(self) -> Factory:
        try:
            return _read(self.tables)
        except InputError as error:
            start = max(filter(error.key.startswith, self.places), key=len, default="")
            if not start:
                raise InputError(error.problem, key=error.key, file=self.source) from None
            (file, line), rest = self.places[start], error.key[len(start) :].strip(".")
            key = ", ".join(filter(None, [line, rest]))
            raise InputError(error.problem, key=key, file=file) from None


def _read(tables: Mapping[str, Any]) -> Factory:
    factory = read_options(Factory, tables)
    check_factory(factory)
    check_effort(factory)
    return factory
