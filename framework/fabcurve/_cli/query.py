"""`fabcurve query`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from fabcurve._api import results
from fabcurve._api.results import Result
from fabcurve._cli.options import AsJson, by_product
from fabcurve._cli.output import say, show_json, warn
from fabcurve._errors import InputError, located
from fabcurve._findings.estimate import Estimate
from fabcurve._inputs.units import number
from fabcurve._kinds.curve_questions import Mix


def query(
    folder: Annotated[Path, typer.Argument(help="A run folder.")],
    load: Annotated[float | None, typer.Option(help="Ask for the cycle time here.")] = None,
    lead_time: Annotated[
        str | None, typer.Option(help='Ask for the highest load that keeps it, such as "2 days".')
    ] = None,
    percentile: Annotated[float | None, typer.Option(help="Such as 95. [default: mean]")] = None,
    product: Annotated[str | None, typer.Option(help="[default: all lots]")] = None,
    mix: Annotated[
        str | None, typer.Option(help="Such as logic=0.3,power=0.7. [default: the model's own]")
    ] = None,
    rates: Annotated[
        str | None, typer.Option(help="In place of a load and a mix: such as logic=50,power=80.")
    ] = None,
    per: Annotated[
        str | None, typer.Option(help='Their period, such as "1 week". [default: the time unit]')
    ] = None,
    margins: Annotated[
        str | None,
        typer.Option(help="With --lead-time, ask for the mix that earns most: logic=5,power=3."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Read a cycle time, a load or the best mix, with its 95% interval, from a finished study."""
    if margins is not None:
        if lead_time is None or (load, mix, rates) != (None, None, None):
            raise InputError(
                "--margins takes a --lead-time, and finds the load and the mix itself."
            )
        earned = by_product(margins, "--margins") or {}
        _show_best_mix(folder, earned, lead_time, percentile, product, per, as_json)
        return
    if sum(asked is not None for asked in (load, lead_time, rates)) != 1:
        raise InputError("give either --load or --lead-time, or else --rates.")
    if rates is not None and mix is not None:
        raise InputError("--rates gives the mix too. Remove --mix.")
    if per is not None and rates is None:
        raise InputError("--per is the period of --rates. Give those too, or remove it.")
    shares = by_product(mix, "--mix") if rates is None else by_product(rates, "--rates")
    result = _loaded(folder)
    what = "the mean" if percentile is None else f"percentile {percentile:g} of"
    what += f" cycle time of {product}" if product else " cycle time"
    estimate: Estimate | None
    notes: list[str] = []
    with located(file=folder):
        if shares and rates is not None:
            load = result.load_of(shares, per or 1)
            shares = {name: 100 * rate / sum(shares.values()) for name, rate in shares.items()}
        if lead_time is not None:
            estimate = result.highest_load(lead_time, percentile, product, mix=shares)
            promise = f"{what} within {lead_time}"
            sentence, notes = _load_sentence(result, shares, promise, estimate)
        else:
            assert load is not None
            if percentile is None:
                estimate = result.mean(load, product, mix=shares)
            else:
                estimate = result.percentile(percentile, load, product, mix=shares)
            sentence = _time_sentence(result, shares, what, load, estimate)
    place = {}
    if result.surface:
        station = result.bottleneck_of(shares)
        place = {"load": load, "capacity": result.capacity_of(shares), "bottleneck": station}
        sentence += f" The bottleneck is {station}." if station else ""
    if as_json:
        figures = estimate._asdict() if estimate else dict.fromkeys(Estimate._fields)
        extras = {"time_unit": result.time_unit, "status": result.status, "message": sentence}
        show_json(figures | extras | place | {"warnings": [*notes, *result.warnings]})
    if not as_json or estimate is None:
        say(sentence, stderr=as_json)
    warn([*notes, *result.warnings])
    if estimate is None:
        raise typer.Exit(1)


def _loaded(folder: Path) -> Result:
    """Return the folder's result; or for a pipeline, that of its last stage with curves."""
    result = results.load(folder)
    names = reversed(result.own_findings.data.get("pipeline", ()))
    return next(
        (stage_result for name in names if (stage_result := results.load(folder / name)).curves),
        result,
    )


def _show_best_mix(
    folder: Path,
    margins: dict[str, float],
    lead_time: str,
    percentile: float | None,
    product: str | None,
    per: str | None,
    as_json: bool,
) -> None:
    result = _loaded(folder)
    with located(file=folder):
        best = result.best_mix(margins, lead_time, percentile, product, per=per or 1)
    what = "the mean" if percentile is None else f"percentile {percentile:g} of"
    promise = f"{what} cycle time of {product or 'all lots'} within {lead_time}"
    sentence = f"No mix and load in the fitted range keep {promise}."
    facts: dict[str, object] = dict.fromkeys(("rates", *Estimate._fields))
    if best:
        scale, label = (
            (1, f"lots in {per}") if per else (result.units.rate, result.units.rate_label)
        )
        starts = ", ".join(
            f"{number(scale * rate, 3)} of {name}" for name, rate in best.rates.items()
        )
        value, low, high = (number(scale * figure) for figure in best.value)
        sentence = (
            f"Start {starts} ({label}). In that period they earn {value} (95% interval {low} to "
            f"{high}), which is the most that keeps {promise}. The load is then {best.load:.3f}"
            f"{f', and the bottleneck is {best.bottleneck}' * bool(best.bottleneck)}."
        )
        facts = {"rates": best.rates, **best.value._asdict()}
        facts |= {"load": best.load, "bottleneck": best.bottleneck}
    warnings = [*(best.edges if best else ()), *result.warnings]
    if as_json:
        about = {"time_unit": result.time_unit, "status": result.status, "message": sentence}
        show_json(facts | about | {"warnings": warnings})
    if not (as_json and best):
        say(sentence, stderr=as_json)
    warn(warnings)
    if best is None:
        raise typer.Exit(1)


def _rate(result: Result, mix: Mix, load: float) -> str:
    rate = load * result.capacity_of(mix) * result.units.rate
    return f"{number(rate)} {result.units.rate_label}"


def _time_sentence(result: Result, mix: Mix, what: str, load: float, estimate: Estimate) -> str:
    value, low, high = (number(part * result.units.time) for part in estimate)
    return (
        f"At load {load:.4g} ({_rate(result, mix, load)}), {what} is {value} "
        f"{result.units.time_label} (95% interval {low} to {high})."
    )


def _load_sentence(
    result: Result, mix: Mix, promise: str, found: Estimate | None
) -> tuple[str, list[str]]:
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
        f"({_rate(result, mix, found.value)}; 95% interval {found.low:.3f} to "
        f"{found.high:.3f})."
    )
    return sentence, notes
