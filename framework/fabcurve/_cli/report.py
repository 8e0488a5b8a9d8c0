"""`fabcurve report`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from fabcurve._api.results import announce
from fabcurve._cli.options import AsJson
from fabcurve._cli.output import (
    models_print_to_stderr,
    say,
    say_understood,
    say_where,
    show_json,
    warn,
)
from fabcurve._results.folder import load_latest
from fabcurve._studies.registry import Registry


def report(
    folder: Annotated[Path, typer.Argument(help="A run folder.")], as_json: AsJson = False
) -> None:
    """Write a run's report again, or an unfinished run's so far."""
    found = load_latest(folder)
    folder = folder if folder.is_dir() else folder.parent
    with models_print_to_stderr():
        announce(found, folder, Registry().hook)
    say_understood(found.understood)
    if as_json:
        about = {"status": found.status, "summary": found.summary(), "warnings": found.warnings}
        show_json(about | {"folder": str(folder)})
    else:
        say(found.summary())
        say_where(folder)
    warn(found.warnings)
