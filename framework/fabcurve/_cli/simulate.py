"""`fabcurve simulate`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import attrs
import typer

from fabcurve._api.simulate import Simulation
from fabcurve._api.simulate import simulate as run_once
from fabcurve._cli.options import AsJson, Seed, Sets, StudyArgument
from fabcurve._cli.output import (
    models_print_to_stderr,
    say,
    say_understood,
    show_json,
    show_table,
    warn,
)
from fabcurve._errors import InputError
from fabcurve._inputs.dotted_keys import parse_overrides
from fabcurve._inputs.units import DisplayUnits, display_units, number

_STATIONS_SHOWN = 20
_SHARES = ("utilization", "busy", "setup", "down", "closed", "idle")
_IN_JSON_ALONE = ("maintenance", "over_limit", "lots")


def simulate(
    study: StudyArgument,
    length: Annotated[str, typer.Option(help='Such as "2 weeks", warm-up included.')],
    warmup: Annotated[str, typer.Option(help="Time discarded at the start.")] = "0",
    load: Annotated[
        float | None, typer.Option(help="A share of capacity. [default: the model's own rate]")
    ] = None,
    now: Annotated[
        str | None, typer.Option(help='When the run begins, such as "2027-01-04 06:00".')
    ] = None,
    log: Annotated[
        Path | None, typer.Option(help="A CSV file to write, with a row for each operation.")
    ] = None,
    states: Annotated[
        Path | None, typer.Option(help="A CSV file to write, with the machines' times down.")
    ] = None,
    seed: Seed = None,
    sets: Sets = None,
    as_json: AsJson = False,
) -> None:
    """Run a study's simulator once."""
    overrides = parse_overrides(sets or ())
    try:
        with models_print_to_stderr():
            run = run_once(
                study,
                length=length,
                warmup=warmup,
                load=load,
                seed=seed,
                overrides=overrides,
                now=now,
                log=log,
                states=states,
            )
    except InputError as error:
        if error.key and not error.file:
            error.key = f"--{error.key}"
        raise
    say_understood(run.understood)
    if as_json:
        show_json(attrs.asdict(run))
    else:
        _show(run)
    say_understood([f"Wrote {path}." for path in (log, states) if path])
    warn(run.warnings)


def _show(run: Simulation) -> None:
    times = [product["cycle_time"] for product in run.products.values() if product["lots"]]
    units = display_units(run.time_unit, min(times, default=1.0))
    rows = [
        [name, f"{p['lots']:,}", number(p["cycle_time"] * units.time) if p["lots"] else "-"]
        for name, p in run.products.items()
    ]
    header = ["product", "lots", f"mean cycle time ({units.time_label})"]
    yields = [product["yield"] for product in run.products.values()]
    if has_scrap := any(share not in (None, 1) for share in yields):
        header = ["product", "good lots", header[2], "yield"]
        for row, share in zip(rows, yields, strict=True):
            row.append("-" if share is None else f"{share:.1%}")
    show_table(header, rows)
    if run.stations:
        _show_stations("station", run.stations, units)
    if run.resources:
        _show_stations("resource", run.resources, units)
    if whole := sum(run.causes.values()):
        parts = {cause: time for cause, time in run.causes.items() if time}
        show_table(
            ["cycle time by cause", units.time_label, "share"],
            [
                [cause, number(time * units.time, 3), f"{time / whole:.1%}"]
                for cause, time in parts.items()
            ],
        )
    capacity = f", of a capacity of {number(run.capacity * units.rate)}" if run.capacity else ""
    capacity += " released" if capacity and has_scrap else ""
    what = "Good output" if has_scrap else "Throughput"
    say(f"{what}: {number(run.throughput * units.rate)} {units.rate_label}{capacity}.")
    steps = f"{run.lot_steps:,} lot-steps " if run.lot_steps else ""
    say(f"Simulated {steps}in {number(run.seconds, 2)} s. One run has no error bars.")


def _show_stations(
    kind: str, stations: Mapping[str, Mapping[str, float]], units: DisplayUnits
) -> None:
    def cell(key: str, value: float | None) -> str:
        if value is None:
            return "-"
        if key in _SHARES:
            return f"{value:.1%}"
        if isinstance(value, int):
            return f"{value:,}"
        return number(value * (units.time if key == "wait" else 1), 3)

    every = dict.fromkeys(key for figures in stations.values() for key in figures)
    keys = [key for key in every if key not in _IN_JSON_ALONE]
    ranked = sorted(stations, key=lambda name: -stations[name].get("utilization", 0))
    titles = [f"wait ({units.time_label})" if k == "wait" else k.replace("_", " ") for k in keys]
    show_table(
        [kind, *titles],
        [
            [name, *(cell(k, stations[name].get(k)) for k in keys)]
            for name in ranked[:_STATIONS_SHOWN]
        ],
    )
    if len(ranked) > _STATIONS_SHOWN:
        say(f"{len(ranked) - _STATIONS_SHOWN:,} less loaded {kind}s are in --json.")
