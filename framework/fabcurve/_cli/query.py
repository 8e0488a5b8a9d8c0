"""`fabcurve query`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from fabcurve._api import results
from fabcurve._api.results import Result
from fabcurve._cli.options import AsJson
from fabcurve._cli.output import say, show_json, warn
from fabcurve._errors import InputError, located
from fabcurve._inputs.units import number
from fabcurve._results.estimate import Estimate


def query(
    folder: Annotated[Path, typer.Argument(help="A run folder.")],
    load: Annotated[float | None, typer.Option(help="Ask for the cycle time here.")] = None,
    lead_time: Annotated[
        str | None, typer.Option(help='Ask for the highest load that keeps it, such as "2 days".')
    ] = None,
    percentile: Annotated[float | None, typer.Option(help="Such as 95. [default: mean]")] = None,
    product: Annotated[str | None, typer.Option(help="[default: all lots]")] = None,
    as_json: AsJson = False,
) -> None:
    """Read a cycle time or a load, with its 95% interval, from a finished study."""
    if (load is None) == (lead_time is None):
        raise InputError("give either --load or --lead-time.")
    result = results.load(folder)
    what = "the mean" if percentile is None else f"percentile {percentile:g} of"
    what += f" cycle time of {product}" if product else " cycle time"
    estimate: Estimate | None
    notes: list[str] = []
    with located(file=folder):
        if load is not None:
            ask = (
                result.mean if percentile is None else lambda *a: result.percentile(percentile, *a)
            )
            estimate = ask(load, product)
            sentence = _time_sentence(result, what, load, estimate)
        else:
            assert lead_time is not None
            estimate = result.highest_load(lead_time, percentile, product)
            sentence, notes = _load_sentence(result, f"{what} within {lead_time}", estimate)
    if as_json:
        figures = estimate._asdict() if estimate else dict.fromkeys(Estimate._fields)
        extras = {"time_unit": result.time_unit, "status": result.status, "message": sentence}
        show_json(figures | extras | {"warnings": [*notes, *result.warnings]})
    if not as_json or estimate is None:
        say(sentence, stderr=as_json)
    warn([*notes, *result.warnings])
    if estimate is None:
        raise typer.Exit(1)


def _rate(result: Result, load: float) -> str:
    return f"{number(load * (result.capacity or 0) * result.units.rate)} {result.units.rate_label}"


def _time_sentence(result: Result, what: str, load: float, estimate: Estimate) -> str:
    value, low, high = (number(part * result.units.time) for part in estimate)
    return (
        f"At load {load:g} ({_rate(result, load)}), {what} is {value} {result.units.time_label} "
        f"(95% interval {low} to {high})."
    )


def _load_sentence(result: Result, promise: str, found: Estimate | None) -> tuple[str, list[str]]:
    bottom, top = result.curves[0].loads[0], result.curves[0].loads[-1]
    if found is None:
        return f"No load from {bottom:g} to {top:g} keeps {promise}.", []
    notes = []
    if found.high >= top:
        notes.append(f"The fitted range ends at load {top:g}; a higher load may keep it too.")
    if found.low <= bottom:
        notes.append("Within the band, it may be that no load in the fitted range keeps it.")
    sentence = (
        f"The highest load that keeps {promise} is {found.value:.3f} "
        f"({_rate(result, found.value)}; 95% interval {found.low:.3f} to {found.high:.3f})."
    )
    return sentence, notes
