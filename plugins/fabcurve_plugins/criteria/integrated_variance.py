"""The criterion `integrated-variance`: PM of Cheng and Kleijnen (1999)."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from fabcurve.plugin import (
    DesignCriterion,
    Floats,
    InputError,
    Linearization,
    Score,
    hookimpl,
    option,
)

_NODES = 64


@frozen
class IntegratedVariance(DesignCriterion):
    """The fitted curve's variance, averaged over the range of loads."""

    weight: tuple[float, ...] = option(
        default=(1.0,),
        help="How much each part of the range matters: weights at evenly spaced loads, from the "
        "lowest to the highest, joined by straight lines.",
        at_least=0,
    )
    relative: bool = option(default=False, help="Divide the variance by the squared curve.")

    def __attrs_post_init__(self) -> None:
        if not any(self.weight):
            raise InputError("needs a value above 0.", key="weight")

    def scorer(self, model: Linearization, span: tuple[float, float]) -> Score:
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        loads = span[0] + (span[1] - span[0]) * (nodes + 1) / 2
        weights = weights * np.interp(nodes, np.linspace(-1, 1, len(self.weight)), self.weight)
        weights /= weights.sum()
        if self.relative:
            weights /= model.value(loads) ** 2
        rows = model.gradient(loads) * np.sqrt(weights)[:, np.newaxis]
        # A triangle with the same sums of squares as all the nodes' rows.
        compact = np.asarray(np.linalg.qr(rows, mode="r"))

        def score(loads: Floats, shares: Floats) -> float:
            return float(np.log(model.variance(loads, shares, compact).sum()))

        return score


@hookimpl
def fabcurve_criteria() -> dict[str, type]:
    return {"integrated-variance": IntegratedVariance}
