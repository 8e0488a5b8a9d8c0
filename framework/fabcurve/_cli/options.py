"""Options that several commands share."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from fabcurve._errors import InputError
from fabcurve._inputs.command import shell_line
from fabcurve._loop.executing import Caller

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Seed = Annotated[int | None, typer.Option(min=0, help="Replaces the study's seed.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes. [default: one a core]")]
Out = Annotated[Path | None, typer.Option(help="The run folder. [default: runs/NAME]")]
StudyArgument = Annotated[str, typer.Argument(help="A study file, or an example's name.")]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replaces a key: procedure.precision=0.01."),
]
Replay = Annotated[
    str | None, typer.Option(metavar="ID", help="Repeat a failed replication, with its traceback.")
]


def caller(
    words: Sequence[str], folder: Path, seed: int, sets: Sequence[str] | None, replay: str | None
) -> Caller:
    """Describe who runs the study. `words` are the command and its file."""
    options = ["--out", str(folder), "--seed", str(seed)]
    options += [word for setting in sets or () for word in ("--set", setting)]
    command = shell_line(["fabcurve", *words, *options])
    advice = f"Finished replications are kept. To repeat this one: {command} --replay {{id}}"
    return Caller(advice=advice, replay=replay, may_run_here=False)


def by_product(text: str | None, flag: str) -> dict[str, float] | None:
    """Read an argument such as logic=0.3,power=0.7."""
    if text is None:
        return None
    pairs = re.findall(r"\s*(.+?)\s*=\s*([-+.\deE]+)\s*%?\s*(?:[,;]|$)", text)
    try:
        found = {name: float(amount) for name, amount in pairs}
    except ValueError:
        found = {}
    if len(found) != text.count("=") or not found or re.search(r"=\s*\d+,\d+\s*([,;]|$)", text):
        raise InputError(
            f"{flag} takes each product once, with decimals after a point, as in "
            f'logic=0.3,power=0.7; not "{text}".'
        )
    return found
