"""The `fabcurve` command."""

from __future__ import annotations

import gc


def main(arguments: list[str] | None = None) -> None:
    """Run the command that these arguments give, or else those of this process."""
    if arguments is not None:
        from fabcurve._cli.commands import run_command

        run_command(arguments)
        return
    gc.disable()  # imports make many objects and no garbage, so looking for it wastes time
    from fabcurve._cli.commands import run_command

    gc.freeze()
    gc.enable()
    try:
        run_command(None)
    finally:
        gc.freeze()  # the process is about to end, and a last collection would delay that
