"""Today's lots and machines, to the program and back."""

from __future__ import annotations

import csv
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np
from attrs import astuple, evolve

from fabcurve.plugin import InputError, LotLog, Request, RunError, read_table
from fabcurve_plugins.simulators.command.scrap import scrap_flags


def write_floor(
    request: Request, asked: Collection[str], honours: Sequence[str], files: Mapping[str, Path]
) -> None:
    for name, is_needed in (
        ("floor", request.floor),
        ("floor_log", request.floor),
        ("down", request.down),
    ):
        if is_needed and name not in asked:
            cure = "It needs {down}." if name == "down" else "It needs {floor} and {floor_log}."
            raise InputError(f"cannot start from today's floor. {cure}", key="simulator.command")
    columns = ["product", "step", "remaining", "due", "priority", *honours]
    lots = [[n, *(getattr(lot, key) for key in columns)] for n, lot in enumerate(request.floor, 1)]
    for name, header, rows in (
        ("floor", ["lot", *columns], lots),
        ("down", ["station", "until"], map(astuple, request.down)),
        ("stops", ["station", "start", "until", "machine"], map(astuple, request.stops)),
    ):
        if name in asked:
            with files[name].open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows([header, *rows])


def with_floor(log: LotLog, request: Request, path: Path, scale: float) -> LotLog:
    """Add the floor's lots to the log. A lot with no row has not finished."""
    log, count = evolve(log, took_down=True), len(request.floor)
    if not count:
        return log
    if not path.exists():
        raise RunError("the program did not log today's lots. Have it write to {floor_log}.")
    try:
        table = read_table(path, ["lot", "finish"])
        numbers, times = table.numbers("lot"), table.numbers("finish", np.nan)
        for row in np.flatnonzero(~np.isin(numbers, range(1, count + 1)))[:1].tolist():
            raise table.error(row, "lot", "is not in {floor}. Log the numbers that were given.")
        flags = scrap_flags(table, None, ["finish"])
    except InputError as error:
        raise InputError(error.problem, key=error.key, file="the program's {floor_log}") from None
    finish, scrapped, places = (
        np.full(count, np.nan),
        np.zeros(count, bool),
        numbers.astype(int) - 1,
    )
    np.fmax.at(finish, places, scale * times)
    np.logical_or.at(scrapped, places, False if flags is None else flags)
    return evolve(log, starting_finish=finish, starting_scrapped=scrapped)
