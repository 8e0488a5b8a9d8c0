"""The layout `usual`: a lot history with a row for each operation, or for each event."""

from __future__ import annotations

from pathlib import Path
from typing import ClassVar

import attrs
from attrs import frozen

from fabcurve.plugin import LogLayout, Operations, TableFormat, hookimpl, option
from fabcurve_plugins.examples import FOLDER


@frozen
class Usual(LogLayout):
    """A table with a row for each operation or each event, under the usual names."""

    check_file: ClassVar[Path] = FOLDER / "mm1" / "history.csv"

    events: dict[str, str] = option(
        default=attrs.Factory(dict),
        help='Events under other names, such as { Anmeldung = "track in" }.',
    )

    def read(self, file: Path, format: TableFormat) -> Operations:
        from fabcurve_plugins.layouts.columns import history_table, operations_of
        from fabcurve_plugins.layouts.events import from_events

        table = history_table(file, format)
        if table.has("start") and table.has("end"):
            return operations_of(table, "start", "end")
        return from_events(table, self.events)


@hookimpl
def fabcurve_layouts() -> dict[str, type[LogLayout]]:
    return {"usual": Usual}
