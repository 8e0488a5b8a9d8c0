"""The criterion `worst-variance`: the least precise part of the curve."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from fabcurve.plugin import (
    DesignCriterion,
    Floats,
    Linearization,
    Score,
    hookimpl,
    load_grid,
    option,
)


@frozen
class WorstVariance(DesignCriterion):
    """The greatest relative variance over the range, softened so that cheap gains still count."""

    power: float = option(
        default=4.0,
        help="1 is the mean, and higher is nearer the greatest.",
        at_least=1,
        at_most=50,
    )

    def scorer(self, model: Linearization, span: tuple[float, float]) -> Score:
        grid = load_grid(span)[::4]
        rows = model.gradient(grid) / model.value(grid)[:, np.newaxis]

        def score(loads: Floats, shares: Floats) -> float:
            logs = self.power * np.log(model.variance(loads, shares, rows))
            return float(np.logaddexp.reduce(logs) / self.power)

        return score


@hookimpl
def fabcurve_criteria() -> dict[str, type]:
    return {"worst-variance": WorstVariance}
