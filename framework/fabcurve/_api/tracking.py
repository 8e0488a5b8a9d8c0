"""Writing what happened in a run as a tracking system would: CSV files with dates."""

from __future__ import annotations

import csv
import datetime
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fabcurve._arrays import Floats
from fabcurve._errors import InputError
from fabcurve._inputs.units import NO_UNIT, parse_duration
from fabcurve._simulation.simulator import ModelInfo, Recorder

FIRST_MONDAY = datetime.datetime(2026, 1, 5)
"""A run with no date of its own begins then."""

COLUMNS = {
    "history": (
        *("lot", "product", "operation", "station", "machine", "start", "end"),
        *("release", "priority", "wafers", "due"),
    ),
    "states": ("machine", "state", "start", "end"),
}
_TIMES = ("start", "end", "release", "due")
_LAST_YEAR = 9999
# Whole seconds are good to a percent for steps this long. Shorter ones get milliseconds.
_SECONDS_OF_A_LONG_STEP = 60


class _Clock:
    """Writes the model's times as dates, or as numbers if they have no unit."""

    def __init__(self, model: ModelInfo, start: datetime.datetime, end: float) -> None:
        self._second = 0.0 if model.time_unit == NO_UNIT else parse_duration("1 s", model.time_unit)
        steps = [time for route in model.routes.values() for _, time in route if time]
        is_slow = min(steps, default=0) >= _SECONDS_OF_A_LONG_STEP * self._second
        self._unit, self._tick = ("s", self._second) if is_slow else ("ms", self._second / 1000)
        self._start = np.datetime64(start, self._unit)  # type: ignore[call-overload]
        room = (datetime.datetime(_LAST_YEAR, 1, 1) - start).total_seconds()
        if self._second and end > room * self._second:
            raise InputError(
                f"would take the log past the year {_LAST_YEAR}. Shorten it.", key="length"
            )

    def texts(self, times: Floats) -> list[str]:
        """Return them with a blank for each time that is not known."""
        is_known = np.isfinite(times)
        if not self._second:
            return np.where(is_known, np.char.mod("%.12g", times), "").tolist()  # type: ignore[no-any-return]
        ticks = np.round(np.where(is_known, times, 0) / self._tick).astype(np.int64)
        dates = np.where(is_known, np.datetime_as_string(self._start + ticks), "")
        return [date.replace("T", " ") for date in dates.tolist()]


@contextmanager
def recording(
    files: Mapping[str, Path],
    model: ModelInfo,
    now: datetime.datetime | None,
    window: tuple[float, float],
) -> Iterator[Recorder]:
    """Write the tables that have a file. Each takes its place only once all of it is written.

    They hold what was going on inside the window, with no end for what outlasts it.
    """
    clock = _Clock(model, now or FIRST_MONDAY, window[1])
    drafts = {name: path.with_name(f".{path.name}.{os.getpid()}") for name, path in files.items()}
    writers: dict[str, Any] = {}

    def record(table: str, columns: Mapping[str, ArrayLike]) -> None:
        if table not in writers:
            return
        given = {name: np.asarray(columns[name]) for name in COLUMNS[table]}
        is_inside = (given["start"] <= window[1]) & (given["end"] >= window[0])
        given["end"] = np.where(given["end"] <= window[1], given["end"], np.nan)
        cells = [
            clock.texts(column[is_inside])
            if name in _TIMES
            else _as_text(column[is_inside].tolist())
            for name, column in given.items()
        ]
        writers[table].writerows(zip(*cells, strict=True))

    try:
        with ExitStack() as stack:
            for table, draft in drafts.items():
                file = stack.enter_context(draft.open("w", encoding="utf-8", newline=""))
                writers[table] = csv.writer(file)
                writers[table].writerow(COLUMNS[table])
            yield record
        for table, draft in drafts.items():
            draft.replace(files[table])
    except OSError as error:
        names = " or ".join(f'"{path}"' for path in files.values())
        raise InputError(
            f"{names} cannot be written: {error.strerror}. Close it if it is open, or choose "
            "another place."
        ) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def _as_text(cells: list[Any]) -> list[Any]:
    """Keep a spreadsheet from running a name as a formula."""
    risky = {
        cell: f"'{cell}"
        for cell in set(cells)
        if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    }
    return [risky.get(cell, cell) for cell in cells] if risky else cells
