"""A program's own figures."""

from __future__ import annotations

from pathlib import Path

from fabcurve.plugin import InputError, RunError, read_table


def read_figures(path: Path) -> dict[str, float]:
    if not path.exists():
        raise RunError("the program wrote no figures. Have it write to the path in {figures}.")
    try:
        table = read_table(path, ["name", "value"])
        return dict(zip(table.texts("name"), table.numbers("value").tolist(), strict=True))
    except InputError as error:
        raise InputError(error.problem, key=error.key, file="the program's figures") from None
