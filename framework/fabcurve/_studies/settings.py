"""The options at a study's top level."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from attrs import frozen

from fabcurve._inputs.dotted_keys import Table
from fabcurve._inputs.options import option


@frozen
class StudyFile:
    """A study's top level."""

    seed: int = option(default=1, help="Fixes every random number.", at_least=0)
    max_lots: int = option(
        default=500_000_000, help="The cap on lots simulated, pilots included.", at_least=1
    )
    max_replications: int = option(default=250_000, help="The cap on replications.", at_least=1)
    simulator: Table = option(help='A [simulator] table, such as use = "factory".')
    procedure: Table | None = option(default=None, help="What to find out.")
    metamodel: Table | None = option(default=None, help="Replaces the procedure's metamodel.")
    criterion: Table | None = option(default=None, help="Replaces the procedure's criterion.")
    optimizer: Table | None = option(default=None, help="Replaces the procedure's optimizer.")
    executor: Table | None = option(default=None, help="Where replications run.")
    caveats: tuple[str, ...] = option(default=(), help="Sentences that become its warnings.")


def is_pipeline(tables: Mapping[str, Any]) -> bool:
    return "stage" in tables


def is_comparison(tables: Mapping[str, Any]) -> bool:
    return any(isinstance(tables.get(key), list) for key in ("method", "factory"))
