"""`fabcurve capacity`."""

from __future__ import annotations

from typing import Annotated

import typer
from attrs import evolve

from fabcurve._api.run_study import run_study
from fabcurve._cli.options import AsJson, Sets, StudyArgument, by_product
from fabcurve._cli.output import (
    findings_as_json,
    models_print_to_stderr,
    say_understood,
    show_findings,
    show_json,
    warn,
)
from fabcurve._errors import InputError
from fabcurve._inputs.dotted_keys import parse_overrides
from fabcurve._loop.executing import Caller
from fabcurve._studies.layers import read_tables
from fabcurve._studies.registry import Registry
from fabcurve._studies.study import read_study


def capacity(
    study: StudyArgument,
    rates: Annotated[
        str | None, typer.Option(help="Such as logic=50,power=80. [default: the model's own]")
    ] = None,
    per: Annotated[
        str | None, typer.Option(help='Their period, such as "1 week". [default: the time unit]')
    ] = None,
    sets: Sets = None,
    as_json: AsJson = False,
) -> None:
    """Show each station's load at these starts, without simulating."""
    if per is not None and rates is None:
        raise InputError("--per is the period of --rates. Give those too, or remove it.")
    procedure = {"use": "capacity", "rates": by_product(rates, "--rates") or {}, "per": per or 1}
    with models_print_to_stderr():
        found = read_tables(study, registry := Registry(), parse_overrides(sets or ()))
        kept = {key: found.tables[key] for key in ("simulator", "caveats") if key in found.tables}
        if "station" in found.tables and found.file:  # a factory file needs no study around it
            kept = {"simulator": {"use": "factory", "file": found.file.name}}
        try:
            checked = read_study(
                evolve(found, tables=kept | {"procedure": procedure}), registry, workers=1
            )
        except InputError as error:
            if error.key.startswith("procedure"):
                error.key = error.key.replace("procedure.", "--").removeprefix("procedure")
            raise
        result = run_study(checked, registry, None, Caller())
    say_understood(result.understood)
    if as_json:
        show_json(findings_as_json(result.findings) | {"warnings": result.warnings})
    else:
        show_findings(result.findings)
    warn(result.warnings)
