"""The criterion `d-optimal`: the determinant of the information matrix."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from fabcurve.plugin import DesignCriterion, Floats, Linearization, Score, hookimpl


@frozen
class DOptimal(DesignCriterion):
    """The volume of the parameters' confidence region."""

    def scorer(self, model: Linearization, span: tuple[float, float]) -> Score:
        def score(loads: Floats, shares: Floats) -> float:
            sizes = model.information(loads, shares)[0]
            return float(-np.log(sizes).mean())

        return score


@hookimpl
def fabcurve_criteria() -> dict[str, type]:
    return {"d-optimal": DOptimal}
