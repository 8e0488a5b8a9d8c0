"""`fabcurve query`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from fabcurve import _result
from fabcurve._cli.output import AsJson, say, show_json, warn
from fabcurve._errors import located
from fabcurve._units import number


def query(
    folder: Annotated[Path, typer.Argument(help="A run folder.")],
    load: Annotated[float, typer.Option(help="The release rate, as a share of capacity.")],
    percentile: Annotated[float | None, typer.Option(help="Such as 95. [default: mean]")] = None,
    product: Annotated[str | None, typer.Option(help="[default: all lots]")] = None,
    as_json: AsJson = False,
) -> None:
    """Read a cycle time, with its 95% interval, from a finished study."""
    result = _result.load(folder)
    with located(file=folder):
        if percentile is None:
            estimate = result.mean(load, product)
        else:
            estimate = result.percentile(percentile, load, product)
    if as_json:
        extras = {"time_unit": result.time_unit, "status": result.status}
        show_json({**estimate._asdict(), **extras, "warnings": result.warnings})
    else:
        units = result.units
        value, low, high = (number(part * units.time) for part in estimate)
        what = "Mean" if percentile is None else f"Percentile {percentile:g} of"
        rate = number(load * (result.capacity or 0) * units.rate)
        say(
            f"{what} cycle time{f' of {product}' if product else ''} at load {load:g} "
            f"({rate} {units.rate_label}): {value} {units.time_label} "
            f"(95% interval {low} to {high})."
        )
    warn(result.warnings)
