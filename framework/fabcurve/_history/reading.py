"""Reading a lot history, in any layout, with its machines' states."""

from __future__ import annotations

import weakref
from abc import ABC, abstractmethod
from pathlib import Path
from typing import ClassVar

from attrs import evolve

from fabcurve._history.cleaning import cleaned
from fabcurve._history.records import History, Operations
from fabcurve._history.states import with_states
from fabcurve._inputs.tables.format import TableFormat
from fabcurve._inputs.units import counted

_WORRYING_SHARE = 0.05  # of the rows, if they cannot be used
_STILL_IN_USE = weakref.WeakValueDictionary[str, History]()


class LogLayout(ABC):
    """Reads one way of laying out a lot history. Subclass it as an attrs class."""

    plugin_kind: ClassVar[tuple[str, str]] = ("layout", "usual")

    @abstractmethod
    def read(self, file: Path, format: TableFormat) -> Operations:
        """Return the file's operations as they are. They are sorted and cleaned afterwards."""


def read_history(
    file: Path, layout: LogLayout, format: TableFormat, states: Path | None = None
) -> History:
    """Read and clean a log. One that is still in use, from the same files, is not read again."""
    stats = [(path.resolve(), path.stat()) for path in filter(None, (file, states))]
    key = repr(([(path, stat.st_size, stat.st_mtime_ns) for path, stat in stats], layout, format))
    if (history := _STILL_IN_USE.get(key)) is None:
        history = _STILL_IN_USE[key] = _read(file, layout, format, states)
    return history


def _read(file: Path, layout: LogLayout, format: TableFormat, states: Path | None) -> History:
    given = layout.read(file, format)
    history, clock = cleaned(file, given)
    parts = [
        f"{counted(len(history.start), 'operation')} of {counted(len(history.lot.names), 'lot')}",
        f"from {history.moment(history.start.min())} to {history.moment(history.last)}",
    ]
    unused = [f"; columns not used: {', '.join(given.unused)}"] * bool(given.unused)
    unused += [f"; {clause}" for clause in given.remarks]
    lost = [
        rows_left
        for rows_left in history.set_aside
        if "twice" not in rows_left.reason and "joined" not in rows_left.reason
    ]
    count, doubts = sum(len(rows_left.lines) for rows_left in lost), []
    if count > _WORRYING_SHARE * history.rows_read:
        reason = max(lost, key=lambda aside: len(aside.lines)).reason
        doubts.append(
            f"{counted(count, 'row')} of {file.name} could not be used as they stand. The "
            f"commonest reason: {reason}."
        )
    history = evolve(
        history, understood=["".join([f"{file.name}: {', '.join(parts)}", *unused])], doubts=doubts
    )
    if states is None:
        return history
    # Keys that pick a part of the history's file say nothing of another file.
    return with_states(history, states, evolve(format, sheet=None, header=None), clock)
