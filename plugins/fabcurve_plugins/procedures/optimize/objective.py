"""The objective's value in each run, from the runs' summaries."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from fabcurve.plugin import Floats, InputError, RunError, pseudo_values, suggest
from fabcurve_plugins.procedures.optimize.options import (
    CYCLE_TIME,
    OF_SERVICE,
    THROUGHPUT,
    OptimizeOptions,
)


def _service(summary: dict[str, Any], name: str, product: str | None) -> float:
    if name == "over_limit":
        return float(summary[name])
    if name == "late":
        late, lots = np.sum(
            [x for n, x in summary["late lots"].items() if product in (None, n)], axis=0
        )
        return float(late / max(lots, 1))
    each = summary.get("products") or {product: summary["all"]}
    of_products = [part for n, part in each.items() if product in (None, n) and part["count"]]
    squares = sum(part["count"] * part["variance"] for part in of_products)
    return float(np.sqrt(squares / max(sum(part["count"] for part in of_products), 1)))


def objective_values(
    options: OptimizeOptions, summaries: Sequence[dict[str, Any]], controls: bool
) -> Floats:
    name, first = options.maximize or options.minimize, summaries[0]
    if name in first["figures"]:
        if not all(name in summary["figures"] for summary in summaries):
            raise RunError(f'only some runs have the figure "{name}". Give it in every log.')
        return np.array([summary["figures"][name] for summary in summaries])
    if name in OF_SERVICE and "late lots" in first:
        return np.array([_service(summary, name, options.product) for summary in summaries])
    if options.objective == THROUGHPUT and "output" in first:
        product = options.product
        return np.array(
            [
                summary["output"][product] if product else sum(summary["output"].values())
                for summary in summaries
            ]
        )
    if options.objective == CYCLE_TIME and "all" in first:
        levels = [options.percentile] if options.percentile else []
        given = summaries if controls else [summary | {"controls": {}} for summary in summaries]
        given = [*given, *given] if len(given) == 1 else given  # the jackknife needs two runs
        if (found := pseudo_values(given, options.product, levels)) is None:
            raise InputError("is too short to hold lots of the product. Raise it.", key="length")
        return (found.percentiles[0] if levels else found.mean)[: len(summaries)]
    if options.objective in (CYCLE_TIME, THROUGHPUT) and not first["figures"]:
        cure = "Give a rate or a load; or for a model that feeds itself, a length."
        raise InputError(f"is missing, and the model made no lots of its own. {cure}", key="rate")
    key = "maximize" if options.maximize else "minimize"
    raise InputError(
        f'the model has no figure "{name or CYCLE_TIME}". {suggest(name or "", first["figures"])}',
        key=key,
    )
