"""The answers that methods are scored against: theory's, or else those of long runs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fabcurve._arrays import Floats
from fabcurve._contracts.procedures import Context
from fabcurve._errors import RunError
from fabcurve._loop.loop import CapReached, Loop
from fabcurve._simulation.simulator import Simulator
from fabcurve._statistics.direct_runs import (
    FIRST_REPLICATIONS,
    DirectPoint,
    audited_pilots,
    doubts,
    next_count,
    relative_width,
    replicate,
)

Truth = dict[float, Floats]
"""By load: the mean, then each percentile."""


def exact_truth(
    simulator: Simulator, loads: Sequence[float], percentiles: Sequence[float]
) -> Truth | None:
    truth = {}
    for load in loads:
        row = [
            simulator.exact_mean(load),
            *(simulator.exact_percentile(p, load) for p in percentiles),
        ]
        if None in row:
            return None
        truth[load] = np.array(row, dtype=float)
    return truth


def reference_truth(
    loop: Loop,
    context: Context,
    loads: Sequence[float],
    percentiles: Sequence[float],
    product: str | None,
    precision: float,
) -> tuple[Truth, float, list[str]]:
    """Return the truth from direct runs on streams of their own, its worst relative half-width, and
    any doubts of the audit.
    """
    audit = loop.drive(context.run(audited_pilots(context, loads)))
    pilots = audit.pilots
    if unstable := [pilot.unstable for pilot in pilots if pilot.unstable]:
        raise RunError(f"there is no truth to compare with. {unstable[0]}")
    share = context.model.products.get(product or "", 1)
    points = [
        DirectPoint.after([p], p.load * context.capacity, precision, share, audit.cycle)
        for p in pilots
    ]
    counts = [FIRST_REPLICATIONS] * len(points)
    widths: list[float] = []
    while not widths or max(widths) > precision:
        try:
            runs = replicate("reference", points, counts, histogram=bool(percentiles))
            loop.drive(context.run(runs))
        except CapReached:
            if not widths:
                raise
            break
        values = [point.values(product, percentiles) for point in points]
        widths = [relative_width(rows, rows.mean(axis=1)) for rows in values]
        counts = [next_count(n, w, precision) for n, w in zip(counts, widths, strict=True)]
    truth = {load: rows.mean(axis=1) for load, rows in zip(loads, values, strict=True)}
    return truth, max(widths), doubts(audit)
